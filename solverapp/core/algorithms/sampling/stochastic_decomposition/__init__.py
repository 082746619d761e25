"""Regularized stochastic decomposition (Higle and Sen, 1996), for two-stage LPs.

With fixed recourse costs and matrix, any dual solution π bounds every observation. So after k of them,

    θ >= (1/k) Σ π_i (h_i - T_i x),    π_i the known dual that is highest for observation i at a trial plan

is a cut on the sample's mean, made without solving the old observations again. The next plan minimises the
cuts plus a proximal term around the incumbent.

    search.py    the iterations, and the stopping rule
    vertices.py  the known duals
    options.py   the options
"""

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
