"""Branch and bound for one scenario: best bound first with dives, pseudocosts, fixing and restarts."""

import math

import numpy as np

from solverapp.core.engines.kernels.basis import factor, objective
from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.integrality import find_whole_columns, objective_step, propagate, touch
from solverapp.core.engines.kernels.layout import COLUMNS, NODES, ROWS, Lp, Pattern, Scenario, Search
from solverapp.core.engines.kernels.nodes import (
    OPEN_NODES,
    best_open_bound,
    clear_nodes,
    has_room,
    note_changes,
    pop_node,
    push_child,
)
from solverapp.core.engines.kernels.scenario import checked_cost, expand_point, keep_basis, shrink
from solverapp.core.engines.kernels.simplex import DOUBT, INFEASIBLE, SOLVED, proved_bound, solve_lp
from solverapp.core.model.arrays import Floats, Ints

# Places in `Search.values`. LEFT_BEHIND is the least bound of all that was pruned or fixed away.
INCUMBENT, LEFT_BEHIND, STEP, ALLOWED_GAP, ROOT_BOUND, ALL_GAINS, ALL_TRIALS = range(7)

_RESTART = -1
_INTEGRALITY = 1e-7
_RESTART_SHARE = 0.25
_LATEST_RESTART = 200


@inner
def _rounded_up(lp: Lp, search: Search, bound: float) -> float:
    step = search.values[STEP]
    if step == 0.0 or abs(bound) == math.inf:
        return bound
    steps = (bound - lp.constant[0]) / step
    return lp.constant[0] + step * np.ceil(steps - 1e-6 - 1e-11 * abs(bound / step))


@inner
def _cutoff(lp: Lp, search: Search) -> float:
    """An LP bound above this leaves no point that is better by more than the allowed gap."""
    incumbent, step = search.values[INCUMBENT], search.values[STEP]
    if incumbent == math.inf:
        return math.inf
    wanted = incumbent - max(search.values[ALLOWED_GAP], 1e-11 * abs(incumbent))
    if step == 0.0:
        return wanted
    return _rounded_up(lp, search, wanted) - step + 1e-5 * step + 1e-10 * abs(incumbent)


@inner
def _leave_behind(lp: Lp, search: Search, bound: float) -> None:
    search.values[LEFT_BEHIND] = min(search.values[LEFT_BEHIND], _rounded_up(lp, search, bound))


@inner
def _fix_by_reduced_cost(
    lp: Lp, search: Search, bound: float, proof: Floats, lower: Floats, upper: Floats
) -> int:
    """Tighten whole columns that cannot move far from their bound; returns how many are fixed in all."""
    room, fixed, nearest = _cutoff(lp, search) - bound, 0, math.inf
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
    _leave_behind(lp, search, bound + nearest)
    return fixed


@inner
def _branching_column(pattern: Pattern, lp: Lp, search: Search, tolerance: float) -> int:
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
            if fall * rise > best:
                chosen, best = j, fall * rise
    return chosen


