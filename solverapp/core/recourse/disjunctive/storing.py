"""Cuts as plain data, by the names and in the units of the user's own rows and columns.

A cut is stored as its disjunction, coefficients and multipliers, and never its right-hand side. That is
computed anew from the reader's data, so a stored cut is valid in any scenario (Ntaimo, 2004, section 6.3).

- `column`, `below`: the disjunction `column ≤ below or column ≥ below + 1`
- `coefficients`: `{column: π}`
- `multipliers`: `{row: multiplier}` for each of the two sides; positive on a row's lower limit
- `earlier`: `[index, multiplier, multiplier]` for each earlier cut of the list that it builds on
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.disjunctive.cuts import DisjunctiveCut
from solverapp.core.recourse.two_stage import TwoStage

MOST_CUTS, MOST_NUMBERS = 32, 4000


def _names(split: TwoStage) -> tuple[list[str], list[str]]:
    core = split.problem.core
    return [core.column_names[j] for j in split.columns], [core.row_names[i] for i in split.rows]


def to_plain(cuts: Iterable[DisjunctiveCut], split: TwoStage) -> tuple[dict[str, Any], ...]:
    """As many of the cuts as fit, each after the earlier ones that it is made from."""
    columns, rows = _names(split)
    places: dict[DisjunctiveCut, int] = {}
    plain: list[dict[str, Any]] = []
    room = MOST_NUMBERS

    def named(names: list[str], values: Floats) -> dict[str, float]:
        return {names[k]: float(values[k]) for k in np.flatnonzero(values)}

    def keep(cut: DisjunctiveCut, depth: int) -> bool:
        nonlocal room
        if cut in places:
            return True
        if depth > MOST_CUTS or not all(keep(each, depth + 1) for each in cut.earlier):
            return False
        size = np.count_nonzero(cut.coefficients) + np.count_nonzero(cut.multipliers) + 3 * len(cut.earlier)
        if size > room or len(plain) == MOST_CUTS:
            return False
        room, places[cut] = room - int(size), len(plain)
        weights = cut.earlier_multipliers.T.tolist()
        plain.append(
            {
                "column": columns[cut.column],
                "below": float(cut.below),
                "coefficients": named(columns, cut.coefficients / split.column_scale),
                "multipliers": [named(rows, side * split.row_scale) for side in cut.multipliers],
                "earlier": [[places[each], *pair] for each, pair in zip(cut.earlier, weights, strict=True)],
            }
        )
        return True

    for cut in cuts:
        keep(cut, 0)
    return tuple(plain)


def from_plain(plain: Sequence[Mapping[str, Any]], split: TwoStage) -> list[DisjunctiveCut]:
    """Multipliers of rows that the problem lacks, such as strengthening's, are left out: any are valid."""
    columns, rows = ({name: place for place, name in enumerate(names)} for names in _names(split))
    cuts: list[DisjunctiveCut] = []

    def dense(places: dict[str, int], values: Mapping[str, float]) -> Floats:
        vector = np.zeros(len(places))
        for name in values.keys() & places.keys():
            vector[places[name]] = values[name]
        return vector

    try:
        for item in plain[:MOST_CUTS]:
            down, up = item["multipliers"]
            cut = DisjunctiveCut(
                column=columns[item["column"]],
                below=float(math.floor(item["below"])),
                coefficients=dense(columns, item["coefficients"]) * split.column_scale,
                multipliers=np.array([dense(rows, down), dense(rows, up)]) / split.row_scale,
                earlier=tuple(cuts[place] for place, _, _ in item["earlier"]),
                earlier_multipliers=np.array([pair for _, *pair in item["earlier"]], float).reshape(-1, 2).T,
            )
            numbers = (cut.coefficients, cut.multipliers, cut.earlier_multipliers)
            if not split.integer[cut.column] or (cut.earlier_multipliers < 0).any():
                raise ValueError("it is no disjunctive cut")
            if not all(np.isfinite(each).all() for each in numbers):
                raise ValueError("a number is not finite")
            cuts.append(cut)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"disjunctive cut {len(cuts) + 1} does not fit the problem ({error!s:.80})"
        ) from None
    return cuts
