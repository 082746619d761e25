"""What a user hears while a solve runs: the best plan, what the solver is doing, and that it is alive."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.solving.results import standing

_SECONDS_BETWEEN_LOOKS = 0.25
LONGEST_SILENCE = 3.0
# After a minute the silences grow with the solve, up to this, or a night's log would be all heartbeats.
_LONGEST_LATE_SILENCE, _LATE_SHARE = 5.0, 0.05


class Narrator:
    def __init__(
        self,
        problem: Problem,
        on_message: Callable[[str], None] | None,
        on_plan: Callable[[dict[str, float], float], None] | None,
        on_activity: Callable[[str], None] | None,
    ) -> None:
        self._problem, self._on_message = problem, on_message
        self._on_plan, self._on_activity = on_plan, on_activity
        self._last_message, self._objective, self._activity = time.perf_counter(), math.inf, ""

    def say(self, message: str) -> None:
        self._last_message = time.perf_counter()
        if self._on_message:
            self._on_message(message)

    @contextmanager
    def following(self, monitor: Monitor) -> Iterator[None]:
        """From a thread of its own, since a method may be inside HiGHS for minutes."""
        if not (self._on_message or self._on_plan or self._on_activity):
            yield
            return
        done, errors = threading.Event(), list[Exception]()

        def follow() -> None:
            try:
                while not done.wait(_SECONDS_BETWEEN_LOOKS):
                    self._look(monitor)
            except Exception as error:
                errors.append(error)
                monitor.stop.set()

        thread = threading.Thread(target=follow, name="smipweb-narrator", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        if errors:
            raise errors[0]
        self._show_plan(monitor)

    def _look(self, monitor: Monitor) -> None:
        self._show_plan(monitor)
        if self._on_activity and monitor.activity != self._activity:
            self._activity = monitor.activity
            self._on_activity(self._activity)
        silence = min(max(LONGEST_SILENCE, _LATE_SHARE * monitor.seconds), _LONGEST_LATE_SILENCE)
        if time.perf_counter() - self._last_message >= silence:
            self.say(f"{monitor.seconds:.0f} s: {self._standing(monitor)}. {monitor.activity}")

    def _show_plan(self, monitor: Monitor) -> None:
        plan, objective, _ = monitor.best()
        if self._on_plan and plan is not None and objective < self._objective:
            self._objective, problem = objective, self._problem
            names = (problem.core.column_names[column] for column in problem.columns_of(0))
            values = monitor.outward.point(plan).tolist()
            self._on_plan(dict(zip(names, values, strict=False)), monitor.outward.value(objective))

    def _standing(self, monitor: Monitor) -> str:
        objective, bound, gap = standing(monitor)
        parts = [
            "no plan yet" if objective is None else f"best plan {objective:.8g}",
            "no bound yet" if bound is None else f"bound {bound:.8g}",
        ]
        if gap is not None:
            parts.append(f"gap {100 * gap:.3g}%")
        return ", ".join(parts)
