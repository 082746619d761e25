"""Which random entries drive the cost: their correlation with each scenario's total.

`effect` is the slope of the total on the entry, times one standard deviation of the entry. It is an
association: entries that move together share it.
"""

from typing import Any

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.display.numbers import denoised
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.problem import Problem
from solverapp.core.reporting.paths import Paths

MOST_DRIVERS = 20
_WORDS = {EntryKind.COST: "cost", EntryKind.LOWER: "lower", EntryKind.UPPER: "upper", EntryKind.RHS: "rhs"}


def cost_drivers(paths: Paths, totals: Floats) -> list[dict[str, Any]]:
    """The strongest first. The sum of a family's entries is a driver too, with their number in `entries`."""
    problem, chances = paths.problem, paths.tree.probabilities
    values, totals, chances = paths.tree.values[chances > 0], totals[chances > 0], chances[chances > 0]
    varies = (values != values[0]).any(axis=0) & (np.abs(values) < INFINITE).all(axis=0)
    if not varies.any() or np.ptp(totals) <= 1e-12 * np.abs(totals).max():
        return []
    groups = {
        name: own for name, at in _groups(problem).items() if len(own := [k for k in at if varies[k]]) > 1
    }
    # The entries that one column of the table sets are one driver.
    fed = {name for feed in problem.feeds if feed.heading in groups for name in feed.entries}
    singles = [at for at in np.flatnonzero(varies).tolist() if problem.entry_names[at] not in fed]
    series = np.column_stack([values[:, singles], *(values[:, own].sum(axis=1) for own in groups.values())])
    names = [*((problem.entry_names[at], 1) for at in singles), *((n, len(own)) for n, own in groups.items())]
    means = chances @ series
    deviations, surprise = np.sqrt(chances @ (series - means) ** 2), totals - chances @ totals
    is_moving = deviations > 1e-12 * np.abs(means)
    effects = denoised((chances * surprise) @ (series - means) / np.where(is_moving, deviations, np.inf))
    spread = float(np.sqrt(chances @ surprise**2))
    return [
        {
            "entry": names[at][0],
            "entries": names[at][1],
            "correlation": min(max(float(effects[at]) / spread, -1.0), 1.0),
            "effect": float(effects[at]),
        }
        for at in np.argsort(-np.abs(effects), kind="stable")[:MOST_DRIVERS].tolist()
        if is_moving[at]
    ]


def _groups(problem: Problem) -> dict[str, list[int]]:
    core, entries = problem.core, problem.entries
    left = {name: number for number, name in enumerate(problem.entry_names)}
    groups = {
        feed.heading: [left.pop(name) for name in feed.entries if name in left] for feed in problem.feeds
    }
    for kind, word in _WORDS.items():
        own = np.intersect1d(entries.where(kind), list(left.values())).astype(np.int64)
        names = core.rows if kind is EntryKind.RHS else core.columns
        for family in names.families if len(own) > 1 else ():
            if family.width and len(at := own[np.isin(entries.vector_index[own], family.members)]):
                groups[f"{word}[{names.pattern_of(family)}]"] = at.tolist()
    return groups
