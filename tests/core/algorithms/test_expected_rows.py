"""Rows that hold on average, against an extensive form written out in loops and against worked examples."""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest

from solverapp.core import (
    InputError,
    Normal,
    NotApplicableError,
    Stage,
    Status,
    analyze,
    build_policy,
    build_two_stage,
    change,
    evaluate,
    generate,
    load_policy,
    read,
    report,
    soften,
    solve,
    write,
)
from tests.support.conformance import Variant, check_solves
from tests.support.oracle import row_limits, true_value
from tests.support.random_problems import random_case, random_recipe


def case_of(seed, **features):
    return random_case(seed, random_recipe(seed, **({"soft": "expected", "stages": 2} | features)))


@pytest.mark.parametrize("seed", range(60))
def test_the_extensive_form_is_exact_on_two_stages_and_trees(seed):
    check_solves(Variant("extensive-form"), case_of(seed, stages=2 + seed % 2))


@pytest.mark.parametrize("seed", range(80))
def test_pricing_is_exact_with_a_continuous_recourse(seed):
    check_solves(Variant("row-pricing"), case_of(seed, recourse="continuous"))


@pytest.mark.parametrize("seed", range(40))
def test_pricing_claims_nothing_false_with_an_integer_recourse(seed):
    case = case_of(seed, recourse=("integer", "mixed")[seed % 2])
    # Whole numbers may meet a narrow row at no price; `auto` then goes on with the whole form.
    with suppress(NotApplicableError):
        check_solves(Variant("row-pricing", exact=False), case)
    with patch("solverapp.core.strategy.auto._SMALL_MIXED_FORM", 0):
        check_solves(Variant("auto"), case)


@pytest.mark.parametrize("seed", range(60))
def test_a_policy_meets_the_rows_at_the_cost_of_the_plan(seed):
    cases = (case_of(seed + 1000 * step, stages=2 + (seed % 3 == 2), scaling=0) for step in range(99))
    case = next(each for each in cases if np.isfinite(true_value(each)))
    problem, result = case.problem, solve(case.problem, gap=1e-8)
    policy, tree, core = (
        build_policy(problem, result),
        problem.distribution.listed(problem.stages),
        problem.core,
    )
    cost, slacks = 0.0, np.zeros((2, core.row_count))
    for scenario in np.flatnonzero(tree.probabilities):
        dense, values = case.scenarios[scenario], dict(result.first_stage)
        for stage in range(2, problem.stages + 1):
            values |= policy.lookup(
                scenario=tree.name(scenario), stage=stage if problem.stages > 2 else None
            ).decisions
        x = np.array([values.get(name, 0.0) for name in core.column_names])
        low, high = np.transpose(list(map(row_limits, core.row_kind, dense.rhs, dense.ranges)))
        cost += tree.probabilities[scenario] * (dense.cost @ x + dense.constant)
        slacks += tree.probabilities[scenario] * np.array([dense.matrix @ x - low, high - dense.matrix @ x])
    assert cost == pytest.approx(result.objective, rel=1e-4, abs=1e-5)
    assert slacks.min() >= -1e-5
    assert not policy.warnings


def power(demands, *, cap=6.0, offsets=False, maximize=False, integer=False):
    """Coal costs 1 and emits 1; gas costs 3. So a unit of emissions is worth 2, or an offset's 1.5."""
    sign = -1 if maximize else 1
    return build_two_stage(
        Stage(cost=[0.0], upper=1, column_names=["idle"]),
        Stage(
            cost=sign * np.array([1, 3, 1.5]),
            matrix=[[1, 1, 0], [1, 0, -1]],
            relation=[">=", "<="],
            rhs=[demands, cap] if isinstance(demands, Normal) else [[each, cap] for each in demands],
            upper=[np.inf, np.inf, np.inf if offsets else 0],
            integer=integer,
            column_names=["coal", "gas", "offsets"],
            row_names=["demand", "emissions"],
        ),
        maximize=maximize,
        expected="emissions",
    )


@pytest.mark.parametrize("algorithm", ["extensive-form", "row-pricing"])
@pytest.mark.parametrize(
    ("offsets", "sign", "cost", "price"), [(0, 1, 18, 2), (1, 1, 16, 1.5), (0, -1, 18, 2)]
)
def test_the_result_has_the_average_and_its_price(algorithm, offsets, sign, cost, price):
    result = solve(power([2, 10, 18], offsets=offsets, maximize=sign < 0), algorithm)
    (row,) = result.expected_rows
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(sign * cost))
    assert (row["name"], row["lower"], row["upper"]) == ("emissions", None, pytest.approx(6))
    assert (row["average"], row["price"]) == pytest.approx((6, -sign * price))


