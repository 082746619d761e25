"""Several plans side by side, family by family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.model.display.numbers import denoised

_SAME_SHARE = 1e-6


@dataclass(frozen=True)
class Sides:
    """Some of the `used` members that any plan uses. `values[k]` has member k's value in each plan."""

    family: str
    kind: str
    names: list[str]
    labels: list[str]
    values: list[list[float]]
    differs: list[bool]
    used: int


def side_by_side(
    layout: Sequence[Mapping[str, Any]], plans: Sequence[Mapping[str, float]], most: int | None = None
) -> list[Sides]:
    """Of each family the `most` members that differ most, in the model's order."""
    found = []
    for table in layout:
        values = denoised(np.array([[plan.get(name, 0.0) for plan in plans] for name in table["names"]]))
        distance, used = np.ptp(values, axis=1), np.flatnonzero(values.any(axis=1))
        kept = np.sort(used[np.argsort(-distance[used], kind="stable")[:most]]).tolist()
        if kept:
            names = [table["names"][at] for at in kept]
            labels = [", ".join(table["indices"][at]) or table["names"][at] for at in kept]
            differs = (distance[kept] > _SAME_SHARE * np.abs(values[kept]).max(axis=1)).tolist()
            found.append(
                Sides(
                    table["family"], table["kind"], names, labels, values[kept].tolist(), differs, len(used)
                )
            )
    return found
