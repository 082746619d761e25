"""A dual simplex for masters, on the basis of `active_set.py`, with a bound-flipping ratio test.

A column without a bound on the side that its cost asks for rests on a far one. Nothing here is believed: the
caller checks the multipliers or the ray on its own data, which also shows if such a far bound mattered.

Source: Maros (2003), A generalized dual phase-2 simplex algorithm.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.active_layout import ACTIVE, HEIGHT, PIVOTS, UPDATES, ActiveLp
from solverapp.core.engines.kernels.active_set import (
    bring_in_column,
    express_column,
    on_active_rows,
    price,
    recompute_activities,
    refactor,
    release_row,
    settle,
    shift,
    take_off_rows,
)
from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.model.arrays import Floats, Ints

# The first three have the numbers of `Outcome`'s OPEN, OPTIMAL and INFEASIBLE.
DOUBT, SOLVED, INFEASIBLE, UNFINISHED = 0, 1, 2, 4

_PRIMAL_TOLERANCE, _DUAL_TOLERANCE = 1e-9, 1e-10
# As a share of the largest rate in its row.
_SMALLEST_PIVOT = 1e-10
_FAR = 1e9
_UPDATES_BEFORE_REFACTORING = 300
# The steepest edge is sought among this many of the deepest violations.
_SHORTLIST = 4

_LP = ActiveLp.empty(1, 1)


@inner
def _missed(lp: ActiveLp, variable: int) -> float:
    return max(lp.lower[variable] - lp.value[variable], lp.value[variable] - lp.upper[variable])


@inner
def _express(lp: ActiveLp, variable: int) -> float:
    """Write `rho`. Returns the squared length of the edge, with each row in units of its own length."""
    n, k = len(lp.cost), lp.sizes[ACTIVE]
    if variable < n:
        for r in range(k):
            lp.rho[r] = lp.inverse[lp.place[variable], r]
    else:
        on_active_rows(lp, lp.rows[variable - n], lp.rho)
    squares = 0.0 if variable < n else lp.length[variable] ** 2
    for r in range(k):
        squares += (lp.rho[r] * lp.length[n + lp.active[r]]) ** 2
    return squares


@inner
def _leaving_variable(lp: ActiveLp) -> int:
    n, best, steepest = len(lp.cost), -1, 0.0
    for c in range(lp.sizes[ACTIVE]):
        missed = _missed(lp, lp.basic[c])
        if missed > _PRIMAL_TOLERANCE:
            slope = missed * missed / _express(lp, lp.basic[c])
            if slope > steepest:
                best, steepest = lp.basic[c], slope
    ceiling = math.inf
    for _ in range(_SHORTLIST):
        row, deepest = -1, 0.0
        for variable in range(n, n + lp.sizes[HEIGHT]):
            missed = _missed(lp, variable)
            if missed > _PRIMAL_TOLERANCE and lp.place[variable] < 0:
                depth = missed / lp.length[variable]
                if deepest < depth < ceiling:
                    row, deepest = variable, depth
        # No edge is steeper than its violation is deep.
        if deepest * deepest <= steepest:
            break
        ceiling, missed = deepest, _missed(lp, row)
        slope = missed * missed / _express(lp, row)
        if slope > steepest:
            best, steepest = row, slope
    return best


@inner
def _gather_candidates(lp: ActiveLp, sign: float) -> int:
    """Those that can move the leaving variable in this direction. Place r of an active row is `-1 - r`."""
    n, k, largest, count = len(lp.cost), lp.sizes[ACTIVE], 0.0, 0
    for j in range(n):
        largest = max(largest, abs(lp.alpha[j]))
    for r in range(k):
        largest = max(largest, abs(lp.rho[r]) * lp.length[n + lp.active[r]])
    for j in range(n + k):
        if j < n:
            variable, rate, cost, at = j, sign * lp.alpha[j], lp.reduced[j], lp.value[j]
            if lp.place[j] >= 0:
                continue
        else:
            variable, at = n + lp.active[j - n], lp.side[j - n]
            rate, cost = sign * lp.rho[j - n] * lp.length[variable], lp.dual[j - n] * lp.length[variable]
        can_move = at < lp.upper[variable] if rate > 0.0 else at > lp.lower[variable]
        if can_move and abs(rate) > _SMALLEST_PIVOT * largest:
            lp.candidates[count] = j if j < n else n - 1 - j
            lp.rates[count], lp.prices[count] = abs(rate), max(cost if rate > 0.0 else -cost, 0.0)
            count += 1
    return count


@inner
def _ratio_test(lp: ActiveLp, sign: float, missed: float) -> tuple[int, int]:
    """The entering candidate, or -1, and how many at the front flip to their other bound."""
    count, passed = _gather_candidates(lp, sign), 0
    candidates, rates, prices = lp.candidates, lp.rates, lp.prices
    while passed < count:
        reach = math.inf
        for k in range(passed, count):
            reach = min(reach, (prices[k] + _DUAL_TOLERANCE) / rates[k])
        end, entering = passed, -1
        for k in range(passed, count):
            if prices[k] / rates[k] <= reach:
                candidates[k], candidates[end] = candidates[end], candidates[k]
                rates[k], rates[end] = rates[end], rates[k]
                prices[k], prices[end] = prices[end], prices[k]
                j = candidates[end]
                if j < 0:
                    missed = -math.inf
                else:
                    far = lp.upper[j] if sign * lp.alpha[j] > 0.0 else lp.lower[j]
                    missed -= rates[end] * abs(far - lp.value[j])
                if entering < 0 or rates[end] > rates[entering]:
                    entering = end
                end += 1
        if not missed > _PRIMAL_TOLERANCE or end == passed:
            return entering, passed
        passed = end
    return -1, 0


@inner
def _pivot(lp: ActiveLp, leaving: int) -> bool:
    """False if nothing can bring the variable within its bounds. `multipliers` is then a ray."""
    n, k = len(lp.cost), lp.sizes[ACTIVE]
    sign = 1.0 if lp.value[leaving] < lp.lower[leaving] else -1.0
    target = lp.lower[leaving] if sign > 0.0 else lp.upper[leaving]
    _express(lp, leaving)
    for j in range(n):
        lp.alpha[j] = lp.rows[leaving - n, j] if leaving >= n else j == leaving
    take_off_rows(lp, lp.rho, lp.alpha)
    chosen, flips = _ratio_test(lp, sign, abs(target - lp.value[leaving]))
    if chosen < 0:
        for i in range(lp.sizes[HEIGHT]):
            at = lp.place[n + i]
            lp.multipliers[i] = -sign * lp.rho[at] if at >= 0 else sign * (n + i == leaving)
        return False
    for j in lp.candidates[:flips]:
        far = lp.upper[j] if sign * lp.alpha[j] > 0.0 else lp.lower[j]
        shift(lp, j, far - lp.value[j])
        lp.value[j] = far
    entering, step = lp.candidates[chosen], sign * lp.prices[chosen] / lp.rates[chosen]
    for j in range(n):
        lp.reduced[j] -= step * lp.alpha[j]
    for r in range(k):
        lp.dual[r] -= step * lp.rho[r]
    if entering >= 0:
        express_column(lp, entering)
        bring_in_column(lp, leaving, entering, lp.alpha[entering])
        lp.reduced[entering] = 0.0
    else:
        release_row(lp, leaving, -1 - entering)
    if leaving >= n:
        lp.side[lp.place[leaving]], lp.dual[lp.place[leaving]] = target, step
    else:
        shift(lp, leaving, target - lp.value[leaving])
        lp.value[leaving], lp.reduced[leaving] = target, step
    settle(lp)
    lp.sizes[UPDATES] += 1
    lp.sizes[PIVOTS] += 1
    return True


@inner
def _iterate(lp: ActiveLp, pivots: int) -> int:
    for _ in range(pivots):
        leaving = _leaving_variable(lp)
        if leaving < 0:
            return SOLVED
        if not _pivot(lp, leaving):
            return INFEASIBLE
    return UNFINISHED


@inner
def _rest_on_bounds(lp: ActiveLp) -> None:
    for j in range(len(lp.cost)):
        if lp.place[j] >= 0:
            continue
        lower, upper, reduced, at = lp.lower[j], lp.upper[j], lp.reduced[j], lp.value[j]
        end = lower if reduced > 0.0 else upper
        if abs(reduced) > 100 * _DUAL_TOLERANCE and abs(end) == math.inf:
            at = -math.copysign(_FAR, reduced)
        elif abs(reduced) > 10 * _DUAL_TOLERANCE and abs(end) < math.inf:
            at = end
        elif at != lower and at != upper:
            at = lower if abs(lower) < abs(upper) else upper if upper < math.inf else 0.0
        lp.value[j] = min(max(at, lower), upper)


@entry(_LP, 0)
def solve_master(lp: ActiveLp, most_pivots: int) -> int:
    """From the last basis, whatever the columns' bounds and the other rows have become since."""
    n, limit = len(lp.cost), lp.sizes[PIVOTS] + most_pivots
    while lp.sizes[PIVOTS] < limit:
        if lp.sizes[UPDATES] >= _UPDATES_BEFORE_REFACTORING + lp.sizes[ACTIVE]:
            refactor(lp)
            lp.sizes[UPDATES] = 0
        price(lp)
        _rest_on_bounds(lp)
        recompute_activities(lp)
        settle(lp)
        settle(lp)
        before = lp.sizes[PIVOTS]
        verdict = _iterate(lp, _UPDATES_BEFORE_REFACTORING)
        if verdict == INFEASIBLE:
            return verdict
        # An optimum counts once it stands on values that were computed afresh.
        if verdict == SOLVED and lp.sizes[PIVOTS] == before:
            for i in range(lp.sizes[HEIGHT]):
                lp.multipliers[i] = lp.dual[lp.place[n + i]] if lp.place[n + i] >= 0 else 0.0
            return verdict
    return DOUBT