@pytest.mark.parametrize(("offsets", "integer"), [(False, False), (True, False), (False, True)])
def test_unseen_scenarios_meet_the_row_though_all_are_indifferent_at_its_price(offsets, integer, tmp_path):
    problem = power(np.arange(1, 20), offsets=offsets, integer=integer)
    build_policy(problem, solve(problem)).save(tmp_path / "power.policy")
    policy = load_policy(tmp_path / "power.policy")
    assert policy.prices == pytest.approx({"emissions": -1.5 if offsets else -2}, rel=1e-4)
    demands = np.linspace(0.01, 18.99 if integer else 19.99, 400 if integer else 20)
    answers = [policy.lookup({"rhs[demand]": float(demand)}) for demand in demands]
    used = np.array(
        [[each.decisions.get(name, 0) for name in ("coal", "gas", "offsets")] for each in answers]
    )
    assert (used[:, :2].sum(axis=1) >= demands - 1e-6).all()
    assert [each.cost for each in answers] == pytest.approx(used @ [1, 3, 1.5])
    assert (used @ [1, 0, -1]).mean() == pytest.approx(6, rel=0.15 if integer else 1e-4)
    assert all(each.optimal for each in answers)


def test_auto_prices_many_scenarios_and_agrees_with_the_whole_form():
    problem = generate("emissions", plants=4, customers=6, scenarios=250, fill_rate=0.9)
    priced, whole = solve(problem), solve(problem, "extensive-form")
    assert (priced.algorithm, priced.status) == ("row-pricing", Status.OPTIMAL)
    assert priced.objective == pytest.approx(whole.objective, rel=2e-4)
    assert priced.bound <= whole.objective + 1e-6


def test_a_row_that_cannot_be_met_is_infeasible():
    for algorithm in ("extensive-form", "row-pricing"):
        result = solve(power([2, 10], cap=-1), algorithm)
        assert result.status is Status.INFEASIBLE
        assert "expected rows" in result.explanation


@pytest.mark.parametrize("algorithm", ["extensive-form", "row-pricing"])
@pytest.mark.parametrize(("rhs", "cost", "value"), [(0, -1, -5), (-1, 1, None)])
def test_coefficients_that_cancel_in_the_mean_leave_no_rounding(algorithm, rhs, cost, value):
    first = Stage(cost=[cost], upper=5 if value else np.inf)
    second = Stage(cost=[1], technology=[[[0.1]], [[0.2]], [[-0.3]]], relation="=", rhs=-rhs, row_names=["a"])
    result = solve(build_two_stage(first, second, expected="a"), algorithm)
    assert (result.status, result.objective) == (Status.OPTIMAL if value else Status.INFEASIBLE, value)


@pytest.mark.parametrize(("need", "value"), [(1, 3), (3, None)])
def test_pricing_heeds_a_tiny_row_whose_mean_coefficient_is_zero(need, value):
    second = Stage(
        cost=[1],
        matrix=[[[1e-9], [1]], [[-1e-9], [1]]],
        technology=[[0], [-1]],
        relation=[">=", "<="],
        rhs=[1e-9 * need, 0],
        row_names=["gain", "cap"],
    )
    result = solve(build_two_stage(Stage(cost=[1], upper=5), second, expected="gain"), "row-pricing")
    assert result.status is (Status.OPTIMAL if value else Status.INFEASIBLE)
    assert result.objective == pytest.approx(value)


def test_analysis_evaluation_reports_and_changes_keep_the_average():
    problem = generate("emissions", plants=3, customers=2, scenarios=6)
    result = solve(problem)
    figures = analyze(problem).to_dict()
    assert figures["rp"] == pytest.approx(result.objective, rel=1e-4)
    assert figures["ws"] <= figures["rp"]
    judged = evaluate(problem, result.first_stage).to_dict()
    assert judged["value"] == pytest.approx(result.objective, rel=1e-4)
    assert judged["achieved"]["plan"]["expected_rows"][0]["met"]
    assert sum(report(problem, result).to_dict()["costs"].values()) == pytest.approx(
        result.objective, rel=1e-4
    )
    (row,) = result.expected_rows
    looser = solve(change(problem, ["rhs[emissions]+=0.01"]), gap=1e-9)
    assert (looser.objective - result.objective) / 0.01 == pytest.approx(row["price"], rel=1e-3)


def test_a_continuous_law_gives_an_estimate():
    result = solve(power(Normal(10, 2)), size=50, replications=5)
    assert result.status is Status.ESTIMATE
    assert result.interval[0] <= 18 <= result.interval[1]


@pytest.mark.parametrize("name", ["stored.smipz", "stored"])
def test_files_keep_the_rows(name, tmp_path):
    write(power([2, 10, 18]), tmp_path / name)
    assert solve(read(tmp_path / name)).objective == pytest.approx(18)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"expected": "emisions"}, "no row matches 'emisions'; did you mean emissions"),
        ({"expected": 3}, "takes patterns of row names"),
        ({"chance": "demand"}, "a probability from 0 to 1"),
        ({"node_chance": {"demand": 95}}, "got 'demand=95'"),
        ({"chance": "emissions=0.9"}, "cannot both hold on average"),
    ],
)
def test_bad_choices_name_their_cause(choice, message):
    with pytest.raises(InputError, match=message):
        soften(power([2, 10]), **choice)


def test_first_stage_rows_cannot_be_softened():
    with pytest.raises(InputError, match="only first-stage rows"):
        soften(generate("farmer"), expected="land")
