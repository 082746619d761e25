"""Benders' method with strengthened and Lagrangian cuts, for integers in either stage.

Give a scenario its own copy z of the first stage, with every integrality kept. For any slopes π,

    Q(x)  >=  π x + min { q y - π z }

holds for all plans x within the bounds that z was given, which must be finite. The cut takes that MIP's
proved bound, so a search that is cut short gives a weaker cut and no false one. The slopes are the LP's for a
*strengthened* cut, and for a *Lagrangian* cut are sought to raise it at the master's plan.

It pays where the scenarios' MIPs are small, the LP bound is weak, and the linking columns are few and not
binary.

    search.py      the tree, and the order of the cuts
    separation.py  a round of either kind
    slopes.py      the step to better slopes
    copies.py      the MIPs, and the points that they have met
    node_cuts.py   each node's master and pool
    options.py     the options
    tuning.py      the constants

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
