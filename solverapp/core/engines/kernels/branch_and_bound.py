"""Branch and bound for one scenario: best bound first with dives, fixing and restarts.

The bound is the least LP bound of all that is open or was left behind, so it holds whenever the search ends.
Search times have heavy tails, so a long one starts again in another order. There are no cutting planes: a
program that needs them outruns its nodes, and goes to HiGHS.

Sources: Land and Doig (1960); Gomes, Selman and Kautz (1998), for the restarts.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.basis import factor, objective
from solverapp.core.engines.kernels.branching import branching_column, learn, weigh_columns
from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.integrality import find_whole_columns, objective_step, propagate, touch
from solverapp.core.engines.kernels.layout import (
    ALLOWED_GAP,
    ATTEMPT,
    COLUMNS,
    FOLD_WHOLE,
    INCUMBENT,
    LEFT_BEHIND,
    NODES,
    REACH,
    ROOT_BOUND,
    ROWS,
    STEP,
    TARGET,
    Lp,
    Pattern,
    Scenario,
    Search,
)
from solverapp.core.engines.kernels.nodes import (
    OPEN_NODES,
    best_open_bound,
    clear_nodes,
    has_room,
    note_changes,
    pop_node,
    push_child,
)
from solverapp.core.engines.kernels.pruning import cutoff_of, fix_by_reduced_cost, leave_behind, rounded_up
from solverapp.core.engines.kernels.scenario import checked_cost, expand_point, keep_basis, shrink
from solverapp.core.engines.kernels.simplex import DOUBT, INFEASIBLE, SOLVED, proved_bound, solve_lp
from solverapp.core.model.arrays import Ints

_RESTART = -1
_INTEGRALITY = 1e-7
_RESTART_SHARE = 0.25
_LATEST_RESTART = 200
# The first search looks only this far above the root's bound, which fixes penalty columns at once.
_FIRST_TARGET = 0.05
# Search times have heavy tails, so a long search starts again in another order, with what it has learnt.
_FIRST_PATIENCE, _PATIENCE_GROWTH = 4000, 3


@inner
def _try_point(pattern: Pattern, scenario: Scenario, lp: Lp, search: Search) -> float:
    """Round the LP's point, and keep it if it is feasible and the best so far. Returns its cost."""
    point = search.trial_point
    expand_point(scenario, lp, point)
    for j in range(len(point)):
        if pattern.integer[j]:
            point[j] = np.rint(point[j])
    cost = checked_cost(pattern, scenario, point)
    if cost < search.values[INCUMBENT]:
        search.values[INCUMBENT] = cost
        for j in range(len(point)):
            scenario.point[j] = point[j]
    return cost


@inner
def _search(
    pattern: Pattern, scenario: Scenario, lp: Lp, search: Search, floor: float, last_node: int, stop: Ints
) -> tuple[int, float]:
    """Search the shrunk LP. Returns SOLVED, DOUBT or _RESTART, and a bound on what is still open."""
    n, m, first_node = lp.sizes[COLUMNS], lp.sizes[ROWS], lp.sizes[NODES]
    clear_nodes(lp, search)
    factor(lp)
    for i in range(m):
        search.stale_rows[i] = True
    bound, parent_objective, column, distance = floor, 0.0, -1, 0.0
    fixed_with, diving = math.inf, True
    while True:
        at_root = lp.sizes[NODES] == first_node
        if not diving and not search.counts[OPEN_NODES]:
            return SOLVED, math.inf
        if not at_root and min(search.values[INCUMBENT], search.values[TARGET]) < fixed_with:
            fixed_with = min(search.values[INCUMBENT], search.values[TARGET])
            root_bound = search.values[ROOT_BOUND]
            if root_bound > cutoff_of(lp, search):
                leave_behind(lp, search, root_bound)
                return SOLVED, math.inf
            fixed = fix_by_reduced_cost(
                lp, search, root_bound, search.root_proof, search.root_lower, search.root_upper
            )
            remains = min(best_open_bound(search), bound if diving else math.inf)
            early = lp.sizes[NODES] - first_node <= _LATEST_RESTART
            if early and fixed > _RESTART_SHARE * n and remains <= cutoff_of(lp, search):
                return _RESTART, remains
        if not diving:
            bound = best_open_bound(search)
            if bound > cutoff_of(lp, search):
                leave_behind(lp, search, bound)
                return SOLVED, math.inf
            node = pop_node(lp, search)
            if node < 0:
                continue
            factor(lp)
            column = search.change_column[search.node_change[node]]
            parent_objective, distance = search.node_objective[node], search.node_distance[node]
            touch(lp, search, column)
        if lp.sizes[NODES] >= last_node or stop[0] or not has_room(lp, search):
            return DOUBT, min(bound, best_open_bound(search))
        lp.sizes[NODES] += 1
        diving = False

        cutoff = cutoff_of(lp, search)
        verdict = solve_lp(lp, cutoff + 1e-9 * abs(cutoff)) if propagate(lp, search) else INFEASIBLE
        if verdict == INFEASIBLE:
            if not at_root and cutoff < math.inf:
                learn(lp, search, column, distance, cutoff - parent_objective)
            continue
        proved = proved_bound(lp)
        if proved <= cutoff and verdict != SOLVED and verdict != DOUBT:
            verdict = solve_lp(lp, math.inf)
            if verdict == INFEASIBLE:
                continue
            proved = proved_bound(lp)
        if proved <= cutoff and (verdict == DOUBT or not proved > -math.inf):
            return DOUBT, min(bound, best_open_bound(search))
        if not at_root:
            learn(lp, search, column, distance, min(proved, cutoff) - parent_objective)
        if proved > cutoff:
            leave_behind(lp, search, proved)
            continue
        bound = max(bound, rounded_up(lp, search, proved))
        if at_root:
            _keep_root(lp, search, proved)

        column = branching_column(pattern, lp, search, _INTEGRALITY)
        if column < 0:
            cost = _try_point(pattern, scenario, lp, search)
            if cost - bound <= 1e-9 * max(abs(bound), 1.0):
                leave_behind(lp, search, bound)
                continue
            # Rounding has done harm, as under a big M: the least fraction is worth a branch.
            column = branching_column(pattern, lp, search, 0.0)
            if column < 0:
                return DOUBT, min(bound, best_open_bound(search))
        if cutoff < math.inf and not at_root:
            fix_by_reduced_cost(lp, search, proved, lp.proof, lp.lower, lp.upper)
        note_changes(lp, search)
        parent_objective, value = objective(lp), lp.x[column]
        # Rounding up decides more than rounding down, so dives end sooner and better. But with neither a
        # bound nor a cost above it, a column could be rounded up for ever.
        up = lp.upper[column] < math.inf or lp.cost[column] > 0.0
        push_child(lp, search, column, not up, bound, parent_objective)
        side = np.floor(value) + up
        lp.lower[column], lp.upper[column] = (side, lp.upper[column]) if up else (lp.lower[column], side)
        touch(lp, search, column)
        distance, diving = side - value, True


