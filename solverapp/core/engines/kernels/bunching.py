"""Recourse LPs that differ in their right-hand sides alone, and so share their dual feasible bases.

The basis in hand is tried on each scenario in turn, at the cost of one column of the inverse for each row
that has moved. Those that it fits are bunched under it; any other trickles down from it by dual pivots.

A basis B fits a scenario if `B⁻¹ (h - T x)` lies within the bounds. Valid where W, q and the bounds are
fixed.

Source: Birge and Louveaux (1997), Introduction to Stochastic Programming, section 5.4.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.basis import DUAL_TOLERANCE, factor
from solverapp.core.engines.kernels.batches import EXAMPLES, Batch, certify, start
from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.engines.kernels.layout import (
    AT_LOWER,
    BASIC,
    COLUMNS,
    FREE,
    KEEP_ROWS,
    ROWS,
    Lp,
    Pattern,
    Scenario,
)
from solverapp.core.engines.kernels.scenario import expand_duals, expand_point, keep_basis, load, shrink
from solverapp.core.engines.kernels.simplex import DOUBT, SOLVED, proved_bound, solve_lp
from solverapp.core.model.arrays import Floats, Ints

# A basis is checked against the rows again after this many scenarios, in case its values have drifted.
_LONGEST_BUNCH = 64
_LEEWAY = 1e-9
_MOST_CANCELLING = 1e4


@inner
def _solve(pattern: Pattern, scenario: Scenario, lp: Lp, batch: Batch, k: int, fixed: Floats) -> bool:
    """Pivot from the basis in hand, and certify. True if member k is optimal with it."""
    n, full_n = lp.sizes[COLUMNS], len(scenario.cost)
    load(pattern, scenario, batch.patches[batch.members[k]], batch.first_stage)
    for i in range(lp.sizes[ROWS]):
        lp.lower[n + i] = scenario.low[full_n + i] - fixed[i]
        lp.upper[n + i] = scenario.high[full_n + i] - fixed[i]
    for _ in range(2):
        verdict = solve_lp(lp, math.inf)
        if verdict == SOLVED:
            proved_bound(lp)
            expand_point(scenario, lp, scenario.point)
        expand_duals(pattern, scenario, lp, verdict == SOLVED)
        if verdict != DOUBT and certify(pattern, scenario, batch, k, verdict, 1.0, fixed):
            return verdict == SOLVED
        factor(lp)
    return False


@inner
def _fits(
    pattern: Pattern,
    scenario: Scenario,
    lp: Lp,
    batch: Batch,
    k: int,
    moving: Ints,
    fixed: Floats,
    leeway: float,
) -> bool:
    """Move the basic solution of member k - 1 to member k. If it is feasible there, record it."""
    n, m, full_n = lp.sizes[COLUMNS], lp.sizes[ROWS], len(scenario.cost)
    patches, cut, change = batch.patches[batch.members[k]], batch.cuts[k], 0.0
    for j in range(len(cut)):
        cut[j] = batch.cuts[k - 1, j]
    for i in moving:
        dual = scenario.reduced[full_n + i]
        for cell in range(pattern.link_start[i], pattern.link_start[i + 1]):
            cut[pattern.link_column[cell]] += dual * scenario.technology[cell]
    for place in range(len(patches)):
        scenario.numbers[pattern.patch_place[place]] = patches[place]
    for i in moving:
        dual, used = scenario.reduced[full_n + i], fixed[i]
        for cell in range(pattern.link_start[i], pattern.link_start[i + 1]):
            cut[pattern.link_column[cell]] -= dual * scenario.technology[cell]
            used += scenario.technology[cell] * batch.first_stage[pattern.link_column[cell]]
        lower, upper = scenario.lower[full_n + i] - used, scenario.upper[full_n + i] - used
        if dual != 0.0:
            change += dual * (lower - lp.lower[n + i] if dual > 0.0 else upper - lp.upper[n + i])
        lp.lower[n + i], lp.upper[n + i] = lower, upper
        if lp.state[n + i] != BASIC:
            step = (lower if lp.state[n + i] == AT_LOWER else upper) - lp.x[n + i]
            if lp.state[n + i] == FREE or not abs(step) < math.inf:
                return False
            # A row whose limits were equal may rest on the side that its multiplier does not want.
            if lower < upper and (dual if lp.state[n + i] == AT_LOWER else -dual) < -10 * DUAL_TOLERANCE:
                return False
            if step != 0.0:
                lp.x[n + i] += step
                for row in range(m):
                    lp.x[lp.head[row]] += step * lp.inverse[row * m + i]
    for row in range(m):
        j = lp.head[row]
        if not lp.lower[j] - leeway <= lp.x[j] <= lp.upper[j] + leeway:
            return False
    # A cost that is what is left of a far larger one has too few digits.
    if not abs(change) <= _MOST_CANCELLING * (abs(batch.cost[k - 1] + change) + 1.0) < math.inf:
        return False
    batch.outcome[k], batch.bound[k], batch.cost[k] = (
        SOLVED,
        batch.bound[k - 1] + change,
        batch.cost[k - 1] + change,
    )
    cut[-1] = batch.bound[k]
    for j in range(len(batch.first_stage)):
        cut[-1] -= cut[j] * batch.first_stage[j]
    return True


@entry(*EXAMPLES[:3], EXAMPLES[4], np.zeros(1, dtype=np.int64), np.zeros(1))
def bunch_batch(
    pattern: Pattern, scenario: Scenario, lp: Lp, batch: Batch, moving: Ints, fixed: Floats
) -> int:
    """As `relax_batch`, where only the limits and technology of the rows `moving` are random.

    Returns how many members needed no solve of their own. Only the first member's basis is kept.
    """
    full_n, m = len(scenario.cost), len(scenario.dual)
    if batch.stop[0] or not start(pattern, scenario, batch, 0):
        return 0
    # Undo the first member's own presolve; and limits that nothing meets keep every row in the LP.
    load(pattern, scenario, batch.patches[batch.members[0]], batch.first_stage)
    for i in range(m):
        scenario.low[full_n + i], scenario.high[full_n + i] = 0.0, -1.0
    shrink(pattern, scenario, lp, KEEP_ROWS)
    for i in range(m):
        fixed[i] = -lp.lower[lp.sizes[COLUMNS] + i]
    factor(lp)
    # No rows are checked in a bunch, so it keeps well within what the judge allows in any of them.
    bunched, room, leeway = 0, 0, _LEEWAY
    for i in range(m):
        leeway = min(leeway, _LEEWAY * pattern.row_unit[i])
    for k in range(len(batch.members)):
        if batch.stop[0]:
            break
        if room and _fits(pattern, scenario, lp, batch, k, moving, fixed, leeway):
            bunched, room = bunched + 1, room - 1
            continue
        # Decisions that are handed out are each checked against the rows.
        room = (
            _LONGEST_BUNCH
            if _solve(pattern, scenario, lp, batch, k, fixed) and not batch.points.shape[1]
            else 0
        )
        if k == 0 and len(batch.bases):
            keep_basis(scenario, lp)
            for j in range(len(scenario.state)):
                batch.bases[batch.members[0], j] = scenario.state[j]
    return bunched
