import json
import threading
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import InputError, NotApplicableError, analyze, generate, read, solve
from solverapp.core.analysis.ranges import range_of
from tests.support.oracle import true_value
from tests.support.random_problems import Recipe, random_case, random_recipe
from tests.support.setup_problems import as_case
from tests.support.small_problems import inventory, newsvendor
from tests.support.stagewise import stores
from tests.support.valued_cases import alone, must_serve, uniform_newsvendor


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
    expected |= {"lp_gap": sign * (rp - expected["lp_relaxation"])}
    assert bool(analysis.eev_definition) == (recipe.stages > 2)
    assert [analysis.distributions[key]["mean"] for key in ("rp", "ev")] == pytest.approx([rp, eev], abs=1e-4)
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


def test_a_failing_reference_plan_names_its_scenarios_and_rows():
    analysis = analyze(must_serve([1, 2, 6, 9], [0.4, 0.3, 0.1, 0.2], ["calm", "mild", "busy", "peak"]))
    failures = analysis.ev_plan_failures
    assert (failures["probability"], failures["scenarios"]) == (pytest.approx(0.3), 2)
    assert [(case["scenario"], case["rows"]) for case in failures["cases"]] == [
        ("peak", ["demand"]),
        ("busy", ["demand"]),
    ]
    assert "(peak, busy), where it breaks demand" in analysis.warnings[-1]
    assert analysis.distributions["ev"]["cumulative"] == pytest.approx([0.7])
    assert [row["infeasible"] for row in analysis.worst_scenarios] == [["ev"], ["ev"], [], []]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_intervals_of_a_continuous_problem_cover_its_true_figures(sign):
    true = {"rp": -sign * 200 / 3, "ws": -sign * 100, "eev": -sign * 62.5, "vss": 25 / 6, "evpi": 100 / 3}
    found = [analyze(uniform_newsvendor(sign), seed=seed, replications=6, threads=1) for seed in range(5)]
    for key, value in true.items():
        assert sum(each.intervals[key][0] <= value <= each.intervals[key][1] for each in found) >= 4, key
    analysis = found[0]
    assert analysis.sample == {"size": 100, "method": "monte-carlo", "seed": 0, "replications": 6}
    # Common scenarios make VSS much surer than the two figures that it is the difference of.
    width = {key: np.mean([np.ptp(each.intervals[key]) for each in found]) for key in true}
    assert width["vss"] < 0.4 * (width["rp"] + width["eev"])
    assert analysis.intervals.keys() == analysis.ranges.keys()


def test_a_sample_that_hides_a_failure_is_found_out_by_the_fresh_ones():
    problem = must_serve([1, 2, 50], [0.5, 0.45, 0.05], ["a", "b", "rare"])
    analysis = analyze(problem, "b", sample=5, replications=20)
    assert analysis.eev == 2 and analysis.intervals["eev"] == analysis.intervals["vss"] == (None, None)
    assert any("so the true EEV and VSS are infinite" in warning for warning in analysis.warnings)


def test_a_samples_scenarios_go_by_the_instances_names():
    problem = must_serve([1, 2, 50], names=["a", "b", "S1"])
    analysis = analyze(problem, "b", sample=30, replications=2, frontier=True)
    assert analysis.worst_scenarios[0]["scenario"] == "S1"
    assert sum(row["probability"] for row in analysis.worst_scenarios) == pytest.approx(1)
    assert [case["scenario"] for case in analysis.ev_plan_failures["cases"]] == ["S1"]
    assert all(point["intervals"]["mean"] == [50, 50] for point in analysis.frontier)


def test_a_result_must_be_of_the_problem_in_any_order():
    result = solve(farmer := generate("farmer"))
    shuffled = replace(result, first_stage=dict(sorted(result.first_stage.items())))
    assert analyze(farmer, result=shuffled).distributions["rp"]["mean"] == pytest.approx(-108390)
    with pytest.raises(InputError, match="another problem"):
        analyze(must_serve([1]), result=result)


