"""The L-shaped method of Van Slyke and Wets (1969), for two-stage linear programs.

The master is `min c x + Σ θ_g`, with an estimate for each group g of scenarios. With the duals π_s of the
scenarios' LPs at a plan, and a ray σ of one that is infeasible there, it gets

    θ_g >= Σ p_s π_s (h_s - T_s x)  over s in g,        0 >= σ (h_s - T_s x)

These hold for every plan, whatever data are random. An unbounded master is cut along its ray. The bound
always comes from the plain master; stabilisation only chooses the next plan.

By default `search/benders/layered/` solves it. `search.py` is the plain search, which streams the scenarios:
it serves every other `stabilization`, and takes over with a trust region where that one cannot go on.
"""

from dataclasses import dataclass
from functools import partial

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.machine import count_text
from solverapp.core.model.options import describe, option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_linear, why_not_listable
from solverapp.core.search.benders.layered.steps import LinearSteps, Steps
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness

# Scenarios are streamed, so time sets the limit, not memory.
MOST_SCENARIOS = 10**9


@dataclass(frozen=True)
class Options(LinearSteps):
    groups: int = option(
        64,
        "Groups of scenarios with their own cuts: 1 is single-cut, and as many as scenarios is multi-cut.",
        minimum=1,
        maximum=10_000,
    )
    stabilization: str = option(
        "in-out",
        "How each step is kept near the best plan. Any but `in-out` runs the plain search, without the "
        "presolve, blocks, partial passes or tail cuts: in a box, at a level, with Ruszczyński's proximal "
        "master, or with no stabilisation.",
        choices=("in-out", "trust-region", "level", "regularized", "none"),
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    if reason := why_not_linear(problem) or why_not_listable(problem, check_memory=False):
        return reason
    count = problem.scenarios or 0
    return f"{count_text(count)} scenarios are too many to pass over" if count > MOST_SCENARIOS else None


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.l_shaped.search import search  # loads the kernels
    from solverapp.core.search.benders.layered.search import settles

    if (stabilization := options.stabilization) == "in-out":
        steps = Steps(**{name: getattr(options, name) for name in describe(LinearSteps)})
        if settles(problem, monitor, options.groups, steps):
            return
        stabilization = "trust-region"
    streamed = partial(
        search, groups=options.groups, stabilization=stabilization, aggregation=options.aggregation
    )
    settling_unboundedness(streamed, problem, monitor)


ALGORITHM = Algorithm(
    name="l-shaped",
    summary="Stabilised cutting planes for two-stage linear programs, on up to millions of scenarios.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
