"""The plain L-shaped search: from aggregates of many scenarios down to the scenarios themselves.

Scenarios are streamed in batches, so memory does not grow with their number. Where aggregates give bounds
(`search/benders/aggregates.py`), it converges on 1, 8, 64... of them for each group before any pass over the
scenarios, so most steps take few LPs. Listed scenarios are first put in an order in which neighbours are
alike. An aggregate is rounded, so if their cuts leave no plan the search starts again without them.
"""

from contextlib import suppress

from solverapp.core.heuristics.repair import with_margin
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_convex_in_data
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.aggregates import aggregate_streams, real_stream
from solverapp.core.search.benders.descent import Descent, DoubtfulCuts, Infeasible
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.clusters import alike_in_runs, standardised
from solverapp.core.transforms.variants import reordered

# Aggregates go on screening the plans of the next level, so their own need not be solved finely.
_GAP_ON_AGGREGATES, _GAP_ON_ONE_AGGREGATE = 0.01, 0.1
# Putting like scenarios side by side must cost less than a pass.
_MOST_ORDERED_NUMBERS, _FINEST_RUNS = 5_000_000, 512


def search(problem: Problem, monitor: Monitor, groups: int, stabilization: str, aggregation: bool) -> None:
    if "master_rows" in monitor.resumed_state:
        # A group's cuts hold for its own scenarios only.
        order = monitor.resumed_state.get("order")
    else:
        order = _alike_in_runs(problem, groups) if aggregation else None
    split = TwoStage(problem if order is None else reordered(problem, order))
    groups = min(groups, problem.scenarios or 1)
    streams = aggregate_streams(split, groups, monitor) if aggregation else []
    real = real_stream(split, groups, monitor, blames=not streams and order is None)
    descent = Descent(split, groups, stabilization, monitor)
    if order is not None:
        save_cuts = monitor.save_state
        monitor.save_state = lambda: {**save_cuts(), "order": order}
    if streams and streams[0].spans:
        descent.detour = lambda plan: with_margin(Workshop(problem, None), plan, monitor.stop)
    descent.price_on(real, monitor.offer_plan)
    try:
        for level, stream in enumerate(streams):
            monitor.log(f"Cutting with {stream.count:,} mean{'s' * (stream.count > 1)} of scenarios.")
            # Means may be unbounded where the scenarios are not.
            with suppress(UnboundedRelaxation):
                descent.converge(
                    streams[max(level - 1, 0) : level + 1],
                    _GAP_ON_ONE_AGGREGATE if stream.spans else _GAP_ON_AGGREGATES,
                )
        descent.converge([*streams[-1:], real], monitor.gap, monitor.offer_plan)
    except DoubtfulCuts:
        monitor.log("The means of scenarios leave no plan; checking on the scenarios themselves.")
        monitor.resumed_state = {}
        search(problem, monitor, groups, stabilization, aggregation=False)
    except Infeasible:
        pass


def _alike_in_runs(problem: Problem, groups: int) -> Ints | None:
    """The means of like scenarios give tighter cuts. Independent variables come in such an order already."""
    tree = problem.distribution
    if not isinstance(tree, ScenarioTree) or why_not_convex_in_data(problem):
        return None
    if tree.count < 4 * groups or tree.values.size > _MOST_ORDERED_NUMBERS:
        return None
    return alike_in_runs(standardised(tree.values), min(tree.count // 8, _FINEST_RUNS))
