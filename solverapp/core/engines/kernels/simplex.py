"""A bounded dual simplex with steepest-edge pricing and a bound-flipping ratio test.

Nothing that it says is taken on trust: a bound is recomputed from the multipliers and the data, which
makes it valid however far the inverse has drifted, and infeasibility is proved in the same way.

The row with the greatest `violation² / ‖row of B⁻¹‖²` leaves. The ratio test passes each breakpoint whose
column can flip to its other bound while the dual objective still rises.

Sources: Forrest and Goldfarb (1992), for the pricing; Maros (2003), for the ratio test.
"""

import math

from solverapp.core.engines.kernels.basis import (
    DUAL_TOLERANCE,
    ZERO,
    absorb,
    add_column,
    compute_basics,
    exchange,
    express,
    factor,
    objective,
    rest_on_bounds,
)
from solverapp.core.engines.kernels.compiling import inlined, inner
from solverapp.core.engines.kernels.layout import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    COLUMNS,
    PIVOTS,
    ROWS,
    UPDATES,
    Lp,
)

# DOUBT, SOLVED and INFEASIBLE have the numbers of `Outcome`'s OPEN, OPTIMAL and INFEASIBLE.
DOUBT, SOLVED, INFEASIBLE, CUT_OFF, STALE = 0, 1, 2, 4, 5

PRIMAL_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-9
_UPDATES_BEFORE_REFACTORING = 150


@inner
def least_product(reduced: float, lower: float, upper: float, noise: float) -> float:
    """The least of `reduced * x` over the bounds, where a `reduced` within the noise is no ray."""
    near, far = (lower, upper) if reduced > 0.0 else (upper, lower)
    if abs(near) < math.inf:
        return reduced * near
    if abs(reduced) > noise:
        return -math.inf
    return reduced * far if abs(far) < math.inf else 0.0


@inner
def lagrangian(lp: Lp, cost_weight: float) -> float:
    """The bound that `dual` proves. With no weight on the costs, a positive one proves infeasibility."""
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    total = cost_weight * lp.constant[0]
    for i in range(m):
        side = lp.lower[n + i] if lp.dual[i] > 0.0 else lp.upper[n + i]
        if abs(side) < math.inf:
            total += lp.dual[i] * side
        else:
            lp.dual[i] = 0.0
    noise = (20 * DUAL_TOLERANCE * cost_weight + 1e-11) * lp.noise_share[0]
    for j in range(n):
        reduced = cost_weight * lp.cost[j]
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            reduced -= lp.column_value[k] * lp.dual[lp.column_row[k]]
        lp.proof[j] = reduced
        total += least_product(
            reduced, lp.lower[j], lp.upper[j], noise + 1e-12 * abs(cost_weight * lp.cost[j])
        )
    return total


@inner
def proved_bound(lp: Lp) -> float:
    n = lp.sizes[COLUMNS]
    for i in range(lp.sizes[ROWS]):
        lp.dual[i] = lp.reduced[n + i]
    return lagrangian(lp, 1.0)


@inner
def _leaving_row(lp: Lp) -> int:
    row, best = -1, 0.0
    for i in range(lp.sizes[ROWS]):
        j = lp.head[i]
        missed = max(lp.lower[j] - lp.x[j], lp.x[j] - lp.upper[j])
        if missed > PRIMAL_TOLERANCE and missed * missed > best * lp.weight[i]:
            row, best = i, missed * missed / lp.weight[i]
    return row


@inner
def _compute_pivot_row(lp: Lp, row: int, sign: float) -> None:
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    alpha, source = lp.pivot_row, lp.inverse[row * m : (row + 1) * m]
    for j in range(n):
        alpha[j] = 0.0
    for i in range(m):
        multiplier = sign * source[i] if abs(source[i]) > ZERO else 0.0
        alpha[n + i] = -multiplier
        if multiplier != 0.0:
            for k in range(lp.row_start[i], lp.row_start[i + 1]):
                alpha[lp.row_column[k]] += multiplier * lp.row_value[k]


@inlined
def can_enter(lp: Lp, j: int) -> bool:
    if abs(lp.pivot_row[j]) <= _SMALLEST_PIVOT:
        return False
    blocked = AT_UPPER if lp.pivot_row[j] > 0.0 else AT_LOWER
    return lp.state[j] != blocked and lp.state[j] != BASIC and lp.lower[j] < lp.upper[j]


@inner
def _ratio_test(lp: Lp, missed: float) -> tuple[int, int]:
    count = 0
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        if abs(lp.pivot_row[j]) > _SMALLEST_PIVOT and can_enter(lp, j):
            lp.candidates[count] = j
            count += 1
    return pass_breakpoints(lp, count, missed)


