"""A stop signal that also pauses: an entrant that asks it out of turn waits there for its next one.

Each entrant has a thread and a monitor of its own, and `stop.check()` is where it waits while others work. So
a method must check often, must hold no lock while it does (`cached_property` has one in Python 3.11), and
must expect `monitor.plan` to become someone else's at any moment. Long solves go through
`monitor.solve_program`, and threads come from `monitor.executor()`.
"""

import threading
import time
from collections.abc import Callable

from solverapp.core.engines.stop import StopSignal


class Turn(StopSignal):
    def __init__(self, whole: StopSignal, wake_referee: Callable[[], None]) -> None:
        super().__init__()
        self.deadline, self._wake_referee = whole.deadline, wake_referee
        # Told when the entrant pauses and goes on, so that its HiGHS process does too.
        self.on_pause: Callable[[bool], None] = lambda _paused: None
        self.threads, self.is_paused, self.resting_until = 0, True, 0.0
        self._go, self._owner = threading.Event(), 0
        self._worked, self._since = 0.0, 0.0

    def begin(self) -> None:
        """From the entrant's own thread. Only that one waits; its helpers just take no more work."""
        self._owner, self._since, self.is_paused = threading.get_ident(), time.perf_counter(), False

    def end(self) -> None:
        self._worked, self.is_paused, self.threads = self.seconds_worked(), True, 0

    def grant(self, threads: int) -> None:
        self.threads = threads
        if threads or self.flag[0]:
            self._go.set()
        else:
            self._go.clear()

    def set(self) -> None:
        super().set()
        self._go.set()

    def is_set(self) -> bool:
        if not self._go.is_set() and threading.get_ident() == self._owner:
            self._pause(self._go.wait)
        return super().is_set()

    def threads_now(self, wanted: int) -> int:
        self.is_set()
        return min(wanted, max(self.threads, 1))

    def seconds_worked(self) -> float:
        return self._worked + (0.0 if self.is_paused else time.perf_counter() - self._since)

    def rest(self, seconds: float) -> None:
        self.resting_until = time.perf_counter() + seconds
        self.grant(0)
        self.check()

    def _pause(self, wait: Callable[[], object]) -> None:
        self.on_pause(True)
        self._worked, self.is_paused = self.seconds_worked(), True
        self._wake_referee()
        wait()
        self._since, self.is_paused = time.perf_counter(), False
        self.on_pause(False)
