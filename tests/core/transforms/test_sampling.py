from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from solverapp.core.errors import InputError
from solverapp.core.families.draft import Draft
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.sampling import sample

METHODS = ("monte-carlo", "latin-hypercube", "sobol")


def demands(distribution, stages):
    """A problem with one random right-hand side in each of the given stages."""
    draft = Draft()
    draft.columns("x", stage=0)
    for number, stage in enumerate(stages):
        row = draft.rows(f"demand{number}", stage=stage, kind="G")
        draft.put(row, draft.columns(f"y{number}", stage=stage, cost=1))
        draft.random(rows=row)
    return draft.problem("demands", distribution)


def independent(*blocks):
    return demands(IndependentBlocks.direct(blocks), [block.stage for block in blocks])


def uniform(stage):
    return ContinuousBlock(f"u{stage}", stage, Law.UNIFORM, (0.0, 1.0))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("law", "parameters", "peer"),
    [
        (Law.UNIFORM, (2, 5), stats.uniform(2, 3)),
        (Law.NORMAL, (10, 4), stats.norm(10, 2)),
        (Law.LOGNORMAL, (1, 0.25), stats.lognorm(0.5, scale=np.e)),
        (Law.GAMMA, (2, 3), stats.gamma(3, scale=2)),
        (Law.BETA, (2, 5), stats.beta(2, 5)),
    ],
)
def test_a_sample_follows_its_law(method, law, parameters, peer):
    drawn = sample(independent(ContinuousBlock("d", 1, law, parameters)), 2000, method).distribution
    assert stats.kstest(drawn.values[:, 0], peer.cdf).pvalue > 0.01
    assert np.array_equal(drawn.probabilities, np.full(2000, 1 / 2000))


@pytest.mark.parametrize("method", METHODS[1:])
def test_stratified_methods_put_one_child_of_each_node_in_each_stratum(method):
    drawn = sample(independent(uniform(1), uniform(2), uniform(2)), 64, method).distribution
    assert drawn.node_counts(3) == [1, 8, 64]
    assert sorted((drawn.values[::8, 0] * 8).astype(int)) == list(range(8))
    strata = np.sort((drawn.values[:, 1:] * 8).astype(int).reshape(8, 8, 2), axis=1)
    assert (strata == np.arange(8)[:, None]).all()
    assert len(np.unique(drawn.values[:, 1])) == 64


@pytest.mark.parametrize("method", METHODS)
def test_a_hundred_independent_entries_are_sampled_without_listing(method):
    blocks = [DiscreteBlock(f"d{n}", 1, np.arange(10.0)[:, None], np.arange(10) / 45) for n in range(100)]
    drawn = sample(independent(*blocks), 500, method, seed=3)
    assert drawn.distribution.values.mean() == pytest.approx(285 / 45, abs=0.05)
    assert drawn.distribution.values.min() == 1
    assert "sample of 500 scenarios" in drawn.warnings[-1]
    assert "1e100" in drawn.warnings[-1]


def test_the_affine_map_gives_correlation():
    normals = tuple(ContinuousBlock(name, 1, Law.NORMAL, (0, 1)) for name in "ab")
    loading = sparse.csr_array([[2.0, 0], [1, 1]])
    problem = demands(IndependentBlocks(normals, np.array([5.0, 7]), loading), [1, 1])
    values = sample(problem, 4096, "sobol").distribution.values
    assert values.mean(axis=0) == pytest.approx([5, 7], abs=0.01)
    assert np.cov(values.T) == pytest.approx(np.array([[4, 2], [2, 2]]), abs=0.03)


@pytest.mark.parametrize("size", [8, 9, 13, 20, 27, 100, 1001])
def test_every_node_branches(size):
    drawn = sample(independent(uniform(1), uniform(2), uniform(3)), size)
    nodes = drawn.distribution.nodes
    assert drawn.scenarios == size
    assert len(drawn.warnings) == 1
    for stage in range(3):
        for node in np.unique(nodes[:, stage]):
            assert len(np.unique(drawn.distribution.values[nodes[:, stage] == node, stage])) >= 2


def test_a_sample_too_small_to_branch_says_so():
    assert "at least 8" in sample(independent(uniform(1), uniform(2), uniform(3)), 5).warnings[-1]


def test_a_stage_that_reveals_nothing_does_not_branch():
    fixed = DiscreteBlock("fixed", 1, np.array([[4.0]]), np.ones(1))
    assert sample(independent(fixed, uniform(2), uniform(3)), 25).distribution.node_counts(4) == [1, 1, 5, 25]


@pytest.mark.parametrize("method", METHODS)
def test_a_tree_is_sampled_by_its_conditional_probabilities(method):
    values = np.array([[1.0, 10], [2, 20], [1, 11], [2, 21], [2, 99]])
    probabilities = np.array([0.1, 0.45, 0.3, 0.15, 0])
    nodes = np.array([[0, 0, 0], [0, 1, 1], [0, 0, 2], [0, 1, 3], [0, 1, 4]])
    drawn = sample(demands(ScenarioTree(values, probabilities, nodes), [1, 2]), 90_000, method).distribution
    shares = [(drawn.values == row).all(axis=1).mean() for row in values]
    assert shares == pytest.approx(probabilities, abs=0.06 if method == "monte-carlo" else 0.005)
    assert shares[-1] == 0
    assert sum(shares) == pytest.approx(1)


def test_a_problem_of_one_stage_is_sampled():
    draft = Draft()
    draft.random(columns=draft.columns("x", stage=0))
    draft.rows("empty", stage=0, kind="L")
    problem = draft.problem("single", IndependentBlocks.direct((uniform(0),)))
    again = sample(sample(problem, 10), 30)
    assert again.distribution.nodes.shape == (30, 1)
    assert 1 < len(np.unique(again.distribution.values)) <= 10


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_the_sample(method):
    problem = replace(independent(uniform(1)), warnings=("earlier",))
    first, same, other = (sample(problem, 20, method, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.distribution.values, same.distribution.values)
    assert not np.array_equal(first.distribution.values, other.distribution.values)
    assert first.warnings[0] == "earlier"


def test_bad_requests_are_refused(monkeypatch):
    problem = independent(uniform(1))
    with pytest.raises(InputError, match="at least 1"):
        sample(problem, 0)
    with pytest.raises(InputError, match="latin-hypercube"):
        sample(problem, 5, "halton")
    monkeypatch.setenv("SMIPWEB_MEMORY_MB", "100")
    with pytest.raises(InputError, match="memory"):
        sample(problem, 10**8)
