"""Where the objective comes from: Σ p(s) c(s, j) x(s, j) for each column j, in the problem's own sense."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.risk import MeanCvar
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
        weights = risk.weights(chances, problem.sense.sign * totals) if risk else chances
        constant = float(chances @ constants) if len(stated) else float(problem.core.constant)
        return cls(by_column, constant, totals, weights)

    @property
    def expectation(self) -> float:
        return float(self.by_column.sum()) + self.constant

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
