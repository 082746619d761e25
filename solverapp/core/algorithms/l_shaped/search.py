"""From means of many scenarios down to the scenarios themselves.

The recourse is convex in right-hand sides and technology, so by Jensen's inequality a cut at the mean of
some scenarios holds for their sum. Most steps are so taken on a small share of the LPs.
"""

from contextlib import suppress

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_convex_in_data
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.descent import Descent, Infeasible
from solverapp.core.search.benders.passes import ScenarioStream
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

_REFINEMENT = 8
# Means go on screening the plans of the next level, so their own need not be solved finely.
_GAP_ON_MEANS = 0.01
_MOST_MEANS = 20_000
_SCENARIOS_PER_READ = 100_000
# Lets scenarios that cannot happen have a mean too.
_LEAST_WEIGHT = 1e-200


def search(problem: Problem, monitor: Monitor, groups: int, stabilization: str, aggregation: bool) -> None:
    split, count = TwoStage(problem), problem.scenarios or 1
    groups = min(groups, count)

    def scenarios(start: int, stop: int) -> tuple[Floats, Floats, Ints]:
        return *problem.distribution.batch(start, stop), np.arange(start, stop) * groups // count

    streams = _means(split, groups, monitor) if aggregation and not why_not_convex_in_data(problem) else []
    descent = Descent(split, groups, stabilization, monitor)
    with suppress(Infeasible):
        for level, stream in enumerate(streams):
            monitor.log(f"Cutting with {stream.count:,} means of scenarios.")
            # Means may be unbounded where the scenarios are not.
            with suppress(UnboundedRelaxation):
                descent.converge(streams[max(level - 1, 0) : level + 1], _GAP_ON_MEANS)
        real = ScenarioStream(split, count, scenarios, monitor, real=not streams)
        descent.converge([*streams[-1:], real], monitor.gap, monitor.offer_plan)


def _means(split: TwoStage, groups: int, monitor: Monitor) -> list[ScenarioStream]:
    """Ever finer runs of consecutive scenarios, each within one group."""
    distribution, count = split.problem.distribution, split.problem.scenarios or 1
    sizes = [groups * _REFINEMENT**level for level in range(8)]
    if not (sizes := [size for size in sizes if size <= min(count // 4, _MOST_MEANS)]):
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

    def stream(size: int) -> ScenarioStream:
        own = sums.reshape(size, finest // size, -1).sum(axis=1)
        weights = np.where(own[:, -1] > count * _LEAST_WEIGHT, own[:, -1], 0.0)
        means, members = own[:, :-1] / own[:, -1:], np.arange(size) * groups // size
        return ScenarioStream(split, size, lambda a, b: (means[a:b], weights[a:b], members[a:b]), monitor)

    return [stream(size) for size in sizes]
