"""Every decision of a plan and its recourse, along each scenario."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.table import RecourseTable


@dataclass(frozen=True, eq=False)
class Paths:
    """`by_node[t]` has a row for each node of stage t, over that stage's columns."""

    problem: Problem
    tree: ScenarioTree
    by_node: list[sparse.csr_array]

    @classmethod
    def of(cls, table: RecourseTable) -> Self:
        problem, tree = table.problem, table.tree
        for row in np.flatnonzero(~np.isfinite(table.cost))[:1].tolist():
            where = f"in scenario {tree.name(int(table.rows.scenario[row]))}"
            if table.bound[row] == np.inf:
                why = f" {table.explanations[row]}" if row in table.explanations else ""
                raise NotApplicableError(f"the plan has no recourse {where}, and so no expected cost.{why}")
            if table.cost[row] < 0:
                raise NotApplicableError(f"the recourse improves without end {where}")
            raise NotApplicableError(f"time ran out before a recourse was found {where}")
        by_node, start = [sparse.csr_array(table.plan[None])], 0
        for stage in range(1, problem.stages):
            end = start + len(problem.columns_of(stage))
            by_node.append(sparse.csr_array(table.decisions[table.rows.of_stage(stage)][:, start:end]))
            start = end
        return cls(problem, tree, by_node)

    def values(self, columns: Ints, scenarios: slice = slice(None)) -> sparse.csc_array:
        """A row for each scenario, over these columns."""
        stages, nodes = self.problem.column_stage[columns], self.tree.nodes[scenarios]
        parts = [sparse.csc_array((len(nodes), 0))]
        for stage in np.unique(stages).tolist():
            own = np.searchsorted(self.problem.columns_of(stage), columns[stages == stage])
            parts.append(self.by_node[stage][:, own][nodes[:, stage]])
        joined = sparse.hstack(parts, format="csc")
        return sparse.csc_array(joined[:, np.argsort(np.argsort(stages, kind="stable"))])

    def point(self, scenarios: Ints) -> Floats:
        """In the extensive form of these scenarios."""
        nodes = self.tree.nodes[scenarios]
        return np.concatenate(
            [each[np.unique(nodes[:, stage])].toarray().ravel() for stage, each in enumerate(self.by_node)]
        )
