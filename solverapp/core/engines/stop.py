"""One signal that ends work in Python, in HiGHS and in the kernels."""

import math
import time

import numpy as np


class Stopped(Exception):
    """Unwinds an algorithm once its signal is set. What it has reported stands."""


class StopSignal:
    """Where methods take turns, asking it is also where a method waits for its next turn."""

    def __init__(self, seconds: float | None = None) -> None:
        # An array, so that compiled code can watch it without the interpreter.
        self.flag = np.zeros(1, dtype=np.int64)
        self.deadline = math.inf if seconds is None else time.perf_counter() + seconds

    def set(self) -> None:
        self.flag[0] = 1

    def is_set(self) -> bool:
        return bool(self.flag[0]) or self.seconds_left() <= 0

    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def check(self) -> None:
        if self.is_set():
            raise Stopped

    def threads_now(self, wanted: int) -> int:
        """How many threads the work may use at this moment."""
        return wanted

    def seconds_worked(self) -> float:
        """A clock for budgets. It runs only where methods take turns, so that others stay repeatable."""
        return 0.0

    def excuse(self, seconds: float) -> None:
        """These seconds went on something that a budget is not meant for."""

    def rest(self, seconds: float) -> None:
        """There is nothing to do until others have found more."""
        time.sleep(seconds)
        self.check()


class Budget(StopSignal):
    """Set with its parent, or once that has worked for `seconds` more. Kernels see the parent only."""

    def __init__(self, parent: StopSignal, seconds: float) -> None:
        self.flag, self.deadline, self._parent = parent.flag, parent.deadline, parent
        self._started, self.seconds = parent.seconds_worked(), seconds

    def is_set(self) -> bool:
        return self._parent.is_set() or self.spent >= self.seconds

    def seconds_worked(self) -> float:
        return self._parent.seconds_worked()

    def excuse(self, seconds: float) -> None:
        self._started += seconds

    @property
    def spent(self) -> float:
        return self._parent.seconds_worked() - self._started
