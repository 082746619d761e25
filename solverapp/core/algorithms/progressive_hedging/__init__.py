"""Progressive hedging (Rockafellar and Wets, 1991), with the integer devices of Watson and Woodruff (2011).

Each round solves every scenario alone, pulled towards the mean m of those that pass the same node:

    x_s = argmin  cost_s(x) + w_s x + ρ/2 (x - m)²,        w_s += ρ (x_s - m)

With integers that is a heuristic. But the weights have mean 0 at each node, so without the last term the mean
of the scenarios' optima is a bound (Gade and others, 2016). It takes two stages or a listed tree.

    hedging.py    the rounds
    consensus.py  the means at the nodes
    proximal.py   the last term, in linear pieces
    plans.py      plans for two stages
    bundles.py    how many scenarios share a subproblem
    options.py    the options
"""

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
