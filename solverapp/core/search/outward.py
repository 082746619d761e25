"""From a method's terms to the user's: the objective's sense and unit, and the columns' units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Outward:
    sense: Sense = Sense.MINIMIZE
    cost_unit: float = 1.0
    # For each stage the units of its columns, and its number of nodes; none if every unit is 1.
    stages: tuple[tuple[Floats, int], ...] = ()

    @classmethod
    def of(cls, problem: Problem, column_units: Floats, cost_unit: float) -> Self:
        if (column_units == 1).all():
            return cls(problem.sense, cost_unit)
        nodes = problem.distribution.node_counts(problem.stages) if problem.scenarios else [1]
        stages = tuple((column_units[problem.columns_of(stage)], count) for stage, count in enumerate(nodes))
        return cls(problem.sense, cost_unit, stages)

    def value(self, minimising: float) -> float:
        return self.sense.sign * self.cost_unit * minimising

    def range(self, lower: float, upper: float) -> tuple[float, float]:
        ends = self.value(lower), self.value(upper)
        return ends if self.sense is Sense.MINIMIZE else (ends[1], ends[0])

    def units(self, count: int) -> Floats:
        """Of the first `count` decisions: the plan, and then stage by stage and node by node."""
        parts, left = [], count
        for units, nodes in self.stages:
            parts.append(np.resize(units, taken := min(len(units) * nodes, left)))
            left -= taken
        return np.concatenate([*parts, np.ones(left)])

    def point(self, x: Floats) -> Floats:
        return x * self.units(len(x)) if self.stages else x
