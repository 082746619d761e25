"""The decisions of a policy, and of the rolling plan, on one path after another."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import is_stagewise, late_entries
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.stepping.outlook import ChainOutlook, TreeOutlook
from solverapp.core.policy.stepping.questions import NO_MATCH, Match
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.stepping.walk import Walk
from solverapp.core.simulation.paths import Paths
from solverapp.core.simulation.rolling import Forecast, Rolling
from solverapp.core.simulation.series import Sums

_SECONDS_BETWEEN_MESSAGES = 2.0


@dataclass(frozen=True)
class Course:
    """Of one plan on one path."""

    # The minimising cost of each stage, and then the cells of the families; None if a stage had no decision.
    numbers: Floats | None
    failure: dict[str, Any] | None = None


class Follower:
    """`source` is the problem whose distribution the rolling plan takes its forecasts from."""

    def __init__(self, walk: Walk, source: Problem, *, has_rolling: bool) -> None:
        problem, distribution = walk.problem, source.distribution
        self._walk, self._stages, self._chain = walk, problem.stages, walk.chain
        if not self._chain and isinstance(distribution, MarkovChain) and is_stagewise(source):
            self._chain = ChainOutlook(source, distribution)
        self.source_is_table = isinstance(distribution, ScenarioTree) and all(
            np.array_equal(getattr(distribution, name), getattr(walk.table.tree, name))
            for name in ("values", "nodes")
        )
        # The cuts count these by their means. To decide on their values would be foresight.
        self._late = late_entries(problem) & (walk.chain is not None)
        self.sums = Sums(problem.core.columns.families, problem.column_stage)
        self.rolling = Rolling(walk.staging, self._forecast(source)) if has_rolling else None
        # For each path so far, by plan.
        self.done: list[dict[str, Course]] = []

    def _forecast(self, source: Problem) -> Forecast:
        walk, means = self._walk, source.distribution.mean()
        if self._chain:
            return self._chain.forecast
        if is_stagewise(source):
            return lambda stage, values, _state: np.where(walk.known <= stage, values, means)
        return TreeOutlook(walk.table.tree, walk.known).forecast

    def follow(self, paths: Paths, stop: StopSignal, say: Callable[[str], None] | None) -> None:
        walk, clock, told_at = self._walk, Clock(stop), -math.inf
        for at, values in enumerate(paths.values):
            if say and time.perf_counter() - told_at > _SECONDS_BETWEEN_MESSAGES:
                say(f"Following path {at + 1:,} of {len(paths.names):,}.")
                told_at = time.perf_counter()
            states = self._states(values) if paths.states is None else paths.states[at].tolist()
            match = self._match(values, paths, at)
            seen = np.where(self._late, walk.staging.means, values) if paths.tells_late_costs else values
            steps = [Step(walk.table.plan), *walk.steps(x := walk.start(), seen, states, match, clock)]
            found = {"policy": self._course(x, values, steps)}
            if self.rolling:
                steps = list(self.rolling.steps(x := np.zeros_like(x), seen, states, clock))
                found["rolling"] = self._course(x, values, steps)
            # The limit may have cut a solve on this path short.
            if stop.is_set():
                return
            self.done.append(found)

    def _states(self, values: Floats) -> list[int]:
        states, chain = [0], self._chain
        for stage in range(1, self._stages):
            states.append(chain.state_of(stage, values, states[-1], may_guess=True) if chain else 0)
        return states

    def _match(self, values: Floats, paths: Paths, at: int) -> Match:
        last = self._stages - 1
        if self.source_is_table and paths.scenarios is not None:
            return int(paths.scenarios[at]), last
        # Where the values do not tell which of several nodes it is, the table cannot answer.
        with suppress(InputError):
            return self._walk.match(values, last, last)
        return NO_MATCH

    def _course(self, x: Floats, values: Floats, steps: Sequence[Step]) -> Course:
        if steps[-1].point is None:
            return Course(None, {"stage": len(steps), "explanation": steps[-1].explanation})
        costs = self._walk.staging.stage_costs(x, values)
        costs[0] += self._walk.staging.constant(values)
        return Course(np.concatenate([costs, self.sums.matrix @ x]))
