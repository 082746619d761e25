"""Progressive hedging (Rockafellar and Wets, 1991), with the usual devices for integer problems."""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.progressive_hedging.options import Options
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_listable
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def why_not(problem: Problem, options: Options) -> str | None:
    if problem.stages > 2 and (options.bundle_size or 1) > 1:
        return "a bundle_size above 1 needs two stages"
    return "it takes two stages or more" if problem.stages < 2 else why_not_listable(problem)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.progressive_hedging.hedging import Hedging  # loads the kernels

    settling_unboundedness(lambda inner, listener: Hedging(inner, options, listener).run(), problem, monitor)


ALGORITHM = Algorithm(
    name="progressive-hedging",
    summary="A heuristic for two stages and trees: pulls the scenarios' plans together, with a bound.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
