"""A plan's integer recourse, breadth first: every scenario gets a feasible recourse before any gets a proof.

A plan has a value only when all its scenarios have one, so a time limit must not find it deep in one proof.
Each step revisits the scenarios whose own gap is wider than the step allows.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.engine import Answers, RecourseEngine


@dataclass(frozen=True)
class Step:
    # The gap that a scenario may keep, as a share of the mean size of the scenarios' bounds.
    share: float
    # The kernel's limit; with none, HiGHS takes over from it.
    nodes: int | None


# Most recourses end within a short search. Those that do not, settle for any point at all.
_FOR_A_VALUE = (Step(0.0, 200), Step(np.inf, 600), Step(np.inf, None))
_FOR_A_BETTER_ONE = (Step(0.15, 300), Step(0.05, 600), Step(0.015, 2000), Step(0.02, None), Step(0.004, None))
_PROOF = Step(0.0, None)
# Stands for any gap, within what HiGHS takes.
ANY_GAP = 1e18


class BreadthFirst:
    """`answers` always holds the best that is known. Each scenario ends within the absolute `allowed_gap`."""

    def __init__(
        self, engine: RecourseEngine, plan: Floats, count: int, allowed_gap: float, *, decisions: bool = False
    ) -> None:
        self._engine, self._plan, self._allowed_gap, self._decisions = engine, plan, allowed_gap, decisions
        self._steps = [*_FOR_A_VALUE[1:], *_FOR_A_BETTER_ONE, _PROOF]
        self.answers: Answers = engine.solve(
            plan,
            np.arange(count),
            allowed_gap=allowed_gap,
            node_limit=_FOR_A_VALUE[0].nodes,
            decisions=decisions,
        )
        self._open = self.answers.outcome == Outcome.OPEN

    @property
    def finished(self) -> bool:
        return not (self._steps and self._open.any())

    @property
    def progress(self) -> float:
        """The share of the steps that lie behind."""
        return 1.0 if self.finished else 1 - len(self._steps) / (len(_FOR_A_VALUE) + len(_FOR_A_BETTER_ONE))

    def find_values(self) -> None:
        """Until each scenario has a recourse, or is known to have none."""
        while not self.finished and self._steps[0].share == np.inf:
            self._take(self._steps.pop(0))

    def deepen(self) -> None:
        """Take the next step that has any work in it."""
        while not self.finished and not self._take(self._steps.pop(0)):
            pass

    def _take(self, step: Step) -> bool:
        engine, answers = self._engine, self.answers
        if engine.stop.is_set() or (step.nodes and not engine.uses_kernels):
            return False
        sizes = np.abs(answers.bound[np.isfinite(answers.bound)])
        size = float(sizes.mean()) if len(sizes) else 0.0
        allowed = ANY_GAP if step.share == np.inf else max(step.share * size, self._allowed_gap)
        rows = np.flatnonzero(self._open)
        if step is not _PROOF:
            rows = rows[(answers.cost[rows] == np.inf) | (answers.cost[rows] > answers.bound[rows] + allowed)]
        if not len(rows):
            return False
        again = engine.solve(
            self._plan, rows, allowed_gap=allowed, node_limit=step.nodes, decisions=self._decisions
        )
        answers.improve(rows, again)
        if allowed > self._allowed_gap:
            # Optimal within this step's gap is not yet optimal.
            rows = rows[again.outcome == Outcome.OPTIMAL]
            slack = self._allowed_gap + 1e-9 * np.abs(answers.cost[rows])
            answers.outcome[rows[answers.cost[rows] > answers.bound[rows] + slack]] = Outcome.OPEN
        self._open = answers.outcome == Outcome.OPEN
        return True
