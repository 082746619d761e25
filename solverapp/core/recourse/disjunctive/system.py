"""The rows and bounds of every scenario under a fixed recourse matrix, in `TwoStage`'s scaled units.

Cuts take their right-hand sides from these numbers, and rounded points are judged on them.
"""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.program import activity_range, with_data
from solverapp.core.recourse.two_stage import TwoStage


class RecourseSystem:
    """`row_lower <= T x + W y <= row_upper` and `lower <= y <= upper`, with a row of each per scenario."""

    def __init__(self, split: TwoStage, patches: Floats) -> None:
        self.split, self.matrix, self._patches = split, split.recourse, patches
        self.transposed = sparse.csr_array(self.matrix.T)
        n, m = len(split.columns), len(split.rows)
        self.lower, self.upper = split.limits(patches, np.arange(n))
        self.row_lower, self.row_upper = split.limits(patches, n + np.arange(m))
        technology = split.technology
        self._cells = split.technology_cells(patches if split.random_technology else patches[:1])
        self._cell_rows = np.repeat(np.arange(m), np.diff(technology.indptr))
        ones, starts = np.ones(technology.nnz), np.arange(technology.nnz + 1)
        self._sum_by_row = sparse.csr_array((ones, starts[:-1], technology.indptr), (m, technology.nnz))
        self._sum_by_column = sparse.csc_array(
            (ones, technology.indices, starts), (len(split.linking), technology.nnz)
        )
        self._fix_forced_columns()
        self.open_below, self.open_above = np.isinf(self.lower).any(axis=0), np.isinf(self.upper).any(axis=0)

    def technology(self, scenario: int) -> sparse.csr_array:
        return with_data(self.split.technology, self._cells[scenario if len(self._cells) > 1 else 0])

    def priced_technology(self, multipliers: Floats) -> Floats:
        """`multipliers @ T`: a row for each scenario, or one for all."""
        return (self._sum_by_column @ (self._cells * multipliers[self._cell_rows]).T).T

    def row_slacks(self, linking: Floats, scenarios: Ints, points: Floats) -> Floats:
        """How far each row is above its lower limit, and below its upper one."""
        cells = self._cells[scenarios] if len(self._cells) > 1 else self._cells
        used = self._sum_by_row @ (cells * linking[self.split.technology.indices]).T
        activity = (self.matrix @ points.T + used).T
        return np.array([activity - self.row_lower[scenarios], self.row_upper[scenarios] - activity])

    def rounded_costs(
        self, linking: Floats, scenarios: Ints, points: Floats, tolerance: float = 0.01 * FEASIBILITY
    ) -> Floats:
        """The true cost of each point with its integer columns rounded; infinite if it then breaks a row."""
        split = self.split
        rounded = np.where(split.integer, np.round(points), points)
        rounded = np.clip(rounded, self.lower[scenarios], self.upper[scenarios])
        holds = (self.row_slacks(linking, scenarios, rounded) >= -tolerance * split.pattern.row_unit).all(
            axis=(0, 2)
        )
        costs = split.numbers_at(self._patches[scenarios], np.arange(len(split.columns)))
        return np.where(holds, (costs * rounded).sum(axis=1) / split.cost_scale, np.inf)

    def _fix_forced_columns(self) -> None:
        """A row that holds only at one end of its range fixes its columns, which lifts a cut's side."""
        rows = np.flatnonzero(np.diff(self.split.technology.indptr) == 0)
        matrix = self.matrix[rows]
        least, most = activity_range(matrix, self.lower.T, self.upper.T)
        down, up = 1.0 * (least == self.row_upper[:, rows].T), 1.0 * (most == self.row_lower[:, rows].T)
        rising, falling = (with_data(matrix, 1.0 * (sign * matrix.data > 0)).T for sign in (1, -1))
        self.upper = np.where((rising @ down + falling @ up).T > 0, self.lower, self.upper)
        self.lower = np.where((rising @ up + falling @ down).T > 0, self.upper, self.lower)
