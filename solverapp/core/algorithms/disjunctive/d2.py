"""D², disjunctive decomposition with set convexification (Sen and Higle; Ntaimo, 2004, chapters 3 and 4).

It solves `min c x + E[Q(x, ω)]` with integer recourse by Benders cuts from the scenarios' LPs, which cuts
`π y >= π_c(x, ω)` tighten. π_c is the convex envelope of the true right-hand side, and meets it at binary
points. So it is valid for binary linking columns and a fixed recourse matrix.
"""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.disjunctive.options import CutOptions, why_no_common_cuts
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


@dataclass(frozen=True)
class TreeOptions(CutOptions):
    integer_cuts: bool = option(
        True, "Add an integer cut where the first stage stalls. Without them the gap may stay open."
    )


@dataclass(frozen=True)
class Options(TreeOptions):
    classic: bool = option(
        False, "Run the text's own loop: a master MIP, every scenario's LP and one D² cut per iteration."
    )


def why_not(problem: Problem, options: TreeOptions) -> str | None:
    if isinstance(options, Options) and options.classic and not options.integer_cuts:
        return "the classic loop ends by integer cuts, so `integer_cuts` must stay on"
    if reason := why_no_common_cuts(problem):
        return reason
    if (kind := structure_of(problem).linking_columns) in ("binary", "none"):
        return None
    return f"it needs binary first-stage columns in the recourse rows, and these are {kind}"


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.disjunctive import classic  # loads the kernels

    if options.classic:
        settling_unboundedness(classic.search, problem, monitor)
    else:
        solve_in_tree(problem, options, monitor)


def solve_in_tree(problem: Problem, options: TreeOptions, monitor: Monitor, node_limit: int = 1) -> None:
    from solverapp.core.algorithms.disjunctive import binary_search, evaluation  # loads the kernels

    tactics = evaluation.Tactics(options.integer_cuts, node_limit)
    settling_unboundedness(partial(binary_search.search, options=options, tactics=tactics), problem, monitor)


ALGORITHM = Algorithm(
    name="d2",
    summary="Disjunctive cuts that all scenarios share, for a binary first stage and fixed recourse.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
