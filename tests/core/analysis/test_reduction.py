import threading
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from solverapp.core import Cancelled, InputError, NotApplicableError, Stage, build_two_stage, reduce_scenarios
from solverapp.core.analysis.reduction import evaluate_reduced
from tests.support.oracle import true_value
from tests.support.random_problems import Recipe, random_case
from tests.support.small_problems import newsvendor
from tests.support.valued_cases import uniform_newsvendor


def with_points(points, probabilities=None):
    width = points.shape[1]
    recourse = Stage(
        cost=np.ones(width), technology=np.ones((width, 1)), matrix=np.eye(width), relation=">=", rhs=points
    )
    return build_two_stage(Stage(cost=[1]), recourse, probabilities=probabilities)


@pytest.mark.parametrize("seed", range(4))
def test_chooses_as_forward_selection_written_out(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(150, 3)) * [1, 1000, 0.01], rng.dirichlet(np.ones(150))
    scaled = points / np.sqrt(np.diag(np.cov(points.T, aweights=weights, bias=True)))
    distances, kept = np.linalg.norm(scaled[:, None] - scaled, axis=2), []
    for _ in range(12):
        kept.append(min(range(150), key=lambda new: weights @ distances[:, [*kept, new]].min(axis=1)))
    shares = np.bincount(distances[:, kept].argmin(axis=1), weights)
    reduction = reduce_scenarios(with_points(points, weights), 12)
    assert reduction.scenarios == pytest.approx({f"S{at + 1}": p for at, p in zip(kept, shares, strict=True)})
    assert reduction.distance == pytest.approx(weights @ distances[:, kept].min(axis=1))
    assert reduction.problem.distribution.values.tolist() == points[sorted(kept)].tolist()


def test_the_distance_is_wassersteins():
    demands = np.random.default_rng(1).gamma(2, size=60)
    reduction = reduce_scenarios(newsvendor(list(demands)), 5)
    few = reduction.problem.distribution
    distance = stats.wasserstein_distance(demands, few.values[:, 0], v_weights=few.probabilities)
    assert reduction.distance == pytest.approx(distance / demands.std())


def test_equal_scenarios_merge_and_missing_limits_stay():
    reduction = reduce_scenarios(newsvendor([1.0, np.inf, 1.0, 4.0, np.inf]), 4)
    assert (reduction.scenarios, reduction.distance) == (pytest.approx({"S1": 0.4, "S2": 0.4, "S4": 0.2}), 0)


def test_ten_thousand_scenarios_need_no_matrix_of_distances():
    problem = with_points(np.random.default_rng(0).random((10_000, 2)))
    tracemalloc.start()
    reduction = reduce_scenarios(problem, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6 and len(reduction.scenarios) == 2


def test_the_reduced_plan_is_priced_on_the_full_problem():
    case = random_case(2, Recipe(first="integer", scenarios=8, maximize=True))
    small, found = evaluate_reduced(case.problem, reduce_scenarios(case.problem, 1).problem, gap=0)
    expected = (true_value(case, list(small.first_stage.values())), true_value(case))
    assert (found.value, found.optimum) == pytest.approx(expected, abs=1e-5)


def test_refusals_give_the_reason():
    with pytest.raises(NotApplicableError, match="two stages or more"):
        reduce_scenarios(random_case(0, Recipe(stages=1)).problem, 2)
    with pytest.raises(NotApplicableError, match="continuous; reduce a sample"):
        reduce_scenarios(uniform_newsvendor(), 2)
    for keep, message in ((0, "keep must be at least 1"), (1.5, "whole"), (3, "less than the 3 scenarios")):
        with pytest.raises(InputError, match=message):
            reduce_scenarios(newsvendor([1.0, 2.0, 3.0]), keep)
    (cancel := threading.Event()).set()
    with pytest.raises(Cancelled):
        reduce_scenarios(newsvendor([1.0, 2.0, 3.0]), 2, cancel=cancel)
