"""One stage's problem with a copy of the incoming state, for the kernels and for HiGHS."""

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.nested.cuts import FutureCuts
from solverapp.core.algorithms.nested.layout import Layout
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.engines.kernels.stage_layout import FREE, OPTIMALITY, StageForm
from solverapp.core.engines.scaling import rows_scaled
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program

# Beyond the cuts that can bind at once, one slot to swap in, and one for a cut that has just left.
_SPARE_SLOTS = 3


def stage_form(
    level: Level, layout: Layout, bounds: tuple[Floats, Floats], integer: Flags
) -> tuple[StageForm, sparse.csr_array]:
    """The form, and where its matrix has cells. `bounds` and `integer` are of all the problem's columns."""
    split, own, own_rows, state = layout.split, layout.own_columns, layout.own_rows, level.state
    places = level.exit_places.ravel()
    outgoing = np.where(places < len(state), own + places, places - len(state))
    slots = layout.exits * (len(outgoing) + _SPARE_SLOTS)
    n, m = own + len(state) + 1, own_rows + slots
    in_cut = np.append(outgoing, n - 1)
    rows = np.concatenate(
        [*map(_rows_of, (split.recourse, split.technology)), np.repeat(np.arange(own_rows, m), len(in_cut))]
    )
    columns = np.concatenate(
        [split.recourse.indices, own + split.linking[split.technology.indices], np.tile(in_cut, slots)]
    )
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(m + 1))
    cells = sparse.csr_array((np.ones(len(order)), columns[order], starts), shape=(m, n))

    # Where each of the numbers of `split` goes.
    limits = np.append(np.arange(own), n + np.arange(own_rows))
    own_cells = np.argsort(order)[: split.recourse.nnz + split.technology.nnz]
    moved = np.concatenate([np.arange(own), n + m + limits, 2 * (n + m) + limits, 3 * (n + m) + own_cells])
    numbers = np.zeros(3 * (n + m) + len(order))
    numbers[moved] = split.numbers
    cost, lower, upper = numbers[: 3 * (n + m)].reshape(3, -1)
    cost[n - 1], lower[n + own_rows :], upper[n + own_rows :] = 1.0, -np.inf, np.inf
    lower[own : n - 1], upper[own : n - 1] = bounds[0][state], bounds[1][state]
    patched, outgoing_place = moved[split.pattern.patch_place], np.full(n, -1)
    outgoing_place[in_cut] = np.arange(len(in_cut))
    form = StageForm(
        numbers=numbers,
        patch_place=patched,
        patches=layout.patches,
        future=level.exit_future.sum(axis=1),
        transposed=np.argsort(np.argsort(columns[order], kind="stable")),
        integer=np.concatenate([split.integer, integer[state], [False]]),
        column_scale=split.column_scale,
        row_unit=split.pattern.row_unit,
        outgoing=outgoing,
        outgoing_scale=np.append(split.column_scale, np.ones(len(state)))[outgoing],
        outgoing_place=outgoing_place,
        cost_scale=float(split.cost_scale),
        refactors=bool(((patched < n) | (patched >= 3 * (n + m))).any()),
    )
    return form, cells


def _rows_of(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def stage_program(form: StageForm, cells: sparse.csr_array, cuts: FutureCuts, member: int) -> Program:
    """With all of its future's cuts, and the copies free within their bounds."""
    (m, n), own_rows, future = cells.shape, len(form.row_unit), form.future[member]
    numbers = form.numbers.copy()
    numbers[form.patch_place] = form.patches[member]
    cost, lower, upper, values = np.split(numbers, np.arange(1, 4) * (n + m))
    matrix = sparse.csr_array((values, cells.indices.copy(), cells.indptr.copy()), shape=(m, n))[:own_rows]
    live = cuts.kind[future] != FREE
    rows, is_priced = cuts.rows[future][live], cuts.kind[future][live] == OPTIMALITY
    rows = rows * np.where(is_priced, form.cost_scale, 1.0)[:, None]
    below = sparse.lil_array((len(rows), n))
    if len(rows):
        below[:, np.append(form.outgoing, n - 1)] = np.column_stack(
            [-rows[:, :-1] * form.outgoing_scale, is_priced]
        )
    if is_priced.any():
        lower[n - 1], upper[n - 1] = -np.inf, np.inf
    matrix = sparse.vstack([matrix, below], format="csr")
    matrix.eliminate_zeros()
    program = Program(
        cost=cost[:n],
        matrix=matrix,
        row_lower=np.append(lower[n : n + own_rows], rows[:, -1]),
        row_upper=np.append(upper[n : n + own_rows], np.full(len(rows), np.inf)),
        lower=lower[:n],
        upper=upper[:n],
        integer=form.integer,
    )
    # No row may be smaller than the user's, or the judge's verdict on it would not hold.
    return rows_scaled(program, np.append(1 / form.row_unit, np.ones(len(rows))))
