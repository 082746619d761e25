"""The rolling deterministic plan, as a planner without a stochastic model would work.

In each stage, the first too: solve all that is left with the values seen so far and the conditional means of
the others, carry out that stage's decisions, and drop the rest. Also called certainty-equivalent control.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import Settings
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.stepping.window import Window

# From the stage, the path's values and its Markov state, to the values that the planner expects.
Forecast = Callable[[int, Floats, int], Floats]


class Rolling:
    def __init__(self, staging: Staging, forecast: Forecast) -> None:
        self._staging, self._forecast = staging, forecast
        self._windows: dict[range, Window] = {}
        self._means_path = np.zeros(len(staging.places))
        self._plan: Step | None = None
        # Stages that were decided alone, as the forecast left no plan for the rest.
        self.short_sighted = 0

    def steps(self, x: Floats, values: Floats, states: Sequence[int], clock: Clock) -> Iterator[Step]:
        """For each stage, until one has no decision. Fills in `x`."""
        staging, stages = self._staging, len(states)
        for stage in range(stages):
            if stage or self._plan is None:
                expected = values if stage else staging.means
                if 0 < stage < stages - 1:
                    expected = self._forecast(stage, values, states[stage])
                step = self._window(range(stage, stages)).solve(x, expected, clock)
                if step.point is None and step.is_complete and stage < stages - 1:
                    step = self._window(range(stage, stage + 1)).solve(x, expected, clock)
                    self.short_sighted += step.point is not None
                self._plan = self._plan or step
            else:
                step = self._plan
            if step.point is not None:
                x[staging.columns[stage]] = step.point
            yield step
            if step.point is None:
                return

    def _window(self, stages: range) -> Window:
        """They are first asked for in the order of the stages, so each is anchored after the one before."""
        if stages not in self._windows:
            window = self._windows[stages] = Window(self._staging, stages, gap=Settings.gap)
            if (point := window.anchor(self._means_path, self._staging.means)) is not None:
                self._means_path[self._staging.columns[stages.start]] = point
        return self._windows[stages]
