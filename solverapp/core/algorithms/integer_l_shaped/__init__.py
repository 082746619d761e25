"""The integer L-shaped method of Laporte and Louveaux (1993), as one branch and cut over the first stage.

To the cuts of the scenarios' LPs it adds, at a binary plan z whose expected recourse is at least Q,

    θ >= L(x) + (Q - L(z)) (1 - the Hamming distance of x from z)

where L is any valid cut. That holds at every binary plan, so an integer recourse needs binary linking
columns. A continuous recourse needs no such cut, takes any first stage, and goes to
`search/benders/layered/`. Under mean-CVaR the scenarios' cuts are weighed by their rank at each plan, in one
group.

    branch_and_cut.py  the tree
    evaluation.py      the evaluation of one whole-numbered plan, in steps
    cuts.py            the integer cut and the no-good cut
    master_search.py   plans from HiGHS on the master
    classic.py         the plain L² loop, as a baseline
    tuning.py          the constants
"""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_not_two_stage
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness
from solverapp.core.transforms.risk import has_certain_first_stage_cost


@dataclass(frozen=True)
class Options(Steps):
    classic: bool = option(
        False,
        "Run the plain L² loop of Ntaimo (2004): a master MIP, every scenario's MIP and one integer cut per"
        " iteration. It needs binary linking columns.",
    )
    groups: int = option(
        16, "Groups of scenarios, each with its own cuts in the master.", minimum=1, maximum=10_000
    )


def why_not(problem: Problem, options: Options) -> str | None:
    if reason := why_not_two_stage(problem):
        return reason
    structure = structure_of(problem)
    if structure.linking_columns in ("binary", "none"):
        return None
    need = f"binary first-stage columns in the recourse rows, and these are {structure.linking_columns}"
    if options.classic:
        return f"the classic loop needs {need}"
    return f"integer recourse needs {need}" if structure.integer_recourse else None


def measures_risk(problem: Problem) -> bool:
    """The transform's continuous threshold would join the binary linking columns, so it is left out."""
    return structure_of(problem).linking_columns in ("binary", "none") and has_certain_first_stage_cost(
        problem
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.integer_l_shaped import branch_and_cut, classic  # loads the kernels
    from solverapp.core.search.benders.layered.search import settles

    is_plain = options.classic or structure_of(problem).integer_recourse
    if not is_plain and settles(problem, monitor, options.groups, options):
        return
    search = classic.search if options.classic else partial(branch_and_cut.search, groups=options.groups)
    settling_unboundedness(search, problem, monitor)


ALGORITHM = Algorithm(
    name="integer-l-shaped",
    summary="Branch and cut, for a binary first stage with any recourse, or any with continuous recourse.",
    options=Options,
    why_not=why_not,
    solve=solve,
    measures_risk=measures_risk,
)
