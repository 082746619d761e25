"""The problem that methods get in place of the user's: big Ms tightened, in units that suit solvers, and with
like scenarios merged.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.problem import Problem
from solverapp.core.search.outward import Outward
from solverapp.core.transforms.presolve.merging import merged
from solverapp.core.transforms.tightening import tightened
from solverapp.core.transforms.units import Units


@dataclass(frozen=True)
class Conditioned:
    """Its optimum is the user's, and each of its points is one of the user's, in `units`."""

    problem: Problem
    units: Units
    tightens: bool
    # If scenarios were merged, the user's first behind each.
    scenarios: Ints | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        # A plan that is dominated in every scenario may choose better probabilities.
        tight = problem if problem.dependence else tightened(problem)
        units = Units.suiting(tight)
        return cls(units.applied(tight), units, tightens=not problem.dependence)

    @classmethod
    def as_written(cls, problem: Problem) -> Self:
        units = Units(np.ones(problem.core.column_count), np.ones(problem.core.row_count), 1.0)
        return cls(problem, units, tightens=False)

    def merged(self, *, averages_costs: bool) -> Self:
        problem, scenarios = merged(self.problem, averages_costs=averages_costs)
        return replace(self, problem=problem, scenarios=scenarios)

    def written_scenarios(self, own: set[int]) -> set[int]:
        return own if self.scenarios is None else {int(self.scenarios[scenario]) for scenario in own}

    def alike(self, problem: Problem, *, keep_plans: bool = False) -> Problem:
        """Another sample, in the same units; or the user's problem with even its dominated plans."""
        return self.units.applied(tightened(problem, keep_plans=keep_plans) if self.tightens else problem)

    def outward(self, solved: Problem) -> Outward:
        """`solved` may end in the columns of the risk transform, which are costs."""
        added = solved.core.column_count - len(self.units.columns)
        return Outward.of(solved, np.append(self.units.columns, [self.units.cost] * added), self.units.cost)
