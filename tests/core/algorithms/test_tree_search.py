"""Tree-aware branch and bound, against an extensive form that knows none of its reductions."""

from dataclasses import fields, replace

import numpy as np
import pytest

from solverapp.core import Stage, Status, build_two_stage, generate, solve
from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.options import Options
from tests.support.conformance import Variant, check_solves
from tests.support.oracle import true_value
from tests.support.setup_problems import TWISTS, as_case, setup_case

NAME = "tree-branch-and-bound"
SWITCHES = [field.name for field in fields(Options) if field.type is bool]
NOTHING = dict.fromkeys(SWITCHES, False) | {"search": "own", "depth_first_after": 0}


@pytest.mark.parametrize("twist", [None, *TWISTS])
def test_reductions_keep_an_optimum(twist):
    for seed in range(4):
        check_solves(Variant(NAME, {"search": "own"}), setup_case(seed, [twist] if twist else []))


@pytest.mark.parametrize("switch", [*SWITCHES, "depth_first_after"])
def test_each_strategy_is_right_alone(switch):
    for seed in range(100, 104):
        check_solves(Variant(NAME, NOTHING | {switch: 1}), setup_case(seed))


@pytest.mark.parametrize(
    ("switch", "counter"),
    [
        ("residual_demand", "tightened_big_ms"),
        ("dominance", "dominated_setups"),
        ("sos1", "sos1_sets"),
        ("demand_levels", "demand_slices"),
        ("tree_cuts", "tree_cuts"),
        ("heuristics", "diving_lps"),
        ("wait_and_see", "mips"),
    ],
)
def test_a_strategy_acts_only_when_it_is_on(switch, counter):
    problem = generate("scap", stages=3, branches=2, facilities=3)
    off, on = (solve(problem, NAME, **(NOTHING | {switch: state})) for state in (False, True))
    assert not off.counters.get(counter)
    assert on.counters[counter] > 0
    assert on.objective == pytest.approx(off.objective, rel=1e-4)


def test_block_lps_find_a_limit_that_demand_does_not():
    case = setup_case(1, ["stock limit", "revenue"])
    result = check_solves(Variant(NAME, NOTHING | {"block_tightening": True}), case)
    assert result.counters["tightened_big_ms"] > 0


@pytest.mark.parametrize("twist", ["set-up budget", "shared set-up"])
def test_facilities_that_are_not_interchangeable_are_left_alone(twist):
    def reductions(twists):
        problems = (setup_case(seed, twists).problem for seed in range(6))
        runs = [solve(problem, NAME, iteration_limit=1).counters for problem in problems]
        return sum(counters["dominated_setups"] + counters["sos1_sets"] for counters in runs)

    assert reductions([twist]) == 0 < reductions([])


def test_set_ups_of_equal_cost_are_counted():
    case = as_case(generate("sizes", sizes=4, scenarios=2))
    result = check_solves(Variant(NAME, NOTHING | {"aggregate_branching": True}), case)
    assert result.counters["setup_counts"] == 3


def test_a_large_tree_is_sliced_subtree_by_subtree(monkeypatch):
    case = as_case(generate("scap", stages=4, branches=2))
    whole = solve(case.problem, NAME).counters["demand_slices"]
    monkeypatch.setattr(tuning, "MOST_SLICES", whole - 1)
    assert 0 < check_solves(Variant(NAME), case).counters["demand_slices"] < whole


@pytest.mark.parametrize("search", ["both", "own", "highs"])
def test_many_slices_come_after_a_search_without_them(monkeypatch, search):
    monkeypatch.setattr(tuning, "MANY_SLICES", 0)
    monkeypatch.setattr(tuning, "OWN_NODES", 1)
    for case in (as_case(generate("scap", stages=4, facilities=2)), *map(setup_case, range(4))):
        check_solves(Variant(NAME, {"search": search}), case)


def test_the_nested_relaxation_uses_the_tightened_model(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE_FORM", 0)
    case = as_case(generate("scap", stages=3, facilities=2))
    options = NOTHING | {"nested_relaxation": True, "residual_demand": True}
    result = check_solves(Variant(NAME, options), case)
    assert result.counters["nested_passes"] > 0
    assert result.trace[0].lower > true_value(case, relax=True) + 1
    for seed in range(8):
        check_solves(Variant(NAME), setup_case(seed))


@pytest.mark.parametrize("seed", range(3))
def test_routing_is_projected_out(seed):
    case = as_case(generate("semi", seed, tools=7, products=3, periods=2, scenarios=2))
    assert check_solves(Variant(NAME), case).counters["projection_cuts"] > 0


def test_a_large_binary_first_stage_gets_plans_from_its_master():
    rng = np.random.default_rng(0)
    weights, later = rng.integers(1, 100, (10, 50)), rng.integers(1, 100, (2, 58))
    binary = {"relation": ">=", "upper": 1, "integer": True}
    problem = build_two_stage(
        Stage(cost=rng.integers(1, 100, 50), matrix=weights, rhs=0.6 * weights.sum(1), **binary),
        Stage(
            cost=rng.integers(1, 100, (3, 8)),
            technology=later[:, :50],
            matrix=later[:, 50:],
            rhs=0.6 * later.sum(1),
            **binary,
        ),
    )
    result = solve(problem, "integer-l-shaped")
    assert result.status is Status.OPTIMAL
    assert result.counters["master_mips"] > 0
    assert result.objective == pytest.approx(true_value(as_case(problem)), rel=1e-4)


def test_auto_tightens_a_huge_big_m():
    problem = generate("scap", stages=2, branches=2, facilities=2)
    matrix = problem.core.matrix.copy()
    matrix.data[matrix.data < -1] = -1e10
    result = solve(replace(problem, core=replace(problem.core, matrix=matrix)))
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(true_value(as_case(problem)), rel=1e-4)
