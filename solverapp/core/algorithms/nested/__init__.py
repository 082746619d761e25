"""The nested L-shaped method (Birge, 1985), for linear programs on a tree."""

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
