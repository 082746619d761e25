"""Decomposition branch and bound over boxes of tenders (Ahmed and Garcia, 2002)."""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_no_tenders
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


@dataclass(frozen=True)
class Options:
    table_points: int = option(
        4096,
        "List a recourse block if it has at most this many points in each scenario; solve the others.",
        minimum=1,
        maximum=65_000,
    )
    hot_start: bool | None = option(
        None,
        "Get a first plan from HiGHS on a few scenarios. If unset, only where boxes are dear.",
    )


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.dbb.search import search  # loads the kernels

    run = partial(search, table_points=options.table_points, hot_start=options.hot_start)
    settling_unboundedness(run, problem, monitor)


ALGORITHM = Algorithm(
    name="dbb",
    summary="Branch and bound on what the first stage offers the recourse, for pure integer recourse.",
    options=Options,
    why_not=lambda problem, _options: why_no_tenders(problem),
    solve=solve,
)
