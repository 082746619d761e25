"""The kernels that Python calls. Each takes a run of scenarios, and releases the interpreter.

Each member is `Q(x, ξ) = min q y` with `l - T x <= W y <= u - T x`. An optimum is recorded only if the judge
passes its point and the Lagrangian bound of its multipliers meets its cost; infeasibility only if a ray
gives a positive bound without the costs. Anything else stays OPEN, for HiGHS.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.basis import DUAL_TOLERANCE, factor
from solverapp.core.engines.kernels.benders_cut import ROUNDING, strengthen, write_cut
from solverapp.core.engines.kernels.branch_and_bound import solve_mip
from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.engines.kernels.folding import fold_rows, unfold_duals
from solverapp.core.engines.kernels.layout import AT_LOWER, BASIC, FOLD, Lp, Pattern, Scenario, Search, States
from solverapp.core.engines.kernels.scenario import (
    checked_cost,
    expand_duals,
    expand_point,
    fix_forced_columns,
    keep_basis,
    load,
    shrink,
)
from solverapp.core.engines.kernels.simplex import DOUBT, INFEASIBLE, SOLVED, proved_bound, solve_lp
from solverapp.core.model.arrays import Floats, Ints


class Batch(NamedTuple):
    """Scenarios to solve at one first stage. Row k of each output belongs to `members[k]`."""

    members: Ints
    first_stage: Floats
    # These have a row for every scenario. `bases` has none when they would not fit; -1 marks a row unset.
    patches: Floats
    bases: States
    stop: Ints
    outcome: Ints
    bound: Floats
    cost: Floats
    # An output without columns is not wanted.
    cuts: Floats
    points: Floats


def _examples() -> tuple[Pattern, Scenario, Lp, Search, Batch]:
    empty, ints, floats = sparse.csr_array((1, 1)), np.zeros(1, dtype=np.int64), np.zeros(1)
    pattern = Pattern.of(empty, empty, np.zeros(1, dtype=bool), ints, ints)
    table, bases = np.zeros((1, 1)), np.zeros((1, 1), dtype=np.int8)
    batch = Batch(ints, floats, table, bases, ints, ints, floats, floats, table, table)
    return pattern, Scenario.of(pattern, np.zeros(5)), Lp.of(pattern), Search.of(pattern), batch


EXAMPLES = _PATTERN, _SCENARIO, _LP, _SEARCH, _BATCH = _examples()


@inner
def start(pattern: Pattern, scenario: Scenario, batch: Batch, k: int) -> bool:
    """Load member k with its last basis, or else its neighbour's. False if no first stage can help it."""
    member = batch.members[k]
    if len(batch.bases) and batch.bases[member, 0] >= 0:
        for j in range(len(scenario.state)):
            scenario.state[j] = batch.bases[member, j]
    elif k == 0:
        # What this thread solved before must not matter, or answers would depend on the thread count.
        for j in range(len(scenario.state)):
            scenario.state[j] = AT_LOWER if j < len(scenario.cost) else BASIC
    if load(pattern, scenario, batch.patches[member], batch.first_stage):
        fix_forced_columns(pattern, scenario)
        return True
    batch.outcome[k], batch.bound[k] = INFEASIBLE, math.inf
    for j in range(batch.cuts.shape[1]):
        batch.cuts[k, j] = j == batch.cuts.shape[1] - 1
    return False


@inner
def _height(cut: Floats, first_stage: Floats) -> tuple[float, float]:
    """The cut's value at the first stage, and the size of the terms that make it up."""
    value, size = cut[-1], abs(cut[-1])
    for j in range(len(first_stage)):
        value += cut[j] * first_stage[j]
        size += abs(cut[j] * first_stage[j])
    return value, size


@inner
def certify(
    pattern: Pattern, scenario: Scenario, batch: Batch, k: int, verdict: int, slack: float, work: Floats
) -> bool:
    """Record the verdict if the scenario's point and multipliers prove it on the scenario's own data."""
    cut, solved = batch.cuts[k], verdict == SOLVED
    terms = write_cut(
        pattern, scenario, 1.0 if solved else 0.0, slack * (20 * DUAL_TOLERANCE if solved else 1e-11), cut
    )
    bound, size = _height(cut, batch.first_stage)
    size += terms
    if solved:
        cost = checked_cost(pattern, scenario, scenario.point)
        if not abs(cost - bound) <= slack * (1e-8 * max(abs(bound), 1.0) + 1e-13 * size) < math.inf:
            return False
        strengthen(pattern, scenario, batch.first_stage, cut, work)
        batch.bound[k], batch.cost[k] = bound if bound < cost - 4 * ROUNDING * size else cost, cost
        for j in range(batch.points.shape[1]):
            batch.points[k, j] = scenario.point[j]
    elif bound > 1e-9 + 1e-13 * size:
        batch.bound[k] = math.inf
    else:
        return False
    batch.outcome[k] = verdict
    return True


