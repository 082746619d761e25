"""The dual decomposition of Carøe and Schultz (1999)."""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_bounded, why_not_two_stage
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


@dataclass(frozen=True)
class Options:
    bundle_size: int = option(
        1, "Scenarios in each subproblem. Larger bundles give better bounds from harder MIPs.", minimum=1
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.dual_decomposition.search import search  # loads the kernels

    settling_unboundedness(partial(search, bundle_size=options.bundle_size), problem, monitor)


ALGORITHM = Algorithm(
    name="dual-decomposition",
    summary="Lagrangian bounds from single scenarios, with branching. Takes integers in both stages.",
    options=Options,
    why_not=lambda problem, _options: why_not_two_stage(problem) or why_not_bounded(problem),
    solve=solve,
)
