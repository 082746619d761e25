import numpy as np
import pytest
from scipy import stats

from solverapp.core import (
    Discrete,
    InputError,
    LogNormal,
    Normal,
    NotApplicableError,
    Poisson,
    Stage,
    Triangular,
    Uniform,
    build_tree,
    build_two_stage,
    read,
    sample,
    solve,
    write,
)
from solverapp.core.model.marginals import ContinuousLaw

ORDER = Stage(cost=[1.0], upper=1000)


def shortage(demand, **more):
    return Stage(
        **{"cost": [4.0], "matrix": [[1]], "technology": [[1]], "relation": ">=", "rhs": demand} | more
    )


def shortages(demands, correlation):
    count = len(demands)
    second = Stage(
        cost=[4] * count, matrix=np.eye(count), technology=np.ones((count, 1)), relation=">=", rhs=demands
    )
    return build_two_stage(ORDER, second, correlation=correlation)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Normal(100, 20), stats.norm(100, 20)),
        (LogNormal.of_logarithm(3, 0.5), stats.lognorm(0.5, scale=np.exp(3))),
        (Uniform(10, 50), stats.uniform(10, 40)),
        (Triangular(10, 20, 60), stats.triang(0.2, 10, 50)),
        (Triangular(10, 60, 60), stats.triang(1, 10, 50)),
        (Poisson(30), stats.poisson(30)),
        (Discrete([5, 9, 20], [0.5, 0.3, 0.2]), stats.rv_discrete(values=([5, 9, 20], [0.5, 0.3, 0.2]))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_news_vendor_orders_the_critical_quantile(law, reference, tmp_path):
    write(build_two_stage(ORDER, shortage(law)), tmp_path / "vendor.smipz")
    result = solve(read(tmp_path / "vendor.smipz"), algorithm="simple-recourse", gap=1e-8, threads=1)
    order = reference.ppf(0.75)
    assert result.objective == pytest.approx(
        order + 4 * reference.expect(lambda d: np.maximum(d - order, 0)), 1e-6
    )


@pytest.mark.parametrize("scale", [2.0, -2.0])
@pytest.mark.parametrize("law", [Triangular(1, 2, 5), Triangular(1, 1, 5), Triangular(1, 5, 5)], ids=str)
def test_the_tails_of_a_triangular_law(law, scale):
    block, shift = law.variable("v", 1)
    values = scale * stats.triang((law.mode - 1) / 4, 1, 4).ppf((np.arange(20_000) + 0.5) / 20_000)
    for at in scale * np.array([0, 1, 1.5, 2, 4, 5, 6]):
        expected = ((values > at).mean(), np.maximum(values - at, 0).mean())
        assert ContinuousLaw(block, scale * shift, scale).tail(at) == pytest.approx(expected, abs=1e-3)


def test_bounds_on_a_triangular_law_hold_its_optimum():
    problem = build_two_stage(ORDER, shortage(Triangular(10, 20, 60)))
    bounded = solve(problem, algorithm="discrete-approximation", threads=1)
    exact = solve(problem, algorithm="simple-recourse", gap=1e-8, threads=1).objective
    assert bounded.bound - 1e-6 <= exact <= bounded.objective + 1e-6 <= 1.001 * exact


def test_smps_has_no_triangular_law(tmp_path):
    with pytest.raises(NotApplicableError, match="no triangular law"):
        write(build_two_stage(ORDER, shortage(Triangular(1, 2, 3))), tmp_path / "smps")


def test_laws_stand_wherever_numbers_do():
    second = shortage(
        [Poisson(3)], cost=[Uniform(3, 5)], technology=[[Discrete([1, 2])]], upper=Normal(90, 1)
    )
    problem = build_two_stage(ORDER, second)
    means = dict(zip(problem.entry_names, problem.distribution.mean().round(9), strict=True))
    rhs, cost, upper, coefficient = means
    assert (rhs[:3], cost[:4], upper[:5], coefficient[:4]) == ("rhs", "cost", "upper", "coef")
    assert list(means.values()) == [3, 4, 90, 1.5]


def test_correlated_normal_laws_across_stages_reveal_nothing_early():
    stages = [ORDER, shortage(Normal(10, 2)), shortage(Normal(20, 3))]
    law = build_tree(stages, correlation=[[1, 0.5], [0.5, 1]]).distribution
    loading = law.loading.toarray()
    assert loading @ loading.T == pytest.approx(np.array([[4, 3], [3, 9]]))
    assert ([block.stage for block in law.blocks], loading[0, 1]) == ([1, 2], 0)


def test_other_correlated_laws_keep_their_margins_and_their_ranks():
    problem = shortages(
        [LogNormal(10, 3), Triangular(0, 1, 5), Normal(5, 1)], [[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]]
    )
    values = sample(problem, 8192, "sobol").distribution.values
    assert values.mean(axis=0) == pytest.approx([10, 2, 5], rel=2e-3)
    assert stats.spearmanr(values[:, 0], values[:, 1])[0] == pytest.approx(
        6 / np.pi * np.arcsin(0.35), abs=0.02
    )
    assert "fixed sample of 1,000" in problem.warnings[0]


def test_a_perfect_correlation_and_an_impossible_one():
    problem = shortages([Normal(0, 1), Normal(0, 2)], None)
    twins = shortages([Normal(0, 1), Normal(0, 2)], {problem.entry_names: 1})
    values = sample(twins, 20).distribution.values
    assert values[:, 1] == pytest.approx(2 * values[:, 0], abs=1e-4)
    with pytest.raises(InputError, match="contradict each other"):
        shortages([Normal(0, 1)] * 3, [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: build_two_stage(Stage(cost=[Normal(1, 1)]), shortage(3)), "first stage"),
        (lambda: build_two_stage(ORDER, shortage(Poisson(1)), probabilities=[0.5, 0.5]), "not both"),
        (lambda: build_two_stage(ORDER, shortage(3), correlation=[[1]]), "goes with laws"),
        (lambda: shortages([Normal(0, 1)], np.eye(2)), "there are 1 laws"),
        (lambda: Normal("5", 1), "finite numbers"),
        (lambda: LogNormal.of_logarithm(129, 25), "call them mean and sd"),
    ],
)
def test_bad_laws(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("arguments", [([1, [2, 3]],), ([1, 2], [0.5, [0.25, 0.25]])])
def test_a_ragged_discrete_law_is_refused(arguments):
    with pytest.raises(InputError, match="needs finite numbers"):
        Discrete(*arguments)
