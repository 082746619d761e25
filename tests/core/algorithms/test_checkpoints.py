import pytest

from solverapp.core import InputError, Status, generate, solve
from solverapp.core.algorithms import checkpointing
from solverapp.core.algorithms.checkpoint import Checkpoint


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
