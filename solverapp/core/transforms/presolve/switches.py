"""Which columns a binary first-stage column switches off, found by probing.

Read each side of a row as `sum of loads <= sum of capacities`, where every column is at least 0 and the limit
is at most 0 in every scenario. If all its capacities are 0, so are its loads. This goes on from row to row:
a closed warehouse holds no stock, and so ships nothing.

Source: Savelsbergh (1994), Preprocessing and probing techniques for mixed integer programming problems.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.big_m.intervals import IntervalProgram
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import binary_columns
from solverapp.core.transforms.tightening import interval_program

_DEPTH = 4
_MOST_PAIRS = 200_000


@dataclass(frozen=True)
class Switched:
    """Pairs of a binary and a column that is 0 whenever it is. Each binary is paired with itself too."""

    switch: Ints
    column: Ints
    # The M of `column <= M switch` that the rows imply as an LP, in the mean scenario.
    implied: Floats
    column_stage: Ints

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        binaries = np.flatnonzero(binary_columns(problem) & (problem.column_stage == 0))
        if not len(binaries) or not len((program := interval_program(problem)).row):
            return None
        typical = problem.model_at(problem.distribution.mean()).matrix[program.row, program.column]
        owner, column, implied = _probe(program, binaries, typical)
        return cls(binaries[owner], column, implied, problem.column_stage)

    def of_stage(self, stage: int) -> Self:
        return self._only(self.column_stage[self.column] == stage)

    def without(self, columns: Ints) -> Self:
        return self._only(~np.isin(self.column, columns))

    def _only(self, own: Flags) -> Self:
        return replace(self, switch=self.switch[own], column=self.column[own], implied=self.implied[own])

    def common_switch(self, columns: Ints, weights: Floats) -> tuple[int, float] | None:
        """One that switches all these off, with the M of their weighted sum."""
        own = np.flatnonzero(np.isin(self.column, columns))
        switches, counts = np.unique(self.switch[own], return_counts=True)
        for switch in switches[counts == len(columns)].tolist()[:1]:
            return switch, float(self.implied[own[self.switch[own] == switch]] @ weights[np.argsort(columns)])
        return None


def _probe(program: IntervalProgram, binaries: Ints, typical: Floats) -> tuple[Ints, Ints, Floats]:
    """Sorted by the binary's place among these, and then by column. `typical` has a value for each cell."""
    sides, width = program.sides, len(program.integer)
    count = sides.demand.shape[1]
    is_signed = np.bincount(sides.side, program.declared_box[0][sides.column] < 0, count) > 0
    usable = ((sides.demand[0] >= 0) & ~is_signed)[sides.side]
    size = np.maximum(np.abs(typical[sides.cell]), 1e-300)

    def terms(chosen: Flags, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values[chosen], (sides.side[chosen], sides.column[chosen])), (count, width))

    capacities = terms(usable & (sides.coefficient[1] > 0), size)
    loads = terms(usable & (sides.coefficient[1] < 0), 1 / size)
    owner, column, factor = np.arange(len(binaries)), binaries, np.ones(len(binaries))
    for _ in range(_DEPTH):
        known = sparse.csr_array((factor, (owner, column)), (len(binaries), width))
        zeros = sparse.coo_array(known.sign() @ capacities.sign().T)
        closed = zeros.data == np.diff(capacities.indptr)[zeros.col]
        owners, rows = zeros.row[closed], zeros.col[closed]
        if not 0 < np.diff(loads.indptr)[rows].sum() <= _MOST_PAIRS:
            break
        room = (known @ capacities.T)[owners, rows]
        found = sparse.coo_array(loads[rows])
        before = len(owner)
        owner, column, factor = _least_of_each(
            np.append(owner, owners[found.row]),
            np.append(column, found.col),
            np.append(factor, room[found.row] * found.data),
        )
        if len(owner) == before:
            break
    return owner, column, factor


def _least_of_each(owner: Ints, column: Ints, factor: Floats) -> tuple[Ints, Ints, Floats]:
    order = np.lexsort((factor, column, owner))
    is_first = np.append(True, (np.diff(owner[order]) != 0) | (np.diff(column[order]) != 0))
    return owner[order[is_first]], column[order[is_first]], factor[order[is_first]]
