"""One signal that ends work in Python, in HiGHS and in the kernels."""

import math
import time

import numpy as np


class Stopped(Exception):
    """Unwinds an algorithm once its signal is set. What it has reported stands."""


class StopSignal:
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
