"""Scenario-based rows: a switch need open no more room than the items that are present can fill.

`w y <= base + opened × x` becomes `w y <= base + min(opened, (Σ of the present items' w) - base) × x`.
Valid for a binary x, since no recourse can weigh more. A coefficient under 0 is raised to 0.

Source: Ntaimo (2004), section 6.1.
"""

import numpy as np

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.linear import row_bounds
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.added_rows import AddedRow
from solverapp.core.transforms.strengthening.knapsacks import Knapsack, extremes, steady_rows

# An item is absent where it cannot come this near to 1.
_NEARLY_ONE = 0.999


def presence_rows(problem: Problem, knapsacks: list[Knapsack]) -> list[AddedRow]:
    """Absent items are 0 anyway, so they keep their coefficients, and the recourse matrix stays fixed."""
    switched = [knapsack for knapsack in knapsacks if len(knapsack.switch)]
    if not switched:
        return []
    present, rows = _present(problem), []
    for knapsack in switched:
        needed = (present[:, knapsack.items] @ knapsack.weights - knapsack.base).clip(0, knapsack.opened)
        if (needed < _NEARLY_ONE * knapsack.opened).any():
            columns = np.append(knapsack.items, knapsack.overflows)
            values = np.append(knapsack.weights, -knapsack.reliefs)
            rows.append(AddedRow(1, columns, values, knapsack.base, {int(knapsack.switch[0]): -needed}))
    return rows


def _by_scenario(problem: Problem, kind: EntryKind) -> Floats:
    tree, chosen = problem.distribution.listed(2), problem.entries.where(kind)
    vectors = np.tile(getattr(problem.core, VECTOR_OF_KIND[kind]), (tree.count, 1))
    vectors[:, problem.entries.vector_index[chosen]] = tree.values[:, chosen]
    return vectors


def _present(problem: Problem) -> Flags:
    """By scenario and column, whether its bound, and each row that only takes room, let it reach 1."""
    core = problem.core
    present = _by_scenario(problem, EntryKind.UPPER) >= _NEARLY_ONE
    lower, upper = row_bounds(core.row_kind, _by_scenario(problem, EntryKind.RHS), core.ranges)
    nonnegative = extremes(problem, EntryKind.LOWER)[0] >= 0
    rows, matrix = steady_rows(problem)
    for row in rows.tolist():
        cells = slice(*matrix.indptr[row : row + 2])
        columns = matrix.indices[cells]
        for values, limits in ((matrix.data[cells], upper[:, row]), (-matrix.data[cells], -lower[:, row])):
            if nonnegative[columns].all() and (values > 0).all():
                present[:, columns] &= limits[:, None] >= _NEARLY_ONE * values
    return present
