"""Whole programs, one for each scenario, that are solved again and again with other costs or limits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.recourse.breadth_first import ANY_GAP
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.transforms.reshaping import Place, exposed
from solverapp.core.transforms.variants import with_foresight

_NO_PLAN = np.empty(0)
_ROUNDING = 1e-7
# With more rows than this, a MIP is more HiGHS's work than the kernel's.
DEAR_ROWS = 200
# A node of the kernel costs the square of the rows. This much work is about that of HiGHS's root.
_KERNEL_WORK, _FEWEST_KERNEL_NODES, _MOST_KERNEL_NODES = 2e7, 100, 20_000
# On one scenario these cost more than the search that they are meant to shorten.
BRIEF_SEARCH: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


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
        self._problem, self._executor = problem, executor
        self._values = problem.distribution.listed(2).values
        self._engine = RecourseEngine(
            TwoStage(problem), self._values, executor, stop, counters, table_points=0
        )

    @property
    def given(self) -> Floats:
        """The numbers that each scenario itself has in the places."""
        return self._values[:, self._entries]

    @property
    def rows(self) -> int:
        """Those that are more than bounds."""
        return int(self._engine.split.pattern.true_rows)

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
        engine, values = self._engine, self._load(numbers, scenarios)
        answers = engine.solve(
            _NO_PLAN, np.arange(len(values)), allowed_gap=allowed_gap, node_limit=node_limit, decisions=True
        )
        if node_limit and len(empty := np.flatnonzero((answers.cost == np.inf) & (answers.bound < np.inf))):
            answers.improve(empty, engine.solve(_NO_PLAN, empty, allowed_gap=allowed_gap, decisions=True))
        engine.stop.check()
        return answers

    def search(
        self,
        numbers: Floats,
        scenarios: Ints | None = None,
        *,
        highs_nodes: int,
        allowed_gap: float = 0.0,
        gap: float = 0.0,
    ) -> Answers:
        """As `solve`, but what a short search of the kernel leaves open gets HiGHS's cuts and a few nodes.

        HiGHS also stops at `gap`, a share of the program's value. Each feasible program gets a point.
        """
        engine, values = self._engine, self._load(numbers, scenarios)
        nodes = int(np.clip(_KERNEL_WORK / max(self.rows, 1) ** 2, _FEWEST_KERNEL_NODES, _MOST_KERNEL_NODES))
        answers = engine.solve(
            _NO_PLAN, np.arange(len(values)), allowed_gap=allowed_gap, node_limit=nodes, decisions=True
        )
        pending = np.flatnonzero(answers.outcome == Outcome.OPEN).tolist()
        self._executor.run(
            lambda k: self._go_on(answers, k, values[k], (gap, allowed_gap), highs_nodes), pending
        )
        engine.counters["mips_by_highs"] += len(pending)
        engine.stop.check()
        return answers

    def _load(self, numbers: Floats, scenarios: Ints | None) -> Floats:
        values = self._values.copy() if scenarios is None else self._values[scenarios]
        values[:, self._entries] = numbers
        self._engine.set_values(values)
        return values

    def _go_on(self, answers: Answers, k: int, values: Floats, gaps: tuple[float, float], nodes: int) -> None:
        if (stop := self._engine.stop).is_set():
            return
        program = replace(Program.of(self._problem.model_at(values)), constant=0.0)
        start = answers.decisions[k] if answers.cost[k] < np.inf else None
        found = solve_program(
            program, stop, gap=gaps[0], absolute_gap=gaps[1], start=start, mip_max_nodes=nodes, **BRIEF_SEARCH
        )
        if found.outcome is Outcome.OPEN and found.x is None and start is None and not stop.is_set():
            found = solve_program(program, stop, absolute_gap=ANY_GAP)
        if found.outcome is Outcome.INFEASIBLE and start is not None:
            raise NumericalError("HiGHS calls a scenario infeasible that has a checked point")
        answers.outcome[k] = found.outcome
        if found.objective < answers.cost[k]:
            answers.cost[k], answers.decisions[k] = found.objective, 0.0 if found.x is None else found.x
        # A bound that the kernel's checked point beats is false, and says nothing of that point.
        if found.bound <= answers.cost[k] or np.isclose(found.bound, answers.cost[k], rtol=_ROUNDING):
            answers.bound[k] = max(answers.bound[k], found.bound)
        answers.bound[k] = min(answers.bound[k], answers.cost[k])
