"""Runs whose claims about one problem cannot both be true."""

import math
from collections.abc import Iterable
from typing import Any

from solverapp.core.model.result import FLOOR_SHARE, Status, finite_or_none
from solverapp.models import Run
from solverapp.reports.outcomes import Outcome, grouped, outcomes_of

# Plans are feasible only within the solvers' tolerances.
_TOLERANCE = 1e-6


def conflicts_among(outcomes: Iterable[Outcome]) -> list[dict[str, Any]]:
    """For each problem, the strongest bound and the best plan, if the plan beats the bound."""
    problems = grouped((each for each in outcomes if each.is_exact), lambda each: each.problem)
    pairs = ((max(runs, key=_floor), min(runs, key=_ceiling)) for runs in problems.values())
    return [_described(*pair) for pair in pairs if _contradict(*pair)]


def conflicts_of(run: Run) -> list[dict[str, Any]]:
    """Those between this run and any other on its instance."""
    outcomes = outcomes_of(run.instance.runs.exclude(status=""))
    own = next((each for each in outcomes if each.id == run.pk and each.is_exact), None)
    if own is None:
        return []
    rivals = [each for each in outcomes if each.is_exact and each.problem == own.problem]
    pairs = dict.fromkeys([(own, min(rivals, key=_ceiling)), (max(rivals, key=_floor), own)])
    return [_described(*pair) for pair in pairs if _contradict(*pair)]


def _floor(outcome: Outcome) -> float:
    """The least that it allows the optimum to be, when minimising."""
    if outcome.status == Status.INFEASIBLE:
        return math.inf
    return -math.inf if outcome.bound is None else outcome.sign * outcome.bound


def _ceiling(outcome: Outcome) -> float:
    if outcome.status == Status.UNBOUNDED:
        return -math.inf
    return math.inf if outcome.objective is None else outcome.sign * outcome.objective


def _contradict(bounder: Outcome, planner: Outcome) -> bool:
    floor, ceiling = _floor(bounder), _ceiling(planner)
    least_cost = planner.gap_floor / FLOOR_SHARE
    return floor > ceiling + _TOLERANCE * max(abs(finite_or_none(ceiling) or 0), least_cost)


def _described(bounder: Outcome, planner: Outcome) -> dict[str, Any]:
    """A null bound is a claim of infeasibility, and a null objective one of unboundedness."""
    return {
        "instance": bounder.instance,
        "bound_run": bounder.id,
        "bound": finite_or_none(bounder.sign * _floor(bounder)),
        "plan_run": planner.id,
        "objective": finite_or_none(planner.sign * _ceiling(planner)),
    }
