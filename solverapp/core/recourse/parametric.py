"""Whole programs, one for each scenario, that are solved again and again with other costs or limits."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.transforms.reshaping import Place, exposed
from solverapp.core.transforms.variants import with_foresight

_NO_PLAN = np.empty(0)


class ProgramBatch:
    """Every column is decided anew in each scenario. Costs leave out the objective's constant."""

    def __init__(
        self,
        problem: Problem,
        places: Sequence[Place],
        executor: Executor,
        stop: StopSignal,
        counters: Counter[str],
    ) -> None:
        problem, self._entries = exposed(with_foresight(problem), places)
        self._values = problem.distribution.listed(2).values
        self._engine = RecourseEngine(
            TwoStage(problem), self._values, executor, stop, counters, table_points=0
        )

    @property
    def given(self) -> Floats:
        """The numbers that each scenario itself has in the places."""
        return self._values[:, self._entries]

    def bounds(self, node_limit: int) -> Floats:
        """What short searches prove of the scenarios as they are given."""
        self._engine.set_values(self._values)
        answers = self._engine.solve(_NO_PLAN, np.arange(len(self._values)), node_limit=node_limit)
        self._engine.stop.check()
        return answers.bound

    def solve(
        self,
        numbers: Floats,
        scenarios: Ints | None = None,
        *,
        allowed_gap: float = 0.0,
        node_limit: int | None = None,
    ) -> Answers:
        """Solve these scenarios, or all, with a row of numbers each. A scenario may come more than once.

        Past the node limit a program keeps its bound and its best point; one without a point is finished.
        """
        values = self._values.copy() if scenarios is None else self._values[scenarios]
        values[:, self._entries] = numbers
        engine = self._engine
        engine.set_values(values)
        answers = engine.solve(
            _NO_PLAN, np.arange(len(values)), allowed_gap=allowed_gap, node_limit=node_limit, decisions=True
        )
        if node_limit and len(empty := np.flatnonzero((answers.cost == np.inf) & (answers.bound < np.inf))):
            answers.improve(empty, engine.solve(_NO_PLAN, empty, allowed_gap=allowed_gap, decisions=True))
        engine.stop.check()
        return answers
