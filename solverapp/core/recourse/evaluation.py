"""What a given plan costs in each scenario."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage

_NUMBERS_PER_BATCH = 4_000_000
_FIRST_PASS_NODES = 200


def expectation(probabilities: Floats, costs: Floats) -> float:
    """An infeasible scenario counts even if it cannot happen; an unbounded one counts only if it can."""
    if np.isposinf(costs).any():
        return np.inf
    possible = probabilities > 0
    return float(np.sum(probabilities[possible] * costs[possible]))


@dataclass(frozen=True)
class Evaluation:
    """Minimising costs by scenario; the recourse cost lies between `bound` and `cost`."""

    tree: ScenarioTree
    first_stage_cost: Floats
    bound: Floats
    cost: Floats
    decisions: sparse.csr_array | None

    @property
    def infeasible(self) -> Flags:
        return np.isposinf(self.bound)


def evaluate_plan(
    problem: Problem,
    plan: Floats,
    threads: int,
    stop: StopSignal,
    *,
    allowed_gap: float = 0.0,
    decisions: bool = False,
) -> Evaluation:
    """Solve every scenario of a two-stage problem. A stop leaves wider ranges, not an error."""
    from solverapp.core.recourse.engine import RecourseEngine  # loads the kernels

    split, tree = TwoStage(problem), problem.distribution.listed(2)
    bound, cost, rows = np.empty(tree.count), np.empty(tree.count), []
    size = max(_NUMBERS_PER_BATCH // (len(split.columns) + len(split.linking) + 1), 1)
    for start in range(0, tree.count, size):
        part = slice(start, start + size)
        engine = RecourseEngine(split, tree.values[part], Threads(threads), stop)
        # A quick pass first, so that a time limit finds every scenario with both bounds.
        answers = engine.solve(
            plan,
            np.arange(len(tree.values[part])),
            allowed_gap=allowed_gap,
            node_limit=_FIRST_PASS_NODES,
            decisions=decisions,
        )
        if len(hard := np.flatnonzero(answers.outcome == Outcome.OPEN)):
            answers.improve(hard, engine.solve(plan, hard, allowed_gap=allowed_gap, decisions=decisions))
        bound[part], cost[part] = answers.bound, answers.cost
        rows.append(sparse.csr_array(without_noise(answers.decisions)))
    table = sparse.vstack(rows, format="csr") if decisions else None
    return Evaluation(tree, split.first_stage_costs(plan, tree.values), bound, cost, table)


def without_noise(decisions: Floats) -> Floats:
    """Decisions in which what differs from a whole number by rounding alone is that number."""
    whole = np.round(decisions)
    return (
        np.where(np.abs(decisions - whole) <= 1e-12 * np.maximum(np.abs(whole), 1.0), whole, decisions) + 0.0
    )
