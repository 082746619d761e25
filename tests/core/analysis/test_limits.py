"""Analyses, evaluations and reductions build on what is known, end unasked, and say what they proved."""

from dataclasses import replace

import pytest

from solverapp.core import InputError, analyze, evaluate, generate, reduce_scenarios, solve
from solverapp.core.analysis import limits, reduction, study
from tests.support.market_split import hard_market_split
from tests.support.valued_cases import uniform_newsvendor

FARMER = generate("farmer")
# The textbook's plans for the mean harvest, and for all three.
MEAN_PLAN = {"plant_wheat": 120, "plant_corn": 80, "plant_beets": 300}
BEST_PLAN = {"plant_wheat": 170, "plant_corn": 80, "plant_beets": 250}


@pytest.fixture
def solves(monkeypatch):
    """The problem and the keywords of each solve."""
    calls = []

    def noted(problem, *arguments, **keywords):
        calls.append(keywords | {"problem": problem})
        return solve(problem, *arguments, **keywords)

    for module in (study, reduction):
        monkeypatch.setattr(module, "solve", noted)
    return calls


def starts_on(problem, solves):
    return [call["start"] for call in solves if call["problem"] is problem]


def test_the_whole_problem_is_solved_from_the_best_plan_at_hand(solves):
    assert analyze(FARMER).vss == pytest.approx(1150)
    evaluate(FARMER, MEAN_PLAN)
    evaluate(FARMER, MEAN_PLAN, start={"plant_corn": 80})
    cautious = solve(FARMER, risk_weight=0.9)
    assert analyze(FARMER, result=cautious).rp == pytest.approx(-108390)
    expected = [pytest.approx(MEAN_PLAN), MEAN_PLAN, {"plant_corn": 80}, cautious.first_stage]
    assert starts_on(FARMER, solves) == expected


def test_a_known_result_is_not_solved_again_and_does_not_steer_the_reference(solves):
    found = analyze(FARMER, result=solve(FARMER))
    assert found.ev_plan == pytest.approx(MEAN_PLAN) and all(found.proved.values())
    assert [(call["problem"].scenarios, call["start"]) for call in solves] == [(1, None)]


def test_a_start_is_checked_before_any_work(solves):
    with pytest.raises(InputError, match="did you mean plant_corn"):
        analyze(FARMER, start={"plant_corm": 1})
    assert not solves


def test_no_solve_is_unlimited_unless_that_is_asked_for(solves):
    reduced, sampled = reduce_scenarios(FARMER, 2).problem, {"sample": 5, "replications": 2}
    analyze(uniform_newsvendor(), frontier=True, sample_sizes=True, **sampled)
    evaluate(uniform_newsvendor(), {"buy": 30}, **sampled)
    assert reduction.evaluate_reduced(FARMER, reduced)[1].time_limit == 60
    assert len(solves) > 10 and all(0 < call["time_limit"] <= 60 for call in solves)
    solves.clear()
    assert reduction.evaluate_reduced(FARMER, reduced, time_limit=None)[1].time_limit is None
    assert [call["time_limit"] for call in solves] == [None, None]
    assert analyze(FARMER, result=replace(solve(FARMER), seconds={"solve": 500})).time_limit == 1000


def test_a_problem_too_hard_to_prove_ends_at_the_default_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(limits, "DEFAULT_SECONDS", 0.5)
    problem = hard_market_split()
    found = evaluate(problem, {problem.core.column_names[0]: 0}, threads=1)
    assert found.time_limit == 0.5 and not any(found.proved.values())
    assert any("default limit of 0.5 s" in warning for warning in found.warnings)


@pytest.mark.parametrize("options", [{}, {"fresh": 50}])
def test_only_a_proof_makes_an_optimum(options):
    result = solve(FARMER)
    assert all(evaluate(FARMER, BEST_PLAN, result=result, **options).proved.values())
    found = evaluate(FARMER, BEST_PLAN, result=replace(result, bound=-109_000), **options)
    assert (found.regret, found.proved) == (0, {"value": True, "optimum": False, "regret": False})


def test_what_rests_on_an_unproved_rp_or_on_a_sample_is_not_proved():
    proved = analyze(FARMER, result=replace(solve(FARMER), bound=-109_000)).proved
    assert {key for key in proved if proved[key]} == {"ws", "ev", "eev", "lp_gap"}
    assert not evaluate(uniform_newsvendor(), {"buy": 30}, replications=2).proved["optimum"]
