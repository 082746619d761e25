"""Solve a scenario that the table does not hold."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of
from solverapp.core.recourse.disjunctive.storing import from_plain
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.explanation import empty_columns, failing_rows, listing
from solverapp.core.recourse.two_stage import TwoStage

_ONLY = np.zeros(1, dtype=np.int64)


class LiveSolver:
    def __init__(self, problem: Problem, plan: Floats, cuts: Sequence[Mapping[str, Any]] = ()) -> None:
        self._split, self._plan = TwoStage(problem), plan
        self._cuts = from_plain(cuts, self._split) if structure_of(problem).fixed_recourse_matrix else []

    def solve(
        self, values: Floats, seconds: float | None
    ) -> tuple[Floats, tuple[float, float, float], str | None]:
        """The decisions; the first stage's cost, the bound and the cost; and why there is no recourse."""
        from solverapp.core.recourse.disjunctive.warm_start import solve_warm
        from solverapp.core.recourse.engine import Answers, RecourseEngine

        split, stop = self._split, StopSignal(seconds)
        engine = RecourseEngine(split, values[None], Threads(1), stop)
        found: list[Answers] = []

        def work() -> None:
            if self._cuts:
                found.append(solve_warm(engine, values, self._plan, self._cuts))
            else:
                found.append(engine.solve(self._plan, _ONLY, decisions=True))

        with suppress(Stopped):
            work() if seconds is None else supervise(work, stop, None, grace=0.005)
        own_cost = float(split.first_stage_costs(self._plan, values[None])[0])
        if not found:
            return np.zeros(len(split.columns)), (own_cost, -np.inf, np.inf), None
        answers = found[0]
        explanation = self._explain(values, stop) if answers.bound[0] == np.inf else None
        return without_noise(answers.decisions[0]), (own_cost, answers.bound[0], answers.cost[0]), explanation

    def _explain(self, values: Floats, stop: StopSignal) -> str | None:
        split, core = self._split, self._split.problem.core
        program = split.template.program(split.patches(values[None])[0], self._plan[split.linking])
        if len(columns := split.columns[empty_columns(program)]):
            return f"No value lies within the bounds of {listing([core.column_names[j] for j in columns])}."
        if len(rows := split.rows[failing_rows(program, stop)]):
            return (
                f"No recourse exists: the nearest still breaks {listing([core.row_names[i] for i in rows])}."
            )
        return None
