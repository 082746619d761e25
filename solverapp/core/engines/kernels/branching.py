"""Which column to branch on: by pseudocosts, and heavy items before light ones.

A pseudocost is the mean rise of the bound for each unit that a column was moved. At a fraction f:

    score = (f × pseudocost down) × ((1 - f) × pseudocost up) × heft²

Any choice is valid; this one only shortens the search.

Source: Achterberg, Koch and Martin (2005), Branching rules revisited.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import ALL_GAINS, ALL_TRIALS, COLUMNS, ROWS, Lp, Pattern, Search

_GOLDEN_RATIO = 0.6180339887


@inner
def weigh_columns(lp: Lp, search: Search, attempt: float) -> None:
    """A column's heft is its share in rows of unequal coefficients. Light ones fill the gaps later.

    Each attempt after the first shakes the hefts in its own way.
    """
    for j in range(lp.sizes[COLUMNS]):
        search.heft[j] = 0.05
    for i in range(lp.sizes[ROWS]):
        least, most = math.inf, 0.0
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            least, most = min(least, abs(lp.row_value[k])), max(most, abs(lp.row_value[k]))
        if least < most:
            for k in range(lp.row_start[i], lp.row_start[i + 1]):
                search.heft[lp.row_column[k]] += abs(lp.row_value[k]) / most
    for j in range(lp.sizes[COLUMNS]):
        search.heft[j] *= 1.0 + (lp.origin[j] * _GOLDEN_RATIO * attempt) % 1.0


@inner
def branching_column(pattern: Pattern, lp: Lp, search: Search, tolerance: float) -> int:
    """The fractional column whose two children promise the most; -1 if there is none."""
    chosen, best = -1, -1.0
    usual = (search.values[ALL_GAINS] + 1e-3) / (search.values[ALL_TRIALS] + 1.0)
    for i in range(lp.sizes[ROWS]):
        j = lp.head[i]
        if j >= lp.sizes[COLUMNS] or not pattern.integer[lp.origin[j]]:
            continue
        down = lp.x[j] - np.floor(lp.x[j])
        if min(down, 1.0 - down) > tolerance and lp.lower[j] < lp.x[j] < lp.upper[j]:
            at = 2 * lp.origin[j]
            fall = down * (search.gains[at] + 0.3 * usual) / (search.trials[at] + 0.3)
            rise = (1.0 - down) * (search.gains[at + 1] + 0.3 * usual) / (search.trials[at + 1] + 0.3)
            score = fall * rise * search.heft[j] * search.heft[j]
            if score > best:
                chosen, best = j, score
    return chosen


@inner
def learn(lp: Lp, search: Search, column: int, distance: float, gain: float) -> None:
    at, rate = 2 * lp.origin[column] + (distance > 0.0), max(gain, 0.0) / max(abs(distance), 1e-3)
    search.gains[at] += rate
    search.trials[at] += 1.0
    search.values[ALL_GAINS] += rate
    search.values[ALL_TRIALS] += 1.0
