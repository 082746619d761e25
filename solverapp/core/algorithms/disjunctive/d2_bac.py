"""D²-BAC: D² with a truncated tree for each scenario (Sen and Sherali; Ntaimo, 2004, section 4.3).

The leaves' dual bounds give `Q(x, ω) >= min_t (ν_t - γ_t x)`, and a facet under that minimum is an optimality
cut. Valid where D² is: for binary linking columns and a fixed recourse matrix.
"""

from dataclasses import dataclass

from solverapp.core.algorithms.disjunctive import d2
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor


@dataclass(frozen=True)
class Options(d2.TreeOptions):
    tree_nodes: int = option(
        5, "The node limit of each scenario's truncated tree.", minimum=1, maximum=10_000
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    d2.solve_in_tree(problem, options, monitor, options.tree_nodes)


ALGORITHM = Algorithm(
    name="d2-bac",
    summary="D², with optimality cuts from the leaves of a truncated tree for each scenario.",
    options=Options,
    why_not=d2.why_not,
    solve=solve,
)
