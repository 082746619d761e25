"""Trees made from trees, from fans of paths, and from independent stages."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from solverapp.core import InputError, Stage, build_tree, read, reduce_scenarios, solve, write
from solverapp.core.model.blocks import IndependentBlocks
from tests.support.random_problems import random_case, random_recipe
from tests.support.reservoirs import reservoirs
from tests.support.stocking import stocking


def fan(paths):
    """Each stage covers its own demand."""
    stages = [
        Stage(cost=[1], matrix=[[1]], relation=">=", rhs=demands[:, None], row_names=[f"need{stage}"])
        for stage, demands in enumerate(paths.T)
    ]
    return build_tree([Stage(cost=[1]), *stages], branches=[len(paths)] + [1] * (paths.shape[1] - 1))


def test_a_fan_gets_back_the_tree_that_its_paths_were_drawn_from():
    rng = np.random.default_rng(0)
    first, second = rng.integers(3, size=300), rng.integers(2, size=300)
    clean = np.column_stack([10.0 * first, 10.0 * first + 30 * second])
    reduction = reduce_scenarios(fan(clean + rng.normal(0, 0.1, clean.shape)), branches=[3, 2])
    tree = reduction.problem.distribution
    leaves, counts = np.unique(clean, axis=0, return_counts=True)
    found = dict(zip(map(tuple, np.round(tree.values) + 0.0), tree.probabilities, strict=True))
    assert found == pytest.approx(dict(zip(map(tuple, leaves), counts / 300, strict=True)))
    assert reduction.nodes == [1, 3, 6] and reduction.relative_distance < 0.05
    assert not any("see the future" in warning for warning in reduction.problem.warnings)


def test_the_distance_is_that_from_each_path_to_its_nearest_nodes():
    paths = np.cumsum(np.random.default_rng(1).normal(size=(200, 3)), axis=1)
    reduction = reduce_scenarios(fan(paths), 20)
    tree, total, masses = reduction.problem.distribution, 0.0, np.zeros(reduction.nodes[-1])
    for path in paths:
        left = np.arange(tree.count)
        for stage, value in enumerate(path):
            distances = np.abs(tree.values[left, stage] - value)
            total += distances.min() / paths[:, stage].std() / len(paths)
            left = left[distances == distances.min()]
        masses[left] += 1 / len(paths)
    assert tree.count == 20 and reduction.distance == pytest.approx(total)
    assert tree.probabilities == pytest.approx(masses)


def test_a_node_learns_nothing_from_later_values():
    paths = np.random.default_rng(2).normal(size=(60, 2))
    early = [
        np.unique(
            reduce_scenarios(fan(paths * [1, scale] + [0, shift]), branches=4).problem.distribution.values[
                :, 0
            ]
        )
        for scale, shift in ((1, 0), (-5, 3))
    ]
    assert early[0].tolist() == early[1].tolist()


@pytest.mark.parametrize("seed", range(8))
def test_any_tree_keeps_its_rules_and_its_size(seed):
    recipe = random_recipe(seed, stages=3 + seed % 2, scenarios=12, independent=False)
    problem = random_case(seed, recipe).problem
    # Making the problem checks that no row's data are told too late.
    reduction = reduce_scenarios(problem, keep := 2 + seed)
    assert 1 <= len(reduction.scenarios) <= keep
    assert sum(reduction.scenarios.values()) == pytest.approx(1)
    for few, many in zip(reduction.problem.distribution.values.T, problem.distribution.values.T, strict=True):
        assert np.isin(few, many).all()


def test_a_tree_that_fits_stays_as_it_is():
    reduction = reduce_scenarios(problem := stocking(), 4)
    assert (reduction.distance, list(reduction.scenarios)) == (0, list(problem.distribution.names))
    assert solve(reduction.problem).objective == pytest.approx(solve(problem).objective)


def test_independent_stages_stay_independent_at_any_size(tmp_path):
    problem = reservoirs(stages=14, outcomes=9, count=1)
    reduction = reduce_scenarios(problem, branches="4, 3")
    few = reduction.problem.distribution
    assert isinstance(few, IndependentBlocks) and (few.count, reduction.scenarios) == (4 * 3**12, {})
    distance = sum(
        stats.wasserstein_distance(old.values[:, 0], new.values[:, 0], old.probabilities, new.probabilities)
        / old.values[:, 0].std()
        for old, new in zip(problem.distribution.blocks, few.blocks, strict=True)
    )
    assert reduction.distance == pytest.approx(distance)
    write(reduction.problem, tmp_path / "few", format="smps")
    assert read(tmp_path / "few").scenarios == few.count


def test_too_few_scenarios_to_branch_give_a_warning():
    problem = replace(fan(np.random.default_rng(3).normal(size=(30, 4))), warnings=())
    assert any("see the future" in warning for warning in reduce_scenarios(problem, 5).problem.warnings)


def test_refusals_give_the_reason():
    for keep, branches, message in (
        (None, None, "give either keep"),
        (2, 2, "give either keep"),
        (5, None, "at most the 4 scenarios"),
        (None, [2, 2, 2], "of which there are 2; got 3"),
        (None, "2,none", "branches must be a whole number"),
        (None, 0, "branches must be at least 1"),
    ):
        with pytest.raises(InputError, match=message):
            reduce_scenarios(stocking(), keep, branches=branches)
