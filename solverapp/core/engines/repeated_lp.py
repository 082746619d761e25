"""As `repeated.py`, for an LP that is too large for dense arrays: one HiGHS model, and the anchor's basis."""

import math
import threading
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.warm_lp import DUAL_TOLERANCE, checked_solve
from solverapp.core.model.arrays import Floats
from solverapp.core.model.certificates import Rows
from solverapp.core.model.program import Outcome, Program


class RepeatedLp:
    """The limits of its first `rows` rows change, and perhaps its costs. Threads may share it."""

    def __init__(self, program: Program, rows: int) -> None:
        own = replace(program, row_lower=program.row_lower.copy(), row_upper=program.row_upper.copy())
        self._cost, self._rows, self._stop = own.cost, Rows.of(own), StopSignal()
        self._columns, self._changing = np.arange(len(own.cost)), np.arange(rows)
        self._model = HighsModel(own, self._stop, presolve="off", dual_feasibility_tolerance=DUAL_TOLERANCE)
        self._basis: NDArray[np.int8] | None = None
        self._lock = threading.Lock()

    def anchor(self, limits: Floats) -> Floats | None:
        """Without an optimum here, there are no later solves."""
        x = self._solve(limits, self._cost)[0]
        self._basis = None if x is None else self._model.basis()
        return x

    def solve(
        self, limits: Floats, numbers: tuple[Floats, Floats] | None, _gap: float, stop: StopSignal
    ) -> tuple[Floats | None, float]:
        seconds = min(max(stop.seconds_left(), 0.0), threading.TIMEOUT_MAX)
        if self._basis is None or not self._lock.acquire(timeout=seconds):
            return None, -math.inf
        try:
            self._stop.flag, self._stop.deadline = stop.flag, stop.deadline
            # The limit of an earlier solve would stay.
            self._model.set_options(time_limit=math.inf)
            self._model.start_from(self._basis)
            if numbers:
                self._model.set_costs(self._columns, numbers[0])
            return self._solve(limits, numbers[0] if numbers else self._cost)
        finally:
            self._lock.release()

    def _solve(self, limits: Floats, cost: Floats) -> tuple[Floats | None, float]:
        (lower, row_lower), (upper, row_upper) = (np.split(side, [len(cost)]) for side in limits)
        if (lower > upper).any():
            return None, -math.inf
        self._rows.lower[self._changing], self._rows.upper[self._changing] = row_lower, row_upper  # type: ignore[index]
        self._model.set_bounds(self._columns, lower, upper)
        self._model.set_row_bounds(self._changing, row_lower, row_upper)
        answer = checked_solve(self._model, cost, [self._rows], (lower, upper))
        return (answer.x, answer.bound) if answer and answer.outcome is Outcome.OPTIMAL else (None, -math.inf)
