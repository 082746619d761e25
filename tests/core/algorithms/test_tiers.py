"""Tiered penalties against sums over every outcome, and against numerical integration."""

import numpy as np
import pytest
from scipy import optimize, stats

from solverapp.core import (
    Normal,
    NotApplicableError,
    Stage,
    Status,
    Uniform,
    build_two_stage,
    generate,
    read,
    solve,
    write,
)
from tests.support.oracle import minimum


def newsvendor(demand, **changes):
    """Shortage costs 2 for 3 units, 5 for 4 more, then 9. Surplus earns 0.5 for 2 units, then costs 1."""
    recourse = {
        "cost": [5, 2, 9, -0.5, 1],
        "upper": [4, 3, np.inf, 2, np.inf],
        "technology": [[1]],
        "matrix": [[1, 1, 1, -1, -1]],
        "relation": "=",
        "rhs": demand,
    }
    return build_two_stage(Stage(cost=[1.5]), Stage(**recourse | changes))


def penalty(gap):
    return np.interp(gap, [-1002, -2, 0, 3, 7, 1007], [999, -1, 0, 6, 26, 9026])


@pytest.mark.parametrize(
    ("law", "frozen"), [(Normal(20, 5), stats.norm(20, 5)), (Uniform(5, 30), stats.uniform(5, 25))]
)
def test_a_continuous_law_agrees_with_integration(law, frozen):
    demands = frozen.ppf((np.arange(200_000) + 0.5) / 200_000)
    best = optimize.minimize_scalar(lambda x: 1.5 * x + penalty(demands - x).mean(), bounds=(0, 40))
    result = solve(newsvendor([law]), gap=1e-7)
    assert (result.algorithm, result.status) == ("simple-recourse", Status.OPTIMAL)
    assert result.objective == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_any_prices_and_bounds_agree_with_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    steps, costs = rng.choice([-2.0, -1, 0.5, 1, 3], 5), rng.integers(-3, 12, 5).astype(float)
    widths = np.where(rng.random(5) < 0.75, rng.integers(0, 6, 5), np.inf)
    demands, relation, tender = rng.integers(0, 12, 3), ("=", ">=", "<=")[seed % 3], rng.choice([0.1, 1, 20])
    limits = [(-np.inf if relation == "<=" else h, np.inf if relation == ">=" else h) for h in demands]
    value = minimum(
        np.append(tender, np.tile(costs / 3, 3)),
        np.column_stack([np.full(3, tender), np.kron(np.eye(3), steps)]),
        limits,
        np.zeros(16),
        np.append(10 / tender, np.tile(widths, 3)),
        np.zeros(16),
    )
    recourse = Stage(
        cost=costs,
        upper=widths,
        technology=[[tender]],
        matrix=[steps],
        relation=relation,
        rhs=demands[:, None],
    )
    result = solve(
        build_two_stage(Stage(cost=[tender], upper=10 / tender), recourse), "simple-recourse", gap=1e-8
    )
    assert result.status is {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}.get(value, Status.OPTIMAL)
    assert result.objective == (pytest.approx(value, abs=1e-6) if np.isfinite(value) else None)


def test_widths_as_rows_of_an_lp_file_and_as_smps(tmp_path):
    (tmp_path / "model.lp").write_text(
        "Minimize\n cost: 1.5 order + 2 a + 5 b + 9 c - 0.5 d + e\nSubject To\n"
        " demand: order + a + b + c - d - e = 10\n cap_a: a <= 3\n cap_b: -2 b >= -8\nBounds\n d <= 2\nEnd\n"
    )
    demands = np.array([4, 11, 19, 30])
    (tmp_path / "table.csv").write_text("demand\n" + "\n".join(map(str, demands)))
    problem = read(tmp_path / "model.lp", tmp_path / "table.csv", first_stage="order")
    write(problem, tmp_path / "smps")
    best = min(1.5 * order + penalty(demands - order).mean() for order in range(40))
    for each in (problem, read(tmp_path / "smps")):
        assert solve(each, "simple-recourse", gap=1e-8).objective == pytest.approx(best)


def test_the_generator_agrees_with_the_extensive_form():
    problem = generate("simple-recourse", variables=3, outcomes=4, columns=10, tiers=3)
    ours, whole = (solve(problem, name, gap=1e-8) for name in ("simple-recourse", "extensive-form"))
    assert ours.objective == pytest.approx(whole.objective)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"integer": [True, False, False, False, False]}, "bounded integer"),
        ({"integer": [False, False, True, False, False]}, "must be alone"),
        ({"upper": [4, 3, np.inf, 1e15, np.inf]}, "dwarfs its row's numbers"),
    ],
)
def test_other_tiers_are_refused(changes, reason):
    with pytest.raises(NotApplicableError, match=reason):
        solve(newsvendor([[3], [9]], **changes), "simple-recourse")
