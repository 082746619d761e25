"""What the conformance suite does not ask of dbb, enumeration, dual decomposition and progressive hedging."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Status, generate, read, solve
from tests.support.conformance import Variant, check_solves
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.small_problems import two_knapsacks


@pytest.mark.parametrize("algorithm", ["auto", "dbb", "enumeration", "dual-decomposition"])
def test_the_published_value_of_the_two_knapsack_example(algorithm):
    result = solve(two_knapsacks(11), algorithm)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(-62.28926, abs=1e-5))
    assert list(result.first_stage.values()) == [0, 4]


def test_level_sets_spare_most_candidates_of_a_continuous_first_stage():
    problem = two_knapsacks(5, integer=False)
    result = solve(problem, "enumeration")
    assert result.objective == pytest.approx(solve(problem, "extensive-form", gap=0).objective)
    # Breakpoints lie at every half unit, so there are 11 x 11 vertices.
    assert result.counters["plans_tried"] < 121 / 2


@pytest.mark.parametrize(
    "options", [{}, {"table_points": 1}, {"table_points": 5, "hot_start": False}], ids=str
)
def test_dbb_is_finite_and_exact_on_fractional_data_with_and_without_tables(options):
    problem = generate("dcap", resources=2, tasks=2, periods=2, scenarios=8)
    result = solve(problem, "dbb", gap=0, **options)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(solve(problem, "extensive-form", gap=0).objective)
    assert ("cache_hits" in result.counters) == ("unlisted_blocks" in result.counters) == bool(options)


def test_auto_finds_the_structure_under_any_names_order_and_scale():
    from benchmarks.integer_recourse import disguised

    problem, messages = generate("dcap", resources=2, tasks=3, periods=3, scenarios=30), []
    plain, hidden = solve(problem, gap=1e-7), solve(disguised(problem), gap=1e-7, on_message=messages.append)
    assert plain.algorithm == hidden.algorithm == "dbb"
    assert hidden.objective == pytest.approx(plain.objective)
    assert "3 independent recourse blocks, 6 tenders." in messages


def test_a_public_capacity_instance(instances):
    result = solve(read(instances / "dcap233_200"), gap=1e-8)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(1834.565376, abs=1e-5))


def test_refusals_give_the_reason():
    problem = two_knapsacks(3, integer=False)
    open_ended = replace(problem, core=replace(problem.core, upper=np.array([np.inf, 5, 1, 1, 1, 1])))
    for algorithm, refused, reason in (
        ("dbb", generate("farmer"), "pure integer recourse, and this is continuous"),
        ("dual-decomposition", open_ended, "finite bounds"),
        ("enumeration", generate("dcap"), "small multiples of one step"),
        ("integer-l-shaped", problem, "binary first-stage columns"),
    ):
        with pytest.raises(NotApplicableError, match=reason):
            solve(refused, algorithm)


def test_bundles_tighten_the_first_bound():
    problem = two_knapsacks(3)
    first_bounds = [
        solve(problem, "dual-decomposition", bundle_size=size, iteration_limit=1).bound for size in (1, 3, 9)
    ]
    assert first_bounds[0] < first_bounds[1] < first_bounds[2] == pytest.approx(solve(problem).objective)


def test_progressive_hedging_comes_close_and_its_weights_raise_the_bound():
    problem = generate("sslp", servers=5, clients=12, scenarios=12)
    optimum, result = solve(problem).objective, solve(problem, "progressive-hedging")
    assert result.trace[0].lower < result.bound <= optimum + 1e-9
    assert result.objective <= optimum + 0.01 * abs(optimum)


def test_progressive_hedging_on_trees_finds_true_plans_near_the_optimum():
    excesses = []
    for seed in range(4):
        case = random_case(seed, random_recipe(seed, stages=3, complete=True, free=False, maximize=False))
        value = true_value(case)
        result = check_solves(Variant("progressive-hedging", exact=False), case)
        excesses.append((result.objective - value) / max(abs(value), 1))
    assert np.median(excesses) < 0.01
