"""The arrays that the kernels for a stage's problems work on. This module needs no numba.

A stage's LP has its own columns, then a copy of each column of the incoming state, then the cost to go. Its
own rows are followed by a few slots, which hold the cuts that are in use at the moment.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Lp, Pattern, States
from solverapp.core.model.arrays import Flags, Floats, Ints

# The kinds of cut. A place that holds none is FREE, and has an intercept of minus infinity.
FREE, OPTIMALITY, FEASIBILITY = 0, 1, 2
# What is solved: the LP at a state; the MIP at a state; or the MIP whose copies are free, at a price.
RELAXED, WHOLE, PRICED = range(3)
# A parent must meet a feasibility cut more closely than its child's tolerance.
FEASIBILITY_LIFT = 32.0
LARGEST_SLOPE = 1e3

_DEEPEST_BRANCH = 256


class Pool(NamedTuple):
    """The cuts of each future, and the trial states that decide which are kept. Axis 0 is the future."""

    # The slopes and then the intercept, each for all places, so that heights are summed by vector units.
    table: Floats
    kind: States
    # How many places have ever been taken, and whether any holds an optimality cut.
    used: Ints
    priced: Flags
    # At how many trial states each cut is the highest.
    wins: Ints
    trials: Ints
    # Each state's columns and then the highest cut's height there, laid out as `table`.
    trial: Floats
    winner: Ints

    @classmethod
    def empty(cls, futures: int, state: int, room: int) -> Self:
        table = np.zeros((futures, state + 1, room))
        table[:, -1] = -np.inf
        return cls(
            table=table,
            kind=np.zeros((futures, room), dtype=np.int8),
            used=np.zeros(futures, dtype=np.int64),
            priced=np.zeros(futures, dtype=bool),
            wins=np.zeros((futures, room), dtype=np.int64),
            trials=np.zeros(futures, dtype=np.int64),
            trial=np.zeros((futures, state + 1, room)),
            winner=np.zeros((futures, room), dtype=np.int64),
        )


class StageForm(NamedTuple):
    """What all threads share. Outcome k has `patches[k]` at `patch_place` of `numbers`."""

    # Of all variables the costs, lower and upper limits; then the cells, row by row.
    numbers: Floats
    patch_place: Ints
    patches: Floats
    future: Ints
    # Where each cell lies when they are taken column by column.
    transposed: Ints
    integer: Flags
    # Of the own columns; and of the own rows, as `Pattern.row_unit`.
    column_scale: Floats
    row_unit: Floats
    # The columns of the outgoing state with their scales; and each column's place among them, or -1.
    outgoing: Ints
    outgoing_scale: Floats
    outgoing_place: Ints
    cost_scale: float
    # Whether any cost or cell is random, so that no inverse serves two outcomes.
    refactors: bool


class StageWork(NamedTuple):
    """One thread's memory, beside its `Lp`, whose costs, limits and row values are views of `numbers`."""

    numbers: Floats
    # The cut in each slot, or -1.
    held: Ints
    heights: Floats
    point: Floats
    best: Floats
    # By depth of a search: the column, and whether its second branch is under way.
    branches: Ints
    # Likewise: its bounds before, those of its second branch, and the parent's proved bound.
    limits: Floats


class StageBatch(NamedTuple):
    """Row k of each array belongs to outcome `members[k]`. Values are in the problem's units."""

    members: Ints
    # The incoming states, or for PRICED the copies' prices.
    states: Floats
    stop: Ints
    outcome: Ints
    bound: Floats
    # Of the own columns, and the cost to go as the cuts have it.
    cost: Floats
    cost_to_go: Floats
    # For RELAXED the cut on the incoming state; for PRICED its slopes are the copies' values.
    cuts: Floats
    next_states: Floats
    # Without columns if they are not wanted.
    points: Floats


def workspace(matrix: sparse.csr_array, form: StageForm, noise_share: Floats) -> tuple[Lp, StageWork]:
    """`matrix` has a cell, if only a zero, wherever a cut may have one."""
    (m, n), none = matrix.shape, np.zeros(0, dtype=np.int64)
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    lp = Lp.of(Pattern(starts, columns, none, columns, form.integer, none, none, form.row_unit, noise_share))
    numbers = form.numbers.copy()
    cost, lower, upper, cells = np.split(numbers, np.arange(1, 4) * (n + m))
    lp = lp._replace(cost=cost, lower=lower, upper=upper, row_value=cells, row_start=starts)
    lp.sizes[:2], lp.row_column[:] = (n, m), columns
    lp.column_start[1 : n + 1] = np.cumsum(np.bincount(matrix.indices, minlength=n))
    lp.column_row[form.transposed] = np.repeat(np.arange(m), np.diff(starts))
    return lp, StageWork(
        numbers=numbers,
        held=np.zeros(m - len(form.row_unit), dtype=np.int64),
        heights=np.zeros(0),
        point=np.zeros(n),
        best=np.zeros(n),
        branches=np.zeros((_DEEPEST_BRANCH, 2), dtype=np.int64),
        limits=np.zeros((_DEEPEST_BRANCH, 5)),
    )
