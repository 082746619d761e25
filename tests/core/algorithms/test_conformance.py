"""The suite that every algorithm passes. A new one joins by being in the registry."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Status, generate
from tests.support.conformance import VARIANTS, check_claims, check_solves, hard_problems
from tests.support.oracle import brute_force, true_value
from tests.support.random_problems import random_case, random_recipe

_NOT_FOR_INTEGER_POINTS = ("l-shaped", "nested-l-shaped", "discrete-approximation", "simple-recourse")
_NOT_FOR_INTEGER_POINTS += ("row-pricing", "stage-by-stage")


@pytest.fixture(params=VARIANTS, ids=str)
def variant(request):
    return request.param


FEATURES = {
    "minimize": {"maximize": False, "complete": True},
    "maximize": {"maximize": True, "complete": True},
    "free variables": {"free": True},
    "incomplete recourse": {"complete": False},
    "duplicated scenarios": {"duplicated": True, "scenarios": 4},
    "zero probability": {"zero_probability": True, "scenarios": 4},
    "fractional data": {"whole_data": False},
    "badly scaled": {"scaling": 3},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_agrees_with_an_independent_extensive_form(variant, feature):
    cases = variant.cases(4, start=1000 * list(FEATURES).index(feature), **FEATURES[feature])
    assert len(cases) == 4
    for case in cases:
        check_solves(variant, case)


def test_trees_and_single_stages_are_solved_or_refused(variant):
    for seed, stages in enumerate([1, 1, 3, 3, 3, 4]):
        case = random_case(seed, random_recipe(seed, stages=stages))
        if variant.takes(case.problem):
            check_solves(variant, case)
        else:
            with pytest.raises(NotApplicableError, match=r"does not apply: .*These apply: extensive-form"):
                variant.solve(case.problem)


@pytest.mark.parametrize(
    "variant", [each for each in VARIANTS if each.algorithm not in _NOT_FOR_INTEGER_POINTS], ids=str
)
def test_agrees_with_brute_force(variant):
    cases = variant.cases(5, first="binary", recourse="binary", complete=False, size=2, stages=2)
    assert len(cases) == 5
    for case in cases:
        check_claims(case, check_solves(variant, case), brute_force(case), variant.gap)


@pytest.mark.parametrize(("value", "status"), [(np.inf, Status.INFEASIBLE), (-np.inf, Status.UNBOUNDED)])
def test_problems_without_an_optimum(variant, value, status):
    candidates = variant.cases(60, complete=False, free=True, maximize=False)
    chosen = (case for case in candidates if true_value(case) == value)
    results = [check_solves(variant, case) for _, case in zip(range(3), chosen, strict=False)]
    assert results
    for result in results:
        assert result.status is status or not variant.exact
        assert result.objective is None or not variant.exact


def test_empty_first_stage_bounds_are_named(variant):
    problem = variant.cases(1, free=False)[0].problem
    lower = problem.core.lower.copy()
    lower[0] = problem.core.upper[0] + 1
    result = variant.solve(replace(problem, core=replace(problem.core, lower=lower)))
    assert result.status is Status.INFEASIBLE
    assert result.explanation == "No value lies within the bounds of x0."


@pytest.fixture
def hard(variant):
    """A problem that takes the variant more than a moment."""
    for problem in hard_problems(variant):
        if variant.takes(problem):
            return problem
    raise AssertionError(f"{variant} takes none of the hard problems")


def test_time_limit(variant, hard):
    result = variant.solve(hard, time_limit=0.05, gap=0)
    assert result.status is Status.TIME_LIMIT
    assert (result.objective is None) == (not result.first_stage)


def test_cancel_before_the_start(variant, hard):
    cancel = threading.Event()
    cancel.set()
    assert variant.solve(hard, cancel=cancel).status is Status.CANCELLED


def test_cancel_keeps_the_best_plan(variant, hard):
    cancel, seen = threading.Event(), []

    def on_progress(point):
        if point.upper is not None:
            seen.append(point.upper)
            cancel.set()

    result = variant.solve(hard, cancel=cancel, on_progress=on_progress, gap=0, time_limit=60)
    assert result.status is Status.CANCELLED
    assert result.objective == min(seen)
    assert len(result.first_stage) == len(hard.columns_of(0))


def test_the_answer_does_not_depend_on_threads(variant):
    problem = generate("sslp", servers=4, clients=8, scenarios=24)
    if not variant.takes(problem):
        problem = variant.cases(1, complete=True, free=False, scenarios=40)[0].problem
    one, three = (variant.solve(problem, threads=threads) for threads in (1, 3))
    assert one.objective is not None
    assert (one.objective, one.bound, one.first_stage) == (three.objective, three.bound, three.first_stage)


def test_a_solve_that_was_cut_short_resumes_to_the_same_claims(variant):
    one, other = variant.cases(2, start=9000, complete=True, free=False, maximize=True)
    for case in (one, other):
        saved = []
        early = variant.solve(case.problem, gap=variant.gap, iteration_limit=2, on_checkpoint=saved.append)
        assert bool(saved) == (early.status is not Status.OPTIMAL)
        result = variant.solve(case.problem, gap=variant.gap, resume=saved[-1] if saved else None)
        check_claims(case, result, true_value(case), variant.gap)
        assert result.status is Status.OPTIMAL or not variant.exact
