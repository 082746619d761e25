"""What a policy stores."""

from dataclasses import dataclass
from typing import Any

from scipy import sparse

from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class RecourseTable:
    """A row for each scenario of the problem. Costs minimise; an infinite `bound` marks no recourse."""

    problem: Problem
    plan: Floats
    first_stage_cost: Floats
    bound: Floats
    cost: Floats
    decisions: sparse.csr_array
    # As `Result.disjunctive_cuts`.
    disjunctive_cuts: tuple[dict[str, Any], ...] = ()

    @property
    def tree(self) -> ScenarioTree:
        return self.problem.distribution.listed(self.problem.stages)
