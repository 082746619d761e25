"""D²-CBAC: D² with branching on a continuous or mixed first stage (Ntaimo, 2004, chapter 8).

A cut's right-hand side `min(ν_0 - γ_0 x, ν_1 - γ_1 x)` is concave, and inside a box its envelope falls short.
On each side of the kink it is affine, so the search branches there. Valid for bounded linking columns and a
fixed recourse matrix, with binary integer columns.
"""

from dataclasses import asdict, dataclass
from functools import partial

from solverapp.core.algorithms.disjunctive import d2
from solverapp.core.algorithms.disjunctive.options import CutOptions, why_no_common_cuts
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_not_bounded
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


@dataclass(frozen=True)
class Options(CutOptions):
    idle_splits: int = option(
        2,
        "Splits of the first stage in a row that may gain little, before a scenario's column is branched on.",
        minimum=0,
        maximum=1000,
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    if reason := why_no_common_cuts(problem):
        return reason
    if (kind := structure_of(problem).recourse).endswith("integer"):
        return f"the recourse's integer columns must be binary, and it is {kind}"
    return why_not_bounded(problem)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.disjunctive import continuous_search  # loads the kernels

    if structure_of(problem).linking_columns in ("binary", "none"):
        monitor.log("At binary plans convexification loses nothing, so no split is needed: this is D².")
        shared = {name: value for name, value in asdict(options).items() if name != "idle_splits"}
        d2.solve_in_tree(problem, d2.TreeOptions(**shared), monitor)
        return
    search = partial(continuous_search.search, options=options, patience=options.idle_splits)
    settling_unboundedness(search, problem, monitor)


ALGORITHM = Algorithm(
    name="d2-cbac",
    summary="D² with branching on a continuous or mixed first stage, for mixed-binary fixed recourse.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
