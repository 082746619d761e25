"""One round of the heuristics before a named method, by counts of nodes alone so that it can be repeated."""

from contextlib import suppress

from solverapp.core.errors import NumericalError
from solverapp.core.heuristics.diving import dive
from solverapp.core.heuristics.ladder import climb_means, climb_real_scenarios
from solverapp.core.heuristics.local_search import LocalSearch
from solverapp.core.heuristics.workshop import Workshop, suits_heuristics
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# The first two find a fair plan at a small share of any method's cost.
_RUNGS = 2


def find_first_plan(problem: Problem, monitor: Monitor) -> None:
    """It reports plans only; the bound is left to the method."""
    if not suits_heuristics(problem):
        monitor.warn("No first plan was sought: the heuristics need listed scenarios whose rows always hold.")
        return
    activity, monitor.activity = monitor.activity, "Looking for a first plan."
    shop = Workshop(problem, monitor.risk, trusts_highs=False)
    with monitor.helped_by("first-plan") as own, suppress(NumericalError, UnboundedRelaxation):
        if problem.stages == 2:
            (climb_means if shop.aggregates_give_bounds else climb_real_scenarios)(shop, own, _RUNGS)
        if problem.stages > 2 or (own.plan is None and shop.first.integer.any()):
            dive(shop, own)
        if problem.stages == 2 and shop.first.integer.any():
            search = LocalSearch(shop, own)
            while search.descend_from_next_start():
                pass
    monitor.activity = activity
