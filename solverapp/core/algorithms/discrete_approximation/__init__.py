"""Successive discrete approximation, as in DAPPROX of Kall and Mayer (2006)."""

import math
from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_convex_in_data, why_not_linear, why_not_plain_rows
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness

# A cell's upper bound takes an LP for each of its corners.
MOST_VARIABLES = 16


@dataclass(frozen=True)
class Options:
    tolerance: float | None = option(
        None,
        "Also stop once (upper − lower) / (1 + |lower|) is under this: Kall and Mayer's rule.",
        minimum=0,
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    if reason := why_not_linear(problem) or why_not_plain_rows(problem) or why_not_convex_in_data(problem):
        return reason
    if not isinstance(problem.distribution, IndependentBlocks):
        return "it needs independent random variables, and the scenarios are given as a list"
    variables = 0
    for block in problem.distribution.blocks:
        if isinstance(block, ContinuousBlock):
            if not all(map(math.isfinite, block.support())):
                return f"it needs bounded variables, and {block.name} is {block.law}"
        elif len(block.probabilities) == 1:
            continue
        elif block.width > 1:
            return f"it needs independent random variables, and those of {block.name} move together"
        variables += 1
    return (
        f"it takes {MOST_VARIABLES} random variables, not {variables}" if variables > MOST_VARIABLES else None
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.discrete_approximation.search import search  # loads the kernels

    settling_unboundedness(partial(search, tolerance=options.tolerance), problem, monitor)


ALGORITHM = Algorithm(
    name="discrete-approximation",
    summary="Bounds from both sides on cells of a few independent variables. Lists no joint outcomes.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
