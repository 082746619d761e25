"""Blocks of costless columns, replaced by the cuts that they imply for the other columns.

Routing work to tools is the usual case. The cuts put a whole number of tools and the amounts produced into
one row, which is what a MIP solver needs to round them; and the master is a small part of the whole.

For a block `A y + B x >= b` and any multipliers `u >= 0`, the cut is `u B x >= u b - max u A y`, over y's
bounds. Cuts are found as plans call for them. If they do not settle, HiGHS gets the whole form.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.scaling import row_scales, rows_scaled, scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Program, row_extremes

_LEAST_VIOLATION, _NOISE = 1e-6, 1e-9


@dataclass(frozen=True)
class Blocks:
    rows: Ints
    columns: Ints
    block_of_row: Ints


def costless_blocks(program: Program) -> Blocks | None:
    """What hangs together through continuous columns without a cost, of at most two rows each."""
    counts = np.bincount(program.matrix.indices, minlength=len(program.cost))
    inner = np.flatnonzero(~program.integer & (program.cost == 0) & (counts <= 2))
    if len(inner) < max(tuning.FEWEST_COLUMNS, tuning.LEAST_SHARE * len(program.cost)):
        return None
    from scipy.sparse.csgraph import connected_components  # slow to import

    links, height = program.matrix[:, inner], len(program.row_lower)
    count, block = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    sizes = np.bincount(block[:height], minlength=count)
    taken = ((sizes > 1) & (sizes <= tuning.MOST_BLOCK_SHARE * height))[block]
    rows, columns = np.flatnonzero(taken[:height]), inner[taken[height:]]
    if len(columns) < max(tuning.FEWEST_COLUMNS, tuning.LEAST_SHARE * len(program.cost)):
        return None
    return Blocks(rows, columns, np.unique(block[rows], return_inverse=True)[1])


class Projection:
    """`master` is the program without the blocks: a relaxation, until it has all the cuts that matter."""

    def __init__(self, program: Program, blocks: Blocks, stop: StopSignal) -> None:
        self.columns = np.setdiff1d(np.arange(len(program.cost)), blocks.columns)
        self.master = program.part(np.setdiff1d(np.arange(len(program.row_lower)), blocks.rows), self.columns)
        inner, self._stop = program.part(blocks.rows, blocks.columns), stop
        factors = row_scales(inner.matrix)
        self._inner = rows_scaled(inner, factors)
        self._links = scaled(
            program.matrix[blocks.rows][:, self.columns], factors, np.ones(len(self.columns))
        )
        # A column in tiny units has tiny coefficients that are no noise.
        self._noise = _NOISE * np.minimum(row_extremes(sparse.csr_array(self._inner.matrix.T))[1], 1.0)
        self._block_of_row = blocks.block_of_row
        self._model = HighsModel(self._inner.elastic(), stop, presolve="off")
        self._known: set[bytes] = set()

    def cuts(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """One `matrix @ x >= sides` for each block that this point of the master leaves infeasible."""
        inner, used = self._inner, self._links @ x
        rows = np.arange(len(used))
        self._model.set_row_bounds(rows, inner.row_lower - used, inner.row_upper - used)
        solved = self._model.solve() is Outcome.OPTIMAL
        self._stop.check()
        duals = self._model.row_duals() if solved else np.zeros(len(rows))
        side = np.where(duals > 0, inner.row_lower, inner.row_upper)
        duals[np.isinf(side) | (np.abs(duals) < _NOISE)] = 0.0
        weights = sparse.csr_array((duals, (self._block_of_row, rows)))
        weights.eliminate_zeros()
        # Any multipliers give a valid cut, with the block's own columns at their most helpful.
        own = sparse.coo_array(weights @ inner.matrix)
        reach = np.where(own.data > 0, inner.upper[own.col], inner.lower[own.col])
        reach[np.isinf(reach) & (np.abs(own.data) <= self._noise[own.col])] = 0.0
        helped = np.bincount(own.row[own.data != 0], (own.data * reach)[own.data != 0], weights.shape[0])
        matrix, sides = weights @ self._links, weights @ np.where(duals == 0, 0.0, side) - helped
        matrix.sort_indices()
        factors = 1 / row_extremes(matrix)[1]
        matrix, sides = scaled(matrix, factors, np.ones(len(x))), sides * factors
        new = [
            row
            for row in np.flatnonzero(sides - matrix @ x > _LEAST_VIOLATION)
            if self._is_new(matrix, sides, row)
        ]
        chosen = np.array(new, dtype=np.int64)
        if new:
            self.master = self.master.with_rows(matrix[chosen], sides[chosen])
        return matrix[chosen], sides[chosen]

    def _is_new(self, matrix: sparse.csr_array, sides: Floats, row: int) -> bool:
        cells = slice(*matrix.indptr[row : row + 2])
        numbers = np.round(np.append(matrix.data[cells], sides[row]), 8) + 0.0
        size = len(self._known)
        self._known.add(matrix.indices[cells].tobytes() + numbers.tobytes())
        return len(self._known) > size
