"""Ever larger stand-ins: 1, 3, 9... clusters of scenarios, each solved by HiGHS and its plan priced on all.

On means, each rung's bound holds for the problem where `stand_in` says so, and it has HiGHS's own cuts in it.
A rung is clustered by how the scenarios answered the plans so far, so those that dominate the cost, as the
tail does under CVaR, come apart first (after Song and Luedtke, 2015). One that broke a plan stands alone.
"""

import math

from solverapp.core.engines.whole_lp import lp_options
from solverapp.core.heuristics.finishing import Finisher
from solverapp.core.heuristics.small_mips import search_briefly
from solverapp.core.heuristics.stand_in import StandIn, nonzeros_per_scenario, stand_in
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import suits_interior_point
from solverapp.core.search.monitor import Monitor

# Of the clusters, so that all rungs below cost less than the next.
_GROWTH = 3
# A rung's seconds: these, and more for its size, and more for each rung below it.
_FIRST_SECONDS, _NONZEROS_PER_SECOND, _SECONDS_GROWTH = 0.5, 30_000, 1.8
# In nonzeros, past which HiGHS's root is too slow; and of the scenarios, past which the whole is as quick.
_LARGEST_RUNG, _LARGEST_SHARE = 1_500_000, 0.7
# A rung is solved again, with one more scenario that broke its plan, at most so many times.
_MOST_REPEATS = 3
# A rung is solved to this share of the solve's own gap, but never more loosely than the widest.
_GAP_SHARE, _WIDEST_GAP = 0.05, 0.004


def climb_means(shop: Workshop, monitor: Monitor, rungs: float = math.inf) -> None:
    _climb(shop, monitor, rungs, real=False)


def climb_real_scenarios(shop: Workshop, monitor: Monitor, rungs: float = math.inf) -> None:
    """For integer recourse, and data that have no meaningful mean."""
    _climb(shop, monitor, rungs, real=True)


def _climb(shop: Workshop, monitor: Monitor, rungs: float, *, real: bool) -> None:
    finisher, count = Finisher(shop, monitor), shop.problem.scenarios or 1
    most = max(min(_LARGEST_SHARE * count, _LARGEST_RUNG / nonzeros_per_scenario(shop.problem)), 1)
    clusters, breaking, seconds, repeats = 1, 0, _FIRST_SECONDS, 0
    while clusters + breaking <= most and rungs > 0:
        rung = stand_in(shop, clusters, breaking, real=real, integers=real)
        monitor.activity = _sentence(rung, count, real)
        outcome, holds = _solve(
            rung, finisher, monitor, seconds + rung.program.matrix.nnz / _NONZEROS_PER_SECOND
        )
        if outcome is Outcome.INFEASIBLE and real:
            return
        finisher.pricer.deepen()
        rungs -= 1
        if (
            not holds
            and breaking < len(shop.breaking)
            and repeats < _MOST_REPEATS
            and outcome is Outcome.OPTIMAL
        ):
            breaking, repeats = breaking + 1, repeats + 1
        elif rung.scenarios < clusters:
            return
        else:
            clusters, seconds, repeats = _GROWTH * clusters, _SECONDS_GROWTH * seconds, 0
            breaking = min(len(shop.breaking), breaking + clusters // _GROWTH)


def _solve(rung: StandIn, finisher: Finisher, monitor: Monitor, seconds: float) -> tuple[Outcome, bool]:
    """How HiGHS ended, and whether its plan had a recourse in every scenario."""
    plan, objective, _ = monitor.best()
    own_gap = (objective - monitor.bound) / monitor.size(objective) if plan is not None else math.inf
    # A start would count as the first rung's plan, and end its patience before it has a bound.
    is_started = bool(rung.program.integer.any()) and rung.scenarios > 1
    found = search_briefly(
        rung.program,
        monitor,
        seconds,
        gap=max(min(_GAP_SHARE * own_gap, _WIDEST_GAP), 0.5 * monitor.gap),
        start=plan if is_started else None,
        patient=True,
        on_bound=monitor.raise_bound if rung.is_relaxation else lambda _bound: None,
        **lp_options(rung.program, suits_interior_point(finisher.pricer.shop.problem)),
    )
    monitor.counters["rungs"] += 1
    if not found.points:
        return found.outcome, False
    return found.outcome, finisher.finish(found.points[-1])


def _sentence(rung: StandIn, count: int, real: bool) -> str:
    if real:
        return f"solving on {rung.scenarios:,} of the {count:,} scenarios"
    return (
        "solving on the mean scenario"
        if rung.scenarios == 1
        else f"solving on {rung.scenarios:,} means of scenarios"
    )
