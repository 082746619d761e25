"""Where the objective comes from: Σ p(s) c(s, j) x(s, j) for each column j, in the problem's own sense."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.reporting.paths import Paths

RISK_PREMIUM = "risk premium"


@dataclass(frozen=True)
class Costs:
    by_column: Floats
    constant: float
    # Of each scenario, with the constant.
    totals: Floats
    # The probabilities under which the totals' mean is the objective.
    weights: Floats

    @classmethod
    def of(cls, paths: Paths, risk: MeanCvar | None) -> Self:
        problem, tree = paths.problem, paths.tree
        entries, chances = problem.entries, tree.probabilities
        random, fixed = entries.where(EntryKind.COST), problem.core.cost.astype(float)
        fixed[entries.column[random]] = 0.0
        by_column, totals = np.zeros(len(fixed)), np.zeros(tree.count)
        for stage, decisions in enumerate(paths.by_node):
            columns, nodes = problem.columns_of(stage), tree.nodes[:, stage]
            by_column[columns] = (np.bincount(nodes, chances) @ decisions) * fixed[columns]
            totals += (decisions @ fixed[columns])[nodes]
        spent = paths.values(entries.column[random]).toarray() * tree.values[:, random]
        by_column[entries.column[random]] = chances @ spent
        stated = entries.where(EntryKind.OBJECTIVE_RHS)
        constants = -tree.values[:, stated[0]] if len(stated) else np.full(tree.count, problem.core.constant)
        totals += spent.sum(axis=1) + constants
        weights = _weights(tree, problem.sense.sign * totals, risk) if risk else chances
        constant = float(chances @ constants) if len(stated) else float(problem.core.constant)
        return cls(by_column, constant, totals, weights)

    def by_family(self, paths: Paths) -> dict[str, list[float]]:
        """For each stage. Families without any cost are left out."""
        problem, entries = paths.problem, paths.problem.entries
        is_priced = problem.core.cost != 0
        is_priced[entries.column[entries.where(EntryKind.COST)]] = True
        found: dict[str, Any] = {}
        for family in problem.core.columns.families:
            if is_priced[own := family.members].any():
                sums = np.bincount(problem.column_stage[own], self.by_column[own], problem.stages)
                found[family.name] = (sums + 0.0).tolist()
        return found


def _weights(tree: ScenarioTree, totals: Floats, risk: MeanCvar) -> Floats:
    """Under a nested measure each node weighs its children, from the leaves up."""
    if not risk.nested or tree.nodes.shape[1] < 3:
        return risk.weights(tree.probabilities, totals)
    weights, values = np.ones(tree.count), totals
    for stage in range(tree.nodes.shape[1] - 1, 0, -1):
        masses = np.bincount(tree.nodes[:, stage], tree.probabilities)
        parents, own = tree.nodes[tree.representatives(stage), stage - 1], np.zeros(len(masses))
        order = np.argsort(parents, kind="stable")
        for children in np.split(order, np.flatnonzero(np.diff(parents[order])) + 1):
            if mass := masses[children].sum():
                own[children] = risk.weights(masses[children] / mass, values[children])
        weights *= own[tree.nodes[:, stage]]
        values = np.bincount(parents, own * values).astype(float)
    return weights
