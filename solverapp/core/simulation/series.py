"""Families of columns as series over the stages: `level[north,3]` is stage 3 of `level`, for `north`.

A series has a `label`, its `stages`, and for each plan the `mean`, `p5`, `p25`, `p50`, `p75` and `p95` in
each stage. A family's first series is its total. Up to 12 more follow the indices that do not tell the stage,
so `level[north,3]` is in the series `[north]`. The first 40 families are kept. Paths of unequal probability
get no interval.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.names.families import Family
from solverapp.core.model.names.labels import Words

Data = dict[str, Any]

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_FAMILIES, _MOST_MEMBERS = 40, 12
TOTAL = "total"


@dataclass(frozen=True)
class _Series:
    label: str
    stages: list[int]
    # Its first cell. It has one for each of its stages.
    start: int


class Sums:
    """Sums a vector within each series and stage. A family's first series is its total."""

    def __init__(self, families: Sequence[Family], stage_of: Ints, most: int = MOST_FAMILIES) -> None:
        self._families: dict[str, list[_Series]] = {}
        cells, places, self.count = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
        joined = list(_joined(families, stage_of))
        self.left_out = max(len(joined) - most, 0)
        for family in islice(joined, most):
            for label, members in _series(family, stage_of[family.members]).items():
                stages, cell = np.unique(stage_of[members], return_inverse=True)
                self._families.setdefault(family.name, []).append(_Series(label, stages.tolist(), self.count))
                cells.append(self.count + cell)
                places.append(members)
                self.count += len(stages)
        rows, columns = np.concatenate(cells), np.concatenate(places)
        self.matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (self.count, len(stage_of)))

    def described(self, kind: str, spreads: dict[str, Floats]) -> list[Data]:
        """`spreads` are as `spread_of` gives them, for each plan that has any."""
        return [
            {
                "name": name,
                "kind": kind,
                "series": [
                    {"label": each.label, "stages": [stage + 1 for stage in each.stages]}
                    | {
                        key: _as_data(own[:, each.start : each.start + len(each.stages)])
                        for key, own in spreads.items()
                    }
                    for each in series
                ],
            }
            for name, series in self._families.items()
        ]


def spread_of(cells: Floats, weights: Floats) -> Floats:
    """Over the paths, which are the rows: the mean, and then each of the quantiles."""
    weights = weights / weights.sum()
    quantiles = np.quantile(cells, QUANTILES, axis=0, weights=weights, method="inverted_cdf")
    return np.vstack([weights @ cells, quantiles]) + 0.0


def _as_data(spread: Floats) -> Data:
    names = ("mean", *(f"p{100 * level:.0f}" for level in QUANTILES))
    return dict(zip(names, spread.tolist(), strict=True))


def _joined(families: Sequence[Family], stage_of: Ints) -> Iterator[Family]:
    """`x1[…]`, `x2[…]` and so on are one family, if each lies in a stage of its own."""
    by_stem: dict[tuple[str, int], list[Family]] = defaultdict(list)
    for family in families:
        by_stem[family.name.rstrip("0123456789_") or family.name, family.width].append(family)
    taken = {family.name for family in families}
    for (stem, _), group in by_stem.items():
        stages = [stage for family in group for stage in np.unique(stage_of[family.members]).tolist()]
        if len(group) > 1 and len(set(stages)) == len(stages) == len(group) and stem not in taken:
            taken.add(stem)
            indices = tuple(labels for family in group for labels in family.indices)
            yield Family(stem, np.concatenate([family.members for family in group]), indices)
        else:
            yield from group


def _series(family: Family, stages: Ints) -> dict[str, Ints]:
    """By the indices that do not tell the stage. Too many to look through leave only the total."""
    pairs = [set(zip(labels, stages.tolist(), strict=True)) for labels in zip(*family.indices, strict=True)]
    spans_stages = (stages != stages[0]).any()
    kept = [at for at, own in enumerate(pairs) if not spans_stages or len(own) > len(dict(own))]
    members: dict[Words, list[int]] = defaultdict(list)
    for member, labels in zip(family.members.tolist(), family.indices, strict=True):
        members[tuple(labels[at] for at in kept)].append(member)
    own = members if 1 < len(members) <= _MOST_MEMBERS else {}
    return {TOTAL: family.members} | {f"[{', '.join(key)}]": np.array(each) for key, each in own.items()}
