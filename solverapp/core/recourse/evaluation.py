"""What a given plan costs in each scenario."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse

from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.transforms.tightening import tightened

if TYPE_CHECKING:
    from solverapp.core.recourse.engine import Answers

_NUMBERS_PER_BATCH = 4_000_000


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
    from solverapp.core.recourse.breadth_first import BreadthFirst  # loads the kernels
    from solverapp.core.recourse.engine import RecourseEngine

    problem = tightened(problem, keep_plans=True)
    split, tree = TwoStage(problem), problem.distribution.listed(2)
    size = max(_NUMBERS_PER_BATCH // (len(split.columns) + len(split.linking) + 1), 1)
    batches: list[BreadthFirst | _Priced] = []
    for start in range(0, tree.count, size):
        values = tree.values[start : start + size]
        engine = RecourseEngine(split, values, Threads(threads), stop)
        batch = BreadthFirst(engine, plan, len(values), allowed_gap, decisions=decisions)
        batch.find_values()
        batches.append(_Priced.of(batch.answers) if batch.finished else batch)
    while unfinished := [batch for batch in batches if not isinstance(batch, _Priced) and not batch.finished]:
        for batch in unfinished:
            batch.deepen()
    priced = [batch if isinstance(batch, _Priced) else _Priced.of(batch.answers) for batch in batches]
    return Evaluation(
        tree,
        split.first_stage_costs(plan, tree.values),
        np.concatenate([batch.bound for batch in priced]),
        np.concatenate([batch.cost for batch in priced]),
        sparse.vstack([batch.decisions for batch in priced], format="csr") if decisions else None,
    )


@dataclass(frozen=True)
class _Priced:
    """What is kept of a finished batch, in little memory."""

    bound: Floats
    cost: Floats
    decisions: sparse.csr_array

    @classmethod
    def of(cls, answers: "Answers") -> Self:
        return cls(answers.bound, answers.cost, sparse.csr_array(without_noise(answers.decisions)))


def without_noise(decisions: Floats) -> Floats:
    """Decisions in which what differs from a whole number by rounding alone is that number."""
    whole = np.round(decisions)
    return (
        np.where(np.abs(decisions - whole) <= 1e-12 * np.maximum(np.abs(whole), 1.0), whole, decisions) + 0.0
    )
