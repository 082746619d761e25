"""Branch and bound that keeps the scenario tree in view (Parija, Ahmed and King, 2002)."""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.tree_search.options import Options
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import why_no_extensive_form


def why_not(problem: Problem, _options: Options) -> str | None:
    return why_no_extensive_form(problem) if problem.core.integer.any() else "it needs integer columns"


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.tree_search.strategy import search  # loads the kernels

    search(problem, options, monitor)


ALGORITHM = Algorithm(
    name="tree-branch-and-bound",
    summary="Tightens and searches an integer problem on any tree, using what the tree says of it.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
