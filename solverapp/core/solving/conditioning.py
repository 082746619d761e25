"""The problem that methods get in place of the user's: big Ms tightened, and in units that suit solvers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solverapp.core.model.problem import Problem
from solverapp.core.search.outward import Outward
from solverapp.core.transforms.tightening import tightened
from solverapp.core.transforms.units import Units


@dataclass(frozen=True)
class Conditioned:
    """Its optimum is the user's, and each of its points is one of the user's, in `units`."""

    problem: Problem
    units: Units
    tightens: bool

    @classmethod
    def of(cls, problem: Problem) -> Self:
        tight = tightened(problem)
        units = Units.suiting(tight)
        return cls(units.applied(tight), units, tightens=True)

    @classmethod
    def as_written(cls, problem: Problem) -> Self:
        units = Units(np.ones(problem.core.column_count), np.ones(problem.core.row_count), 1.0)
        return cls(problem, units, tightens=False)

    def alike(self, problem: Problem, *, keep_plans: bool = False) -> Problem:
        """Another sample, in the same units; or the user's problem with even its dominated plans."""
        return self.units.applied(tightened(problem, keep_plans=keep_plans) if self.tightens else problem)

    def outward(self, solved: Problem) -> Outward:
        """`solved` may end in the columns of the risk transform, which are costs."""
        added = solved.core.column_count - len(self.units.columns)
        return Outward.of(solved, np.append(self.units.columns, [self.units.cost] * added), self.units.cost)
