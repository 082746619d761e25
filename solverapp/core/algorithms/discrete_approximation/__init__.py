"""Successive discrete approximation, as in DAPPROX of Kall and Mayer (2006).

The support is parted into cells. Where Q is convex in the data, on each cell

    Q(x, its mean)  <=  E[Q(x, ξ) | the cell]  <=  Σ w_k Q(x, corner k)

by Jensen, and by Edmundson and Madansky, whose weights w have that mean. The problem on the means gives a
bound and a plan. The corners give the objective, so the plan's true cost lies between the two. Cells where
they differ most are parted, along the variable in which the recourse bends most.

It needs an LP with independent, bounded variables in its right-hand sides and technology. Joint outcomes are
never listed, but a cell has 2ⁿ corners: beyond four or five variables, only a gap of 1e-3 or more is in
reach.

    search.py     the loop
    cells.py      the partition
    marginals.py  one variable's mass and mean on an interval
    pricing.py    a plan's two bounds, and where to part
"""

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
        "Also stop once (upper − lower) / (1 + |lower|) is under this, as Kall and Mayer do. The status is "
        "then `feasible`, unless the gap is met too. If unset, only the gap counts.",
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
