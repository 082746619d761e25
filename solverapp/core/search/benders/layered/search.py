"""The layered search from start to end.

The presolve takes out a written CVaR, adds implied bounds, and splits the recourse into blocks; each is a
module of `transforms/`. The first stage is never changed, so plans need no translating. Under a risk measure
there is one block and one group, since a scenario's weight depends on its rank among all.
"""

from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import TailMeasure
from solverapp.core.model.structure import linking_columns
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.resuming import keep_in_checkpoints
from solverapp.core.search.benders.layered.separation import LayeredSeparator
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.benders.layered.tree import LayeredTree
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.presolve.blocks import Block, blocks_of
from solverapp.core.transforms.presolve.excess import excess_form
from solverapp.core.transforms.presolve.variable_bounds import with_variable_bounds


def settles(problem: Problem, monitor: Monitor, groups: int, steps: Steps) -> bool:
    """False if the plain search must take over, on the problem as it is; plans and bounds so far stand.

    That is so with too many scenarios to keep cuts for, with a checkpoint of that search, where a relaxation
    is unbounded, which the presolve may have caused, and in numerical trouble.
    """
    if monitor.resumed_state and "layered" not in monitor.resumed_state:
        return False
    if (problem.scenarios or 1) * (
        len(problem.entries) + len(linking_columns(problem)) + 1
    ) > tuning.MOST_NUMBERS:
        return False
    try:
        if not _search(problem, monitor, groups, steps):
            return False
    except (UnboundedRelaxation, NumericalError) as trouble:
        monitor.log(f"Going on without the presolve and the means: {str(trouble).rstrip('.')}.")
        return False
    if not (is_settled := monitor.gap_closed or monitor.bound == float("inf")):
        monitor.log("Going on without the presolve and the means: their cuts have left a gap.")
    return is_settled


def _search(problem: Problem, monitor: Monitor, groups: int, steps: Steps) -> bool:
    """False if it leaves the problem to the streamed search untried."""
    excess = excess_form(problem) if steps.tail_cuts and not monitor.risk else None
    measure = excess.measure if excess else TailMeasure.of(monitor.risk) if monitor.risk else None
    written_rows, problem = problem.core.row_count, excess.problem if excess else problem
    if steps.implied_bounds:
        problem = with_variable_bounds(problem)
        monitor.counters["implied_bounds"] = problem.core.row_count - written_rows
    blocks = blocks_of(problem) if steps.blocks and not measure else [Block.whole(problem)]
    if not measure and _streams_better(problem, len(blocks)):
        return False
    monitor.counters["blocks"] = len(blocks)

    def offer(plan: Floats, value: float, costs: list[Floats]) -> None:
        if excess:
            plan = plan.copy()
            plan[excess.place] = excess.threshold(separator.blocks[0].real.weights, costs[0])
        monitor.offer_plan(plan, value)

    separator = LayeredSeparator(TwoStage(problem), blocks, measure, groups, steps, monitor, offer)
    keep_in_checkpoints(separator, monitor)
    LayeredTree(separator, steps, monitor).run()
    return True


def _streams_better(problem: Problem, blocks: int) -> bool:
    count, is_tiny = problem.scenarios or 1, problem.core.matrix.nnz <= tuning.TINY_NONZEROS
    return not problem.core.integer.any() and (
        count > tuning.MOST_IF_TINY if is_tiny else blocks == 1 and count > tuning.MOST_FOR_POOLS
    )
