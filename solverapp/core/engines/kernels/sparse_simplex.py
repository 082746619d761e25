"""The dual simplex of `simplex.py` on the factors of `sparse_basis.py`, for all but small LPs.

Steepest-edge weights start at 1, since exact ones would cost a solve for each row, and are updated as by
Forrest and Goldfarb (1992). As there, every verdict is checked afterwards on the scenario's own data.
"""

import math

from solverapp.core.engines.kernels.basis import rest_on_bounds
from solverapp.core.engines.kernels.compiling import inlined, inner
from solverapp.core.engines.kernels.layout import AT_LOWER, AT_UPPER, BASIC, COLUMNS, PIVOTS, ROWS, Lp
from solverapp.core.engines.kernels.simplex import (
    DOUBT,
    INFEASIBLE,
    PRIMAL_TOLERANCE,
    SOLVED,
    STALE,
    can_enter,
    flip,
    lagrangian,
    pass_breakpoints,
    swap_in_unit_box,
)
from solverapp.core.engines.kernels.sparse_basis import factor_sparse
from solverapp.core.engines.kernels.sparse_layout import MOST_UPDATES, UPDATED, Factors
from solverapp.core.engines.kernels.sparse_solves import (
    add_to,
    clear,
    file_update,
    gather,
    solve_backward,
    solve_forward,
)
from solverapp.core.model.arrays import Ints

# The slope keeps a violation from being taken for a zero.
_LEAST_WEIGHT, _LEAST_SLOPE = 1e-4, 1e-12
# Past this many pivots for each row it is going round in circles.
_PIVOTS_PER_ROW = 10
# The factors are made again after these pivots, and one more for so many rows.
_FEWEST_UPDATES, _ROWS_PER_UPDATE = 50, 40


@inner
def _refactor(lp: Lp, factors: Factors) -> None:
    n, m, dual = lp.sizes[COLUMNS], lp.sizes[ROWS], factors.inverse_row
    factor_sparse(lp, factors)
    clear(dual)
    for place in range(m):
        if lp.cost[lp.head[place]] != 0.0:
            add_to(dual, place, lp.cost[lp.head[place]])
    solve_backward(factors, dual)
    for j in range(n + m):
        lp.reduced[j] = lp.cost[j]
    for place in factors.found[: gather(dual, factors.found)]:
        i = factors.row[place]
        lp.reduced[n + i] = dual.value[place]
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            lp.reduced[lp.row_column[k]] -= dual.value[place] * lp.row_value[k]
    for place in range(m):
        lp.reduced[lp.head[place]] = 0.0


@inlined
def _add_column(lp: Lp, factors: Factors, variable: int, amount: float) -> None:
    """To `factors.column`."""
    if variable >= lp.sizes[COLUMNS]:
        add_to(factors.column, factors.place[variable - lp.sizes[COLUMNS]], -amount)
    else:
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            add_to(factors.column, factors.place[lp.column_row[k]], amount * lp.column_value[k])


@inlined
def _note_violation(lp: Lp, factors: Factors, place: int) -> None:
    j = lp.head[place]
    missed = max(lp.lower[j] - lp.x[j], lp.x[j] - lp.upper[j])
    factors.violations.value[place] = 0.0
    if missed > PRIMAL_TOLERANCE:
        add_to(factors.violations, place, missed / math.sqrt(factors.weight[j]) + _LEAST_SLOPE)


@inner
def _absorb(lp: Lp, factors: Factors) -> None:
    """Move the basic variables so that they cancel `factors.column`, and clear it."""
    solve_forward(factors, factors.column)
    for place in factors.found[: gather(factors.column, factors.found)]:
        lp.x[lp.head[place]] -= factors.column.value[place]
        _note_violation(lp, factors, int(place))
    clear(factors.column)


@inner
def _compute_basics(lp: Lp, factors: Factors) -> None:
    clear(factors.violations)
    clear(factors.column)
    for place in range(lp.sizes[ROWS]):
        lp.x[lp.head[place]] = 0.0
        _note_violation(lp, factors, place)
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        if lp.x[j] != 0.0:
            _add_column(lp, factors, j, lp.x[j])
    _absorb(lp, factors)


@inner
def _leaving_place(factors: Factors) -> int:
    best, steepest = -1, 0.0
    for place in factors.found[: gather(factors.violations, factors.found)]:
        if factors.violations.value[place] > steepest:
            best, steepest = int(place), factors.violations.value[place]
    return best


@inner
def _compute_pivot_row(lp: Lp, factors: Factors, leaving_place: int, sign: float) -> int:
    """Returns how many variables it reaches, which are in `touched`. Its other cells are stale."""
    n, count, length = lp.sizes[COLUMNS], 0, 0.0
    alpha, source, touched, is_touched = (
        lp.pivot_row,
        factors.inverse_row,
        factors.touched,
        factors.is_touched,
    )
    clear(source)
    add_to(source, leaving_place, 1.0)
    solve_backward(factors, source)
    for place in factors.found[: gather(source, factors.found)]:
        i, multiplier = factors.row[place], sign * source.value[place]
        alpha[n + i], touched[count] = -multiplier, n + i
        count += 1
        length += multiplier * multiplier
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            j = lp.row_column[k]
            if is_touched[j]:
                alpha[j] += multiplier * lp.row_value[k]
            else:
                alpha[j], is_touched[j], touched[count] = multiplier * lp.row_value[k], True, j
                count += 1
    for j in touched[:count]:
        is_touched[j] = False
    factors.weight[lp.head[leaving_place]] = length
    return count


