"""Decomposition branch and bound over boxes of tenders (Ahmed and Garcia, 2002).

A tender t is what the first stage offers to one side of a recourse row, signed so that more is never worse.
So over a box `l <= t <= u`,

    c x + E[Q(t)]  >=  min { c x : l <= t(x) <= u }  +  E[Q(u)]

It needs a pure integer recourse, a fixed T and bounded linking columns. Q then changes only at the needs of
recourse points, which are finitely many even on data that are not whole, and boxes are split there.

    search.py  best first over the boxes
    boxes.py   many boxes as arrays
    master.py  the first term
    blocks.py  the second, for each independent block of the recourse
"""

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
        "Get a first plan from a short HiGHS search on five scenarios. If unset, only with 100 scenarios or"
        " more and a block that is not listed.",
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