def test_a_sampled_tree_says_what_its_intervals_are_for():
    case = random_case(3, Recipe(stages=3, scenarios=6, recourse="continuous"))
    analysis = analyze(case.problem, sample=9, replications=3)
    assert all(low <= high for low, high in analysis.intervals.values())
    assert any("mean of each figure over sampled trees" in warning for warning in analysis.warnings)


def test_the_frontier_holds_the_best_plans_of_a_grid():
    demands = np.array([2.0, 10, 20, 25, 30, 50, 55, 70, 90, 100])
    analysis = analyze(newsvendor(list(demands)), frontier=True, sample_sizes=True, risk_level=0.8, gap=0)
    costs = np.sort([buy - 3 * np.minimum(buy, demands) for buy in range(101)])
    means, tails = costs.mean(axis=1), costs[:, -2:].mean(axis=1)
    assert len({point["first_stage"]["buy"] for point in analysis.frontier}) > 2
    for point in analysis.frontier:
        weight, buy = point["weight"], round(point["first_stage"]["buy"])
        assert (point["mean"], point["cvar"], point["var"]) == pytest.approx(
            (means[buy], tails[buy], costs[buy, 7])
        )
        scores = (1 - weight) * means + weight * tails
        assert scores[buy] == pytest.approx(scores.min())
    assert [point["size"] for point in analysis.sample_sizes] == [5, 10, 20, 50, 100, 200]
    assert (
        sum(low <= means.min() <= high for low, high in (at["interval"] for at in analysis.sample_sizes)) >= 5
    )


@pytest.mark.parametrize("maximize", [False, True])
def test_a_trees_frontier_has_the_optima_of_the_risk_averse_problems(maximize):
    problem = random_case(4, Recipe(stages=3, scenarios=6, maximize=maximize)).problem
    for point in analyze(problem, frontier=True, risk_level=0.6, gap=0).frontier[::2]:
        weight = point["weight"]
        optimum = solve(problem, "extensive-form", risk_weight=weight, risk_level=0.6, gap=0).objective
        assert (1 - weight) * point["mean"] + weight * point["cvar"] == pytest.approx(optimum, abs=1e-5)


def test_a_cancel_part_way_keeps_what_was_found():
    cancel = threading.Event()
    analysis = analyze(
        uniform_newsvendor(), cancel=cancel, on_message=lambda text: "sample 4 of" in text and cancel.set()
    )
    assert analysis.cancelled and analysis.sample["replications"] == 3
    assert analysis.intervals == analyze(uniform_newsvendor(), replications=3).intervals


def test_no_time_at_all_claims_nothing():
    analysis = analyze(generate("sslp", servers=8, clients=20, scenarios=10), "max", time_limit=0)
    assert (analysis.vss, analysis.evpi, analysis.ev_plan_infeasible_probability) == (None, None, None)
    json.dumps(analysis.to_dict(), allow_nan=False)


def test_an_estimate_from_sampled_passes_is_not_taken_for_rp():
    problem = inventory(5, 4)
    estimate = solve(problem, "nested-l-shaped", most_nodes=1, paths=2, validation_size=40)
    assert estimate.status == "estimate"
    assert range_of(estimate)[1] == np.inf
    exact = solve(problem, "extensive-form").objective
    assert analyze(problem, result=estimate).rp == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize("fits", [True, False])
def test_an_estimate_by_sddip_is_never_taken_for_a_proof(fits, monkeypatch):
    def without_room(problem, algorithm="auto", **options):
        if algorithm == "extensive-form":
            raise NotApplicableError("the extensive form needs more memory")
        return solve(problem, algorithm, **options)

    problem = stores(3, 2, set_ups=True)
    value, result = true_value(as_case(problem)), solve(problem, "sddip", paths=1)
    monkeypatch.setattr("solverapp.core.strategy.auto._HOPELESS_INTEGER_TREE", 0)
    if not fits:
        monkeypatch.setattr("solverapp.core.analysis.study.solve", without_room)
    analysis = analyze(problem, result=result, threads=1)
    low, high = analysis.ranges["rp"]
    assert result.status == "estimate" and low <= value * (1 + 1e-9) <= high * (1 + 2e-9)
    assert analysis.proved["rp"] == (high - low <= 1e-4 * value) >= fits
