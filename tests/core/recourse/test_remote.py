"""Batches shared with helpers, over a transport of our own that can lose, spoil and refuse."""

import itertools
import threading

import pytest

from solverapp.core import analyze, build_policy, generate, solve
from solverapp.core.recourse import engine, remote
from solverapp.core.recourse.remote.helpers import using_helpers
from solverapp.core.recourse.remote.serving import serve
from tests.support.lp_solvers import solve_lps_by


class Ticket:
    def __init__(self, data):
        self.reply = lambda: data

    def discard(self):
        pass


class Helpers:
    """Answers at once, through bytes. `fates` say in turn what becomes of each request."""

    round_trip = 0.0

    def __init__(self, *fates):
        self.store, self.fates, self.requests, self.served = {}, itertools.cycle(fates or ["served"]), [], 0

    def count(self):
        return 2

    def publish(self, key, template):
        self.store[key] = template

    def submit(self, key, request):
        self.requests.append((key, request))
        fate = next(self.fates)
        if fate == "refused":
            raise ConnectionError("the broker is away")
        reply = None if fate == "lost" else serve(key, request, self.store.get)
        self.served += fate == "served"
        return Ticket(reply[:-30] if fate == "spoilt" else reply)


def facts(result):
    counters = {name: count for name, count in result.counters.items() if name != "parts_by_helpers"}
    return result.objective, result.bound, result.first_stage, counters


@pytest.fixture(scope="module")
def problem():
    return generate("sslp", servers=4, clients=10, scenarios=200)


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(remote.sharing, "_REST_AFTER_AN_ERROR", 0.0)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """Problems quick enough for a test would make one part, and leave nothing to lend."""
    monkeypatch.setattr(engine, "_LP_PART_NUMBERS", 0)
    monkeypatch.setattr(engine, "_MIP_PART_NUMBERS", 0)


@pytest.mark.parametrize("algorithm", ["integer-l-shaped", "d2", "dual-decomposition", "progressive-hedging"])
def test_helpers_change_nothing_but_who_does_the_work(problem, algorithm):
    alone = solve(problem, algorithm, iteration_limit=8)
    with using_helpers(Helpers()):
        shared = solve(problem, algorithm, iteration_limit=8)
    assert shared.counters["parts_by_helpers"] > 0
    assert facts(shared) == facts(alone)


def test_warm_starts_of_large_lps_travel_too(monkeypatch):
    monkeypatch.setattr(engine, "KERNEL_ROWS", 0)
    solve_lps_by(monkeypatch, "sparse")
    problem = generate("complete-recourse", variables=3, outcomes=4)
    alone = solve(problem, "integer-l-shaped", iteration_limit=4, aggregation=False)
    with using_helpers(Helpers()):
        shared = solve(problem, "integer-l-shaped", iteration_limit=4, aggregation=False)
    assert shared.counters["parts_by_helpers"] > 0
    assert facts(shared) == facts(alone)


@pytest.mark.parametrize("fate", ["lost", "spoilt", "refused"])
def test_a_failing_helper_costs_only_time(problem, fate):
    helpers = Helpers("served", fate, fate)
    with using_helpers(helpers):
        shared = solve(problem, "integer-l-shaped")
    assert 0 < helpers.served < len(helpers.requests)
    assert facts(shared) == facts(solve(problem, "integer-l-shaped"))


def test_analysis_and_policies_use_helpers(problem):
    result = solve(problem, "integer-l-shaped")
    for work in (
        lambda: analyze(problem, "max", result=result).ws,
        lambda: build_policy(problem, result).rows(),
    ):
        with using_helpers(helpers := Helpers()):
            shared = work()
        assert helpers.served and shared == work()


def test_small_batches_are_not_worth_the_round_trip(problem):
    helpers = Helpers()
    helpers.round_trip = 60.0
    with using_helpers(helpers):
        solve(problem, "integer-l-shaped")
    assert not helpers.requests and not helpers.store


def test_a_stopped_request_or_a_missing_template_gets_no_reply(problem):
    with using_helpers(helpers := Helpers("lost")):
        solve(problem, iteration_limit=2)
    (key, request), cancel = helpers.requests[0], threading.Event()
    cancel.set()
    assert serve(key, request, helpers.store.get, cancel=cancel) is None
    assert serve("unknown", request, helpers.store.get) is None
