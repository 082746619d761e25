"""Aggregates of runs of scenarios, which make a pass cheap. An *aggregate* is one scenario at their mean.

Where only right-hand sides, bounds and technology are random, an LP recourse Q is convex in them. So by
Jensen's inequality a cut at the aggregate holds for its members' sum:

    Σ p Q(x, ξ)  >=  (Σ p) Q(x, mean of ξ)

A mean is rounded, so an aggregate never proves infeasibility.

Source: Birge and Louveaux (2011), section 8.2; with refinement, Song and Luedtke (2015).
"""

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.structure import KERNEL_LP_ROWS, why_not_convex_in_data
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.passes import ScenarioStream
from solverapp.core.search.monitor import Monitor

# Each level has so many times the last one's, so all coarser passes together cost little beside the next.
_REFINEMENT, _MOST_AGGREGATES = 8, 20_000
# For memory.
_SCENARIOS_PER_READ = 100_000
# Lets scenarios that cannot happen have a mean too.
_LEAST_WEIGHT = 1e-200


def real_stream(split: TwoStage, groups: int, monitor: Monitor, *, blames: bool) -> ScenarioStream:
    """The problem's own scenarios, in runs of one group each."""
    distribution, count = split.problem.distribution, split.problem.scenarios or 1

    def scenarios(start: int, stop: int) -> tuple[Floats, Floats, Ints]:
        return *distribution.batch(start, stop), np.arange(start, stop) * groups // count

    return ScenarioStream(split, count, scenarios, monitor, real=blames)


def aggregate_streams(split: TwoStage, groups: int, monitor: Monitor) -> list[ScenarioStream]:
    """Ever finer runs of consecutive scenarios, each within one group; none where means prove nothing."""
    if why_not_convex_in_data(split.problem):
        return []
    distribution, count = split.problem.distribution, split.problem.scenarios or 1
    sizes = [groups * _REFINEMENT**level for level in range(8)]
    sizes = [size for size in sizes if size <= min(count // 4, _MOST_AGGREGATES)]
    if count >= 4 and groups > 1 and split.pattern.true_rows > KERNEL_LP_ROWS:
        # Even a few LPs are dear, so the search begins on the mean of all.
        sizes.insert(0, 1)
    if not sizes:
        return []
    finest = sizes[-1]
    sums = np.zeros((finest, distribution.entry_count + 1))
    for start in range(0, count, _SCENARIOS_PER_READ):
        monitor.stop.check()
        stop = min(start + _SCENARIOS_PER_READ, count)
        values, probabilities = distribution.batch(start, stop)
        runs, starts = np.unique(np.arange(start, stop) * finest // count, return_index=True)
        weighted = (
            np.column_stack([values, np.ones(len(values))])
            * np.maximum(probabilities, _LEAST_WEIGHT)[:, None]
        )
        sums[runs] += np.add.reduceat(weighted, starts)

    # Rounding must not lift the mean of equal lower bounds over the upper bound that they all meet.
    support = distribution.support()

    def stream(size: int) -> ScenarioStream:
        own = sums.reshape(size, finest // size, -1).sum(axis=1)
        weights = np.where(own[:, -1] > count * _LEAST_WEIGHT, own[:, -1], 0.0)
        means, members = np.clip(own[:, :-1] / own[:, -1:], *support), np.arange(size) * groups // size
        return ScenarioStream(
            split,
            size,
            lambda a, b: (means[a:b], weights[a:b], members[a:b]),
            monitor,
            rounded=True,
            spans=size < groups,
        )

    return [stream(size) for size in sizes]
