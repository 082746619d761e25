"""Rows that hold on average, decomposed by pricing them.

    min c x + E q y   subject to   l ≤ E a z ≤ u,   z = (x, y),   and the rows of each scenario

Only the expected rows tie the scenarios together. At prices λ they move into the costs:

    L(λ) = min { c x + E q y − λ (E a z − b) },   with b = l where λ > 0, and b = u where λ < 0.

That is an ordinary two-stage problem, and each L(λ) is a bound. A small LP blends its solutions into one that
meets the rows, and that LP's duals are the next prices. Where the blended plans differ in an integer column,
the search branches on it. This is exact for a continuous recourse. With an integer one each scenario takes
one solution instead of a blend, which may leave a gap of a few scenarios' worth.

Sources: Averbakh (1991), for the model; Dantzig and Wolfe (1960); Wentges (1997), for the smoothed prices.

lagrangian.py  the priced problem, and what a solution costs and contributes to the rows
blending.py    the LP over the solutions so far, and the choice of the next prices
fixed_plan.py  the best recourse under one plan, which policies use too
search.py      branch and price over the plans
"""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_too_many_to_list
from solverapp.core.search.monitor import Monitor


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    if not problem.expected_rows:
        return "the problem has no row that holds on average"
    if problem.chance_constraints or problem.violation_limits:
        return "it does not take chance constraints or limits on expected violation"
    if problem.stages != 2:
        return f"it takes two stages, and the problem has {problem.stages}"
    return why_too_many_to_list(problem)


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    from solverapp.core.algorithms.row_pricing.search import PriceSearch

    PriceSearch(problem, monitor).run()


ALGORITHM = Algorithm(
    name="row-pricing",
    summary="For rows that hold on average: prices them, so that the scenarios come apart.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
    may_give_up=True,
)
