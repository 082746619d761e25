"""The arrays of a sparse basis. This module needs no numba.

The t-th pivot of the factorisation gives its row and its basic variable the place t.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solverapp.core.engines.kernels.layout import Indices, Pattern
from solverapp.core.model.arrays import Flags, Floats, Ints

Bits = NDArray[np.uint64]

# Places in `Factors.counts`: the pivots of the factorisation so far, and those of the simplex since.
PLACED, UPDATED = range(2)
MOST_UPDATES = 160
# The factors have room for this many times the matrix's cells. Memory that they do not reach is never
# touched.
_FILL = 30


class Columns(NamedTuple):
    """Of a triangle without its diagonal, or of the updates."""

    start: Ints
    place: Indices
    value: Floats

    @classmethod
    def of(cls, count: int, cells: int) -> Self:
        return cls(np.zeros(count + 2, dtype=np.int64), np.empty(cells, dtype=np.uint32), np.empty(cells))


class Vector(NamedTuple):
    """By place. A bit is set for each value that may not be 0, so that the others cost nothing."""

    value: Floats
    bits: Bits

    @classmethod
    def of(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size // 64 + 1, dtype=np.uint64))


class Factors(NamedTuple):
    counts: Ints
    lower: Columns
    upper: Columns
    lower_rows: Columns
    upper_rows: Columns
    # By place: one over the diagonal of U, and the row. `place` is by row.
    scale: Floats
    ones: Floats
    row: Indices
    place: Indices
    # The column of each update, its place and its pivot; and the columns again, as a table by place.
    updates: Columns
    update_place: Indices
    update_pivot: Floats
    update_table: Floats
    # While factoring: the cells of each row and column that are left, -1 once it has its pivot; and a queue.
    row_count: Ints
    column_count: Ints
    queue: Indices
    # By variable: the squared length of its row of the inverse, and whether it is in `touched`.
    weight: Floats
    is_touched: Flags
    # The variables that the pivot row reaches, or the rows that a column does.
    touched: Indices
    # The places that `gather` has found.
    found: Indices
    inverse_row: Vector
    column: Vector
    # How steep the edge is of each basic variable that breaks a bound.
    violations: Vector

    @classmethod
    def of(cls, pattern: Pattern) -> Self:
        n, m = len(pattern.integer), len(pattern.row_start) - 1
        rows = pattern.true_rows + 1
        cells = _FILL * (len(pattern.row_column) + rows)
        return cls(
            np.zeros(2, dtype=np.int64),
            **{name: Columns.of(rows, cells) for name in ("lower", "upper", "lower_rows", "upper_rows")},
            scale=np.zeros(rows),
            ones=np.ones(rows),
            row=np.zeros(rows, dtype=np.uint32),
            place=np.zeros(rows, dtype=np.uint32),
            updates=Columns.of(MOST_UPDATES, MOST_UPDATES * rows),
            update_place=np.zeros(MOST_UPDATES + 1, dtype=np.uint32),
            update_pivot=np.zeros(MOST_UPDATES),
            update_table=np.zeros(MOST_UPDATES * rows),
            row_count=np.zeros(m, dtype=np.int64),
            column_count=np.zeros(n, dtype=np.int64),
            queue=np.zeros(n + m + 1, dtype=np.uint32),
            weight=np.zeros(n + m),
            is_touched=np.zeros(n + m, dtype=bool),
            touched=np.zeros(n + m + 1, dtype=np.uint32),
            found=np.zeros(rows, dtype=np.uint32),
            inverse_row=Vector.of(rows),
            column=Vector.of(rows),
            violations=Vector.of(rows),
        )
