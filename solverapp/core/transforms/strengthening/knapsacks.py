"""Find the rows that limit a sum of binary columns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.linear import row_bounds
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import binary_columns


@dataclass(frozen=True)
class Knapsack:
    """In every scenario `weights @ x[items] <= base + opened * x[switch] + reliefs @ x[overflows]`.

    The items and the switch are binary, the overflows are not negative, and the weights are positive.
    """

    stage: int
    items: Ints
    weights: Floats
    base: float
    # The switch has one column of an earlier stage, or none.
    switch: Ints
    opened: float
    overflows: Ints
    reliefs: Floats


def extremes(problem: Problem, kind: EntryKind) -> Floats:
    """The least and the greatest that this vector of the core is in any scenario."""
    ends = np.tile(getattr(problem.core, VECTOR_OF_KIND[kind]), (2, 1))
    if len(chosen := problem.entries.where(kind)):
        ends[:, problem.entries.vector_index[chosen]] = np.array(problem.distribution.support())[:, chosen]
    return ends


def steady_rows(problem: Problem) -> tuple[Ints, sparse.csr_array]:
    """The recourse rows that always hold and have nothing random but a right-hand side; and the matrix."""
    entries = problem.entries
    varying = entries.row[np.isin(entries.kind, (EntryKind.COEFFICIENT, EntryKind.RANGE))]
    rows = np.setdiff1d(np.flatnonzero(problem.row_stage > 0), np.append(varying, problem.soft_rows))
    return rows, sparse.csr_array(entries.fixed_matrix(problem.core))


def knapsacks_of(problem: Problem) -> list[Knapsack]:
    core, binary = problem.core, binary_columns(problem)
    nonnegative = binary | (extremes(problem, EntryKind.LOWER)[0] >= 0)
    lower, upper = row_bounds(core.row_kind, extremes(problem, EntryKind.RHS), core.ranges)
    rows, matrix = steady_rows(problem)
    found = []
    for row in rows.tolist():
        cells = slice(*matrix.indptr[row : row + 2])
        columns, stage = matrix.indices[cells].astype(np.int64), int(problem.row_stage[row])
        if not nonnegative[columns].all():
            continue
        own = problem.column_stage[columns] == stage
        for values, base in ((matrix.data[cells], upper[1, row]), (-matrix.data[cells], -lower[0, row])):
            # Other columns that take room are left out, which only loosens the row.
            items = binary[columns] & own & (values > 0)
            switches = np.flatnonzero(binary[columns] & ~own & (values < 0))
            switch = switches[np.argsort(values[switches], kind="stable")[:1]]
            overflows = np.setdiff1d(np.flatnonzero(values < 0), switch)
            if items.any() and np.isfinite(base):
                opening = (columns[switch], float(-values[switch].sum()))
                overflow = (columns[overflows], -values[overflows])
                found.append(Knapsack(stage, columns[items], values[items], float(base), *opening, *overflow))
    return found
