import numpy as np
import pytest

from solverapp.core import InputError, Stage, Status, build_two_stage, generate, solve
from solverapp.core.search import checkpointing
from solverapp.core.search.checkpoint import Checkpoint, fingerprint
from tests.support.oracle import brute_force
from tests.support.setup_problems import as_case


@pytest.fixture(scope="module")
def problem():
    return generate("sslp", servers=8, clients=20, scenarios=30)


@pytest.fixture(scope="module")
def whole(problem):
    return solve(problem)


def cut_short(problem, whole):
    saved = []
    result = solve(problem, iteration_limit=whole.counters["iterations"] - 2, on_checkpoint=saved.append)
    assert result.status is Status.ITERATION_LIMIT
    return result, saved[-1]


def test_a_resumed_solve_starts_with_the_plan_bound_and_cuts(problem, whole):
    early, checkpoint = cut_short(problem, whole)
    idle = solve(problem, resume=checkpoint, time_limit=0)
    assert (idle.objective, idle.bound, idle.first_stage) == (early.objective, early.bound, early.first_stage)
    assert idle.trace[: len(early.trace)] == early.trace
    result = solve(problem, resume=checkpoint)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(whole.objective))
    assert result.counters["resumed_cuts"] > 30
    assert result.counters["lps"] < whole.counters["lps"]


def test_another_algorithm_takes_over_the_plan_and_bound(problem, whole):
    early, checkpoint = cut_short(problem, whole)
    result = solve(problem, "extensive-form", resume=checkpoint, time_limit=0.2)
    assert result.bound >= early.bound and result.objective <= early.objective


def test_checkpoints_come_while_solving_and_every_one_is_valid(problem, whole, monkeypatch):
    monkeypatch.setattr(checkpointing, "SECONDS_BETWEEN_CHECKPOINTS", 0.0)
    monkeypatch.setattr(checkpointing, "_TIME_SHARE", 1e9)
    saved = []
    solve(problem, on_checkpoint=saved.append)
    assert len(saved) > 10
    for data in saved[:: len(saved) // 3]:
        checkpoint = Checkpoint.from_bytes(data)
        assert checkpoint.bound - 1e-9 <= whole.objective <= checkpoint.objective + 1e-9
        assert solve(problem, resume=data).objective == pytest.approx(whole.objective)


def test_a_foreign_or_damaged_checkpoint_is_refused(problem, whole):
    checkpoint = cut_short(problem, whole)[1]
    with pytest.raises(InputError, match="another problem"):
        solve(generate("sslp", 1, servers=8, clients=20, scenarios=30), resume=checkpoint)
    for damaged in (b"", checkpoint[:-40], checkpoint[:200] + b"junk" + checkpoint[204:]):
        with pytest.raises(InputError, match="cannot be read"):
            solve(problem, resume=damaged)


@pytest.mark.parametrize("algorithm", ["extensive-form", "tree-branch-and-bound"])
def test_the_bound_under_a_poor_resumed_plan_is_not_taken_for_the_problems(algorithm):
    rng = np.random.default_rng(0)
    weights = rng.integers(10, 99, (4, 15))
    room, binary = weights.sum(axis=1), {"upper": 1, "integer": True}
    gains = weights.sum(axis=0) + rng.integers(0, 30, 15)
    packing = Stage(
        cost=-gains, technology=-room[:, None] / 4, matrix=weights, relation="<=", rhs=room / 3, **binary
    )
    problem = build_two_stage(Stage(cost=[0], **binary), packing)
    idle = Checkpoint(
        fingerprint=fingerprint(problem),
        algorithm="dbb",
        seconds=0.0,
        iteration=0,
        plan=np.zeros(1),
        objective=0.0,
        bound=-np.inf,
        trace=(),
    )
    options = {"search": "highs", "heuristics": False} if algorithm != "extensive-form" else {}
    result = solve(problem, algorithm, resume=idle.to_bytes(), **options)
    best = brute_force(as_case(problem))
    assert (result.status, result.objective, result.warnings) == (Status.OPTIMAL, best, ())
    assert max(point.lower for point in result.trace if point.lower is not None) <= best + 1e-6
