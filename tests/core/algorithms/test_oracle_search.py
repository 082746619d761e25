"""The oracle search against a list of every point, and against the big-M form."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Normal, NotApplicableError, Stage, Status, build_two_stage, generate, solve
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.strategy.auto import choose


@pytest.mark.parametrize("seed", range(150))
def test_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    count, sign = int(rng.integers(2, 40)), rng.choice([1, -1])
    matrices = rng.integers(-2, 6, (3, 4)) + rng.integers(-2, 3, (count, 3, 4)) * (seed % 3 > 0)
    matrices = matrices * (1 if seed % 2 else 0.37)
    sides = np.array([1, -1, rng.choice([1, -1])])
    rhs = matrices.mean(axis=0) @ rng.integers(0, 3, 4) - sides * rng.integers(-1, 9, (count, 3))
    rhs, cost = rhs.round() * (1 if seed % 2 else 1.01), rng.integers(-9, 10, 4)
    weights = rng.integers(0, 4, count) + (np.arange(count) == 0)
    weights = weights / weights.sum()
    groups = [(0, 1, 2)] if seed % 4 else [(0, 1), (2,)]
    levels = rng.choice([0.3, 0.5, 0.75, 0.9, 1.0], len(groups))
    first = Stage(cost=cost, lower=-1, upper=3, integer=True, matrix=[[1, 1, 1, 1]], relation="<=", rhs=7)
    relations = [">=" if side > 0 else "<=" for side in sides]
    second = Stage(cost=[], technology=matrices, relation=relations, rhs=rhs)
    constraints = tuple(
        ChanceConstraint(f"c{rows}", tuple(row + 1 for row in rows), level)
        for rows, level in zip(groups, levels, strict=True)
    )
    problem = build_two_stage(first, second, probabilities=weights, maximize=sign < 0)

    def chances(points):
        holds = sides * (np.einsum("sij,pj->psi", matrices, points) - rhs) >= -1e-9
        return np.column_stack([holds[:, :, rows].all(axis=2) @ weights for rows in groups])

    points = np.array(list(itertools.product(range(-1, 4), repeat=4)))
    points = points[(points.sum(axis=1) <= 7) & (chances(points) >= levels - 1e-12).all(axis=1)]
    result = solve(replace(problem, chance_constraints=constraints), "oracle-search", gap=0)
    if not len(points):
        assert result.status is Status.INFEASIBLE
        return
    assert (result.status, result.objective) == (Status.OPTIMAL, sign * (sign * points @ cost).min())
    achieved = chances(np.array([list(result.first_stage.values())]))[0]
    assert [each["probability"] for each in result.chance_constraints] == pytest.approx(achieved)


@pytest.mark.parametrize("seed", range(6))
def test_a_schedule_agrees_with_the_big_m_form(seed):
    problem = generate("scheduling", seed, jobs=4, machines=2 + seed % 2, scenarios=30)
    ours, whole = (solve(problem, name, gap=1e-8) for name in ("oracle-search", "extensive-form"))
    assert (ours.status, ours.objective) == (whole.status, pytest.approx(whole.objective))


@pytest.mark.parametrize(("scenarios", "name"), [(100, "extensive-form"), (5000, "oracle-search")])
def test_auto_takes_it_for_very_many_scenarios(scenarios, name):
    assert choose(generate("scheduling", scenarios=scenarios), {})[0].name == name


def covering(**changes):
    first = Stage(**{"cost": [3, 2], "upper": 20, "integer": True} | changes)
    second = Stage(cost=[], technology=[[2, 1], [1, 2]], relation=">=", rhs=[Normal(10, 2), Normal(9, 3)])
    return replace(
        build_two_stage(first, second), chance_constraints=(ChanceConstraint("both", (0, 1), 0.9),)
    )


def test_a_sample_gives_an_estimate_that_is_checked_on_fresh_scenarios():
    ours, whole = (solve(covering(), name, sample=200) for name in ("oracle-search", "extensive-form"))
    assert (ours.status, ours.objective) == (Status.ESTIMATE, whole.objective)
    assert ours.chance_constraints[0]["method"] == "fresh-sample"


def test_a_resumed_plan_reports_its_probability():
    problem, saved = generate("scheduling", jobs=5, scenarios=60), []
    early = solve(problem, "oracle-search", iteration_limit=10**6)
    solve(
        problem, "oracle-search", iteration_limit=early.counters["iterations"] - 5, on_checkpoint=saved.append
    )
    again = solve(problem, "oracle-search", resume=saved[-1])
    assert (again.objective, again.chance_constraints) == (early.objective, early.chance_constraints)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (covering(integer=False), "first-stage integers"),
        (covering(upper=np.inf), "finite bounds"),
        (replace(covering(), violation_limits=(ViolationLimit("mean", 0, 1.0),)), "chance constraints only"),
        (replace(covering(), chance_constraints=(), expected_rows=(0,)), "chance constraints only"),
        (
            replace(generate("scap", stages=3), chance_constraints=(ChanceConstraint("c", (0,), 0.5, True),)),
            "one stage or two",
        ),
    ],
)
def test_refusals(problem, reason):
    with pytest.raises(NotApplicableError, match=reason):
        solve(problem, "oracle-search", sample=9)
