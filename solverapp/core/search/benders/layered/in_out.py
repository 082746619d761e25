"""Stabilised rounds of cuts on a master LP.

The master's optimum swings between far corners, where cuts say little of the optimum. So each pass is made at
`centre + step × (optimum - centre)`, where the centre is the best point so far. By convexity that either cuts
the master's optimum off or improves on the centre. The step grows after a gain and shrinks after a loss.

Source: Ben-Ameur and Neto (2007), Acceleration of cutting-plane and column generation algorithms.
"""

from collections.abc import Sequence

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program
from solverapp.core.search.benders.layered import tuning


class InOut:
    """`value` is the centre's. It says when to stop, and is no plan's objective."""

    def __init__(self, first: Program, starts: Sequence[Floats], *, is_stabilised: bool) -> None:
        """The first centre is the first of the `starts` with a recourse, or else a master's optimum."""
        self._first, self.starts, self._is_stabilised = first.relaxed(), list(starts), is_stabilised
        self.centre: Floats | None = None
        self.value, self._step, self._outside = np.inf, tuning.FIRST_STEP, 0.0
        self._last: Floats | None = None

    @property
    def found(self) -> list[Floats]:
        """The centre, if there is one, as the next rounds' start."""
        return [] if self.centre is None else [self.centre]

    def trial(self, optimum: Floats) -> Floats:
        """Where to make the next pass. An optimum that has not moved is approached faster."""
        if not self._is_stabilised:
            return optimum
        if self.centre is None:
            return self.starts.pop(0) if self.starts else optimum
        if self._last is not None and np.array_equal(self._last, optimum):
            self._step = min(2 * self._step, 1.0)
        self._last = optimum
        return optimum if self._step == 1 else self.centre + self._step * (optimum - self.centre)

    def learn(self, trial: Floats, value: float, *, is_exact: bool) -> None:
        if value == np.inf:
            # A feasibility cut costs few LPs, and says nothing against a long step.
            return
        if not (is_exact and value < self.value):
            self._step = (
                max(tuning.SHRINKAGE * self._step, tuning.LEAST_STEP)
                if self.centre is not None
                else tuning.FIRST_STEP
            )
            return
        if self.centre is None:
            self._outside = float(not self._first.accepts(trial))
        else:
            self._outside *= 1 - self._step
            self._step = min(tuning.GROWTH * self._step, 0.5 if self._outside > tuning.NEARLY_INSIDE else 1.0)
        self.centre, self.value = trial, value if self._outside <= tuning.NEARLY_INSIDE else np.inf

    def forget_value(self) -> None:
        """After cutting planes, which the centre may break."""
        self.value, self._outside = np.inf, 30 * tuning.NEARLY_INSIDE
