"""Rounds of strengthened and of Lagrangian cuts at a master's plan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.lagrangian_cuts import tuning
from solverapp.core.algorithms.lagrangian_cuts.copies import Box, Copies
from solverapp.core.algorithms.lagrangian_cuts.node_cuts import NodeCuts
from solverapp.core.algorithms.lagrangian_cuts.slopes import level_step, spanned
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.recourse.parametric import DEAR_ROWS
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios, waves


@dataclass(frozen=True)
class Target:
    """What a round is to cut off."""

    cuts: NodeCuts
    box: Box
    plan: Floats
    # How far the node's bound has to rise, and the size of the objective.
    room: float
    size: float


class MipCuts:
    """A round yields whenever it has added cuts, and not at all if no MIP is worth solving."""

    def __init__(self, scenarios: Scenarios, copies: Copies, span: int, monitor: Monitor) -> None:
        self._scenarios, self._span, self._monitor = scenarios, span, monitor
        self._linking, self.copies = scenarios.split.linking, copies
        # The rise that each scenario tries for, as a share of the room. It follows their success.
        self._ambitions = np.full(len(scenarios.everyone), tuning.FIRST_RISE)

    def start_node(self) -> None:
        self._ambitions[:] = tuning.FIRST_RISE

    def strengthen(self, target: Target) -> Iterator[None]:
        slopes = np.array([recent[-1] for recent in target.cuts.lp_slopes])
        for _ in self._solve(target, self._scenarios.everyone, slopes, "strengthened_cuts"):
            yield

    def climb(self, target: Target) -> Iterator[None]:
        x = target.plan[self._linking]
        slopes, heights = target.cuts.highest(x)
        rises, sizes = np.zeros(len(heights)), np.maximum(np.abs(x), self._units(target))
        for scenario in range(len(heights)):
            change, rise, _ = self._step(target, scenario, slopes[scenario], heights[scenario])
            if (
                np.abs(change) @ sizes + np.abs(slopes[scenario]) @ sizes * change.any()
                <= tuning.STEEPEST * target.size
            ):
                slopes[scenario] += change
                rises[scenario] = rise
        for scenarios, cuts in self._solve(target, np.flatnonzero(rises), slopes, "lagrangian_cuts"):
            success = (cuts[:, :-1] @ x + cuts[:, -1] - heights[scenarios]) / rises[scenarios]
            factors = np.select(
                [success > tuning.GOOD_SUCCESS, success > 0], tuning.RISE_FACTORS, tuning.RISE_AFTER_FAILURE
            )
            self._ambitions[scenarios] = np.clip(
                factors * rises[scenarios] / target.room, 2 * tuning.LEAST_RISE, tuning.STEEPEST
            )
            yield

    def disputes(self, target: Target) -> Floats:
        """For a plan with whole integers: by linking column, how far from it lie the points that hold the
        cuts down. A scenario counts by what its cuts miss of the plan's true cost.
        """
        scenarios, x = self._scenarios, target.plan[self._linking]
        slopes, heights = target.cuts.highest(x)
        answers = scenarios.engine.solve(target.plan, scenarios.everyone, node_limit=tuning.PRICING_NODES)
        scenarios.screen(scenarios.everyone, answers)
        misses = np.clip(answers.cost - heights, 0.0, target.size)
        weights = misses * np.maximum(scenarios.probabilities, 0.1 / len(misses))
        found = np.zeros(len(x))
        for scenario in np.flatnonzero(weights).tolist():
            distances = self._step(target, scenario, slopes[scenario], heights[scenario], misses[scenario])[2]
            found += weights[scenario] * distances
        self.copies.note(scenarios.everyone, np.tile(x, (len(misses), 1)), answers.cost)
        return found

    def _units(self, target: Target) -> Floats:
        """Bounds are often far wider than any value, and then no measure of a step."""
        widths = (target.box.upper - target.box.lower)[self._linking]
        return np.minimum(widths, np.maximum(np.abs(target.plan[self._linking]), 1.0))

    def _step(
        self, target: Target, scenario: int, slopes: Floats, height: float, rise: float | None = None
    ) -> tuple[Floats, float, Floats]:
        """The change of the slopes, its hoped rise, and the distances of the points that stand in its way."""
        box, x, units = target.box, target.plan[self._linking], self._units(target)
        points, costs = self.copies.points_in(box, scenario)
        free, away = units > 0, points - x
        offsets, directions = away[:, free] / units[free], None
        if free.sum() > self._span:
            outward = 1.0 * (x >= box.upper[self._linking]) - (x <= box.lower[self._linking])
            recent = [each[free] for each in (*target.cuts.lp_slopes[scenario], slopes)]
            directions = spanned(recent, units[free], outward[free])
            offsets = offsets @ directions.T
        rise = rise or self._ambitions[scenario] * target.room
        step = level_step(
            offsets, costs - away @ slopes - height, rise, min(tuning.LEAST_RISE * target.room, rise)
        )
        change = np.zeros(len(x))
        if step.move is not None:
            change[free] = (step.move if directions is None else step.move @ directions) / units[free]
        return change, step.rise, step.mix @ np.abs(away)

    def _solve(
        self, target: Target, chosen: Ints, slopes: Floats, kind: str
    ) -> Iterator[tuple[Ints, Floats]]:
        copies, probabilities = self.copies, self._scenarios.probabilities
        for wave in waves(
            chosen, tuning.DEAR_WAVE if copies.programs.rows > DEAR_ROWS else len(probabilities)
        ):
            scenarios, cuts = copies.cuts(wave, slopes[wave], target.box, tuning.MIP_GAP * target.room)
            target.cuts.add(scenarios, cuts, target.plan[self._linking])
            self._monitor.counters[kind] += len(scenarios)
            yield scenarios, cuts
        if probabilities[chosen] @ np.minimum(copies.lags[chosen], target.size) > tuning.LAG * target.room:
            copies.search_longer()
