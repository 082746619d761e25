"""Capacities that can be exceeded at a price, as with overtime, made ready for variable bounds.

In `Σ a y - overflow <= capacity`, a binary that takes the capacity away does not switch y off. So each y gets
a copy that stays out of this row and pays for its own overflow. While the binary is 0 all of y can go to the
copy, and so `y <= u x` holds for what is left. A point of the problem is the sum of each column and its copy,
with the copies' loads added to the overflow.

Valid if the overflow is continuous, unlimited, and in no other row, and if the other rows imply y's upper
bound. This is the extended formulation of Balas (1985) for the two values of the binary.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.big_m.bounds import propagated
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.presolve.extension import Extension
from solverapp.core.transforms.presolve.switches import Switched
from solverapp.core.transforms.tightening import interval_program


@dataclass(frozen=True)
class SoftCapacities:
    problem: Problem
    # Each column that may be copied, with its capacity's switch; its row; and a unit's cost in overflow.
    loads: Switched
    row: Ints
    surcharge: Floats

    @classmethod
    def of(cls, problem: Problem, switched: Switched) -> Self:
        core, entries = problem.core, problem.entries
        is_plain = (problem.column_stage == 1) & (core.lower == 0) & ~core.integer
        is_plain[entries.column[(entries.column >= 0) & (entries.kind != EntryKind.COST)]] = False
        is_overflow = is_plain & (np.bincount(problem.cells()[1], minlength=core.column_count) == 1)
        is_overflow &= (core.upper == np.inf) & (core.cost > 0)
        is_overflow[entries.column[entries.column >= 0]] = False
        fixed = sparse.csr_array(entries.fixed_matrix(core))
        is_fixed = (core.rhs == 0) & np.isnan(core.ranges) & np.isin(core.row_kind, ("L", "G"))
        is_fixed[entries.row[entries.row >= 0]] = False
        is_signed = core.lower < 0
        is_signed[entries.column[entries.where(EntryKind.LOWER)]] = True
        first = switched.of_stage(0)
        found: list[tuple[int, int, float, int, float]] = []
        for row in np.flatnonzero(is_fixed & (abs(fixed) @ is_overflow > 0)).tolist():
            cells = slice(*fixed.indptr[row : row + 2])
            columns, values = (
                fixed.indices[cells],
                fixed.data[cells] * (1 if core.row_kind[row] == "L" else -1),
            )
            overflow = (values < 0) & is_overflow[columns]
            capacity = (values < 0) & ~overflow
            if overflow.sum() != 1 or is_signed[columns].any():
                continue
            if switch := first.common_switch(columns[capacity], -values[capacity]):
                price = float(core.cost[columns[overflow][0]] / -values[overflow][0])
                chosen = (values > 0) & is_plain[columns]
                found += [
                    (switch[0], column, switch[1] / load, row, price * load)
                    for column, load in zip(columns[chosen].tolist(), values[chosen].tolist(), strict=True)
                ]
        table = np.array(found).reshape(-1, 5)
        table = table[np.unique(table[:, 1], return_index=True)[1]]
        if len(table):
            table = table[
                _has_implied_bound(problem, table[:, 1].astype(np.int64), table[:, 3].astype(np.int64))
            ]
        switches, columns, _, rows, _ = table.T.astype(np.int64)
        return cls(
            problem,
            replace(switched, switch=switches, column=columns, implied=table[:, 2]),
            rows,
            table[:, 4],
        )

    def add_copies(self, extension: Extension, chosen: Ints) -> None:
        problem, columns = self.problem, self.loads.column[chosen]
        entries, values = problem.entries, problem.distribution.listed(2).values
        costs = np.tile(problem.core.cost[columns], (len(values), 1))
        random = np.flatnonzero((entries.kind == EntryKind.COST) & np.isin(entries.column, columns))
        costs[:, np.searchsorted(columns, entries.column[random])] = values[:, random]
        copies = extension.add_columns(costs + self.surcharge[chosen])
        cells = sparse.coo_array(problem.core.matrix[:, columns])
        kept = cells.row != self.row[chosen][cells.col]
        extension.add_cells(cells.row[kept], copies[cells.col[kept]], cells.data[kept])


def _has_implied_bound(problem: Problem, columns: Ints, soft_rows: Ints) -> Flags:
    """By rows that hold the copy too, from the other columns' bounds that no copy can exceed."""
    program = interval_program(problem, keep_plans=True)
    lower, upper, box = program.row_lower.copy(), program.row_upper.copy(), program.declared_box.copy()
    lower[:, soft_rows], upper[:, soft_rows], box[1, columns] = -np.inf, np.inf, np.inf
    implied = propagated(replace(program, row_lower=lower, row_upper=upper), box)[1, columns]
    # The margin is that of the propagation's own rounding up.
    return implied <= problem.core.upper[columns] * (1 + 1e-11)
