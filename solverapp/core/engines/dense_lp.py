"""A small LP with many dense rows in the kernels, behind the methods that a master asks of `HighsModel`."""

import numpy as np

from solverapp.core.engines.kernels.active_layout import ACTIVE, HEIGHT, PIVOTS, ActiveLp
from solverapp.core.engines.kernels.master_simplex import DOUBT, probe_branches, solve_master
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Program

# Past these sizes a pivot here costs more than one of HiGHS, which is sparse.
_MOST_COLUMNS, _MOST_CELLS = 700, 500_000
_PIVOTS_PER_VARIABLE = 10
_BY_ROW = ("lower", "upper", "value", "length", "place")


def suits_dense_lp(program: Program) -> bool:
    rows, columns = program.matrix.shape
    return columns <= _MOST_COLUMNS and rows * columns <= _MOST_CELLS


class DenseLp:
    """Its answers must be checked. An unbounded LP ends at a point that fails the check."""

    def __init__(self, program: Program) -> None:
        self._width, self.last_pivots = len(program.cost), 0
        self._lp = self._spare = ActiveLp.empty(self._width, 0)
        self._lp.cost[:], self._lp.lower[:], self._lp.upper[:] = program.cost, program.lower, program.upper
        self.add_rows(program.matrix.toarray(), program.row_lower, program.row_upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._lp.cost[columns] = costs
        self.forget_basis()

    def forget_basis(self) -> None:
        self._lp.sizes[ACTIVE], self._lp.place[:], self._lp.value[:] = 0, -1, 0.0

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.lower[columns], self._lp.upper[columns] = lower, upper

    def add_rows(self, matrix: Floats, lower: Floats, upper: Floats) -> None:
        start = int(self._lp.sizes[HEIGHT])
        if (end := start + len(matrix)) > len(self._lp.rows):
            self._make_room(2 * end + 8)
        lp, variables = self._lp, slice(self._width + start, self._width + end)
        lp.rows[start:end], lp.columns[:, start:end], lp.sizes[HEIGHT] = matrix, matrix.T, end
        lp.lower[variables], lp.upper[variables], lp.place[variables] = lower, upper, -1
        lp.length[variables] = np.maximum(np.sqrt(np.einsum("ij,ij->i", matrix, matrix)), 1e-9)

    def _make_room(self, rows: int) -> None:
        larger, self._spare = ActiveLp.empty(self._width, rows), ActiveLp.empty(self._width, rows)
        for old, new in zip(self._lp, larger, strict=True):
            new[tuple(map(slice, old.shape))] = old
        self._lp = larger

    def delete_rows(self, rows: Ints) -> None:
        lp, n = self._lp, self._width
        if (lp.place[n + rows] >= 0).any():
            self.forget_basis()
        kept = np.delete(np.arange(lp.sizes[HEIGHT]), rows)
        lp.rows[: len(kept)], lp.columns[:, : len(kept)] = lp.rows[kept], lp.columns[:, kept]
        for name in _BY_ROW:
            getattr(lp, name)[n : n + len(kept)] = getattr(lp, name)[n + kept]
        active = lp.active[: lp.sizes[ACTIVE]]
        active[:], lp.sizes[HEIGHT] = np.searchsorted(kept, active), len(kept)

    def solve(self) -> Outcome:
        self._lp.sizes[PIVOTS] = 0
        verdict = solve_master(self._lp, _PIVOTS_PER_VARIABLE * (self._width + int(self._lp.sizes[HEIGHT])))
        self.last_pivots = int(self._lp.sizes[PIVOTS])
        if verdict == DOUBT:
            raise NumericalError("the master's simplex went round in circles")
        return Outcome(verdict)

    def point_and_row_duals(self) -> tuple[Floats, Floats]:
        return self._lp.value[: self._width].copy(), self.dual_ray()

    def dual_ray(self) -> Floats:
        return self._lp.multipliers[: self._lp.sizes[HEIGHT]].copy()

    def branching_gains(self, columns: Ints, pivots: int) -> Floats:
        """At an optimum: estimates of the objective's rise with each column rounded down, and then up."""
        gains = np.empty((2, len(columns)))
        probe_branches(self._lp, self._spare, columns, pivots, gains)
        return gains

    def tableau(self, columns: Ints) -> tuple[Floats, Floats, Floats]:
        """For each basic one of these columns, the multiples of the active rows that isolate it; those rows;
        and their limits.
        """
        lp, count = self._lp, self._lp.sizes[ACTIVE]
        places, active = lp.place[columns], lp.active[:count]
        limits = np.array([lp.lower[self._width + active], lp.upper[self._width + active]])
        return lp.inverse[places[places >= 0], :count], lp.rows[active], limits
