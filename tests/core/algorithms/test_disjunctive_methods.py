"""The disjunctive methods on the text's examples, and on problems whose LPs are far from whole."""

from collections import Counter

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Status, generate, read, solve
from tests.support.disjunctive_examples import Knapsacks, binary_example, continuous_example, corners
from tests.support.lp_solvers import solve_lps_by


@pytest.mark.parametrize("integer_cuts", [True, False])
@pytest.mark.parametrize("algorithm", ["d2", "d2-bac"])
def test_the_binary_example(algorithm, integer_cuts):
    messages = []
    result = solve(binary_example(), algorithm, integer_cuts=integer_cuts, gap=0, on_message=messages.append)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(-37.5)
    assert result.first_stage == {"x1": 0, "x2": 0}
    assert result.counters["d2_cuts"] > 0
    assert result.counters["integer_cuts"] == result.counters["mips"] == 0
    assert any("disjunctive cuts made" in message for message in messages)


def test_the_binary_example_keeps_its_gap_without_any_cuts():
    result = solve(binary_example(), "d2", integer_cuts=False, cuts_per_round=0)
    assert result.status is Status.FEASIBLE
    assert result.bound < -38


def test_the_continuous_example_is_solved_by_splitting_at_a_kink():
    result = solve(continuous_example(), "d2-cbac", gap=0)
    assert result.status is Status.OPTIMAL
    assert (result.objective, result.first_stage["x"]) == pytest.approx((-5.6, 0.8))
    assert result.counters["kink_branchings"] > 0
    assert "scenario_branchings" not in result.counters


@pytest.mark.parametrize(
    ("algorithm", "options", "counter"),
    [
        ("d2", {}, "d2_cuts"),
        ("d2", {"cut_pool": 1, "cut_scenarios": 1}, "integer_cuts"),
        ("d2-bac", {}, "leaf_cuts"),
        ("d2-bac", {"integer_cuts": False, "cuts_per_round": 0, "tree_nodes": 301}, "leaf_cuts"),
        ("d2", {"classic": True}, "integer_cuts"),
        ("lift-and-project", {}, "lift_and_project_cuts"),
    ],
)
def test_binary_first_stages_against_enumeration(algorithm, options, counter):
    counters = Counter()
    for seed in range(10):
        case = Knapsacks.draw(seed)
        best = min(map(case.value, corners(3)))
        result = solve(case.problem, algorithm, gap=1e-8, threads=1, **options)
        counters.update(result.counters)
        assert result.status is (Status.OPTIMAL if best < np.inf else Status.INFEASIBLE), seed
        assert best == np.inf or result.objective == pytest.approx(best), seed
    assert counters[counter] > 0


@pytest.mark.parametrize(
    ("algorithm", "counter"), [("d2-cbac", "kink_branchings"), ("lift-and-project", "lift_and_project_cuts")]
)
def test_continuous_first_stages_against_the_extensive_form(algorithm, counter):
    counters = Counter()
    for seed in range(8):
        case = Knapsacks.draw(seed, binary_first=False, scenarios=2, columns=4)
        expected = solve(case.problem, "extensive-form", gap=0)
        result = solve(case.problem, algorithm, gap=1e-7, threads=1, time_limit=30)
        counters.update(result.counters)
        assert result.status is expected.status, seed
        assert result.objective == pytest.approx(expected.objective, abs=1e-4), seed
    assert counters[counter] > 0


@pytest.mark.parametrize("solver", ["sparse", "highs"])
@pytest.mark.parametrize("algorithm", ["d2", "d2-bac"])
def test_a_recourse_too_large_for_the_kernels(algorithm, solver, monkeypatch):
    monkeypatch.setattr("solverapp.core.recourse.engine.KERNEL_ROWS", 0)
    solve_lps_by(monkeypatch, solver)
    case = Knapsacks.draw(1)
    result = solve(case.problem, algorithm, gap=1e-8)
    assert result.objective == pytest.approx(min(map(case.value, corners(3))))
    assert result.counters.get("lps_by_highs", 0) == result.counters["lps"] * (solver == "highs")
    assert result.counters["d2_cuts"] > 0


@pytest.mark.parametrize(
    ("algorithm", "problem", "reason"),
    [
        ("d2", continuous_example, "binary first-stage columns"),
        ("d2-cbac", lambda: Knapsacks.draw(0, largest=3).problem, "must be binary"),
        ("lift-and-project", lambda: generate("dcap", scenarios=3), "fixed recourse matrix"),
    ],
)
def test_refusals_name_their_cause(algorithm, problem, reason):
    with pytest.raises(NotApplicableError, match=reason):
        solve(problem(), algorithm)


@pytest.mark.parametrize(("periods", "chosen"), [(3, "integer-l-shaped"), (8, "d2-bac")])
def test_auto_takes_the_cuts_where_scenario_mips_are_dear(periods, chosen):
    sizes = {"plants": 3, "products": 4, "subassemblies": 2, "materials": 4, "scenarios": 3}
    assert solve(generate("supply-chain", periods=periods, **sizes), iteration_limit=1).algorithm == chosen


def test_the_classic_loop_on_the_binary_example():
    result = solve(binary_example(), "d2", classic=True, gap=0)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(-37.5))
    assert 0 < result.counters["d2_cuts"] <= result.counters["iterations"] <= result.counters["master_mips"]
    with pytest.raises(NotApplicableError, match="`integer_cuts` must stay on"):
        solve(binary_example(), "d2", classic=True, integer_cuts=False)


@pytest.mark.parametrize(("name", "value"), [("sslp_5_25_50", -121.6), ("sslp_15_45_5", -262.4)])
def test_the_classic_loop_cuts_in_most_iterations(instances, name, value):
    result = solve(read(instances / name), "d2", classic=True)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(value))
    assert result.counters["iterations"] / 2 < result.counters["d2_cuts"] <= result.counters["iterations"]
