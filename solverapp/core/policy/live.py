"""Answer a scenario that the table does not hold, by a deadline."""

import time
from contextlib import suppress
from copy import copy

import numpy as np

from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.program import Program
from solverapp.core.policy import soft_rows
from solverapp.core.policy.answers import Solved
from solverapp.core.policy.slots import Slot, margin_before
from solverapp.core.policy.table import RecourseTable
from solverapp.core.policy.warm import WarmSolver
from solverapp.core.recourse.explanation import empty_columns, failing_rows, listing

_ROOT_AND_LEAF = np.zeros((1, 2), dtype=np.int64)


class LiveSolver:
    """For one stage or two. Importing this module loads the kernels."""

    def __init__(self, table: RecourseTable) -> None:
        problem, self._plan = table.problem, table.plan
        self._problem, self._soft_rows = problem, soft_rows.single_rows(problem)
        self._allowances = soft_rows.strictest_allowances(problem)
        hard = soft_rows.hardened(problem, self._allowances)
        self._solver = WarmSolver(hard, self._plan, table.decisions, table.disjunctive_cuts)
        self._least_miss = None
        if (self._allowances == 0).any():
            self._least_miss = WarmSolver(soft_rows.least_miss(problem), self._plan)
        self._first_rows = hard.rows_of(0)
        entries, is_first = problem.entries, hard.entry_stage[: len(problem.entries)] == 0
        self._binding_first = np.flatnonzero(is_first & ~entries.in_objective)
        self._first_values = table.tree.values[0, self._binding_first]
        has_random_cost = (is_first & entries.in_objective).any() or len(
            entries.where(EntryKind.OBJECTIVE_RHS)
        )
        self._certain_cost = None if has_random_cost else table.first_stage_cost.item(0)

    def solve(self, values: Floats, deadline: float, slot: Slot | None = None) -> Solved:
        """`deadline` is on `time.perf_counter`. Work that outlasts it keeps the slot until it ends."""
        found, stop = Solved(self._first_stage_cost(values)), StopSignal()

        def work() -> None:
            try:
                self._work(values, stop, found)
                found.complete = not stop.is_set()
            except NumericalError as error:
                found.explanation = f"The solve ended early: {error}."
            finally:
                if slot:
                    slot.leave()

        if (seconds := deadline - time.perf_counter()) <= 0:
            return found
        if slot:
            slot.share()
        with suppress(Stopped):
            if seconds == np.inf:
                work()
            else:
                margin = margin_before(seconds)
                stop.deadline = deadline - margin
                supervise(work, stop, None, grace=margin / 2)
        answer = copy(found)
        if self._soft_rows and np.isfinite(answer.best[0]):
            answer.missed = self._misses(values, answer.best[1])
        return answer

    def _first_stage_cost(self, values: Floats) -> float:
        if self._certain_cost is not None:
            return self._certain_cost
        widened = soft_rows.with_allowances(values, self._allowances)
        return float(self._solver.split.first_stage_costs(self._plan, widened[None])[0])

    def _work(self, values: Floats, stop: StopSignal, found: Solved) -> None:
        if len(self._binding_first) and (why := self._why_plan_fails(values)):
            found.bound, found.explanation = np.inf, why
            return
        solver = self._solver
        if self._least_miss:
            least = Solved(0.0)
            widened = soft_rows.with_allowances(values, np.full(len(self._soft_rows), np.inf))
            self._least_miss.solve(widened, stop, least)
            if stop.is_set():
                return
            if least.best[0] < np.inf:
                missed = self._misses(values, least.best[1])
                allowances = soft_rows.allowances_for(self._problem, missed[None])[0]
                widened = soft_rows.with_allowances(values, allowances)
            values = widened
        elif self._soft_rows:
            values = soft_rows.with_allowances(values, self._allowances)
        solver.solve(values, stop, found)
        if found.bound == np.inf:
            found.explanation = self._why_no_recourse(solver.program(values), stop)

    def _misses(self, values: Floats, point: Floats) -> Floats:
        decisions = [self._plan[None], point[None]]
        return soft_rows.misses(self._soft_rows, values[None], _ROOT_AND_LEAF, decisions)[0]

    def _why_plan_fails(self, values: Floats) -> str | None:
        """A lookup may give other numbers for the first stage than the plan was made for."""
        if (values[self._binding_first] == self._first_values).all():
            return None
        columns = self._problem.columns_of(0)
        first = Program.of(self._problem.model_at(values)).part(self._first_rows, columns)
        broken = self._row_names(self._first_rows[first.violated_rows(self._plan)])
        slack = 1e-9 * np.abs(self._plan)
        broken += [
            f"the bounds of {self._problem.core.column_names[column]}"
            for column in columns[(self._plan < first.lower - slack) | (self._plan > first.upper + slack)]
        ]
        return f"With these values the plan itself breaks {listing(broken)}." if broken else None

    def _why_no_recourse(self, program: Program, stop: StopSignal) -> str | None:
        split, core = self._solver.split, self._problem.core
        if len(columns := split.columns[empty_columns(program)]):
            return f"No value lies within the bounds of {listing([core.column_names[j] for j in columns])}."
        if len(rows := split.rows[failing_rows(program, stop)]):
            return f"No recourse exists: the nearest still breaks {listing(self._row_names(rows))}."
        return None

    def _row_names(self, rows: Ints) -> list[str]:
        return [self._problem.core.row_names[row] for row in rows]
