"""From means of many scenarios down to the scenarios themselves, so that most steps take few LPs."""

from contextlib import suppress

from solverapp.core.model.problem import Problem
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.descent import Descent, Infeasible
from solverapp.core.search.benders.means import mean_streams, real_stream
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# Means go on screening the plans of the next level, so their own need not be solved finely.
_GAP_ON_MEANS = 0.01


def search(problem: Problem, monitor: Monitor, groups: int, stabilization: str, aggregation: bool) -> None:
    split, groups = TwoStage(problem), min(groups, problem.scenarios or 1)
    streams = mean_streams(split, groups, monitor) if aggregation else []
    real = real_stream(split, groups, monitor, blames=not streams)
    descent = Descent(split, groups, stabilization, monitor)
    descent.price_on(real, monitor.offer_plan)
    with suppress(Infeasible):
        for level, stream in enumerate(streams):
            monitor.log(f"Cutting with {stream.count:,} mean{'s' * (stream.count > 1)} of scenarios.")
            # Means may be unbounded where the scenarios are not.
            with suppress(UnboundedRelaxation):
                descent.converge(streams[max(level - 1, 0) : level + 1], _GAP_ON_MEANS)
        descent.converge([*streams[-1:], real], monitor.gap, monitor.offer_plan)
