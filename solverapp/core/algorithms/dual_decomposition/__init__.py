"""The dual decomposition of Carøe and Schultz (1999), for integers in both stages.

Each scenario gets its own copy x_s of the first stage. For any multipliers with `Σ p_s λ_s = 0`,

    optimum  >=  D(λ)  =  Σ p_s min { (c + λ_s) x_s + q_s y_s : scenario s's rows and integers }

A cutting-plane model of D is maximised in a trust region. When that can gain little more, the search branches
where the copies disagree, on integer columns first. It needs bounded linking columns, and on continuous ones
closes the gap only in the limit. Plans come from rounding the copies' mix, and from an LP that refits the
continuous columns.

    search.py       the tree, and the climb in each node
    agreement.py    which columns or tenders are priced
    dual_master.py  the model of D
    ascent.py       its trust region
    tuning.py       the constants
"""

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
