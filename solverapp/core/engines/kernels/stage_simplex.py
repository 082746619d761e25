"""The dual simplex on a stage's LP, with its cuts as lazy rows.

At a vertex no more cuts bind than the outgoing state has columns, plus one. So the LP holds only a few. When
its optimum violates another, that one takes the slot of a cut that does not bind. The slot's own variable is
basic, so the swap changes one row of the inverse and no multiplier, and the pivots go on from there.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.basis import factor, objective
from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.cut_selection import write_heights
from solverapp.core.engines.kernels.layout import AT_LOWER, BASIC, COLUMNS, ROWS, Lp
from solverapp.core.engines.kernels.simplex import CUT_OFF, DOUBT, PRIMAL_TOLERANCE, SOLVED, solve_lp
from solverapp.core.engines.kernels.stage_layout import (
    FEASIBILITY,
    FEASIBILITY_LIFT,
    LARGEST_SLOPE,
    OPTIMALITY,
    Pool,
    StageForm,
    StageWork,
)
from solverapp.core.model import judge
from solverapp.core.model.arrays import Floats

_MISS, _TERM_SHARE, _WHOLE_TERM_SHARE = 0.5 * judge.FEASIBILITY, judge.TERM_SHARE, judge.WHOLE_TERM_SHARE
_SWAPS_PER_SLOT = 100
# Stands in for a missing bound while the slots hold too few cuts to bound the LP. No model has this one.
_FAR = 4e6 * math.pi


@inner
def _hold(form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int, cut: int, slot: int) -> None:
    """Write the cut's row."""
    last, row, largest = len(form.outgoing), len(form.row_unit) + slot, 0.0
    for j in range(last):
        largest = max(largest, abs(pool.table[future, j, cut] * form.outgoing_scale[j]))
    if pool.kind[future, cut] == FEASIBILITY:
        weight, scale = 0.0, FEASIBILITY_LIFT / (largest if 1e-12 < largest < 1.0 else 1.0)
    else:
        weight = 1.0 / min(max(largest * form.cost_scale / LARGEST_SLOPE, 1.0), 1e6)
        scale = weight * form.cost_scale
    for j in range(last + 1):
        cell = lp.row_start[row] + j
        value = weight if j == last else -scale * pool.table[future, j, cut] * form.outgoing_scale[j]
        lp.row_value[cell] = lp.column_value[form.transposed[cell]] = value
    lp.lower[lp.sizes[COLUMNS] + row], work.held[slot] = scale * pool.table[future, last, cut], cut


@inner
def _mend_inverse(form: StageForm, lp: Lp, row: int) -> None:
    """After the cells of a row whose own variable is basic have changed."""
    n, m, own = lp.sizes[COLUMNS], lp.sizes[ROWS], 0
    for i in range(m):
        lp.inverse[i * m + row] = 0.0
        if lp.head[i] == n + row:
            own = i
    target = lp.inverse[own * m : (own + 1) * m]
    for k in range(m):
        target[k] = 0.0
    for i in range(m):
        if lp.head[i] < n and form.outgoing_place[lp.head[i]] >= 0:
            value = lp.row_value[lp.row_start[row] + form.outgoing_place[lp.head[i]]]
            source = lp.inverse[i * m : (i + 1) * m]
            for k in range(m):
                target[k] += value * source[k]
    target[row], length = -1.0, 0.0
    for k in range(m):
        length += target[k] * target[k]
    lp.weight[own] = length


@inner
def restart(form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int) -> None:
    """Forget all that this thread solved before. Start with one optimality cut, if there is any."""
    n, first_slot = lp.sizes[COLUMNS], len(form.row_unit)
    for k in range(len(form.numbers)):
        work.numbers[k] = form.numbers[k]
    for j in range(len(lp.state)):
        lp.state[j] = AT_LOWER if j < n else BASIC
    for slot in range(len(work.held)):
        work.held[slot] = -1
    for cut in range(pool.used[future] - 1, -1, -1):
        if pool.kind[future, cut] == OPTIMALITY:
            _hold(form, pool, lp, work, future, cut, 0)
            lp.lower[n - 1], lp.upper[n - 1] = -math.inf, math.inf
            lp.state[n - 1], lp.state[n + first_slot] = BASIC, AT_LOWER
            break


