"""What the methods that price or branch on a copy of the first stage add to a problem."""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.reshaping import Place, column_places, extended


def with_tenders(problem: Problem, technology: sparse.csr_array) -> tuple[Problem, Ints]:
    """With a free column `t = T x` for each row of T, which is over the first columns; and those columns."""
    (height, width), count = problem.core.matrix.shape, technology.shape[0]
    wide = sparse.csr_array((technology.data, technology.indices, technology.indptr), shape=(count, width))
    definitions = sparse.hstack([wide, -sparse.eye_array(count)], format="csr")
    return extended(problem, sparse.csr_array((height, count)), definitions), width + np.arange(count)


def bound_places(columns: Ints) -> list[Place]:
    """Their lower bounds, then their upper ones."""
    return column_places(EntryKind.LOWER, columns) + column_places(EntryKind.UPPER, columns)


def cost_and_bound_places(columns: Ints) -> list[Place]:
    return column_places(EntryKind.COST, columns) + bound_places(columns)
