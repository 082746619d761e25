"""A two-stage problem with more recourse columns and rows, many at a time.

Numbers are given as one for each item, or as a row of such for each scenario.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem

# Each scenario holds its own copy of all that is random.
MOST_NUMBERS = 12_000_000
# A limit or a coefficient past this is of no use to a solver, which may even take it for infinite.
LARGEST_NUMBER = 1e12
# A capacity this far under the largest of its kind would be lost in the solvers' tolerances.
_LEAST_SHARE = 1e-6


class Extension:
    """The old columns, rows and random entries keep their places."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tree = problem, problem.distribution.listed(2)
        self._costs, self._sides = np.zeros(0), np.zeros(0)
        self._cells: list[tuple[Ints, Ints, Floats]] = []
        self._entries, self._values = [problem.entries], [self._tree.values]

    def add_columns(self, costs: Floats) -> Ints:
        """Continuous, and from 0 up."""
        columns = self._problem.core.column_count + len(self._costs) + np.arange(costs.shape[-1])
        self._costs = np.append(
            self._costs, self._usual(costs, EntryKind.COST, np.full(len(columns), -1), columns)
        )
        return columns

    def add_rows(self, sides: Floats) -> Ints:
        """Each is at most its side."""
        rows = self._problem.core.row_count + len(self._sides) + np.arange(sides.shape[-1])
        self._sides = np.append(self._sides, self._usual(sides, EntryKind.RHS, rows, np.full(len(rows), -1)))
        return rows

    def add_cells(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        numbers = values if isinstance(values, np.ndarray) else np.full(len(rows), values)
        self._cells.append((rows, columns, self._usual(numbers, EntryKind.COEFFICIENT, rows, columns)))

    def add_variable_bounds(self, columns: Ints, switches: Ints, most: Floats) -> None:
        """`column <= most × switch`, with a row of `most` for each scenario."""
        rows = self.add_rows(np.zeros(len(columns)))
        self.add_cells(rows, columns, 1.0)
        self.add_cells(
            rows, switches, -np.where(most > 0, np.maximum(most, _LEAST_SHARE * most.max(axis=0)), 0.0)
        )

    def _usual(self, numbers: Floats, kind: EntryKind, rows: Ints, columns: Ints) -> Floats:
        """Those that differ by scenario become random entries."""
        if numbers.ndim == 1:
            return numbers
        varies = (numbers != numbers[0]).any(axis=0)
        self._entries.append(RandomEntries(np.full(varies.sum(), kind.value), rows[varies], columns[varies]))
        self._values.append(numbers[:, varies])
        return numbers[0]

    def problem(self) -> Problem:
        problem, core, columns, rows = self._problem, self._problem.core, len(self._costs), len(self._sides)
        if not rows:
            return problem
        prefix, old = "presolved", core.matrix.tocoo()
        while any(
            name.startswith(prefix) for name in (*core.row_names, *core.column_names, core.objective_name)
        ):
            prefix += "_"
        row, column, value = map(np.concatenate, zip((old.row, old.col, old.data), *self._cells, strict=True))
        return replace(
            problem,
            core=replace(
                core,
                column_names=(*core.column_names, *(f"{prefix}{k}" for k in range(columns))),
                row_names=(*core.row_names, *(f"{prefix}{k}" for k in range(rows))),
                cost=np.append(core.cost, self._costs),
                matrix=sparse.csr_array(
                    (value, (row, column)), (core.row_count + rows, core.column_count + columns)
                ),
                row_kind=np.append(core.row_kind, ["L"] * rows),
                rhs=np.append(core.rhs, self._sides),
                ranges=np.append(core.ranges, np.full(rows, np.nan)),
                lower=np.append(core.lower, np.zeros(columns)),
                upper=np.append(core.upper, np.full(columns, np.inf)),
                integer=np.append(core.integer, np.zeros(columns, dtype=bool)),
            ),
            column_stage=np.append(problem.column_stage, np.ones(columns, dtype=np.int64)),
            row_stage=np.append(problem.row_stage, np.ones(rows, dtype=np.int64)),
            entries=RandomEntries(
                *map(np.concatenate, zip(*(vars(each).values() for each in self._entries), strict=True))
            ),
            distribution=replace(self._tree, values=np.hstack(self._values)),
        )
