import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from solverapp.core import InputError, Stage, build_two_stage, evaluate, generate, solve
from solverapp.core.analysis.statistics import quantile_interval, share_interval
from tests.support.oracle import true_value
from tests.support.random_problems import Recipe, random_case, random_recipe
from tests.support.valued_cases import alone, given, must_serve, uniform_newsvendor


def plan_for(case, scenario):
    return solve(alone(case, scenario).problem, "extensive-form").first_stage


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_the_oracle_in_either_sense_and_on_trees(seed):
    fixed = {"complete": True, "free": False, "scenarios": 5}
    case = random_case(seed, random_recipe(seed, maximize=seed % 2 == 0, stages=2 + seed // 4, **fixed))
    plan, sign = plan_for(case, 1), case.problem.sense.sign
    found = evaluate(case.problem, plan, gap=0, risk_level=0.7)
    value, optimum = true_value(case, list(plan.values())), true_value(case)
    expected = (value, optimum, sign * (value - optimum))
    assert (found.value, found.optimum, found.regret) == pytest.approx(expected, abs=1e-4)
    if case.problem.stages == 2:
        chances = case.problem.distribution.probabilities
        costs = sign * np.array([true_value(alone(case, at), list(plan.values())) for at in range(5)])
        tail = min(cost + chances @ np.maximum(costs - cost, 0) / 0.3 for cost in costs)
        at_risk = min(cost for cost in costs if chances @ (costs <= cost + 1e-9) >= 0.7 - 1e-9)
        spread = found.distributions["plan"]
        assert (spread["var"], spread["cvar"]) == pytest.approx((sign * at_risk, sign * tail), abs=1e-4)
        for row in found.worst_scenarios:
            assert row["plan"] == pytest.approx(sign * costs[int(row["scenario"][1:]) - 1], abs=1e-4)


def test_on_a_tree_whole_branches_fail():
    for seed in range(100):
        case = random_case(seed, Recipe(stages=3, scenarios=6, complete=False, recourse="continuous"))
        if (plan := plan_for(case, 0)) and (found := evaluate(case.problem, plan, compare=False)).failures:
            tree = case.problem.distribution
            parts = [np.flatnonzero(tree.nodes[:, 1] == node) for node in set(tree.nodes[:, 1])]
            failing = [part for part in parts if true_value(given(case, part), list(plan.values())) == np.inf]
            if len(failing) < len(parts):
                break
    assert found.failures["probability"] == pytest.approx(tree.probabilities[np.concatenate(failing)].sum())
    assert 0 < found.failures["probability"] < 1 and found.value is None
    assert all(each["rows"] for each in found.failures["cases"])


@pytest.mark.parametrize("sign", [1, -1])
def test_fresh_scenarios_give_intervals_that_cover_the_truth(sign):
    true = {"value": -46.5, "optimum": -200 / 3, "regret": sign * (200 / 3 - 46.5), "var": 15, "cvar": 22.5}
    found = [evaluate(uniform_newsvendor(sign), {"buy": 30}, seed=seed, replications=4) for seed in range(5)]
    for key, value in true.items():
        intervals = [(each.intervals | each.distributions["plan"]["intervals"])[key] for each in found]
        assert sum(low <= sign * value <= high for low, high in intervals) >= 4, key
        assert max(map(np.ptp, intervals)) < 20, key
    assert found[0].fresh == 1000


def test_fresh_scenarios_estimate_the_chance_of_failing():
    found = evaluate(must_serve([1, 9], [0.8, 0.2]), {"buy": 5}, fresh=400)
    low, high = found.failures["interval"]
    assert low < 0.2 < high < low + 0.1
    assert (found.value, found.regret, found.intervals["optimum"]) == (None, None, (9, 9))
    json.dumps(found.to_dict(), allow_nan=False)


def test_intervals_are_scipys():
    assert share_interval(3, 3, 40) == pytest.approx(stats.binomtest(3, 40).proportion_ci())
    draws = np.random.default_rng(0).normal(size=300)
    expected = stats.quantile_test(draws, p=0.9).confidence_interval()
    assert quantile_interval(draws, draws, 0.9) == pytest.approx(expected)


def test_an_unproved_optimum_leaves_the_regret_a_range():
    problem = generate("farmer")
    early = replace(solve(problem), bound=-109_000)
    found = evaluate(problem, {"plant_wheat": 120, "plant_corn": 80, "plant_beets": 300}, result=early)
    assert found.ranges["regret"] == pytest.approx((1150, 1760))
    assert "read the ranges" in found.warnings[-1]


def test_a_plan_that_beats_the_run_has_no_regret():
    problem = must_serve([1, 9])
    poor = replace(solve(problem), first_stage={"buy": 20.0}, objective=20.0, bound=5.0)
    found = evaluate(problem, {"buy": 10}, result=poor)
    assert (found.optimum, found.regret, found.ranges["regret"]) == (10, 0, (0, 5))
    assert found.optimal_plan == {"buy": 10}


SITES = build_two_stage(
    Stage(
        cost=[1, 1],
        matrix=[[1, 1]],
        relation="<=",
        rhs=[5],
        upper=4,
        integer=[True, False],
        column_names=["sites", "stock"],
        row_names=["budget"],
    ),
    Stage(cost=[1], technology=[[1, 1]], matrix=[[1]], relation=">=", rhs=[[3], [6]], column_names=["hire"]),
)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"sites": 1}, "no value for stock"),
        ({"site": 1, "stock": 1, "zzz": 0}, "unknown column 'site'; did you mean sites.*also unknown: 'zzz'"),
        ({"sites": 1, "stock": 1, "hire": 0}, "a later one decides hire"),
        ({"sites": float("nan"), "stock": "1"}, "'sites' is 'nan', 'stock' is '1'"),
        ({"sites": True, "stock": 10**400}, "'sites' is 'True', 'stock' is"),
        ({"sites": 1.5, "stock": -1}, "stock is -1 but must be at least 0; sites is 1.5 but must be whole"),
        ({"sites": 5, "stock": 2}, "sites is 5 but must be at most 4; row budget is 7 but must be at most 5"),
        ([1, 2], "maps the names"),
    ],
)
def test_a_bad_plan_is_refused_by_name(plan, message):
    with pytest.raises(InputError, match=message):
        evaluate(SITES, plan)


def test_rounding_is_forgiven_and_the_rest_may_be_zero():
    found = evaluate(SITES, {"sites": 4 + 1e-8}, rest_zero=True, compare=False)
    assert (found.plan, found.value, found.optimum) == ({"sites": 4, "stock": 0}, 5, None)