@inner
def certify_lp(
    pattern: Pattern, scenario: Scenario, lp: Lp, batch: Batch, k: int, verdict: int, work: Floats
) -> bool:
    """As `certify`, with the simplex's own point and multipliers."""
    if verdict == SOLVED:
        proved_bound(lp)
        expand_point(scenario, lp, scenario.point)
    expand_duals(pattern, scenario, lp, verdict == SOLVED)
    return certify(pattern, scenario, batch, k, verdict, 1.0, work)


@inner
def store_basis(scenario: Scenario, lp: Lp, batch: Batch, k: int) -> None:
    keep_basis(scenario, lp)
    if len(batch.bases):
        for j in range(len(scenario.state)):
            batch.bases[batch.members[k], j] = scenario.state[j]


@entry(_PATTERN, _SCENARIO, _LP, _BATCH, np.zeros(1))
def relax_batch(pattern: Pattern, scenario: Scenario, lp: Lp, batch: Batch, work: Floats) -> None:
    """Solve each member's LP and write its cut. A member left OPEN is for another solver."""
    for k in range(len(batch.members)):
        if batch.stop[0]:
            return
        if not start(pattern, scenario, batch, k):
            continue
        shrink(pattern, scenario, lp, FOLD)
        # A failed check is most often drift, which a fresh inverse of the same basis cures.
        for _ in range(2):
            factor(lp)
            verdict = solve_lp(lp, math.inf)
            if verdict == DOUBT or certify_lp(pattern, scenario, lp, batch, k, verdict, work):
                break
        store_basis(scenario, lp, batch, k)


@entry(_PATTERN, _SCENARIO, _BATCH, 0, 0, np.zeros(1))
def adopt_answer(
    pattern: Pattern, scenario: Scenario, batch: Batch, k: int, verdict: int, work: Floats
) -> bool:
    """Check, and cut with, the point and multipliers that another solver has put in `scenario`."""
    return not start(pattern, scenario, batch, k) or certify(
        pattern, scenario, batch, k, verdict, 100.0, work
    )


@entry(_PATTERN, _SCENARIO, _BATCH, 0)
def fold_member(pattern: Pattern, scenario: Scenario, batch: Batch, k: int) -> bool:
    """Load member k for another solver, with its rows that are bounds folded. False if one cannot hold."""
    return start(pattern, scenario, batch, k) and fold_rows(pattern, scenario, FOLD) < 0


@entry(_PATTERN, _SCENARIO, _BATCH, 0, np.zeros(1))
def adopt_folded_optimum(pattern: Pattern, scenario: Scenario, batch: Batch, k: int, work: Floats) -> bool:
    """As `adopt_answer`, after `fold_member`. The folded rows' multipliers must be zero."""
    unfold_duals(pattern, scenario, 1.0)
    return certify(pattern, scenario, batch, k, SOLVED, 100.0, work)


@entry(_PATTERN, _SCENARIO, _BATCH, 0, 0.0)
def adopt_duals(pattern: Pattern, scenario: Scenario, batch: Batch, k: int, cost_weight: float) -> None:
    """Write the cut of the multipliers in `scenario`, which need not be optimal for any first stage."""
    if start(pattern, scenario, batch, k):
        write_cut(pattern, scenario, cost_weight, 1e-6 if cost_weight else 1e-9, batch.cuts[k])


@entry(_PATTERN, _SCENARIO, _LP, _SEARCH, _BATCH, 0.0, 0)
def solve_batch(
    pattern: Pattern,
    scenario: Scenario,
    lp: Lp,
    search: Search,
    batch: Batch,
    allowed_gap: float,
    node_limit: int,
) -> None:
    """Solve each member's MIP. One left OPEN still gets its proved bound and its best point."""
    for k in range(len(batch.members)):
        if batch.stop[0]:
            return
        if not start(pattern, scenario, batch, k):
            continue
        batch.outcome[k], batch.bound[k], batch.cost[k] = solve_mip(
            pattern, scenario, lp, search, allowed_gap, node_limit, batch.stop
        )
        if batch.cost[k] < math.inf:
            for j in range(batch.points.shape[1]):
                batch.points[k, j] = scenario.point[j]
