"""Makers of plans and of bounds, run by turns around one incumbent and one bound.

The leader starts alone, so a problem that it ends quickly pays for nothing else. Then the others join, and
each gets threads in proportion to its claim (`standing.py`). One that fails drops out; what it found stays.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solverapp.core.engines.stop import Stopped
from solverapp.core.engines.supervisor import abandon
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.strategy.entrants import ON_THE_WHOLE_FORM, Entrant
from solverapp.core.strategy.runner import Runner

_SECONDS_BETWEEN_LOOKS, _TURN_SECONDS = 0.02, 0.1
# The leader's time alone: short, or longer where structure speaks clearly for it.
_OPENING, _LONG_OPENING = 0.15, 1.5
# While such a leader's gap shrinks by this factor as its time doubles, the others' claims count this much.
_BRISK, _BESIDE_A_BRISK_LEADER = 0.6, 0.05
_GAINING, _WITHIN_REACH, _FAR_BEHIND = 0.75, 0.05, 3.0
# No entrant is owed, or owes, more seconds than these.
_MOST_CREDIT = 1.0
_LEADERS_GRACE, _OTHERS_GRACE = 1.5, 0.15
_SECONDS_BETWEEN_SENTENCES = 1.0
_TROUBLES = (NumericalError, MemoryError, NotApplicableError, UnboundedRelaxation)


class Contest:
    def __init__(
        self,
        lead: Entrant,
        followers: Callable[[], list[Entrant]],
        width: int,
        monitor: Monitor,
        *,
        is_clear: bool,
    ) -> None:
        """`width` counts the first-stage columns; `is_clear` says that structure speaks for the lead."""
        self._monitor, self._followers, self._width, self._is_clear = monitor, followers, width, is_clear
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
            woken = self._wake.wait(_SECONDS_BETWEEN_LOOKS)
            self._wake.clear()
            now = time.perf_counter()
            self._charge(now - looked_at)
            looked_at = now
            if monitor.stop.is_set() or self._is_settled():
                return
            if not self._is_open and (self._lead.has_ended or now - self._started >= self._opening()):
                self._open()
            if not self._carry_on():
                return
            self._share_plan()
            if self._is_open and (woken or now - dealt_at >= _TURN_SECONDS):
                self._deal(now, anew=now - dealt_at >= _TURN_SECONDS)
                dealt_at = now if now - dealt_at >= _TURN_SECONDS else dealt_at
                self._describe(now)
            if now - self._lead_reported_at > 1.0:
                self._take_checkpoint()

    def _opening(self) -> float:
        return _LONG_OPENING if self._is_clear else _OPENING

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
                runner.standing.note_plan(seconds, before, own.objective, monitor.bound)
            if math.isfinite(own.bound):
                runner.standing.note_bound(seconds, own.bound)
                monitor.raise_bound(own.bound, by=name)
        if monitor.gap_closed:
            self._wake.set()

    def _share_plan(self) -> None:
        plan, objective, decisions = self._monitor.best()
        for runner in self._runners:
            if plan is not None and not runner.has_ended and objective < runner.monitor.objective:
                runner.monitor.offer_plan(plan, objective, decisions, by=self._monitor.plan_by)

    def _charge(self, seconds: float) -> None:
        claims = self._claims()
        total = sum(claims.values())
        in_use = sum(runner.threads_in_use for runner in self._runners)
        for runner in self._runners:
            used = seconds * runner.threads_in_use
            owed = seconds * in_use * claims.get(runner, 0.0) / (total or 1.0)
            runner.used += used
            runner.credit = float(np.clip(runner.credit + owed - used, -_MOST_CREDIT, _MOST_CREDIT))

    def _claims(self) -> dict[Runner, float]:
        """Of those that have work to do."""
        monitor, now = self._monitor, time.perf_counter()
        ready = [
            runner
            for runner in self._runners
            if not runner.has_ended
            and runner.turn.resting_until <= now
            and (monitor.plan is not None or not runner.entrant.needs_plan)
        ]
        # A poor plan would make all gaps look alike.
        target = min(monitor.objective, monitor.bound + 0.2 * abs(monitor.bound) + 1e-9)
        with self._lock:
            clocks = {runner: runner.turn.seconds_worked() for runner in ready}
            gaps = {runner: runner.standing.expected_gap(clocks[runner], target) for runner in ready}
            methods = [runner for runner in ready if runner.entrant.is_method]
            least = min(gaps.values(), default=math.inf)
            claims = {
                runner: runner.standing.claim(
                    clocks[runner], target, least, is_method=runner.entrant.is_method
                )
                for runner in ready
            }
            lead = self._lead
            is_brisk = (
                self._is_clear
                and lead in claims
                and lead.standing.trend(clocks[lead], monitor.objective) <= _BRISK
            )
        if is_brisk and monitor.plan is not None and gaps[lead] == least:
            return {
                runner: claim * (1 if runner is lead else _BESIDE_A_BRISK_LEADER)
                for runner, claim in claims.items()
            }
        if favourite := self._favourite(methods, gaps, clocks):
            claims[favourite] = max(claims[favourite], sum(claims.values()) - claims[favourite])
        return claims

    def _favourite(
        self, methods: list[Runner], gaps: dict[Runner, float], clocks: dict[Runner, float]
    ) -> Runner | None:
        """The method, if any, that is to have as much time as all others together."""
        least = min(gaps.values(), default=math.inf)
        for runner in methods:
            # HiGHS's bound moves in leaps, so its trend says little. It stays until it is far behind.
            entrant = runner.entrant
            is_near = clocks[runner] < entrant.warm_up or gaps[runner] <= _FAR_BEHIND * least
            if entrant.name in ON_THE_WHOLE_FORM and entrant.promise == 1 and is_near:
                return runner
        best = min(methods, key=gaps.__getitem__, default=None)
        objective = self._monitor.objective
        if (
            best
            and gaps[best] == least <= _WITHIN_REACH * abs(objective) < math.inf
            and best.standing.trend(clocks[best], objective) <= _GAINING
        ):
            return best
        return None

    def _deal(self, now: float, *, anew: bool) -> None:
        """Hand the threads to those who are owed most. Between turns, only those that have come free."""
        claims, threads = self._claims(), self._monitor.threads
        total = sum(claims.values()) or 1.0
        wanted = {runner: 0 if anew else runner.turn.threads for runner in claims}
        for runner, claim in claims.items():
            # Whole threads that a claim covers are never taken away.
            sure = int(threads * claim / total + 1e-9)
            wanted[runner] = max(wanted[runner], sure if runner.entrant.uses_threads else min(sure, 1))
        for _ in range(threads - sum(wanted.values())):
            takers = [runner for runner in claims if runner.entrant.uses_threads or not wanted[runner]]
            if takers:
                # A second thread gains less than the first.
                wanted[
                    max(
                        takers,
                        key=lambda each: (each.credit - 2 * _TURN_SECONDS * wanted[each], claims[each]),
                    )
                ] += 1
        for runner in self._runners:
            if runner.turn.threads > wanted.get(runner, 0):
                runner.grant(wanted.get(runner, 0))
        free = threads - sum(runner.threads_in_use for runner in self._runners)
        for runner in sorted(wanted, key=lambda each: -claims[each]):
            granted = min(wanted[runner], runner.threads_in_use + max(free, 0))
            if granted > runner.turn.threads:
                free -= granted - runner.threads_in_use
                runner.grant(granted)

    def _describe(self, now: float) -> None:
        if now - self._sentence_at < _SECONDS_BETWEEN_SENTENCES:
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
                grace = (
                    0.0 if runner.is_loading else _LEADERS_GRACE if runner is self._lead else _OTHERS_GRACE
                )
                runner.thread.join(max(ended_at + grace - time.perf_counter(), 0.0))
                if runner.thread.is_alive():
                    abandon(runner.thread)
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
        for runner in started:
            monitor.counters.update(dict(runner.monitor.counters))
        if named is self._lead or not monitor.gap_closed:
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
