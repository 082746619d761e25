"""Each reduction keeps every whole plan's value, by an extensive form that is written out apart."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Stage, Status, build_two_stage, solve
from solverapp.core.model.structure import first_stage_program
from solverapp.core.transforms.presolve.blocks import blocks_of
from solverapp.core.transforms.presolve.excess import excess_form
from solverapp.core.transforms.presolve.merging import merged
from solverapp.core.transforms.presolve.variable_bounds import with_variable_bounds
from solverapp.core.transforms.variants import minimizing, recourse_costs_only
from tests.support import structured_problems as families
from tests.support.oracle import true_value
from tests.support.setup_problems import as_case


def problems(family, count=4):
    """With few scenarios, as the oracle is slow."""
    found = (minimizing(families.structured_case(seed, family).problem) for seed in range(10 * count))
    return [problem for problem in found if problem.scenarios <= 5][:count]


def plans(problem, count=2):
    first, rng = first_stage_program(problem), np.random.default_rng(0)
    for _ in range(count):
        plan = np.where(first.integer, rng.random(len(first.cost)) < 0.7, 0.0)
        yield np.where(
            first.integer | first.accepts(np.maximum(plan, ~first.integer)),
            np.maximum(plan, ~first.integer),
            0.0,
        )


@pytest.mark.parametrize("family", [families.warehouses, families.network, families.lots, families.overtime])
def test_variable_bounds_lift_the_relaxation_and_keep_whole_plans(family):
    gains = []
    for problem in problems(family):
        before, after = as_case(problem), as_case(with_variable_bounds(problem))
        for plan in plans(problem):
            assert true_value(after, plan) == pytest.approx(true_value(before, plan))
        if (relaxed := true_value(before, relax=True)) < np.inf:
            gains.append(true_value(after, relax=True) - relaxed)
    assert min(gains) > -1e-6 and max(gains) > 1


def one_item(demands, hold=1.0):
    """Lot sizing without capacities, whose facility-location form has whole optima."""
    periods = len(demands[0])
    one, balance = np.eye(periods), np.eye(periods, k=-1) - np.eye(periods)
    later = Stage(
        cost=np.repeat([0.0, hold], periods),
        matrix=np.block([[one, 0 * one], [one, balance]]),
        technology=np.vstack([-500 * one, 0 * one]),
        relation=["<="] * periods + ["="] * periods,
        rhs=np.hstack([np.zeros_like(demands), demands]),
    )
    return build_two_stage(Stage(cost=np.full(periods, 54.0), upper=1, integer=True), later)


def test_lot_sizing_in_one_scenario_has_no_gap_left():
    problem = one_item([[10.0, 62, 12, 130, 154, 29]] * 2, hold=0.4)
    optimum = true_value(as_case(problem))
    assert true_value(as_case(problem), relax=True) < 0.5 * optimum
    assert true_value(as_case(with_variable_bounds(problem)), relax=True) == pytest.approx(optimum)


def test_a_supply_that_must_be_shipped_is_not_bounded_by_the_demand():
    later = Stage(
        cost=[1, 1],
        matrix=[[1, 0], [1, -1], [1, 0]],
        technology=[[0], [0], [-100]],
        relation=["=", "=", "<="],
        rhs=[[30, 5, 0], [20, 8, 0]],
    )
    problem = build_two_stage(Stage(cost=[10], upper=1, integer=True), later)
    assert true_value(as_case(with_variable_bounds(problem))) == pytest.approx(10 + 25 + 18.5)


@pytest.mark.parametrize("family", [families.farms, families.warehouses])
def test_the_blocks_add_up_to_the_recourse(family):
    counts = []
    for problem in problems(family):
        blocks, plan = blocks_of(problem), next(plans(problem))
        counts.append(len(blocks))
        if len(blocks) > 1 and first_stage_program(problem).accepts(plan):
            parts = [true_value(as_case(each.problem), plan[each.plan_places]) for each in blocks]
            assert sum(parts) == pytest.approx(true_value(as_case(recourse_costs_only(problem)), plan))
    assert max(counts) > 1


@pytest.mark.parametrize(("needs", "blocks"), [([[3, 3], [7, 7]], 1), ([[3, 3], [7, 8]], 2)])
def test_equal_blocks_are_solved_once(needs, blocks):
    later = Stage(cost=[4, 4], matrix=np.eye(2), technology=[[1], [1]], relation=">=", rhs=needs)
    problem = build_two_stage(Stage(cost=[5]), later)
    result = solve(problem, "l-shaped", gap=1e-9)
    assert result.counters["blocks"] == blocks
    assert result.objective == pytest.approx(true_value(as_case(problem)))


def test_hundreds_of_blocks_are_put_together():
    needs = np.random.default_rng(0).uniform(0, 9, (2, 300))
    later = Stage(
        cost=np.ones(300), matrix=np.eye(300), technology=np.ones((300, 1)), relation=">=", rhs=needs
    )
    result = solve(build_two_stage(Stage(cost=[100]), later), "l-shaped", gap=1e-9)
    assert 1 < result.counters["blocks"] <= 128
    assert result.objective == pytest.approx(
        min(100 * x + (needs - x).clip(0).sum() / 2 for x in needs.ravel())
    )


def test_scenarios_that_differ_in_costs_alone_merge_over_a_least_point():
    shrunk = 0
    for problem in problems(families.interdiction, 6):
        fewer, _ = merged(problem, averages_costs=True)
        shrunk += fewer.scenarios < merged(problem, averages_costs=False)[0].scenarios
        assert true_value(as_case(fewer)) == pytest.approx(true_value(as_case(problem)))
    assert shrunk


def test_costs_are_not_averaged_where_the_recourse_has_a_choice_or_under_risk():
    choice = Stage(cost=[[1, 9], [9, 1]], matrix=[[1, 1]], technology=[[1]], relation=">=", rhs=1)
    assert solve(build_two_stage(Stage(cost=[3]), choice), "extensive-form").objective == pytest.approx(1)
    no_choice = build_two_stage(Stage(cost=[20]), replace(choice, cost=[[1], [9]], matrix=[[1]]))
    assert merged(no_choice, averages_costs=True)[0].scenarios == 1
    assert solve(no_choice, "l-shaped", risk_weight=1, risk_level=0.5).objective == pytest.approx(9)


def test_a_merged_scenario_that_has_no_recourse_is_named():
    later = Stage(cost=[1], upper=5, matrix=[[1]], technology=[[1]], relation=">=", rhs=[[1], [1], [1], [9]])
    result = solve(build_two_stage(Stage(cost=[1], upper=1), later), "l-shaped")
    assert result.status is Status.INFEASIBLE and "S4" in result.explanation


def test_the_tail_measure_of_the_loss_is_the_cost_as_written():
    forms = [(problem, form) for problem in problems(families.tail, 6) if (form := excess_form(problem))]
    assert len(forms) >= 3
    for problem, _ in forms:
        result = solve(problem, "integer-l-shaped", gap=1e-8)
        if result.objective is not None:
            assert true_value(as_case(problem), list(result.first_stage.values())) == pytest.approx(
                result.objective
            )
