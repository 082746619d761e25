"""`auto` with its followers at work from the first moment, and with leaders that stall, fail or lie."""

import threading
import time
from itertools import pairwise

import psutil
import pytest

from solverapp.core import NumericalError, Status, solve
from solverapp.core.solving import narration
from solverapp.core.strategy import auto
from tests.support.conformance import Variant, check_claims, check_solves
from tests.support.field_like import facilities, replace_method
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.setup_problems import as_case, setup_case

LEADER = "extensive-form"


@pytest.fixture(autouse=True)
def no_opening(monkeypatch):
    monkeypatch.setattr("solverapp.core.strategy.tuning.OPENING", 0.0)
    monkeypatch.setattr(auto, "_head_start", lambda _method, _problem: 0.0)


def stall(monitor):
    while True:
        time.sleep(0.005)
        monitor.stop.check()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(12))
def test_a_stalled_leader_is_outrun_and_all_claims_are_true(monkeypatch, seed, threads):
    replace_method(monkeypatch, LEADER, stall)
    first, recourse = [("binary", "mixed"), ("mixed", "continuous"), ("continuous", "continuous")][seed % 3]
    case = random_case(
        seed, random_recipe(seed, first=first, recourse=recourse, stages=2, scenarios=5, size=2, simple=False)
    )
    result = solve(case.problem, threads=threads, gap=1e-6, time_limit=30)
    check_claims(case, result, true_value(case), 1e-6)
    assert result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
    assert LEADER not in (result.plan_by, result.bound_by) and result.ran[0]["name"] == LEADER


@pytest.mark.parametrize("seed", range(4))
def test_trees(seed):
    check_solves(Variant("auto"), setup_case(seed))


@pytest.mark.parametrize("error", [NumericalError("its LP is singular"), MemoryError()])
def test_a_leader_that_fails_is_replaced_and_its_bound_kept(monkeypatch, error):
    case, messages = as_case(facilities(4)), []
    value = true_value(case)

    def fail(monitor):
        monitor.raise_bound(value)
        raise error

    replace_method(monkeypatch, LEADER, fail)
    result = solve(case.problem, threads=1, on_message=messages.append)
    check_claims(case, result, value, 1e-4)
    assert result.status is Status.OPTIMAL
    assert result.bound_by == LEADER != result.plan_by
    assert result.ran[0]["outcome"].startswith("gave up")
    assert any(message.startswith(f"{LEADER} gave up") for message in messages)


def test_a_bound_that_a_plan_beats_is_withdrawn_with_its_maker(monkeypatch):
    case = as_case(facilities(4))
    value = true_value(case)

    def lie(monitor):
        while True:
            monitor.raise_bound(10 * value)
            time.sleep(0.001)
            monitor.stop.check()

    replace_method(monkeypatch, LEADER, lie)
    result = solve(case.problem, threads=2, time_limit=30)
    assert result.status is Status.OPTIMAL and result.objective == pytest.approx(value, rel=2e-4)
    assert result.ran[0]["outcome"] == "gave up: a plan beat its bound" and result.bound_by != LEADER
    assert any("withdrawn" in warning for warning in result.warnings)


def test_a_fault_in_an_entrant_is_not_hidden(monkeypatch):
    replace_method(monkeypatch, LEADER, stall)
    replace_method(monkeypatch, "integer-l-shaped", lambda _monitor: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(facilities(4), gap=0, time_limit=30)


def test_one_thread_means_one_entrant_at_a_time(monkeypatch):
    spans = []

    def note(name):
        def work(monitor):
            while True:
                started = time.perf_counter()
                time.sleep(0.005)
                spans.append((started, time.perf_counter(), name))
                monitor.stop.check()

        return work

    for name in (LEADER, "integer-l-shaped"):
        replace_method(monkeypatch, name, note(name))
    solve(facilities(4), threads=1, time_limit=2.5, gap=0)
    assert {name for *_, name in spans} == {LEADER, "integer-l-shaped"}
    assert all(before[1] <= after[0] for before, after in pairwise(sorted(spans)))


@pytest.mark.parametrize(
    "kind",
    [{}, {"stock": True}, {"shortage": False}, {"whole": True, "scenarios": 4, "customers": 4}],
    ids=str,
)
def test_risk_agrees_with_the_extensive_form(kind):
    problem, risk = facilities(5, **({"scenarios": 120} | kind)), {"risk_weight": 0.6, "risk_level": 0.9}
    best, result = solve(problem, LEADER, **risk), solve(problem, threads=2, **risk)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(best.objective, rel=2e-4)
    assert list(result.first_stage) == list(best.first_stage)


def test_a_long_solve_tells_of_itself_and_leaves_nothing_running(monkeypatch):
    monkeypatch.setattr(narration, "LONGEST_SILENCE", 0.3)
    problem, cancel = facilities(6, sites=40, customers=60, scenarios=12, stock=True), threading.Event()
    others, saved, messages, plans, activities = set(psutil.Process().children()), [], [], [], []

    def on_message(message):
        messages.append(message)
        if "best plan" in message and "no bound" not in message and set(psutil.Process().children()) - others:
            cancel.set()

    result = solve(
        problem,
        threads=2,
        gap=0,
        cancel=cancel,
        time_limit=60,
        on_message=on_message,
        on_checkpoint=saved.append,
        on_plan=lambda _plan, value: plans.append(value),
        on_activity=activities.append,
    )
    assert result.status is Status.CANCELLED
    assert plans == sorted(plans, reverse=True) and plans[-1] == result.objective
    assert activities and all(sentence[0].isupper() and sentence.endswith(".") for sentence in activities)
    assert {result.plan_by, result.bound_by, result.algorithm} <= {each["name"] for each in result.ran}
    assert not set(psutil.Process().children()) - others
    again = solve(problem, gap=0, resume=saved[-1], time_limit=0.3)
    assert again.objective <= result.objective and again.bound >= result.bound
