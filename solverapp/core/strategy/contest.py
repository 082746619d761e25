"""Makers of plans and of bounds, run by turns around one incumbent and one bound.

The leader starts alone, so a problem that it ends quickly pays for nothing else. Then the others join, and
each gets threads in proportion to its claim (`standing.py`). One that fails drops out; what it found stays.

One whose bound a plan beats drops out too, without that bound. The iteration limit counts the leader's
iterations, and a checkpoint holds the leader's state with the best plan and bound of all.
"""

import math
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solverapp.core.engines.stop import Stopped
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.strategy import shares, tuning
from solverapp.core.strategy.entrants import ON_THE_WHOLE_FORM, Entrant
from solverapp.core.strategy.runner import Runner

_TROUBLES = (NumericalError, MemoryError, NotApplicableError, UnboundedRelaxation)


class Contest:
    def __init__(
        self,
        lead: Entrant,
        followers: Callable[[], list[Entrant]],
        width: int,
        monitor: Monitor,
        *,
        head_start: float,
    ) -> None:
        """`width` counts the first-stage columns. A leader that structure speaks for has a `head_start`."""
        self._monitor, self._followers, self._width, self._head_start = monitor, followers, width, head_start
        # While the leader is alone: the seconds, and the gap then.
        self._gaps: list[tuple[float, float]] = [(0.0, math.inf)]
        self._wake, self._lock = threading.Event(), threading.RLock()
        self._lead = Runner(lead, monitor, self._hear, self._wake.set)
        self._runners, self._is_open = [self._lead], False
        self._started = self._sentence_at = time.perf_counter()
        self._used_at_sentence: dict[str, float] = {}
        self._reported: set[str] = set()
        self._first_iteration = monitor.iteration
        self._connect_lead()

    def _connect_lead(self) -> None:
        """It alone has the iteration limit, the log, and a state in checkpoints."""
        monitor, own = self._monitor, self._lead.monitor
        own.settings, own.resumed_state, own.on_message = monitor.settings, monitor.resumed_state, monitor.log
        own.bound = monitor.bound
        self._checkpoint, monitor.on_report = monitor.on_report, lambda: None
        self._state: Mapping[str, NDArray[Any]] = monitor.resumed_state
        self._checkpoint_lock, self._lead_reported_at = threading.Lock(), self._started

        def is_whole() -> bool:
            return self._lead.has_ended or threading.current_thread() is self._lead.thread

        def save_state() -> Mapping[str, NDArray[Any]]:
            if is_whole():
                self._state = {name: np.array(array) for name, array in own.save_state().items()}
            return self._state

        def on_report() -> None:
            if is_whole():
                self._lead_reported_at = time.perf_counter()
                self._take_checkpoint()

        monitor.save_state, own.on_report = save_state, on_report
        monitor.activity = _sentence([self._lead.entrant.activity])

    def _take_checkpoint(self) -> None:
        with self._checkpoint_lock:
            self._checkpoint()

    def run(self) -> None:
        try:
            self._referee()
        finally:
            self._end()
        self._conclude()

    def _referee(self) -> None:
        monitor, looked_at, dealt_at = self._monitor, self._started, -math.inf
        self._share_plan()
        self._lead.grant(monitor.threads)
        while True:
            woken = self._wake.wait(tuning.SECONDS_BETWEEN_LOOKS)
            self._wake.clear()
            now = time.perf_counter()
            with self._lock:
                claims = shares.claims_of(self._runners, monitor)
            shares.charge(self._runners, claims, now - looked_at)
            looked_at = now
            if monitor.stop.is_set() or self._is_settled():
                return
            if not self._is_open and (self._lead.has_ended or self._has_had_its_chance(now - self._started)):
                self._open()
                self._wake.set()
            if not self._carry_on():
                return
            self._share_plan()
            if self._is_open and ((anew := now - dealt_at >= tuning.TURN_SECONDS) or woken):
                shares.deal(self._runners, claims, monitor.threads, anew=anew)
                dealt_at = now if anew else dealt_at
                self._describe(now)
            if now - self._lead_reported_at > 1.0:
                self._take_checkpoint()

    def _has_had_its_chance(self, seconds: float) -> bool:
        if not self._head_start:
            return seconds >= tuning.OPENING
        gap = self._monitor.objective - self._monitor.bound
        self._gaps.append((seconds, gap))
        earlier = self._gaps[bisect_right(self._gaps, (seconds / 2, math.inf)) - 1][1]
        return seconds >= self._head_start and not gap < tuning.BRISK * earlier

    def _open(self) -> None:
        self._is_open = True
        if not isinstance(self._lead.error, IterationLimit):
            self._runners += [
                Runner(each, self._monitor, self._hear, self._wake.set) for each in self._followers()
            ]
            self._monitor.best_point.is_wanted |= any(
                each.entrant.name == "extensive-form" for each in self._runners
            )

    def _is_settled(self) -> bool:
        lead = self._lead
        if any(runner.has_ended and runner.has_verdict for runner in self._runners):
            return True
        # A leader that has the proof by itself may still be improving its plan's value.
        return self._monitor.gap_closed and (self._is_open or lead.has_ended)

    def _carry_on(self) -> bool:
        """Tell of those that have failed. False if a limit, or the last method's end, ends the contest."""
        for runner in self._runners:
            name, error = runner.entrant.name, runner.error
            if not runner.has_ended or name in self._reported:
                continue
            self._reported.add(name)
            if isinstance(error, _TROUBLES):
                self._monitor.log(f"{name} gave up: {_cause(error)}. What it found is kept.")
            elif error is not None:
                return False
        return any(
            not runner.has_ended and (runner.entrant.is_method or not runner.entrant.needs_plan)
            for runner in self._runners
        )

    def _hear(self, runner: Runner) -> None:
        """From the runner's own thread, when its plan or its bound has changed."""
        monitor, own, name = self._monitor, runner.monitor, runner.entrant.name
        if threading.current_thread() is not runner.thread:
            return
        with self._lock:
            seconds, before = runner.turn.seconds_worked(), monitor.objective
            if runner is self._lead:
                monitor.iteration = max(monitor.iteration, self._first_iteration + own.iteration)
            if own.plan is not None and own.objective < before:
                # A plan may end in a column that the risk transform has added.
                monitor.offer_plan(own.plan[: self._width], own.objective, own.decisions, by=name)
                if monitor.was_refuted:
                    self._restore_bound()
                runner.standing.note_plan(seconds, before, own.objective, monitor.bound)
            if math.isfinite(own.bound) and not own.was_refuted:
                runner.standing.note_bound(seconds, own.bound)
                monitor.raise_bound(own.bound, by=name)
            if own.was_refuted:
                runner.disqualify()
        if monitor.gap_closed:
            self._wake.set()

    def _restore_bound(self) -> None:
        """One bound has been withdrawn, but the others' still stand."""
        for runner in self._runners:
            if runner.monitor.bound <= self._monitor.objective and not runner.monitor.was_refuted:
                self._monitor.raise_bound(runner.monitor.bound, by=runner.entrant.name)

    def _share_plan(self) -> None:
        plan, objective, decisions = self._monitor.best()
        for runner in self._runners:
            if plan is not None and not runner.has_ended and objective < runner.monitor.objective:
                runner.monitor.offer_plan(plan, objective, decisions, by=self._monitor.plan_by)
                if runner.monitor.was_refuted:
                    runner.disqualify()

    def _describe(self, now: float) -> None:
        if now - self._sentence_at < tuning.SECONDS_BETWEEN_SENTENCES:
            return
        lately = {
            each: each.used - self._used_at_sentence.get(each.entrant.name, 0.0) for each in self._runners
        }
        busiest = sorted(
            (each for each in lately if lately[each] and not each.has_ended), key=lambda each: -lately[each]
        )
        if activities := [each.monitor.activity for each in busiest if each.monitor.activity][:2]:
            self._monitor.activity = _sentence(activities)
        self._sentence_at, self._used_at_sentence = (
            now,
            {each.entrant.name: each.used for each in self._runners},
        )

    def _end(self) -> None:
        for runner in self._runners:
            runner.turn.set()
        ended_at = time.perf_counter()
        for runner in self._runners:
            if runner.has_started:
                # The leader's state is worth a wait, for the last checkpoint. HiGHS has none to give.
                has_state = runner is self._lead and runner.entrant.name not in ON_THE_WHOLE_FORM
                grace = (
                    0.0 if runner.is_loading else tuning.LEADERS_GRACE if has_state else tuning.OTHERS_GRACE
                )
                runner.thread.join(max(ended_at + grace - time.perf_counter(), 0.0))
                if runner.thread.is_alive():
                    runner.abandon()
        monitor, lead = self._monitor, self._lead.monitor
        started = [runner for runner in self._runners if runner.has_started]
        methods = [runner for runner in started if runner.entrant.is_method]
        named = next((runner for runner in methods if runner.entrant.name == monitor.bound_by), None)
        named = named or max(methods, key=lambda runner: runner.monitor.bound, default=self._lead)
        monitor.leader, monitor.on_report = named.entrant.name, self._checkpoint
        monitor.iteration = max(monitor.iteration, self._first_iteration + lead.iteration)
        monitor.disjunctive_cuts, monitor.estimate = (
            lead.disjunctive_cuts,
            None if monitor.plan is not None else lead.estimate,
        )
        monitor.stage_cuts = named.monitor.stage_cuts
        for runner in started:
            monitor.counters.update(dict(runner.monitor.counters))
        if named is self._lead or not monitor.gap_closed:
            monitor.is_gap_explained |= any(runner.monitor.is_gap_explained for runner in methods)
            monitor.warnings += [warning for warning in lead.warnings if warning not in monitor.warnings]
        monitor.ran = tuple(
            {"name": runner.entrant.name, "seconds": round(runner.used, 3), "outcome": self._outcome(runner)}
            for runner in started
        )

    def _outcome(self, runner: Runner) -> str:
        if isinstance(runner.error, _TROUBLES):
            return f"gave up: {_cause(runner.error)}"
        monitor, name = self._monitor, runner.entrant.name
        found = [what for what, by in (("plan", monitor.plan_by), ("bound", monitor.bound_by)) if by == name]
        if found:
            return f"found the {' and the '.join(found)}"
        if runner.standing.gained_at is not None:
            return "improved the plan on the way"
        return "finished" if runner.has_ended and runner.error is None else "was outrun"

    def _conclude(self) -> None:
        monitor = self._monitor
        for runner in self._runners:
            if runner.error is not None and not isinstance(runner.error, (Stopped, *_TROUBLES)):
                raise runner.error
        for runner in self._runners:
            own = runner.monitor
            if not (runner.has_ended and runner.has_verdict):
                continue
            monitor.leader, monitor.blocking_scenarios = runner.entrant.name, own.blocking_scenarios
            if own.objective == -math.inf:
                monitor.declare_unbounded(own.explanation)
            elif monitor.plan is None:
                monitor.explanation = own.explanation
                monitor.raise_bound(math.inf, by=runner.entrant.name)
            else:
                raise NumericalError(
                    f"{runner.entrant.name} calls a problem infeasible that has a checked plan"
                )
            return
        if monitor.gap_closed:
            return
        monitor.stop.check()
        if self._lead.error is not None:
            raise self._lead.error


def _cause(error: BaseException) -> str:
    return str(error).rstrip(".") or "out of memory"


def _sentence(activities: list[str]) -> str:
    text = ", and ".join(activities)
    return f"{text[:1].upper()}{text[1:]}."
