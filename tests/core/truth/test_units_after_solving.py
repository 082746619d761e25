"""Analysis, evaluation, reduction and policies in other units, against exact values and each other."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from solverapp.core import Status, analyze, build_policy, evaluate, reduce_scenarios, solve
from tests.support.everyday.changes import Changed
from tests.support.everyday.drawing import everyday_model
from tests.support.everyday.exact import ROUNDING, broken, optimum
from tests.support.everyday.model import typed

GAP = 1e-7
OPTIONS = {"gap": GAP, "threads": 1}
CHANGES = [(part, factor) for part in ("costs", "column") for factor in (1e-6, 1e6)]


def rescaled(model, part, factor):
    if part == "costs":
        cost, constant = typed(model.cost * factor), float(typed(model.constant * factor))
        return Changed(replace(model, cost=cost, constant=constant), factor)
    column = np.random.default_rng(list(model.name.encode())).choice(np.flatnonzero(~model.integer))
    units, name = (
        np.where(np.arange(len(model.integer)) == column, factor, 1.0),
        str(model.column_names[column]),
    )
    parts = {each: typed(getattr(model, each) * units) for each in ("cost", "matrix")}
    parts |= {each: typed(getattr(model, each) / units) for each in ("lower", "upper")}
    return Changed(replace(model, **parts), origins={name: (name, factor)})


@cache
def models(stages, count, feature=None):
    found = []
    for model in map(everyday_model, range(5000)):
        wanted = model.stages == stages and not model.integer.all() and feature in (None, *model.features)
        if wanted and optimum(neutral := replace(model, risk={})).plan is not None:
            found.append(neutral)
        if len(found) == count:
            return found
    raise AssertionError("too few such models")


TWO_STAGES = [*models(2, 6), *models(2, 4, "M=1e+09")]
MODELS = [*TWO_STAGES, *models(3, 4), *models(3, 3, "M=1e+09")]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
every_change = pytest.mark.parametrize(("part", "factor"), CHANGES)


def near(model, value, changed):
    size = abs(float(optimum(model).value)) + np.abs(model.cost[model.cost != 0]).min()
    return pytest.approx(float(value) * changed.cost_factor, rel=2e-6, abs=2e-6 * size * changed.cost_factor)


@every_model
@every_change
def test_an_analysis_has_the_exact_figures(model, part, factor):
    changed = rescaled(model, part, factor)
    found, best = analyze(changed.model.problem(), **OPTIONS), optimum(model).value
    chances = [(s, p) for s, p in enumerate(model.probabilities) if p]
    foresight = sum(p * float(optimum(model.outcome(s)).value) for s, p in chances)
    assert found.rp == near(model, best, changed)
    assert found.ws == near(model, foresight, changed)
    assert found.evpi == near(model, abs(float(best) - foresight), changed)
    assert all(found.proved.values()), found.ranges
    # Mean-value plans may tie, so each is priced as it comes.
    reference = optimum(model, changed.original(found.ev_plan), rounding=ROUNDING)
    if reference.plan is None:
        assert (found.eev, found.vss) == (None, None)
    else:
        assert found.eev == near(model, reference.value, changed)
        assert found.vss == near(model, abs(reference.value - best), changed)


@every_model
@every_change
def test_the_best_plan_has_no_regret(model, part, factor):
    changed, best = rescaled(model, part, factor), optimum(model)
    plan = changed.translated({name: float(value) for name, value in best.plan.items()})
    found = evaluate(changed.model.problem(), plan, **OPTIONS)
    assert found.value == near(model, best.value, changed)
    assert found.regret == near(model, 0, changed)
    assert all(found.proved.values()), found.ranges


@every_model
@every_change
def test_a_policy_attains_the_optimum(model, part, factor):
    # As a list, its scenarios are numbered as the model's are.
    changed = rescaled(replace(model, marginals=()), part, factor)
    problem = changed.model.problem()
    result = solve(problem, **OPTIONS)
    assert result.status is Status.OPTIMAL
    # Without the run's decisions, the policy must find each node's by itself.
    for given in (result, replace(result, node_decisions=())):
        policy, total = build_policy(problem, given, threads=1), 0.0
        for scenario, probability in enumerate(model.probabilities):
            name, values = policy.table.tree.name(scenario), dict(result.first_stage)
            for stage in range(2, model.stages + 1):
                answer = policy.lookup(scenario=name, stage=stage)
                assert answer.optimal, answer
                values |= answer.decisions
            assert not broken(model, scenario, changed.original(values))
            total += probability * answer.total_cost
        assert total == near(model, optimum(model).value, changed)


@pytest.mark.parametrize("model", TWO_STAGES, ids=lambda model: model.name)
@every_change
def test_an_unseen_scenario_gets_its_best_recourse(model, part, factor):
    changed, rng = rescaled(model, part, factor), np.random.default_rng(0)
    problem = changed.model.problem()
    result = solve(problem, **OPTIONS)
    blend, values = model.outcome(0), []
    for name, index in model.random_places():
        chosen = rng.integers(len(model.nodes), size=2)
        getattr(blend, name)[0, *index] = typed(getattr(model, name)[chosen, *index].mean())
        values.append(float(getattr(changed.model, name)[chosen, *index].mean()))
    answer = build_policy(problem, result, threads=1).lookup(
        dict(zip(problem.entry_names, values, strict=True))
    )
    exact = optimum(blend, changed.original(result.first_stage), rounding=ROUNDING)
    assert answer.status == ("no recourse" if exact.plan is None else "optimal")
    assert exact.plan is None or answer.total_cost == near(model, exact.value, changed)


@pytest.mark.parametrize(
    "model", [each for each in TWO_STAGES if each.problem().scenarios > 2], ids=lambda model: model.name
)
@every_change
def test_a_reduction_keeps_the_same_scenarios(model, part, factor):
    before, after = (
        reduce_scenarios(each.problem(), 2) for each in (model, rescaled(model, part, factor).model)
    )
    assert after.scenarios == pytest.approx(before.scenarios)
    assert after.relative_distance == pytest.approx(before.relative_distance)


@pytest.mark.parametrize("factor", [1e-9, 1.0, 1e6])
def test_a_loose_solve_is_not_called_proved_in_any_unit(factor):
    problem = rescaled(MODELS[0], "costs", factor).model.problem()
    result = solve(problem, **OPTIONS)
    loose = replace(result, bound=result.objective - problem.sense.sign * 0.1 * abs(result.objective))
    found = analyze(problem, result=loose, threads=1)
    assert (found.proved["rp"], found.proved["vss"], found.proved["ws"]) == (False, False, True)
    assert not evaluate(problem, result.first_stage, result=loose, threads=1).proved["optimum"]


@pytest.mark.parametrize("model", models(3, 2), ids=lambda model: model.name)
@every_change
def test_the_frontier_of_a_tree_has_the_exact_optima(model, part, factor):
    changed = rescaled(model, part, factor)
    for point in analyze(changed.model.problem(), frontier=True, risk_level=0.8, **OPTIONS).frontier[:3]:
        weight = point["weight"]
        averse = replace(model, risk={"risk_weight": weight, "risk_level": 0.8} if weight else {})
        assert point["optimal"]
        value = (1 - weight) * point["mean"] + weight * point["cvar"]
        assert value == near(model, optimum(averse).value, changed)