@inner
def _copy_state(source: ActiveLp, target: ActiveLp) -> None:
    n, k = len(source.cost), source.sizes[ACTIVE]
    target.sizes[ACTIVE], target.sizes[UPDATES] = k, source.sizes[UPDATES]
    for variable in range(n + source.sizes[HEIGHT]):
        target.value[variable], target.place[variable] = source.value[variable], source.place[variable]
    for j in range(n):
        target.reduced[j] = source.reduced[j]
    for c in range(k):
        target.basic[c], target.active[c] = source.basic[c], source.active[c]
        target.side[c], target.dual[c] = source.side[c], source.dual[c]
        for r in range(k):
            target.inverse[c, r] = source.inverse[c, r]


@entry(_LP, _LP, np.zeros(1, dtype=np.int64), 0, np.zeros((1, 1)))
def probe_branches(lp: ActiveLp, spare: ActiveLp, columns: Ints, most_pivots: int, gains: Floats) -> None:
    """After `solve_master`: how far a few pivots lift the objective with each column rounded down, and up."""
    _copy_state(lp, spare)
    for index, j in enumerate(columns):
        lower, upper = lp.lower[j], lp.upper[j]
        for up in range(2):
            floor = np.floor(lp.value[j])
            lp.lower[j], lp.upper[j] = (floor + 1.0, upper) if up else (lower, floor)
            gain = math.inf if _iterate(lp, most_pivots) == INFEASIBLE else 0.0
            for other in range(len(lp.cost)):
                gain += lp.cost[other] * (lp.value[other] - spare.value[other])
            gains[up, index] = gain
            _copy_state(spare, lp)
        lp.lower[j], lp.upper[j] = lower, upper
