"""The kernel that solves a stage's outcomes at many states, under thousands of cuts.

Nothing is taken from the simplex on trust: bounds and cuts are recomputed from the multipliers and the
stage's data, and points are judged on its rows.

Each is `V(s) = min c x + θ`, under the stage's rows at the incoming state s and the cuts `θ >= a x + b`.

Source: Pereira and Pinto (1991), Multi-stage stochastic optimization applied to energy planning.
"""

import math

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.basis import factor
from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.engines.kernels.layout import Lp
from solverapp.core.engines.kernels.simplex import DOUBT, INFEASIBLE, SOLVED, lagrangian, proved_bound
from solverapp.core.engines.kernels.stage_layout import (
    PRICED,
    RELAXED,
    Pool,
    StageBatch,
    StageForm,
    StageWork,
    workspace,
)
from solverapp.core.engines.kernels.stage_search import search_stage
from solverapp.core.engines.kernels.stage_simplex import judged_cost, proves, restart, solve_with_cuts
from solverapp.core.model.arrays import Floats

# As a share of the terms of a sum.
_ROUNDING = 1e-15


def _examples() -> tuple[StageForm, Pool, Lp, StageWork, StageBatch]:
    ints, floats, table = np.zeros(1, dtype=np.int64), np.zeros(1), np.zeros((1, 1))
    form = StageForm(
        *(np.zeros(7), ints, table, ints, ints, np.zeros(1, dtype=bool), floats, floats),
        *(ints, floats, ints, 1.0, False),
    )
    batch = StageBatch(ints, table, ints, ints, floats, floats, floats, table, table, table)
    return form, Pool.empty(1, 1, 1), *workspace(sparse.csr_array(np.ones((1, 1))), form, floats), batch


@inner
def _load(form: StageForm, lp: Lp, work: StageWork, batch: StageBatch, k: int, mode: int) -> None:
    patches, own = form.patches[batch.members[k]], len(form.column_scale)
    for place in range(len(patches)):
        work.numbers[form.patch_place[place]] = patches[place]
    for j in range(batch.states.shape[1]):
        if mode == PRICED:
            lp.cost[own + j] = -form.cost_scale * batch.states[k, j]
        else:
            lp.lower[own + j] = lp.upper[own + j] = batch.states[k, j]


@inner
def _write_point(form: StageForm, lp: Lp, batch: StageBatch, k: int, point: Floats) -> None:
    cost = 0.0
    for j in range(len(form.column_scale)):
        cost += lp.cost[j] * point[j]
    batch.cost[k], batch.cost_to_go[k] = cost / form.cost_scale, point[len(point) - 1] / form.cost_scale
    for j in range(len(form.outgoing)):
        batch.next_states[k, j] = point[form.outgoing[j]] * form.outgoing_scale[j]
    for j in range(batch.points.shape[1]):
        batch.points[k, j] = point[j] * form.column_scale[j]


@inner
def _write_cut(form: StageForm, lp: Lp, batch: StageBatch, k: int, bound: float, scale: float) -> None:
    """The bound that the multipliers prove is linear in the state: the copies' reduced costs are slopes."""
    own, last, size = len(form.column_scale), batch.states.shape[1], abs(bound)
    for j in range(last):
        batch.cuts[k, j] = lp.proof[own + j] / scale
        bound -= lp.proof[own + j] * batch.states[k, j]
        size += abs(lp.proof[own + j] * batch.states[k, j])
    # A cut made where the cost is in the billions must still hold where it is in cents.
    batch.cuts[k, last] = (bound - _ROUNDING * size) / scale


@inner
def _relax(form: StageForm, pool: Pool, lp: Lp, work: StageWork, batch: StageBatch, k: int) -> int:
    for _ in range(2):
        verdict = solve_with_cuts(form, pool, lp, work, form.future[batch.members[k]], math.inf)
        if verdict == INFEASIBLE:
            _write_cut(form, lp, batch, k, lagrangian(lp, 0.0), 1.0)
        if verdict != SOLVED:
            return verdict
        bound = proved_bound(lp)
        cost, size = judged_cost(form, lp, work.point, False)
        if proves(bound, cost, size):
            batch.bound[k] = min(bound, cost) / form.cost_scale
            _write_cut(form, lp, batch, k, bound, form.cost_scale)
            _write_point(form, lp, batch, k, work.point)
            return SOLVED
        # A failed check is most often drift, which a fresh inverse of the same basis cures.
        factor(lp)
    return DOUBT


@inner
def _solve(form: StageForm, pool: Pool, lp: Lp, work: StageWork, batch: StageBatch, k: int) -> int:
    verdict, bound, cost = search_stage(form, pool, lp, work, form.future[batch.members[k]], batch.stop)
    batch.bound[k] = bound / form.cost_scale
    if cost < math.inf:
        _write_point(form, lp, batch, k, work.best)
        for j in range(batch.states.shape[1]):
            batch.cuts[k, j] = work.best[len(form.column_scale) + j]
    return verdict


@entry(*_examples(), 0, 0, 0, 0)
def solve_stage(
    form: StageForm,
    pool: Pool,
    lp: Lp,
    work: StageWork,
    batch: StageBatch,
    mode: int,
    part_size: int,
    first_part: int,
    step: int,
) -> None:
    """Solve every `step`-th part of the batch. A member left OPEN is for another solver.

    Within a part each member starts from the one before it. No part sees what its thread did earlier.
    """
    for start in range(first_part * part_size, len(batch.members), step * part_size):
        last_future = -1
        for k in range(start, min(start + part_size, len(batch.members))):
            if batch.stop[0]:
                return
            future = form.future[batch.members[k]]
            # Cuts that are nearly parallel wear an inverse out, so a member that fails is tried again cold.
            for _ in range(1 + (future == last_future)):
                if future != last_future:
                    restart(form, pool, lp, work, future)
                _load(form, lp, work, batch, k, mode)
                if future != last_future or form.refactors or mode == PRICED:
                    for cell in range(len(lp.row_value)):
                        lp.column_value[form.transposed[cell]] = lp.row_value[cell]
                    factor(lp)
                if mode == RELAXED:
                    batch.outcome[k] = _relax(form, pool, lp, work, batch, k)
                else:
                    batch.outcome[k] = _solve(form, pool, lp, work, batch, k)
                last_future = -1 if batch.outcome[k] == DOUBT else future
                if last_future >= 0:
                    break