@inner
def _exchange(lp: Lp, factors: Factors, place: int, entering: int, step: float) -> None:
    """Move along `factors.column` and file it. Weights and violations change where it reaches."""
    column, overlap = factors.column, factors.inverse_row
    pivot, weight = column.value[place], factors.weight[lp.head[place]]
    solve_forward(factors, overlap)
    count = gather(column, factors.found)
    for other in factors.found[:count]:
        if other != place:
            j, ratio = lp.head[other], column.value[other] / pivot
            lp.x[j] -= step * column.value[other]
            change = ratio * (ratio * weight - 2 * overlap.value[other])
            factors.weight[j] = max(factors.weight[j] + change, _LEAST_WEIGHT)
            _note_violation(lp, factors, int(other))
    file_update(factors, place, column, count)
    clear(column)
    lp.x[entering] += step
    lp.head[place], lp.state[entering] = entering, BASIC
    factors.weight[entering] = max(weight / (pivot * pivot), _LEAST_WEIGHT)
    _note_violation(lp, factors, place)


@inner
def _iterate(lp: Lp, factors: Factors) -> int:
    """Pivot from a dual feasible basis until there is a verdict or the factors are due to be made again."""
    m = lp.sizes[ROWS]
    _compute_basics(lp, factors)
    while factors.counts[UPDATED] < min(_FEWEST_UPDATES + m // _ROWS_PER_UPDATE, MOST_UPDATES):
        place = _leaving_place(factors)
        if place < 0:
            return SOLVED
        leaving = lp.head[place]
        above = lp.x[leaving] > lp.upper[leaving]
        sign, target = (1.0, lp.upper[leaving]) if above else (-1.0, lp.lower[leaving])
        reached, count = _compute_pivot_row(lp, factors, place, sign), 0
        for j in factors.touched[:reached]:
            if can_enter(lp, int(j)):
                lp.candidates[count] = j
                count += 1
        entering, flips = pass_breakpoints(lp, count, abs(lp.x[leaving] - target))
        if entering < 0:
            for i in range(m):
                lp.dual[i] = sign * factors.inverse_row.value[factors.place[i]]
            if lagrangian(lp, 0.0) > 0.5 * PRIMAL_TOLERANCE:
                return INFEASIBLE
            return STALE if factors.counts[UPDATED] else DOUBT
        if flips:
            for j in lp.candidates[:flips]:
                _add_column(lp, factors, int(j), flip(lp, int(j)))
            _absorb(lp, factors)
        _add_column(lp, factors, entering, 1.0)
        solve_forward(factors, factors.column)
        pivot = factors.column.value[place]
        if not abs(pivot - sign * lp.pivot_row[entering]) <= 1e-7 * abs(pivot):
            return STALE if factors.counts[UPDATED] else DOUBT
        dual_step = max(lp.reduced[entering] / lp.pivot_row[entering], 0.0)
        for j in factors.touched[: reached if dual_step > 0.0 else 0]:
            if lp.state[j] != BASIC:
                lp.reduced[j] -= dual_step * lp.pivot_row[j]
        _exchange(lp, factors, place, entering, (lp.x[leaving] - target) / pivot)
        lp.x[leaving], lp.state[leaving] = target, AT_UPPER if above else AT_LOWER
        lp.reduced[entering], lp.reduced[leaving] = 0.0, -sign * dual_step
        lp.sizes[PIVOTS] += 1
    return STALE


@inner
def solve_sparse_lp(lp: Lp, factors: Factors, stop: Ints) -> int:
    """Factor the basis, and then as `solve_lp`."""
    variables, just_repaired = lp.sizes[COLUMNS] + lp.sizes[ROWS], False
    for j in range(variables):
        factors.weight[j] = 1.0
    verdict = STALE
    for _ in range(20 + _PIVOTS_PER_ROW * lp.sizes[ROWS] // _FEWEST_UPDATES):
        if stop[0]:
            break
        if verdict == STALE:
            _refactor(lp, factors)
        repairing = not rest_on_bounds(lp)
        if repairing:
            if just_repaired:
                break
            swap_in_unit_box(lp)
            rest_on_bounds(lp)
        verdict = _iterate(lp, factors)
        just_repaired = repairing and verdict == SOLVED
        for j in range(variables if repairing else 0):
            lp.lower[j], lp.upper[j] = lp.kept_lower[j], lp.kept_upper[j]
        if verdict != STALE and not just_repaired:
            return DOUBT if repairing else verdict
    return DOUBT
