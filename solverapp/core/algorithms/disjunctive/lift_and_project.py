"""The cutting-plane method of Carøe and Tind (1997) on the extensive form, followed by branch and bound.

A cut `α_ω x + π y_ω >= β_ω` is found for one scenario, and its multipliers give α and β for every other.
Valid for bounded linking columns and a fixed recourse matrix.
"""

from contextlib import suppress
from dataclasses import dataclass

from solverapp.core.algorithms import extensive_form
from solverapp.core.algorithms.disjunctive.options import CutOptions, why_no_common_cuts
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_bounded
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.extensive import why_no_extensive_form


@dataclass(frozen=True)
class Options:
    cut_rounds: int = option(10, "Rounds of cuts before branch and bound.", minimum=0, maximum=10_000)
    cuts_per_round: int = option(
        5, "Disjunctive cuts between two solves of the LPs.", minimum=0, maximum=1000
    )
    cut_pool: int = option(50, "Disjunctive cuts in the scenarios' LPs at a time.", minimum=1, maximum=1000)


def why_not(problem: Problem, _options: Options) -> str | None:
    return why_no_common_cuts(problem) or why_not_bounded(problem) or why_no_extensive_form(problem)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.disjunctive.projection import with_cuts  # loads the kernels

    limits = CutOptions(cuts_per_round=options.cuts_per_round, cut_scenarios=1, cut_pool=options.cut_pool)
    # Branch and bound then tells an unbounded problem from an infeasible one.
    with suppress(UnboundedRelaxation):
        problem = with_cuts(problem, monitor, limits, options.cut_rounds)
    extensive_form.solve(problem, extensive_form.Options(), monitor)


ALGORITHM = Algorithm(
    name="lift-and-project",
    summary="Cuts from one scenario and the first stage, carried to the others; then branch and bound.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
