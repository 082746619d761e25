"""What the many solves of one analysis share: settings, limits, messages, warnings and cancellation."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any, TypeVar

from solverapp.core.algorithms.nested.options import MOST_NODES
from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.formats.plans import checked_start, first_stage_names
from solverapp.core.model.options import Settings
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status
from solverapp.core.model.structure import why_too_many_to_list
from solverapp.core.recourse.estimation import other_seed
from solverapp.core.solving import solve
from solverapp.core.solving.narration import LONGEST_SILENCE
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.sampling import draws, sample

T = TypeVar("T")
Plan = Mapping[str, float]

DEFAULT_SAMPLE = 100
# Clear of the streams that the solvers draw from the same seed.
_FIRST_STREAM = 1_000_000
# Under soft rows, one program holds all scenarios.
_MOST_JOINED_SCENARIOS = 100_000


class Study:
    """`problem` is the user's, and `listed` is the same or the sample that stands in for it."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        limit: TimeLimit,
        result: Result | None,
        start: Plan | None,
        on_message: Callable[[str], None] | None,
        cancel: threading.Event | None,
    ) -> None:
        self.problem, self.sign = problem, problem.sense.sign
        self.has_soft_rows = bool(len(problem.soft_rows))
        self._asked_sample, self._given = settings.sample, result
        self.on_message, self.cancel = on_message, cancel or threading.Event()
        notes = []
        if settings.risk_weight or (result and result.risk):
            notes.append("Every figure is an expectation: RP is solved without the risk weight.")
        # Sampled passes over a tree have no sample that could be drawn again, and so no size.
        # The size of central cutting planes counts points of integration.
        drawn = result.sample if result and result.algorithm != "central-cutting-plane" else None
        if drawn and "size" in drawn and not settings.sample:
            settings = replace(settings, sample=drawn["size"], sampling=drawn["method"], seed=drawn["seed"])
        if not settings.sample and needs_sample(problem):
            settings = replace(settings, sample=DEFAULT_SAMPLE)
            notes.append("The scenarios cannot be listed, so a sample stands in; `sample` sets its size.")
        self.sample_size = settings.sample
        self.limit, self._step = limit, ""
        self.settings = replace(settings, risk_weight=0.0, sample=None, time_limit=limit.seconds)
        self.listed = (
            sample(problem, settings.sample, settings.sampling, settings.seed) if settings.sample else problem
        )
        self.warnings = [*self.listed.warnings, *notes]
        is_exact = result and not (self.sample_size or result.sample or result.risk)
        is_usable = is_exact and result and result.objective is not None
        self._result = _in_order(result, problem) if result and is_usable else None
        # The plan of a sample or of a risk-averse solve is not RP's, but is a good place to begin.
        self.start = known_plan(problem, start, result)
        self.gap_floor = NaturalUnits(self.listed).gap_floor
        # Of the objective, which turns the relative gap into an absolute one.
        self.size = max(abs(result.objective or 0.0) if result else 0.0, self.gap_floor)

    @property
    def knows_a_plan(self) -> bool:
        return bool(self._result or self.start)

    def optimum(self, fallback: Plan | None = None) -> Result:
        """Of the listed problem, as far as it is known. `fallback` is the start if there is no other."""
        if self._result is None:
            self.announce("Solving the stochastic problem (RP).")
            self._result = self.solve(self.listed, self.start or fallback)
        self.size = max(abs(self._result.objective or 0.0), self.gap_floor)
        return self._result

    def unlisted_optimum(self, fallback: Plan) -> Result:
        """Of the problem itself. Under chance constraints, a small sample's plan would miss them."""
        found = self._given
        if found and found.first_stage and not found.risk:
            found = _in_order(found, self.problem)
        else:
            self.announce("Solving the stochastic problem (RP).")
            found = self.solve(self.problem, self.start or fallback, sample=self._asked_sample)
        self.size = max(abs(found.objective or 0.0), self.gap_floor)
        return found

    def fresh(self, size: int, stream: int, method: str | None = None) -> Problem:
        """A sample that is independent of `listed`, and of those of other streams."""
        seed = other_seed(self.settings, _FIRST_STREAM + stream)
        return draws(self.problem, size, method or self.settings.sampling, seed)

    def sample_facts(self) -> dict[str, Any] | None:
        facts = {"size": self.sample_size, "method": self.settings.sampling, "seed": self.settings.seed}
        return facts if self.sample_size else None

    def check(self) -> None:
        if self.cancel.is_set():
            raise Stopped

    def announce(self, text: str) -> None:
        self.check()
        self._step = text
        if self.on_message:
            self.on_message(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def solve(self, problem: Problem, start: Plan | None = None, **changes: Any) -> Result:
        options: dict[str, Any] = asdict(self.settings) | changes
        options.update(
            start=start or None, on_message=once_slow(self.on_message, self._step), cancel=self.cancel
        )
        result = solve(problem, **options)
        if result.status is Status.ESTIMATE and result.algorithm == "nested-l-shaped":
            # The figures must be proved, which takes passes over the whole tree.
            result = solve(problem, result.algorithm, most_nodes=MOST_NODES, **options)
        elif result.status in (Status.ESTIMATE, Status.FEASIBLE) and result.algorithm == "sddip":
            result = self._on_the_whole_form(problem, options) or result
        if result.status is Status.TIME_LIMIT and "time_limit" not in changes:
            self.warn(self.limit.note("A solve"))
        return result

    def _on_the_whole_form(self, problem: Problem, options: dict[str, Any]) -> Result | None:
        """None if that gives neither a plan nor a verdict, as the cuts' bound then says more."""
        try:
            result = solve(problem, "extensive-form", **options)
        except NotApplicableError as refusal:
            self.warn(f"A figure is not proved: {refusal.cause}.")
            return None
        if result.status is Status.TIME_LIMIT and result.objective is None:
            self.warn(self.limit.note("A solve"))
            return None
        return result

    def within_limit(self, work: Callable[[StopSignal], T], seconds: float | None = None) -> T | None:
        """What the work gives; None if it had to be left at the time limit."""
        stop, found = StopSignal(seconds or self.settings.time_limit), []
        try:
            supervise(lambda: found.append(work(stop)), stop, self.cancel)
        except Stopped:
            self.check()
        if seconds is None and stop.seconds_left() <= 0:
            self.warn(self.limit.note("A solve"))
        return found[0] if found else None


def needs_sample(problem: Problem) -> bool:
    is_too_joined = len(problem.soft_rows) > 0 and (problem.scenarios or 0) > _MOST_JOINED_SCENARIOS
    return is_too_joined or bool(why_too_many_to_list(problem))


def known_plan(problem: Problem, start: Plan | None, result: Result | None) -> Plan | None:
    if start is not None:
        checked_start(problem, start)
    return start or (result.first_stage if result else None) or None


def once_slow(on_message: Callable[[str], None] | None, step: str) -> Callable[[str], None] | None:
    """Passes on the log of a solve that keeps the user waiting. Most are quick, and would bury the steps."""
    quiet_until = time.perf_counter() + LONGEST_SILENCE

    def relay(text: str) -> None:
        if on_message and time.perf_counter() >= quiet_until:
            on_message(f"{step} {text}")

    return relay if on_message else None


def _in_order(result: Result, problem: Problem) -> Result:
    """Its plan may have been through JSON with sorted keys."""
    if not result.first_stage:
        return result
    names = first_stage_names(problem)
    if result.first_stage.keys() != set(names) or result.sense is not problem.sense:
        raise InputError("the result is of another problem: its sense or its first-stage columns differ")
    return replace(result, first_stage={name: result.first_stage[name] for name in names})
