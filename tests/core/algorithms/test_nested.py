"""The nested L-shaped method: sharing, partitions, and trees too large to list."""

from dataclasses import replace

import pytest

from solverapp.core import NotApplicableError, Status, solve
from tests.support.conformance import Variant, check_solves
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.setup_problems import as_case
from tests.support.small_problems import inventory

NAME = "nested-l-shaped"


@pytest.mark.parametrize("partition", [None, "1", "1,2", "1,3", "1,2,4"])
@pytest.mark.parametrize(("shortage", "lead_time"), [(True, 1), (False, 1), (True, 2)])
def test_any_partition_gives_the_optimum(partition, shortage, lead_time):
    case = as_case(inventory(4, 3, shortage=shortage, lead_time=lead_time))
    result = check_solves(Variant(NAME, {"partition": partition}), case)
    assert shortage or partition == "1" or result.counters["feasibility_cuts"] > 0


def test_independence_is_also_found_in_a_listed_tree():
    problem = inventory(5, 3)
    listed = as_case(replace(problem, distribution=problem.distribution.listed(5)))
    shared, apart = (check_solves(Variant(NAME, {"share_cuts": share}), listed) for share in (True, False))
    assert shared.counters["optimality_cuts"] < apart.counters["optimality_cuts"] / 2


def test_sampled_passes_give_a_true_bound_and_an_interval_that_covers():
    problem = inventory(5, 4)
    value, covered = true_value(as_case(problem)), 0
    for seed in range(8):
        result = solve(problem, NAME, most_nodes=1, paths=2, validation_size=400, seed=seed)
        assert result.status is Status.ESTIMATE
        assert 0.98 * value <= result.bound <= value + 1e-7
        covered += result.interval[0] - 1e-7 <= value <= result.interval[1]
    assert covered >= 7


def test_a_tree_of_a_trillion_scenarios():
    result = solve(inventory(13, 10), gap=1e-3, paths=16, validation_size=1000)
    assert (result.algorithm, result.status) == (NAME, Status.ESTIMATE)
    assert result.bound == pytest.approx(result.objective, rel=0.03)
    assert result.interval[0] == result.bound


@pytest.mark.parametrize(("seed", "scenarios", "scaling"), [(401, 4, 0), (564, 7, 2)])
def test_a_node_that_is_unbounded_below_one_that_is_too(seed, scenarios, scaling):
    features = {"first": "continuous", "recourse": "continuous", "scenarios": scenarios, "scaling": scaling}
    check_solves(Variant(NAME), random_case(seed, random_recipe(seed, stages=5, **features)))


def test_large_subproblems_go_to_sparse_factors(monkeypatch):
    monkeypatch.setattr("solverapp.core.algorithms.nested.subproblems.KERNEL_LP_ROWS", 3)
    result = check_solves(Variant(NAME), as_case(inventory(4, 3, shortage=False)))
    assert result.counters["lps"] > result.counters.get("bunched_lps", 0) + result.counters.get(
        "lps_by_highs", 0
    )


def test_cuts_come_back_from_a_checkpoint():
    problem, saved = inventory(5, 3), []
    solve(problem, NAME, iteration_limit=3, on_checkpoint=saved.append)
    result = solve(problem, NAME, resume=saved[-1])
    assert result.counters["resumed_cuts"] > 0
    assert result.objective == pytest.approx(true_value(as_case(problem)), rel=1e-4)


@pytest.mark.parametrize("partition", ["0,2", "1,9", "two"])
def test_a_bad_partition_is_named(partition):
    with pytest.raises(NotApplicableError, match="partition must list stages from 1 to 3"):
        solve(inventory(3, 2), NAME, partition=partition)