@inner
def _most_violated(form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int) -> int:
    """A feasibility cut before any other; -1 if all hold."""
    state = work.point[: len(form.outgoing)]
    for j in range(len(state)):
        state[j] = lp.x[form.outgoing[j]] * form.outgoing_scale[j]
    write_heights(pool, future, state, work.heights)
    cost_to_go, kinds, heights = lp.x[lp.sizes[COLUMNS] - 1], pool.kind[future], work.heights
    highest = (cost_to_go + 2 * PRIMAL_TOLERANCE + 1e-11 * abs(cost_to_go)) / form.cost_scale
    deepest, optimality, feasibility = 2 * PRIMAL_TOLERANCE / FEASIBILITY_LIFT, -1, -1
    for k in range(pool.used[future]):
        if kinds[k] == FEASIBILITY:
            if heights[k] > deepest:
                feasibility, deepest = k, heights[k]
        elif heights[k] > highest:
            optimality, highest = k, heights[k]
    # The simplex has judged those that it holds, by a tolerance of its own.
    for cut in work.held:
        feasibility = -1 if cut == feasibility else feasibility
        optimality = -1 if cut == optimality else optimality
    return feasibility if feasibility >= 0 else optimality


@inner
def _solve_lazily(form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int, cutoff: float) -> int:
    first = lp.sizes[COLUMNS] + len(form.row_unit)
    for _ in range(1 + _SWAPS_PER_SLOT * len(work.held)):
        verdict = solve_lp(lp, math.inf)
        if verdict != SOLVED:
            return verdict
        if cutoff < math.inf and objective(lp) > cutoff:
            return CUT_OFF
        cut = _most_violated(form, pool, lp, work, future)
        if cut < 0:
            return SOLVED
        loosest, most = -1, -math.inf
        for slot in range(len(work.held)):
            slack = lp.x[first + slot] - lp.lower[first + slot]
            if lp.state[first + slot] == BASIC and slack > most:
                loosest, most = slot, slack
        if loosest < 0:
            return DOUBT
        _hold(form, pool, lp, work, future, cut, loosest)
        _mend_inverse(form, lp, len(form.row_unit) + loosest)
    return DOUBT


@inner
def solve_with_cuts(form: StageForm, pool: Pool, lp: Lp, work: StageWork, future: int, cutoff: float) -> int:
    """As `solve_lp`, under all of the future's cuts."""
    verdict = DOUBT
    for attempt in range(3):
        # The second attempt looks, within a box, for the cuts that bound the LP.
        for j in form.outgoing:
            if attempt == 1 and lp.lower[j] == -math.inf:
                lp.lower[j] = -_FAR
            if attempt == 1 and lp.upper[j] == math.inf:
                lp.upper[j] = _FAR
            if attempt == 2 and lp.lower[j] == -_FAR:
                lp.lower[j] = -math.inf
            if attempt == 2 and lp.upper[j] == _FAR:
                lp.upper[j] = math.inf
        if attempt:
            factor(lp)
        verdict = _solve_lazily(form, pool, lp, work, future, cutoff)
        if verdict != DOUBT and attempt == 0:
            break
    return verdict


@inner
def judged_cost(form: StageForm, lp: Lp, point: Floats, is_whole: bool) -> tuple[float, float]:
    """Write the LP's point, clipped and rounded. Its cost if the judge passes it, and its terms' size."""
    n, own, cost, size = lp.sizes[COLUMNS], len(form.column_scale), 0.0, 0.0
    for j in range(n):
        if lp.lower[j] > lp.upper[j]:
            return math.inf, 0.0
        value = np.rint(lp.x[j]) if is_whole and form.integer[j] and lp.lower[j] < lp.upper[j] else lp.x[j]
        point[j] = min(max(value, lp.lower[j]), lp.upper[j])
        cost += lp.cost[j] * point[j]
        size += abs(lp.cost[j] * point[j])
    for i in range(len(form.row_unit)):
        activity, allowed = 0.0, _MISS * form.row_unit[i]
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            j = lp.row_column[k]
            term = lp.row_value[k] * point[j]
            is_exact = (is_whole and form.integer[j]) if j < own else point[j] == np.rint(point[j])
            activity += term
            allowed += abs(term) * (_WHOLE_TERM_SHARE if is_exact else _TERM_SHARE)
        if not lp.lower[n + i] - allowed <= activity <= lp.upper[n + i] + allowed:
            return math.inf, 0.0
    return cost, size


@inner
def proves(bound: float, cost: float, size: float) -> bool:
    return abs(cost - bound) <= 1e-8 * max(abs(bound), 1.0) + 1e-13 * size < math.inf
