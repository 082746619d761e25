"""The nested L-shaped method (Birge, 1985) for linear programs on a tree, and its sampled forms.

    V_n(s) = min { c_n x + θ : node n's rows at the state s,  θ >= the cuts on E[V_child(x)] }

The *state* is all earlier columns that later rows use. A forward pass decides from the root down; if it
reaches every node, it is a plan. A backward pass turns the children's duals into cuts for their parents. V is
convex in the state, so each cut holds at every state, and the root's value is a bound. Nodes with the same
*future* share their cuts, and those that also have the same state are solved once.

    search.py           whole passes, and the choice of sampled ones
    passes.py           one pass down, and one up; `unfolding.py` lists its decisions by node
    sddp.py             sampled passes: when they end
    sampled_passes.py   how they make cuts
    simulation.py       the policy along paths; `policy_estimate.py` gives its limit
    sddip.py            the same with integers; `lagrangian.py` has its cuts
    decomposition.py    what all of them share
    lattice.py          the tree, folded by futures
    levels.py           its partition into subproblems
    subproblems.py      a level's LPs; `layout.py` lays them out for the kernels
    stage_problems.py   the same under many cuts, or as MIPs; `stage_form.py` lays them out
    cuts.py             the store of cuts
    nested_risk.py      nested mean-CVaR
    options.py          the options
    tuning.py           the constants
"""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.nested.lattice import why_no_lattice
from solverapp.core.algorithms.nested.levels import why_not_partition
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def why_not(problem: Problem, options: Options) -> str | None:
    if problem.stages < 2:
        return "it takes two stages or more"
    if problem.core.integer.any():
        return "it takes no integer columns"
    return why_no_lattice(problem) or why_not_partition(problem, options.partition)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.nested.search import search  # loads the kernels

    settling_unboundedness(lambda inner, listener: search(inner, options, listener), problem, monitor)


ALGORITHM = Algorithm(
    name="nested-l-shaped",
    summary="Forward and backward passes over a tree of linear programs; nodes with one future share cuts.",
    options=Options,
    why_not=why_not,
    solve=solve,
    nests_risk=True,
)
