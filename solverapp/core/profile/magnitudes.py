"""The smallest and largest numbers of a problem, and whether their spread endangers a solve."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

# Solvers' tolerances are about 1e-7, and a float has 16 digits.
_WIDEST_RATIO = 1e8
_LARGEST = 1e9
_SMALLEST = 1e-7


def coefficient_ranges(problem: Problem) -> list[dict[str, Any]]:
    """Absolute values without zeros and infinities. A random entry counts by the values that it takes."""
    core, entries = problem.core, problem.entries
    rows, columns, cells = core.row_names, core.column_names, entries.fixed_matrix(core)
    least, most = _random_extremes(problem)

    def fixed(vector: Floats, kind: EntryKind) -> Floats:
        vector = vector.astype(float)
        vector[entries.vector_index[entries.where(kind)]] = 0
        return vector

    parts: list[tuple[str, tuple[EntryKind, ...], Floats, Callable[[int], str]]] = [
        (
            "matrix coefficients",
            (EntryKind.COEFFICIENT,),
            cells.data,
            lambda at: f"coef[{rows[cells.row[at]]},{columns[cells.col[at]]}]",
        ),
        ("costs", (EntryKind.COST,), fixed(core.cost, EntryKind.COST), lambda at: f"cost[{columns[at]}]"),
        ("right-hand sides", (EntryKind.RHS,), fixed(core.rhs, EntryKind.RHS), lambda at: f"rhs[{rows[at]}]"),
        (
            "bounds",
            (EntryKind.LOWER, EntryKind.UPPER),
            np.concatenate([fixed(core.lower, EntryKind.LOWER), fixed(core.upper, EntryKind.UPPER)]),
            lambda at: f"{'lower' if at < len(columns) else 'upper'}[{columns[at % len(columns)]}]",
        ),
    ]
    ranges = []
    for part, kinds, values, name_of in parts:
        random = np.flatnonzero(np.isin(entries.kind, kinds))
        sizes = _sizes(np.concatenate([values, least[random], most[random]]))
        if np.isnan(sizes).all():
            continue
        found: dict[str, Any] = {"part": part}
        for end, at in (("least", int(np.nanargmin(sizes))), ("most", int(np.nanargmax(sizes)))):
            beyond = at - len(values)
            found[end] = float(sizes[at])
            found[f"{end}_at"] = (
                name_of(at) if beyond < 0 else problem.entry_names[random[beyond % len(random)]]
            )
        ranges.append(found | {"warning": _warning(part, found["least"], found["most"])})
    return ranges


def _sizes(values: Floats) -> Floats:
    sizes = np.abs(values, dtype=float)
    sizes[(sizes == 0) | (sizes >= INFINITE)] = np.nan
    return sizes


def _random_extremes(problem: Problem) -> tuple[Floats, Floats]:
    """Exact for listed scenarios; for the others, among each entry's ends and its mean."""
    distribution = problem.distribution
    if isinstance(distribution, ScenarioTree):
        sizes = _sizes(distribution.values)
    else:
        sizes = _sizes(np.array([*distribution.support(), distribution.mean()]))
    return np.fmin.reduce(sizes, axis=0), np.fmax.reduce(sizes, axis=0)


def _warning(part: str, least: float, most: float) -> str | None:
    if most > _WIDEST_RATIO * least:
        return f"the {part} span {np.log10(most) - np.log10(least):.0f} orders of magnitude"
    if most > _LARGEST:
        return f"the {part} are as large as {most:.3g}"
    return f"the {part} are as small as {least:.3g}" if least < _SMALLEST else None
