"""Benders' method with strengthened and Lagrangian cuts, for integers in either stage.

For any slopes π, a scenario's recourse cost is at least `π x + min {q y - π z}`, where the minimum runs over
its own recourse y and its own copy z of the first stage, with every integrality kept. That holds for any
first stage, and for all plans x within the bounds that z was given.

Sources: Zou, Ahmed and Sun (2019), Stochastic dual dynamic integer programming; Chen and Luedtke (2022), On
generating Lagrangian cuts for two-stage stochastic integer programs.
"""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.lagrangian_cuts.options import Options
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_bounded, why_not_two_stage
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.lagrangian_cuts.search import CutTree  # loads the kernels

    settling_unboundedness(lambda inner, listener: CutTree(inner, options, listener).run(), problem, monitor)


ALGORITHM = Algorithm(
    name="lagrangian-cuts",
    summary="Branch and cut with cuts from the scenarios' MIPs. Takes integers in both stages.",
    options=Options,
    why_not=lambda problem, _options: why_not_two_stage(problem) or why_not_bounded(problem),
    solve=solve,
)
