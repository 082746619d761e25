import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import InputError, analyze, generate, read, solve
from solverapp.core.model.tree import ScenarioTree
from tests.support.oracle import true_value
from tests.support.random_problems import Case, random_case, random_recipe


def test_the_farmer_of_birge_and_louveaux():
    analysis = analyze(generate("farmer"))
    published = {"rp": -108390, "ws": -115405.56, "ev": -118600, "eev": -107240, "vss": 1150, "evpi": 7015.56}
    assert {key: getattr(analysis, key) for key in published} == pytest.approx(published, abs=0.01)
    assert analysis.lp_relaxation == analysis.rp
    assert (analysis.reference, analysis.warnings) == ("mean", ())


def test_published_values_of_a_server_location_instance(instances):
    analysis = analyze(read(instances / "sslp_5_25_50"), "max")
    figures = (analysis.rp, analysis.ws, analysis.eev, analysis.lp_relaxation)
    assert figures == pytest.approx((-121.6, -134.34, -90.66, -160.063), abs=1e-3)


def test_an_infeasible_mean_value_problem_falls_back_to_a_stated_scenario():
    problem = generate("sslp", servers=3, clients=8, scenarios=7)
    analysis = analyze(problem)
    assert (
        f"mean-value problem is infeasible, so the reference is scenario {analysis.reference}"
        in analysis.warnings[0]
    )
    assert analysis.eev == analyze(problem, analysis.reference).eev


def alone(case, scenario):
    tree = case.problem.distribution
    one = ScenarioTree.fan(tree.values[[scenario]], np.ones(1), stages=case.problem.stages)
    return Case(replace(case.problem, distribution=one), [case.scenarios[scenario]])


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_the_oracle_in_either_sense_and_on_trees(seed):
    recipe = random_recipe(seed, complete=True, free=False, maximize=seed % 2 == 0, stages=2 + (seed > 6))
    case = random_case(seed, recipe)
    sign, probabilities = case.problem.sense.sign, case.problem.distribution.probabilities
    analysis = analyze(case.problem, "S1", gap=0)
    rp, eev = true_value(case), true_value(case, list(analysis.ev_plan.values()))
    foresight = [true_value(alone(case, scenario)) for scenario in range(len(probabilities))]
    expected = {"rp": rp, "ws": probabilities @ foresight, "ev": foresight[0], "eev": eev}
    expected |= {"vss": sign * (eev - rp), "evpi": sign * (rp - expected["ws"])}
    expected |= {"lp_relaxation": true_value(case, relax=True)}
    for key, value in expected.items():
        assert getattr(analysis, key) == pytest.approx(value, abs=1e-4), key
        assert analysis.ranges[key] == pytest.approx((value, value), abs=1e-4), key


def test_a_reference_plan_without_recourse_is_reported_with_its_probability():
    for seed in range(200):
        case = random_case(seed, random_recipe(seed, complete=False, free=False, recourse="continuous"))
        analysis = analyze(case.problem)
        if analysis.ev_plan_infeasible_probability:
            break
    plan, probabilities = list(analysis.ev_plan.values()), case.problem.distribution.probabilities
    failing = [not np.isfinite(true_value(alone(case, s), plan)) for s in range(len(probabilities))]
    assert analysis.ev_plan_infeasible_probability == pytest.approx(probabilities[failing].sum())
    assert (analysis.eev, analysis.vss) == (None, None)
    assert "no recourse in scenarios" in analysis.warnings[-1]
    json.dumps(analysis.to_dict(), allow_nan=False)


def test_a_run_that_stopped_at_a_gap_gives_ranges_that_hold_the_truth():
    problem = generate("sslp", servers=8, clients=20, scenarios=10)
    exact = analyze(problem, "max", gap=0)
    early = replace(solve(problem), objective=exact.rp + 1, bound=exact.rp - 5)
    analysis = analyze(problem, "max", result=early)
    for key in ("rp", "vss", "evpi"):
        low, high = analysis.ranges[key]
        assert low - 1e-6 <= getattr(exact, key) <= high + 1e-6 and high - low > 1
    assert "Not solved to the gap, so read the ranges: RP." in analysis.warnings


def test_cancel():
    cancel = threading.Event()
    cancel.set()
    analysis = analyze(generate("farmer"), cancel=cancel)
    assert analysis.cancelled and analysis.vss is None


def test_an_unknown_reference_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean mean"):
        analyze(generate("farmer"), "maen")
