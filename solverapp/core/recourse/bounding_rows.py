"""Rows with one recourse column, as bounds: for HiGHS what `kernels/folding.py` is for the kernels.

HiGHS would do this in presolve, but skips that when it starts from a basis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Pattern
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program

# Bounds that cross by no more than this do so by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Folded:
    whole: Program
    program: Program
    # For each folded row, the bounds that it sets.
    floors: Floats
    ceilings: Floats


class BoundingRows:
    def __init__(self, pattern: Pattern) -> None:
        lengths = np.diff(pattern.row_start)
        self._folded, self.kept = np.flatnonzero(lengths == 1), np.flatnonzero(lengths != 1)
        self._cells = pattern.row_start[self._folded]
        self._columns = pattern.row_column[self._cells].astype(np.int64)
        self._kept_cells = np.repeat(lengths != 1, lengths)
        starts = np.append(0, np.cumsum(lengths[self.kept]))
        self._kept_pattern = pattern.row_column[self._kept_cells].astype(np.int32), starts.astype(np.int32)
        # The places in a basis of the columns and the rows that stay.
        self.variables: Ints = np.append(np.arange(len(pattern.integer)), len(pattern.integer) + self.kept)

    def fold(self, whole: Program) -> Folded | None:
        """None if such a row cannot hold."""
        values = whole.matrix.data[self._cells]
        low, high = whole.row_lower[self._folded], whole.row_upper[self._folded]
        empty = values == 0
        if (empty & ((low > _ROUNDING) | (high < -_ROUNDING))).any():
            return None
        divisors = np.where(empty, 1.0, values)
        floors = np.where(empty, -np.inf, np.where(values > 0, low, high) / divisors)
        ceilings = np.where(empty, np.inf, np.where(values > 0, high, low) / divisors)
        lower, upper = whole.lower.copy(), whole.upper.copy()
        np.maximum.at(lower, self._columns, floors)
        np.minimum.at(upper, self._columns, ceilings)
        if (lower > upper + _ROUNDING).any():
            return None
        shape = (len(self.kept), len(whole.cost))
        program = replace(
            whole,
            matrix=sparse.csr_array((whole.matrix.data[self._kept_cells], *self._kept_pattern), shape=shape),
            row_lower=whole.row_lower[self.kept],
            row_upper=whole.row_upper[self.kept],
            lower=np.minimum(lower, upper),
            upper=upper,
        )
        return Folded(whole, program, floors, ceilings)

    def duals(self, folded: Folded, kept_duals: Floats) -> Floats:
        """Of all rows, from the optimal ones of those that stayed."""
        program, duals = folded.program, np.zeros(len(folded.whole.row_lower))
        duals[self.kept] = kept_duals
        reduced = (program.cost - program.matrix.T @ kept_duals)[self._columns]
        binds = np.where(
            reduced > 0,
            np.isfinite(folded.floors) & (folded.floors >= program.lower[self._columns]),
            np.isfinite(folded.ceilings) & (folded.ceilings <= program.upper[self._columns]),
        )
        # Of rows that set the same bound, one takes the multiplier.
        binding = np.flatnonzero(binds)
        binding = binding[np.unique(self._columns[binding], return_index=True)[1]]
        duals[self._folded[binding]] = reduced[binding] / folded.whole.matrix.data[self._cells[binding]]
        return duals
