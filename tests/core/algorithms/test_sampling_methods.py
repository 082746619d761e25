"""Methods that sample are held to the coverage of their intervals, on problems whose optimum is known."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from solverapp.core import InputError, Result, Status, build_policy, generate, solve
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.small_problems import newsvendor

SMALL = {
    "saa": {"size": 30, "replications": 5},
    "stochastic-decomposition": {"observations": 60},
    "stochastic-branch-and-bound": {"observations": 60},
}
FEATURES = {
    "saa": {"first": "mixed", "recourse": "continuous"},
    "stochastic-decomposition": {"first": "continuous", "recourse": "continuous", "convex": True},
    "stochastic-branch-and-bound": {"first": "integer", "recourse": "mixed"},
}
each_method = pytest.mark.parametrize("algorithm", SMALL)


def estimate(problem, algorithm, **options):
    return solve(problem, algorithm, **({"validation_size": 200, "threads": 1} | SMALL[algorithm] | options))


def normal_newsvendor(algorithm):
    problem = newsvendor(IndependentBlocks.direct((ContinuousBlock("demand", 1, Law.NORMAL, (20.0, 16.0)),)))
    whole = algorithm == "stochastic-branch-and-bound"
    core = replace(problem.core, integer=np.array([whole, False]), upper=np.array([40.0, np.inf]))
    orders = np.arange(41) if whole else np.array([stats.norm(20, 4).ppf(2 / 3)])
    z = (orders - 20) / 4
    sales = 20 - 4 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    return replace(problem, core=core), (orders - 3 * sales).min()


def test_every_method_that_samples_is_tested_here():
    assert {name for name, method in METHODS.items() if method.samples} >= SMALL.keys()


@each_method
def test_intervals_cover_the_newsvendors_optimum(algorithm):
    problem, optimum = normal_newsvendor(algorithm)
    results = [estimate(problem, algorithm, seed=seed) for seed in range(10)]
    assert all(each.status is Status.ESTIMATE and each.bound is None and not each.trace for each in results)
    assert sum(each.interval[0] <= optimum <= each.interval[1] for each in results) >= 9
    assert max(each.interval[1] - each.interval[0] for each in results) < 0.2 * abs(optimum)
    assert Result.from_dict(results[0].to_dict()) == results[0]


@each_method
def test_intervals_cover_the_optimum_and_the_plans_value_in_either_sense(algorithm):
    covered = 0
    for seed in range(10):
        recipe = random_recipe(seed, **FEATURES[algorithm], complete=True, free=False, maximize=seed % 2 == 0)
        case = random_case(seed, replace(recipe, zero_probability=False))
        result = estimate(case.problem, algorithm, seed=seed)
        values = true_value(case), true_value(case, list(result.first_stage.values()))
        covered += all(result.interval[0] - 1e-6 <= value <= result.interval[1] + 1e-6 for value in values)
    assert covered >= 9


@each_method
def test_an_infeasible_sample_proves_the_problem_infeasible(algorithm):
    problem = replace(normal_newsvendor(algorithm)[0], distribution=newsvendor([5.0, -1.0]).distribution)
    result = estimate(problem, algorithm)
    assert (result.status, result.first_stage) == (Status.INFEASIBLE, {})
    assert "sample" in result.explanation


@each_method
def test_limits_cancel_and_repeatability(algorithm):
    problem, cancel = normal_newsvendor(algorithm)[0], threading.Event()
    cancel.set()
    assert estimate(problem, algorithm, cancel=cancel).status is Status.CANCELLED
    assert estimate(problem, algorithm, time_limit=0.05, validation_size=10**6).status is Status.TIME_LIMIT
    one, three = (estimate(problem, algorithm, threads=threads) for threads in (1, 3))
    assert (one.objective, one.interval, one.first_stage) == (
        three.objective,
        three.interval,
        three.first_stage,
    )
    assert len(build_policy(problem, one)) == one.sample["size"]
    with pytest.raises(InputError, match="draws its own samples"):
        estimate(problem, algorithm, sample=10)


def test_stochastic_decomposition_stops_by_its_rule_and_solves_few_lps():
    problem, optimum = normal_newsvendor("stochastic-decomposition")
    result = estimate(
        problem, "stochastic-decomposition", observations=5000, tolerance=0.01, validation_size=40
    )
    assert 200 <= result.counters["observations"] < 1000 and not any(
        "not met" in each for each in result.warnings
    )
    assert result.counters["lps"] < 3 * result.counters["observations"]
    assert result.interval[0] <= optimum


def test_saa_takes_any_exact_method():
    problem, messages = generate("sslp", servers=3, clients=6, scenarios=40), []
    result = estimate(problem, "saa", method="d2", size=10, on_message=messages.append)
    assert "Sample 5 of 5 solved by d2." in messages
    assert result.sample["gap_limit"] >= 0
    for method, cause in (("l-shaped", "no integer columns"), ("saa", "unknown method")):
        with pytest.raises(InputError, match=cause):
            estimate(problem, "saa", method=method)


def test_auto_samples_only_where_nothing_deterministic_applies_and_says_so():
    few = solve(generate("complete-recourse", variables=5, outcomes=100), gap=0.05)
    many = solve(
        generate("complete-recourse", variables=12, outcomes=100), size=20, replications=3, validation_size=40
    )
    assert (few.algorithm, few.status) == ("discrete-approximation", Status.OPTIMAL)
    assert (many.algorithm, many.status) == ("saa", Status.ESTIMATE)
    assert "estimate from samples" in many.warnings[-1]