@inner
def _keep_root(lp: Lp, search: Search, bound: float) -> None:
    search.values[ROOT_BOUND] = bound
    if search.values[TARGET] == math.inf:
        reach = search.values[REACH] * max(abs(bound), 20.0 * search.values[STEP], 1.0)
        search.values[TARGET] = rounded_up(lp, search, bound) + max(reach, search.values[ALLOWED_GAP])
    clear_nodes(lp, search)
    for j in range(lp.sizes[COLUMNS]):
        search.root_proof[j] = lp.proof[j]
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        search.root_state[j] = lp.state[j]


@inner
def _round(
    pattern: Pattern, scenario: Scenario, lp: Lp, search: Search, floor: float, last_node: int, stop: Ints
) -> tuple[int, float]:
    """Search all that is within the target. Returns the verdict, and a bound on everything."""
    search.values[LEFT_BEHIND] = math.inf
    verdict, open_bound = _RESTART, floor
    while verdict == _RESTART:
        shrink(pattern, scenario, lp, FOLD_WHOLE)
        find_whole_columns(pattern, lp, search)
        weigh_columns(lp, search, search.values[ATTEMPT])
        search.values[STEP] = objective_step(lp, search)
        verdict, open_bound = _search(pattern, scenario, lp, search, open_bound, last_node, stop)
        if verdict == _RESTART:
            for j in range(lp.sizes[COLUMNS]):
                scenario.low[lp.origin[j]] = search.root_lower[j]
                scenario.high[lp.origin[j]] = search.root_upper[j]
            for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
                lp.state[j] = search.root_state[j]
        keep_basis(scenario, lp)
    return verdict, min(search.values[INCUMBENT], max(floor, min(search.values[LEFT_BEHIND], open_bound)))


@inner
def solve_mip(
    pattern: Pattern,
    scenario: Scenario,
    lp: Lp,
    search: Search,
    allowed_gap: float,
    node_limit: int,
    stop: Ints,
) -> tuple[int, float, float]:
    """The verdict, a proved bound, and the cost of `scenario.point` (infinite if none was found)."""
    values = search.values
    for k in range(len(values)):
        values[k] = 0.0
    for k in range(len(search.gains)):
        search.gains[k] = search.trials[k] = 0.0
    for j in range(len(scenario.cost)):
        search.first_lower[j], search.first_upper[j] = scenario.low[j], scenario.high[j]
    values[INCUMBENT], values[ALLOWED_GAP] = math.inf, allowed_gap
    floor, last_node = -math.inf, lp.sizes[NODES] + node_limit
    aimed, patience = True, _FIRST_PATIENCE
    while True:
        values[TARGET], values[REACH] = math.inf, _FIRST_TARGET if aimed else math.inf
        pause = min(lp.sizes[NODES] + patience, last_node)
        verdict, floor = _round(pattern, scenario, lp, search, floor, pause, stop)
        if verdict == DOUBT and pause <= lp.sizes[NODES] < last_node:
            values[ATTEMPT] += 1.0
            patience *= _PATIENCE_GROWTH
        elif verdict == DOUBT or floor == math.inf or values[INCUMBENT] <= values[TARGET] or not aimed:
            break
        else:
            aimed = False
        for j in range(len(scenario.cost)):
            scenario.low[j], scenario.high[j] = search.first_lower[j], search.first_upper[j]
    return INFEASIBLE if floor == math.inf else verdict, floor, values[INCUMBENT]
