"""Regularized stochastic decomposition (Higle and Sen, 1996)."""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.sampling.stochastic_decomposition.options import Options
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_convex_in_data, why_not_linear, why_not_plain_rows
from solverapp.core.search.monitor import Monitor


def why_not(problem: Problem, _options: Options) -> str | None:
    if reason := why_not_linear(problem) or why_not_plain_rows(problem) or why_not_convex_in_data(problem):
        return reason
    for kind in (EntryKind.LOWER, EntryKind.UPPER):
        if problem.entry_stage[problem.entries.where(kind)].any():
            return "it does not take random bounds"
    return None


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.sampling.stochastic_decomposition.search import Search  # loads the kernels

    Search(problem, options, monitor).run()


ALGORITHM = Algorithm(
    name="stochastic-decomposition",
    summary="Cuts from a growing sample and all dual solutions seen, with a statistical stopping rule.",
    options=Options,
    why_not=why_not,
    solve=solve,
    samples=True,
)
