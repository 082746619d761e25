"""The grid on which a pure integer recourse can jump.

If a row's coefficients are whole multiples of a *step*, so is `W_i y` for whole y. The recourse then depends
on that row's limit only through `floor(limit / step)` (Schultz, Stougie and van der Vlerk, 1998).
"""

from fractions import Fraction
from itertools import pairwise
from math import lcm

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem


def common_step(values: Floats) -> float:
    """The largest number of which all are small whole multiples; 0 if there is none, inf if all are 0."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not len(sizes):
        return np.inf
    parts = 1
    for share in (sizes / sizes[-1]).tolist():
        fraction = Fraction(share).limit_denominator(tuning.MOST_STEPS_IN_A_COEFFICIENT)
        parts = lcm(parts, fraction.denominator)
        if abs(fraction - share) > 1e-12 or not fraction or parts > tuning.MOST_STEPS_IN_A_COEFFICIENT:
            return 0.0
    return float(sizes[-1] / parts)


def row_steps(problem: Problem) -> Floats:
    """For each recourse row, the step of its activity in every scenario; inf if no plan enters the row."""
    entries, rows = problem.entries, problem.rows_of(1)
    fixed = sparse.csr_array(entries.fixed_matrix(problem.core))[rows]
    linked = np.diff(fixed[:, problem.columns_of(0)].indptr) > 0
    recourse, random = fixed[:, problem.columns_of(1)], entries.where(EntryKind.COEFFICIENT)
    values = problem.distribution.listed(2).values[:, random] if len(random) else np.empty((0, 0))
    steps = np.full(len(rows), np.inf)
    for at in np.flatnonzero(linked):
        own = recourse.data[recourse.indptr[at] : recourse.indptr[at + 1]]
        steps[at] = common_step(np.append(own, values[:, entries.row[random] == rows[at]]))
    return steps


def fixed_row_steps(problem: Problem) -> Floats:
    """For a fixed recourse matrix, the step of every row's activity; 1 for a row without recourse columns."""
    fixed = sparse.csr_array(problem.entries.fixed_matrix(problem.core))
    recourse = fixed[problem.rows_of(1)][:, problem.columns_of(1)]
    steps = np.array([common_step(recourse.data[start:end]) for start, end in pairwise(recourse.indptr)])
    return np.where(steps == np.inf, 1.0, steps)
