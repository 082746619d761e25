"""Depth-first branch and bound on a stage's problem. Every node goes on from the basis and the cuts in hand.

It is meant for the few integer columns of one stage. A longer search is left to a stronger solver.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.basis import factor
from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import COLUMNS, NODES, UPDATES, Lp
from solverapp.core.engines.kernels.simplex import DOUBT, INFEASIBLE, SOLVED, proved_bound
from solverapp.core.engines.kernels.stage_layout import Pool, StageForm, StageWork
from solverapp.core.engines.kernels.stage_simplex import judged_cost, proves, solve_with_cuts
from solverapp.core.model.arrays import Ints

_INTEGRALITY = 1e-7
_MOST_NODES = 5000
# Sooner than for an LP, as one node that fails its check spoils the whole search.
_UPDATES_BEFORE_REFACTORING = 40


@inner
def _most_fractional(form: StageForm, lp: Lp, least: float) -> int:
    column = -1
    for j in range(lp.sizes[COLUMNS]):
        if form.integer[j] and lp.lower[j] < lp.x[j] < lp.upper[j]:
            fraction = abs(lp.x[j] - np.rint(lp.x[j]))
            if fraction > least:
                column, least = j, fraction
    return column


@inner
def search_stage(
    form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int, stop: Ints
) -> tuple[int, float, float]:
    """The verdict, a proved bound, and the cost of `work.best` (infinite if no point was found)."""
    branches, limits, last_node = work.branches, work.limits, lp.sizes[NODES] + _MOST_NODES
    # `least` is the least bound of the leaves so far.
    depth, best, best_size, least = 0, math.inf, 0.0, math.inf
    while True:
        lp.sizes[NODES] += 1
        cutoff = best - 2e-9 * max(abs(best), 1.0) if best < math.inf else best
        if lp.sizes[UPDATES] > _UPDATES_BEFORE_REFACTORING:
            factor(lp)
        verdict, column = solve_with_cuts(form, pool, lp, work, future, cutoff), -1
        bound = limits[depth - 1, 4] if depth else -math.inf
        if verdict == INFEASIBLE:
            bound = math.inf
        elif verdict != DOUBT:
            bound = max(bound, proved_bound(lp))
        if verdict == SOLVED and bound < cutoff:
            column = _most_fractional(form, lp, _INTEGRALITY)
            if column < 0:
                cost, size = judged_cost(form, lp, work.point, True)
                if cost < best:
                    best, best_size = cost, size
                    for j in range(len(work.best)):
                        work.best[j] = work.point[j]
                if not proves(bound, cost, size):
                    # Rounding has done harm, as under a big M: the least fraction is worth a branch.
                    column = _most_fractional(form, lp, 0.0)
        if column >= 0 and depth < len(branches) and lp.sizes[NODES] < last_node and not stop[0]:
            lower, upper, below = lp.lower[column], lp.upper[column], np.floor(lp.x[column])
            branches[depth, 0], branches[depth, 1] = column, 0
            limits[depth, 0], limits[depth, 1], limits[depth, 4] = lower, upper, bound
            if lp.x[column] - below >= 0.5:
                lp.lower[column], limits[depth, 2], limits[depth, 3] = below + 1.0, lower, below
            else:
                lp.upper[column], limits[depth, 2], limits[depth, 3] = below, below + 1.0, upper
            depth += 1
            continue
        least = min(least, bound)
        while depth and branches[depth - 1, 1]:
            depth -= 1
            lp.lower[branches[depth, 0]], lp.upper[branches[depth, 0]] = limits[depth, 0], limits[depth, 1]
        if not depth:
            break
        column, branches[depth - 1, 1] = branches[depth - 1, 0], 1
        lp.lower[column], lp.upper[column] = limits[depth - 1, 2], limits[depth - 1, 3]
    least = min(least, best)
    if least == math.inf:
        return INFEASIBLE, least, best
    return SOLVED if proves(least, best, best_size) else DOUBT, least, best
