"""Holds `evaluate` and the lookups of a policy against exact values, on models of two stages."""

import math
from dataclasses import replace

import numpy as np

from solverapp.core import Result, Status, build_policy, evaluate
from tests.support.everyday.claims import GAP, Scale, require
from tests.support.everyday.exact import ROUNDING, ROW_TOLERANCE, broken, optimum
from tests.support.everyday.model import typed


def some_plan(model, best, rng):
    """A plan of short decimals near the best one that meets the first stage's rows, or None."""
    first, rows = np.flatnonzero(model.column_stage == 0), model.row_stage == 0
    names, whole = model.column_names[first].tolist(), model.integer[first]
    kept = {name: getattr(model, name)[rows] for name in ("row_names", "row_stage", "row_kind")}
    alone = model.outcome(0)
    alone = replace(alone, **kept, matrix=alone.matrix[:, rows], rhs=alone.rhs[:, rows], cost=0 * alone.cost)
    start = np.array([float((best or {}).get(name, 0)) for name in names])
    for share in (0.5, 0.5, 0.5, 0.2, 0.2, 0.0):
        moved = start + rng.choice([-1, 1], len(first)) * (rng.random(len(first)) < share)
        moved = np.clip(np.where(whole, moved, moved.round(2)), model.lower[0, first], model.upper[0, first])
        plan = dict(zip(names, moved.tolist(), strict=True))
        if optimum(alone, plan).plan is not None:
            return plan
    return None


def _check_value(trial, model, plan, value, what):
    """None stands for no finite value."""
    scale, exact = Scale(trial), optimum(model, plan)
    detail = f"{value} for {plan}, which is worth {scale.shown(exact)}"
    if value is None:
        require(exact.plan is None, what, detail)
        return
    require(not scale.is_above(value, exact, GAP), what, detail)
    if scale.is_below(value, exact):
        lenient = optimum(model, plan, rounding=ROUNDING, slack=ROW_TOLERANCE)
        require(not scale.is_below(value, lenient), what, detail)


def _translated(trial, plan):
    return {name: float(typed(value)) for name, value in trial.changed.translated(plan).items()}


def check_evaluation(trial, plan, **settings):
    """Whether the value was proved. The plan is one of the unchanged model."""
    found = evaluate(trial.problem, _translated(trial, plan), gap=GAP, **settings)
    model, scale = replace(trial.model, risk={}), Scale(trial)
    proved = found.proved.get("value", False)
    if proved or found.failures:
        _check_value(trial, model, plan, found.value, "wrong evaluation")
    if found.optimum is not None and found.proved.get("optimum"):
        truth = optimum(model) if trial.risk else trial.truth
        detail = f"{found.optimum}; the optimum is {scale.shown(truth)}"
        require(not scale.is_above(found.optimum, truth, GAP), "wrong optimum in an evaluation", detail)
        if scale.is_below(found.optimum, truth):
            lenient = optimum(model, slack=ROW_TOLERANCE)
            require(not scale.is_below(found.optimum, lenient), "wrong optimum in an evaluation", detail)
    return bool(proved or found.failures) or optimum(model, plan).plan is None


def _check_lookup(trial, outcome, plan, answer):
    if answer.feasible is None or (answer.total_cost is not None and not answer.optimal):
        return False
    if answer.total_cost is None:
        exact = Scale(trial).exact(optimum(outcome, plan))
        detail = f"{answer.status} for {plan}, which is worth {exact}"
        require(exact == (-math.inf if answer.feasible else math.inf), "wrong lookup", detail)
    _check_value(trial, outcome, plan, answer.total_cost, "wrong lookup")
    if answer.total_cost is not None:
        values = plan | trial.changed.original(answer.decisions)
        names = broken(outcome, 0, values)
        require(not names, "infeasible lookup", f"{values} break {names}")
    return True


def check_policy(trial, plan, rng, **settings):
    """Whether every lookup was proved: each scenario, and a blend of them that is solved when asked for."""
    problem = trial.problem
    result = Result(
        status=Status.FEASIBLE,
        objective=0.0,
        bound=None,
        gap=None,
        sense=problem.sense,
        algorithm="extensive-form",
        first_stage=_translated(trial, plan),
    )
    policy, proved = build_policy(problem, result, **settings), True
    model, changed, count = trial.model, trial.changed, len(trial.model.nodes)
    places = changed.model.random_places()
    for scenario in range(len(changed.model.nodes)):
        values = [float(getattr(changed.model, name)[scenario, *index]) for name, index in places]
        answer = policy.lookup(dict(zip(problem.entry_names, values, strict=True)))
        proved &= _check_lookup(trial, model.outcome(changed.origin_of(scenario)), plan, answer)
    if places and changed.model is model:
        blend, values = model.outcome(0), []
        for name, index in places:
            values.append(float(getattr(model, name)[rng.integers(count), *index]))
            getattr(blend, name)[0, *index] = values[-1]
        answer = policy.lookup(dict(zip(problem.entry_names, values, strict=True)), deadline_ms=2000)
        proved &= _check_lookup(trial, blend, plan, answer)
    return proved
