"""A block of the recourse in a Benders master: its estimates, and the layers that cut them."""

from enum import IntEnum

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.risk import TailMeasure
from solverapp.core.model.structure import why_not_convex_in_data
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.layers import Layer
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.clusters import alike_in_runs, projected, standardised
from solverapp.core.transforms.presolve.blocks import Block
from solverapp.core.transforms.presolve.merging import equal_rows


class Level(IntEnum):
    """How finely a pass sees the scenarios."""

    ONE_AGGREGATE = 0
    AGGREGATES = 1
    SCENARIOS = 2


class BlockLayers:
    """Scenarios that are equal within the block are one member of `real`."""

    def __init__(
        self,
        block: Block,
        whole: TwoStage,
        tree: ScenarioTree,
        measure: TailMeasure | None,
        monitor: Monitor,
        pool_share: float,
        *,
        aggregation: bool,
    ) -> None:
        split = whole if block.problem is whole.problem else TwoStage(block.problem)
        self.plan_places, self._measure = block.plan_places, measure
        # Where its cuts' numbers lie in a cut of the whole.
        self.slots = np.append(
            np.searchsorted(whole.linking, block.plan_places[split.linking]), len(whole.linking)
        )
        values = block.values(tree.values)
        self.scenario_of, member = equal_rows(values)
        if len(self.scenario_of) < len(values):
            values = values[self.scenario_of]
        self.real = Layer(
            split, values, np.bincount(member, tree.probabilities).astype(float), measure, monitor, pool_share
        )
        self._layers = {Level.SCENARIOS: self.real}
        self._has_aggregates = (
            aggregation
            and self.real.count >= tuning.SCENARIOS_PER_AGGREGATE
            and not why_not_convex_in_data(block.problem)
        )
        if self._has_aggregates:
            self._layers[Level.ONE_AGGREGATE] = self.real.aggregated(
                np.zeros(self.real.count, dtype=np.int64)
            )
        # Its estimates in the master.
        self.groups = slice(0, 1)

    @property
    def group_count(self) -> int:
        return self.groups.stop - self.groups.start

    def layer(self, level: Level) -> Layer:
        """The real one, where it has none at this level."""
        return self._layers.get(level, self.real)

    def size(self, level: Level) -> int:
        """The numbers in the LPs of a pass."""
        return self.layer(level).count * len(self.real.split.numbers)

    @property
    def work(self) -> float:
        return sum(layer.work for layer in self._layers.values())

    def form_groups(self, plan: Floats) -> None:
        """Of scenarios whose cuts at this plan are alike, since a sum of like cuts loses little."""
        real, groups = self.real, self.group_count
        cuts, heights = real.highest(plan[self.plan_places])
        aggregates = groups * max(
            min(tuning.AGGREGATES, real.count // tuning.SCENARIOS_PER_AGGREGATE) // groups, 1
        )
        if self._measure:
            # The tail has most of the weight, and so gets most of the aggregates.
            weights = self._measure.linearised(real.weights, heights)[0]
            order = np.argsort(heights, kind="stable")
            shares = np.cumsum(weights[order] / (weights.sum() or 1.0) + 0.3 / real.count) / 1.3
            runs = np.unique(
                np.minimum((shares * aggregates).astype(np.int64), aggregates - 1), return_inverse=True
            )[1]
        else:
            order = alike_in_runs(_features(cuts, heights), aggregates)
            runs = np.arange(real.count) * aggregates // real.count
        cluster: Ints = np.empty(real.count, dtype=np.int64)
        cluster[order] = runs
        real.set_groups(cluster * groups // aggregates)
        if self._has_aggregates and 2 * aggregates <= real.count:
            self._layers[Level.AGGREGATES] = real.aggregated(cluster)


def _features(cuts: Floats, heights: Floats) -> Floats:
    slopes = cuts[:, :-1] - cuts[:, :-1].mean(axis=0)
    slopes /= np.sqrt((slopes**2).sum(axis=1).mean()) or 1.0
    return np.hstack([projected(slopes), standardised(heights[:, None])])
