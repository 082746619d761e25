"""Which parts of a search can be left, and what the bound owes to them.

A node is left once its bound, rounded up to the objective's step, is within the allowed gap of the incumbent.
A whole column with reduced cost d can leave its bound by at most `⌊(cutoff - bound) / |d|⌋`. What is cut
off in either way may still hold points within the gap, so the least bound of it stays in the final bound.

Source: Crowder, Johnson and Padberg (1983), Solving large-scale zero-one linear programming problems.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.integrality import touch
from solverapp.core.engines.kernels.layout import (
    ALLOWED_GAP,
    COLUMNS,
    INCUMBENT,
    LEFT_BEHIND,
    STEP,
    TARGET,
    Lp,
    Search,
)
from solverapp.core.model.arrays import Floats


@inner
def rounded_up(lp: Lp, search: Search, bound: float) -> float:
    step = search.values[STEP]
    if step == 0.0 or abs(bound) == math.inf:
        return bound
    steps = (bound - lp.constant[0]) / step
    return lp.constant[0] + step * np.ceil(steps - 1e-6 - 1e-11 * abs(bound / step))


@inner
def cutoff_of(lp: Lp, search: Search) -> float:
    """An LP bound above this misses the target, or leaves no point better by more than the allowed gap."""
    incumbent, step = search.values[INCUMBENT], search.values[STEP]
    if incumbent == math.inf:
        return search.values[TARGET]
    wanted = incumbent - max(search.values[ALLOWED_GAP], 1e-11 * abs(incumbent))
    if step > 0.0:
        wanted = rounded_up(lp, search, wanted) - step + 1e-5 * step + 1e-10 * abs(incumbent)
    return min(wanted, search.values[TARGET])


@inner
def leave_behind(lp: Lp, search: Search, bound: float) -> None:
    search.values[LEFT_BEHIND] = min(search.values[LEFT_BEHIND], rounded_up(lp, search, bound))


@inner
def fix_by_reduced_cost(
    lp: Lp, search: Search, bound: float, proof: Floats, lower: Floats, upper: Floats
) -> int:
    """Tighten whole columns that cannot move far from their bound; returns how many are fixed in all."""
    room, fixed, nearest = cutoff_of(lp, search) - bound, 0, math.inf
    for j in range(lp.sizes[COLUMNS]):
        rate = abs(proof[j])
        if search.whole[j] and rate > 1e-6 and rate * (upper[j] - lower[j]) > room and room < 1e9 * rate:
            steps = np.floor(max(room, 0.0) / rate)
            if proof[j] > 0.0:
                upper[j] = lower[j] + steps
            else:
                lower[j] = upper[j] - steps
            nearest = min(nearest, rate * (steps + 1.0))
            touch(lp, search, j)
        fixed += lower[j] == upper[j]
    leave_behind(lp, search, bound + nearest)
    return fixed
