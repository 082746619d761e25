"""Implied variable bounds: `y <= u(scenario) x`, where the binary x switches y off and u is enough.

Every whole-numbered plan keeps its recourse cost in every scenario, while fractional plans lose what a big M
or a shared capacity gave them. Where y already has a row `y <= M x`, this is its M tightened for each
scenario. With the plan fixed the new rows are bounds, which cost the simplex nothing.

Source: Magnanti and Wong (1981), Accelerating Benders decomposition, on the choice of formulation.
"""

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.presolve.destinations import add_destinations
from solverapp.core.transforms.presolve.extension import LARGEST_NUMBER, MOST_NUMBERS, Extension
from solverapp.core.transforms.presolve.needs import Needs
from solverapp.core.transforms.presolve.soft_capacities import SoftCapacities
from solverapp.core.transforms.presolve.switches import Switched

# A new M must be at most this share of the one that the rows imply, on average.
_WORTHWHILE = 0.9


def with_variable_bounds(problem: Problem) -> Problem:
    """For two stages with listed scenarios. The problem itself if no bound would gain.

    Its first stage is the same, and each of its recourses gives one of the problem's at the same cost.
    """
    core, count = problem.core, problem.scenarios or 1
    if count * (core.row_count + core.column_count) > MOST_NUMBERS or not (switched := Switched.of(problem)):
        return problem
    soft, hard = SoftCapacities.of(problem, switched), switched.of_stage(1)
    if not 0 < count * (len(hard.column) + len(soft.loads.column)) <= MOST_NUMBERS:
        return problem
    needs, extension = Needs(problem), Extension(problem)

    def bound(pairs: Switched) -> Ints:
        """Those that gain."""
        most: Floats = needs.most(pairs.column)
        largest = most.max(axis=0)
        with np.errstate(invalid="ignore"):
            mean = problem.distribution.listed(2).probabilities @ most
        gains = np.flatnonzero(
            (mean < _WORTHWHILE * pairs.implied) & (largest > 0) & (largest < LARGEST_NUMBER)
        )
        extension.add_variable_bounds(pairs.column[gains], pairs.switch[gains], most[:, gains])
        return gains

    # Any other new row on a column with a copy would have to hold the copy too.
    soft.add_copies(extension, copied := bound(soft.loads))
    bound(hard.without(soft.loads.column[copied]))
    if not len(copied):
        add_destinations(extension, problem, needs, hard)
    return extension.problem()