@inner
def _learn(lp: Lp, search: Search, column: int, distance: float, gain: float) -> None:
    at, rate = 2 * lp.origin[column] + (distance > 0.0), max(gain, 0.0) / max(abs(distance), 1e-3)
    search.gains[at] += rate
    search.trials[at] += 1.0
    search.values[ALL_GAINS] += rate
    search.values[ALL_TRIALS] += 1.0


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
    pattern: Pattern, scenario: Scenario, lp: Lp, search: Search, last_node: int, stop: Ints
) -> tuple[int, float]:
    """Search the shrunk LP. Returns SOLVED, DOUBT or _RESTART, and a bound on what is still open."""
    n, m, first_node = lp.sizes[COLUMNS], lp.sizes[ROWS], lp.sizes[NODES]
    clear_nodes(lp, search)
    factor(lp)
    for i in range(m):
        search.stale_rows[i] = True
    bound, parent_objective, column, distance = -math.inf, 0.0, -1, 0.0
    fixed_with, diving = math.inf, True
    while True:
        at_root = lp.sizes[NODES] == first_node
        if not diving and not search.counts[OPEN_NODES]:
            return SOLVED, math.inf
        if not at_root and search.values[INCUMBENT] < fixed_with:
            fixed_with = search.values[INCUMBENT]
            root_bound = search.values[ROOT_BOUND]
            if root_bound > _cutoff(lp, search):
                _leave_behind(lp, search, root_bound)
                return SOLVED, math.inf
            fixed = _fix_by_reduced_cost(
                lp, search, root_bound, search.root_proof, search.root_lower, search.root_upper
            )
            remains = min(best_open_bound(search), bound if diving else math.inf)
            early = lp.sizes[NODES] - first_node <= _LATEST_RESTART
            if early and fixed > _RESTART_SHARE * n and remains <= _cutoff(lp, search):
                return _RESTART, remains
        if not diving:
            bound = best_open_bound(search)
            if bound > _cutoff(lp, search):
                _leave_behind(lp, search, bound)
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

        cutoff = _cutoff(lp, search)
        verdict = solve_lp(lp, cutoff + 1e-9 * abs(cutoff)) if propagate(lp, search) else INFEASIBLE
        if verdict == INFEASIBLE:
            if not at_root and cutoff < math.inf:
                _learn(lp, search, column, distance, cutoff - parent_objective)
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
            _learn(lp, search, column, distance, min(proved, cutoff) - parent_objective)
        if proved > cutoff:
            _leave_behind(lp, search, proved)
            continue
        bound = max(bound, _rounded_up(lp, search, proved))
        if at_root:
            _keep_root(lp, search, proved)

        column = _branching_column(pattern, lp, search, _INTEGRALITY)
        if column < 0:
            cost = _try_point(pattern, scenario, lp, search)
            if cost - bound <= 1e-9 * max(abs(bound), 1.0):
                _leave_behind(lp, search, bound)
                continue
            # Rounding has done harm, as under a big M: the least fraction is worth a branch.
            column = _branching_column(pattern, lp, search, 0.0)
            if column < 0:
                return DOUBT, min(bound, best_open_bound(search))
        if cutoff < math.inf and not at_root:
            _fix_by_reduced_cost(lp, search, proved, lp.proof, lp.lower, lp.upper)
        note_changes(lp, search)
        parent_objective, value = objective(lp), lp.x[column]
        up = value - np.floor(value) > 0.3
        push_child(lp, search, column, not up, bound, parent_objective)
        lowest = best_open_bound(search)
        if cutoff < math.inf and bound > lowest + 0.5 * (cutoff - lowest):
            push_child(lp, search, column, up, bound, parent_objective)
            continue
        side = np.floor(value) + up
        if up:
            lp.lower[column] = side
        else:
            lp.upper[column] = side
        touch(lp, search, column)
        distance, diving = side - value, True


@inner
def _keep_root(lp: Lp, search: Search, bound: float) -> None:
    search.values[ROOT_BOUND] = bound
    clear_nodes(lp, search)
    for j in range(lp.sizes[COLUMNS]):
        search.root_proof[j] = lp.proof[j]
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        search.root_state[j] = lp.state[j]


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
    for k in range(len(search.values)):
        search.values[k] = 0.0
    for k in range(len(search.gains)):
        search.gains[k] = search.trials[k] = 0.0
    search.values[INCUMBENT] = search.values[LEFT_BEHIND] = math.inf
    search.values[ALLOWED_GAP] = allowed_gap
    last_node, verdict, open_bound = lp.sizes[NODES] + node_limit, _RESTART, -math.inf
    while verdict == _RESTART:
        shrink(pattern, scenario, lp)
        find_whole_columns(pattern, lp, search)
        search.values[STEP] = objective_step(lp, search)
        verdict, bound = _search(pattern, scenario, lp, search, last_node, stop)
        open_bound = max(open_bound, bound)
        if verdict == _RESTART:
            for j in range(lp.sizes[COLUMNS]):
                scenario.low[lp.origin[j]] = search.root_lower[j]
                scenario.high[lp.origin[j]] = search.root_upper[j]
            for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
                lp.state[j] = search.root_state[j]
        keep_basis(scenario, lp)
    incumbent = search.values[INCUMBENT]
    if verdict == SOLVED and incumbent == math.inf:
        return INFEASIBLE, math.inf, math.inf
    return verdict, min(incumbent, search.values[LEFT_BEHIND], open_bound), incumbent
