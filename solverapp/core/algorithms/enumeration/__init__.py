"""The enumeration of candidate points of Schultz, Stougie and van der Vlerk (1998)."""

from solverapp.core.algorithms.enumeration.lattice import row_steps
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_no_tenders
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    if reason := why_no_tenders(problem):
        return reason
    if structure_of(problem).linking_columns in ("binary", "integer", "none"):
        return None
    if not (steps := row_steps(problem)).all():
        row = problem.core.row_names[problem.rows_of(1)[steps.argmin()]]
        return (
            f"it needs recourse coefficients that are small multiples of one step, and those of {row} are not"
        )
    return None


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    from solverapp.core.algorithms.enumeration.search import search  # loads the kernels

    settling_unboundedness(search, problem, monitor)


ALGORITHM = Algorithm(
    name="enumeration",
    summary="Evaluates the candidate points in a level set of the relaxation. For tiny first stages.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
)
