"""The enumeration of candidate points of Schultz, Stougie and van der Vlerk (1998).

It solves `min c x + E[Q(h - T x)]` for pure integer recourse, a fixed T and bounded linking columns. Q
changes only where a row of `h - T x` crosses a multiple of its step, so finitely many cells hold all plans,
and each has one candidate. The outline is that of Klein Haneveld and van der Vlerk (1999).

lattice.py       the rows' steps
search.py        the walk through the cells
evaluation.py    a candidate's value without a MIP solver, by either of the last two
whole_block.py   the form of the recourse that they take
graver.py        the Graver basis
augmentation.py  the evaluation `test-set`, along that basis
recursion.py     the evaluation `dynamic-programming`
tuning.py        constants and limits
"""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.enumeration.lattice import fixed_row_steps, row_steps
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_no_tenders
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


@dataclass(frozen=True)
class Options:
    evaluation: str = option(
        "mip",
        "How a candidate's recourse is solved: as MIPs, along one Graver basis, or from one table.",
        choices=("mip", "test-set", "dynamic-programming"),
    )


def why_not(problem: Problem, options: Options) -> str | None:
    if reason := why_no_tenders(problem):
        return reason
    structure = structure_of(problem)
    if options.evaluation != "mip":
        bounds = (
            problem.entry_stage[problem.entries.where(kind)] for kind in (EntryKind.LOWER, EntryKind.UPPER)
        )
        for what, is_fixed in (
            ("coefficients", structure.fixed_recourse_matrix),
            ("costs", structure.fixed_recourse_costs),
            ("bounds", not any(stages.any() for stages in bounds)),
        ):
            if not is_fixed:
                return (
                    f"evaluation={options.evaluation} needs a recourse that varies only in its right-hand "
                    f"side, and this one has random {what}"
                )
        return _why_no_grid(problem, fixed_row_steps(problem))
    if structure.linking_columns in ("binary", "integer", "none"):
        return None
    return _why_no_grid(problem, row_steps(problem))


def _why_no_grid(problem: Problem, steps: Floats) -> str | None:
    if steps.all():
        return None
    row = problem.core.row_names[problem.rows_of(1)[steps.argmin()]]
    return f"it needs recourse coefficients that are small multiples of one step, and those of {row} are not"


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.enumeration.search import search  # loads the kernels

    settling_unboundedness(partial(search, evaluation=options.evaluation), problem, monitor)


ALGORITHM = Algorithm(
    name="enumeration",
    summary="Evaluates the candidate points in a level set of the relaxation. For tiny first stages.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
