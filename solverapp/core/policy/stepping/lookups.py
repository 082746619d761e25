"""Lookups that decide a stage: for any history, or for a state and the values just seen."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.result import finite_or_none, relative_gap
from solverapp.core.policy.answers import PROVED_GAP, Answerer, StageDecision
from solverapp.core.policy.slots import Slots
from solverapp.core.policy.stepping.questions import Given, Question
from solverapp.core.policy.stepping.states import StateReader
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.stepping.walk import Walk
from solverapp.core.policy.table import RecourseTable
from solverapp.core.policy.values import ValueReader
from solverapp.core.recourse.explanation import listing


class Stepper:
    def __init__(self, table: RecourseTable, reader: ValueReader, answerer: Answerer) -> None:
        self.walk, self._reader, self._answerer = Walk(table), reader, answerer
        problem, staging, known = self.walk.problem, self.walk.staging, self.walk.known
        self._states, self._sign, self._last = StateReader(staging), problem.sense.sign, problem.stages - 1
        self._entries = [np.flatnonzero(known == stage) for stage in range(problem.stages)]
        names = np.array(problem.core.column_names, dtype=object)
        self._names = [names[columns] for columns in staging.columns]
        self._model_columns = problem.core.columns, problem.column_stage

    def needs(self, stage: int) -> dict[str, list[str]]:
        chain = self.walk.chain
        names = chain.chain.stages[stage].state_names if chain else ()
        return {
            "entries": [self.walk.problem.entry_names[entry] for entry in self._entries[stage]],
            "state": self._states.names[stage],
            "markov_states": list(names) if len(names) > 1 else [],
        }

    def question(self, values: Floats, stage: int | None, given: Given) -> Question | StageDecision:
        """Or the answer at once, if the table holds it. Entries that are not given are NaN."""
        walk, missing = self.walk, np.isnan(values)
        if given.replan not in (None, False, True):
            raise InputError(f"replan must be true or false; got {str(given.replan)[:80]!r}")
        if not (walk.chain or given.replan):
            raise InputError("this policy has no cuts, so it decides from a given state only with replan")
        if given.state is not None:
            stage = stage or int(walk.known[~missing].max(initial=1))
            if missing[self._entries[stage]].any():
                self._reader.require(missing & (walk.known == stage))
            states = self._markov_states(values, stage, given.markov_state, first=stage)
            return Question(stage, values, *states, self._states.read(stage, given.state))
        depth = max(stage or 1, int(walk.known[~missing].max(initial=1)))
        stage = stage or depth
        self._reader.require(missing & (walk.known > 0) & (walk.known <= depth))
        self._settle_first_stage(values)
        question = Question(stage, values, *self._markov_states(values, stage, given.markov_state, 1), None)
        if given.markov_state is None:
            question.match = walk.match(values, depth, stage)
        return self._answer(question, Clock(StopSignal())) if question.match[1] == stage else question

    def _settle_first_stage(self, values: Floats) -> None:
        problem, first = self.walk.problem, self._entries[0]
        if not len(first):
            return
        planned = self.walk.table.tree.values[0, first]
        values[first] = np.where(np.isnan(values[first]), planned, values[first])
        differs = ~np.isclose(values[first], planned.clip(-1e20, 1e20), rtol=1e-9, atol=0) & (
            values[first] != planned
        )
        if len(changed := first[differs & ~problem.entries.in_objective[first]]):
            names = listing([problem.entry_names[entry] for entry in changed])
            raise InputError(
                f"the plan was made for other values of {names}; leave those out, or solve again"
            )

    def _markov_states(
        self, values: Floats, stage: int, named: str | Sequence[str] | None, first: int
    ) -> tuple[list[int], str | None]:
        """Those from `first` on. The last ones may be named; the rest are told from the values."""
        chain, states = self.walk.chain, [0] * (stage + 1)
        if not (chain and chain.has_states):
            if named is not None:
                raise InputError("markov_state does not apply: the policy has no cuts on a Markov chain")
            return states, None
        names = list(named) if isinstance(named, list | tuple) else [] if named is None else [named]
        if len(names) > stage:
            raise InputError(f"markov_state has {len(names):,} names, for {stage} stages after the first")
        for at in range(first, stage + 1):
            if stage - at < len(names):
                states[at] = chain.named(at, names[at - stage - 1])
            else:
                before = states[at - 1] if at > first or at == 1 else None
                # Nothing follows the last stage, so its state changes no decision.
                states[at] = chain.state_of(at, values, before, may_guess=at == self._last)
        own = chain.chain.stages[stage]
        return states, own.state_names[states[stage]] if own.states > 1 else None

    def answers(self, questions: list[Question], deadline: float, slots: Slots | None) -> list[StageDecision]:
        """Each gets an equal share of the time that is left. Loading the solver does not count."""
        seconds = deadline - time.perf_counter()
        slot = slots.take(seconds / 2) if slots else None
        try:
            _ = self.walk.decider
            clock = Clock(StopSignal(seconds), seconds < math.inf, slot)
            return [self._answer(each, clock.part(len(questions) - at)) for at, each in enumerate(questions)]
        finally:
            if slot:
                slot.leave()

    def _answer(self, question: Question, clock: Clock) -> StageDecision:
        walk, stage, values, earlier = self.walk, question.stage, question.values, math.nan
        if (x := question.x) is not None:
            step = walk.decider.decide(stage, x, values, question.states[stage], clock)
            if step.point is not None:
                x[walk.staging.columns[stage]] = step.point
        else:
            steps = list(walk.steps(x := walk.start(), values, question.states, question.match, clock))
            step, values = steps[-1], walk.staging.filled(values)
            step.is_complete = all(each.is_complete for each in steps)
            earlier = walk.staging.stage_costs(x, values)[:stage].sum() + walk.staging.constant(values)
            if len(steps) < stage:
                step.explanation = f"Stage {len(steps) + 1} has no decision. {_why(step)}"
        facts: dict[str, Any] = {
            "stage_cost": finite_or_none(self._sign * step.stage_cost),
            "state": None if step.point is None else self._states.written(stage + 1, x),
            "markov_state": question.state_name,
            "_columns": self._model_columns,
        }
        if question.match[1] == stage:
            stored = self._answerer.stored(int(walk.table.rows.passed_by(question.match[0], stage)))
            return StageDecision(**stored.to_dict(), decided_by="table", complete=True, **facts)
        return self._solved(stage, step, earlier, facts)

    def _solved(self, stage: int, step: Step, earlier: float, facts: dict[str, Any]) -> StageDecision:
        cost, gap, decisions = step.stage_cost + step.later_cost, None, {}
        if step.point is not None:
            used = step.point.nonzero()[0]
            decisions = dict(zip(self._names[stage][used].tolist(), step.point[used].tolist(), strict=True))
            # Before the last stage, the best under a model of what follows is not proved the best.
            if stage == self._last and step.bound > -math.inf:
                gap = relative_gap(cost, step.bound, self._answerer.gap_floor)
        return StageDecision(
            decisions=decisions,
            cost=finite_or_none(self._sign * cost),
            total_cost=finite_or_none(self._sign * (earlier + cost)),
            source="solved",
            optimal=gap is not None and gap <= PROVED_GAP,
            gap=gap,
            feasible=True if step.point is not None else False if step.bound == math.inf else None,
            explanation=_why(step) if step.point is None else step.explanation,
            stage=stage + 1,
            decided_by="cuts" if self.walk.chain else "replanning",
            complete=step.is_complete,
            **facts,
        )


def _why(step: Step) -> str:
    if step.bound == math.inf:
        return step.explanation or "No decision meets the stage's rows."
    return step.explanation or "Time ran out before a decision was found."
