"""No added row may remove a solution: checked on every integer point, with the least overflow it needs."""

import numpy as np
import pytest

from solverapp.core import Stage, Status, build_two_stage, generate, solve
from solverapp.core.transforms.strengthening import strengthened, valid_rows
from solverapp.core.transforms.strengthening.covers import heaviest_first_cover, lifted, lightest_first_cover
from solverapp.core.transforms.variants import relaxed
from tests.support.conformance import Variant, check_solves
from tests.support.disjunctive_examples import corners

ITEMS = 7


def server(seed):
    """`demands @ y - relief * overflow <= base + capacity * x`, with each client present or not."""
    rng = np.random.default_rng(seed)
    demands = rng.integers(0, 12, ITEMS) * rng.choice([1, 0.03, 0.1, 250])
    capacity, relief = demands.sum() * rng.choice([0.3, 0.5, 1.2]), rng.choice([0, 0.2, 1, 7])
    base = rng.choice([0, 0, demands[0], -demands[1]]) + demands[2] * rng.integers(0, 2, 3) * (seed % 3 == 0)
    present, sign = rng.integers(0, 2, (3, ITEMS)), rng.choice([1, -1])
    present[0] |= seed % 2
    problem = build_two_stage(
        Stage(cost=[1], upper=1, integer=True),
        Stage(
            cost=np.append(-demands, 100),
            matrix=np.vstack([sign * np.append(demands, -relief), np.eye(ITEMS, ITEMS + 1)]),
            technology=np.append(-sign * capacity, np.zeros(ITEMS))[:, None],
            relation=["<=" if sign > 0 else ">="] + ["<="] * ITEMS,
            rhs=np.column_stack([sign * base, present]),
            upper=np.append(np.ones(ITEMS), np.inf),
            integer=np.arange(ITEMS + 1) < ITEMS,
        ),
    )
    return problem, demands, capacity, relief, base, present


def test_every_integer_point_survives():
    added = by_scenario = 0
    for seed in range(120):
        problem, demands, capacity, relief, base, present = server(seed)
        stronger = strengthened(problem)
        added += stronger.core.row_count - problem.core.row_count
        by_scenario += len(stronger.entries) > len(problem.entries)
        for scenario, values in enumerate(stronger.distribution.values):
            points = corners(ITEMS + 1)
            points = points[(points[:, 1:] <= present[scenario]).all(axis=1)]
            excess = (points[:, 1:] @ demands - base[scenario] - capacity * points[:, 0]).clip(min=0)
            points = np.column_stack([points, excess / (relief or 1)])[(excess < 1e-9) | (relief > 0)]
            model = stronger.model_at(values)
            activity, (lower, upper) = points @ model.matrix.T, model.row_bounds()
            assert ((activity >= lower - 1e-8) & (activity <= upper + 1e-8)).all(), seed
    assert added > 500
    assert by_scenario > 20


@pytest.mark.parametrize("procedure", [heaviest_first_cover, lightest_first_cover])
def test_covers_are_minimal_and_lifting_is_maximal(procedure):
    rng, points = np.random.default_rng(0), corners(8)
    for weights in rng.integers(1, 20, (40, 8)).astype(float):
        room = rng.integers(20, weights.sum())
        cover = procedure(weights, room)
        assert weights[cover].sum() > room >= weights[cover].sum() - weights[cover].min()
        profits, fitting = lifted(weights, cover, room), points[points @ weights <= room]
        for item in range(8):
            assert (fitting[fitting[:, item] == 1] @ profits).max() == len(cover) - 1
    assert not len(procedure(weights, weights.sum()))


def test_the_two_procedures_start_from_opposite_ends():
    weights = np.array([1.0, 2, 3, 4, 9, 10])
    assert sorted(heaviest_first_cover(weights, 12)) == [4, 5]
    assert sorted(lightest_first_cover(weights, 12)) == [3, 4]


def test_a_client_without_demand_is_not_linked():
    problem = generate("sslp", servers=3, clients=12, scenarios=4, seed=1)
    capacity = problem.core.matrix[[i for i, name in enumerate(problem.core.row_names) if "capacity" in name]]
    idle = np.flatnonzero(problem.core.integer & (abs(capacity).sum(axis=0) == 0))
    assert len(idle)
    assert not any(np.isin(row.columns, idle).any() for row in valid_rows(problem))


def test_the_relaxation_rises_and_the_result_keeps_its_columns():
    problem = generate("sslp", servers=4, clients=12, scenarios=6)
    weak, strong = (solve(relaxed(each), "extensive-form") for each in (problem, strengthened(problem)))
    plain = solve(problem, "extensive-form", gap=0)
    assert weak.objective + 1 < strong.objective <= plain.objective + 1e-6
    for algorithm in ("auto", "extensive-form", "d2", "d2-bac", "lift-and-project"):
        result = solve(problem, algorithm, strengthen=True, gap=1e-8)
        assert result.objective == pytest.approx(plain.objective)
        assert result.first_stage.keys() == plain.first_stage.keys()
        assert result.counters["strengthening_rows"] > 0


def test_a_method_that_needs_a_fixed_technology_matrix_gets_the_other_rows():
    problem = build_two_stage(
        Stage(cost=[4], upper=1, integer=True),
        Stage(
            cost=[-3, -4, -5],
            matrix=[[3, 4, 5], [0, 1, 1]],
            technology=[[-8], [0]],
            relation="<=",
            rhs=[[0, 0], [0, 2]],
            upper=1,
            integer=True,
        ),
    )
    some, every = (solve(problem, algorithm, strengthen=True) for algorithm in ("dbb", "d2"))
    assert some.status is every.status is Status.OPTIMAL
    assert some.objective == every.objective == pytest.approx(-1.5)
    assert 0 < some.counters["strengthening_rows"] < every.counters["strengthening_rows"]


@pytest.mark.parametrize("stages", [2, 3])
def test_random_problems_keep_their_optimum(stages):
    variant = Variant("extensive-form", {"strengthen": True})
    features = {"first": "binary", "recourse": "binary", "stages": stages, "scaling": 0}
    cases = Variant("extensive-form").cases(10, **features)
    assert sum(check_solves(variant, case).counters["strengthening_rows"] for case in cases) > 5