@inner
def pass_breakpoints(lp: Lp, count: int, missed: float) -> tuple[int, int]:
    """Which of the `candidates` enters, or -1, and how many at their front flip to their other bound."""
    alpha, reduced, candidates = lp.pivot_row, lp.reduced, lp.candidates
    passed = 0
    while passed < count:
        # Harris: take together all that come within the tolerance of the first breakpoint.
        reach = math.inf
        for k in range(passed, count):
            j = candidates[k]
            reach = min(reach, max(reduced[j] / alpha[j], 0.0) + DUAL_TOLERANCE / abs(alpha[j]))
        end, entering, largest = passed, -1, 0.0
        for k in range(passed, count):
            j = candidates[k]
            if reduced[j] / alpha[j] <= reach:
                candidates[k], candidates[end] = candidates[end], j
                end += 1
                missed -= abs(alpha[j]) * (lp.upper[j] - lp.lower[j])
                if abs(alpha[j]) > largest:
                    entering, largest = j, abs(alpha[j])
        if not missed > PRIMAL_TOLERANCE or end == passed:
            return entering, passed
        passed = end
    return -1, 0


@inlined
def flip(lp: Lp, j: int) -> float:
    """Move a variable to its other bound. Returns the step."""
    lp.state[j] = AT_UPPER if lp.state[j] == AT_LOWER else AT_LOWER
    before, lp.x[j] = lp.x[j], lp.upper[j] if lp.state[j] == AT_UPPER else lp.lower[j]
    return lp.x[j] - before


@inner
def _iterate(lp: Lp, cutoff: float) -> int:
    """Pivot from a dual feasible basis until there is a verdict or the inverse is due to be made again."""
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    compute_basics(lp)
    while lp.sizes[UPDATES] < _UPDATES_BEFORE_REFACTORING + m:
        row = _leaving_row(lp)
        if row < 0:
            return SOLVED
        if cutoff < math.inf and objective(lp) > cutoff:
            return CUT_OFF
        leaving = lp.head[row]
        above = lp.x[leaving] > lp.upper[leaving]
        sign, target = (1.0, lp.upper[leaving]) if above else (-1.0, lp.lower[leaving])
        _compute_pivot_row(lp, row, sign)
        entering, flips = _ratio_test(lp, abs(lp.x[leaving] - target))
        if entering < 0:
            for i in range(m):
                lp.dual[i] = -lp.pivot_row[n + i]
            if lagrangian(lp, 0.0) > 0.5 * PRIMAL_TOLERANCE:
                return INFEASIBLE
            return STALE if lp.sizes[UPDATES] else DOUBT
        express(lp, entering)
        pivot = lp.pivot_column[row]
        if not abs(pivot - sign * lp.pivot_row[entering]) <= 1e-7 * abs(pivot):
            return STALE if lp.sizes[UPDATES] else DOUBT
        if flips:
            for k in range(flips):
                add_column(lp, lp.candidates[k], flip(lp, lp.candidates[k]))
            absorb(lp)
        dual_step = max(lp.reduced[entering] / lp.pivot_row[entering], 0.0)
        if dual_step > 0.0:
            reduced, alpha = lp.reduced, lp.pivot_row
            for j in range(n + m):
                reduced[j] -= dual_step * alpha[j]
        step = (lp.x[leaving] - target) / pivot
        for i in range(m):
            lp.x[lp.head[i]] -= step * lp.pivot_column[i]
            lp.reduced[lp.head[i]] = 0.0
        lp.x[entering] += step
        lp.x[leaving], lp.state[leaving] = target, AT_UPPER if above else AT_LOWER
        lp.reduced[entering], lp.reduced[leaving] = 0.0, -sign * dual_step
        exchange(lp, row, entering)
        lp.sizes[UPDATES] += 1
        lp.sizes[PIVOTS] += 1
    return STALE


@inner
def swap_in_unit_box(lp: Lp) -> None:
    """Phase one: over these bounds an optimal basis is dual feasible for the true ones, if any is."""
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        lp.kept_lower[j], lp.kept_upper[j] = lp.lower[j], lp.upper[j]
        lp.lower[j] = -1.0 if lp.lower[j] == -math.inf else 0.0
        lp.upper[j] = 1.0 if lp.upper[j] == math.inf else 0.0


@inner
def solve_lp(lp: Lp, cutoff: float) -> int:
    """Solve from the factored basis. On INFEASIBLE `dual` holds the ray; an unbounded LP is DOUBT."""
    variables = lp.sizes[COLUMNS] + lp.sizes[ROWS]
    just_repaired = False
    for _ in range(20 + variables // 50):
        repairing = not rest_on_bounds(lp)
        if repairing:
            if just_repaired:
                return DOUBT
            swap_in_unit_box(lp)
            rest_on_bounds(lp)
        verdict = _iterate(lp, math.inf if repairing else cutoff)
        just_repaired = repairing and verdict == SOLVED
        if repairing:
            for j in range(variables):
                lp.lower[j], lp.upper[j] = lp.kept_lower[j], lp.kept_upper[j]
        if verdict == STALE:
            factor(lp)
        elif not repairing:
            return verdict
        elif verdict != SOLVED:
            return DOUBT
    return DOUBT
