"""A problem by stages: the columns of each, and the state that it is handed."""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import with_data
from solverapp.core.model.stage_cuts import StageCuts


class Staging:
    """`states[t]` are the earlier columns on which stage t, or a later one, depends."""

    def __init__(self, problem: Problem, cuts: StageCuts | None = None) -> None:
        core, entries = problem.core, problem.entries
        self.problem, self.means = problem, problem.distribution.mean()
        self.places = {name: column for column, name in enumerate(core.column_names)}
        self.columns = [problem.columns_of(stage) for stage in range(problem.stages)]
        rows, columns = problem.cells()
        last_use = problem.column_stage.copy()
        np.maximum.at(last_use, columns, problem.row_stage[rows])
        for stage, own in enumerate(cuts.stages if cuts else ()):
            np.maximum.at(last_use, self.columns_named(own.columns), stage + 1)
        self.states = [
            np.flatnonzero((problem.column_stage < stage) & (last_use >= stage))
            for stage in range(problem.stages)
        ]
        # The last stage hands on nothing.
        self.states.append(np.empty(0, dtype=np.int64))
        fixed, random = entries.fixed_matrix(core).data, entries.where(EntryKind.COEFFICIENT)
        self._data = np.append(fixed, self.means[random])
        self._cell_entries = np.append(np.full(len(fixed), -1), random)
        self._cells = sparse.csr_array((np.arange(1, len(rows) + 1), (rows, columns)), core.matrix.shape)
        self._costs, self._constant = entries.where(EntryKind.COST), entries.where(EntryKind.OBJECTIVE_RHS)

    def columns_named(self, names: tuple[str, ...]) -> Ints:
        return np.array([self.places[name] for name in names], dtype=np.int64)

    def matrix(self, rows: Ints, columns: Ints) -> tuple[sparse.csr_array, Ints]:
        """With the mean in each random cell, even if that is 0; and each cell's random entry, or -1."""
        part = self._cells[rows][:, columns]
        part.sum_duplicates()
        return with_data(part, self._data[part.data - 1]), self._cell_entries[part.data - 1]

    def filled(self, values: Floats) -> Floats:
        """With the mean where no value is given."""
        return np.where(np.isnan(values), self.means, values)

    def stage_costs(self, x: Floats, values: Floats) -> Floats:
        """Minimising, and without the objective's constant."""
        problem, cost = self.problem, self.problem.core.cost.copy()
        cost[problem.entries.column[self._costs]] = values[self._costs]
        return np.bincount(problem.column_stage, problem.sense.sign * cost * x, problem.stages).astype(float)

    def constant(self, values: Floats) -> float:
        constant = -values[self._constant[0]] if len(self._constant) else self.problem.core.constant
        return self.problem.sense.sign * float(constant)
