"""Matching, deadlines, batches, the cache and the cap on solves."""

import gc
import threading
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from solverapp.core import InputError, Stage, build_policy, build_two_stage, solve
from solverapp.core.engines.stop import Stopped
from solverapp.core.policy import warm
from solverapp.core.policy.answers import Recourse
from solverapp.core.policy.cache import AnswerCache
from solverapp.core.policy.matching import TOLERANCE, ScenarioIndex
from solverapp.core.policy.policy import Policy
from solverapp.core.policy.slots import BusyError, Slots
from solverapp.core.recourse import engine
from solverapp.core.recourse.started import StartedEngine
from solverapp.core.transforms.variants import recourse_costs_only, with_plan, with_scenario
from tests.support.field_like import facilities
from tests.support.lp_solvers import solve_lps_by
from tests.support.market_split import market_split
from tests.support.small_problems import newsvendor


@pytest.fixture(scope="module")
def papers():
    return build_policy(problem := newsvendor([0.0, 2.0, 5.0, np.inf]), solve(problem, "extensive-form"))


@pytest.mark.parametrize("seed", range(4))
def test_the_index_agrees_with_a_scan_on_both_sides_of_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    # Halves of a rounding step are where a hash of rounded values would part equal ones.
    values = (rng.integers(-3, 4, (60, 5)) + 0.5e-9 * rng.integers(0, 2, (60, 5))) * 10.0 ** rng.integers(
        -9, 9, 5
    )
    index, tolerances = ScenarioIndex(values), TOLERANCE * np.abs(values).max(axis=0)
    for row in values:
        for reach in (0.0, 0.999, 1.2):
            vector = row + reach * tolerances * rng.choice([-1, 1], 5)
            scanned = np.flatnonzero((np.abs(values - vector) <= tolerances).all(axis=1)).tolist()
            assert index.find_all(vector).tolist() == scanned
            assert index.find(vector) in (scanned or [None])
            assert scanned or reach > 1


def test_spelling_does_not_matter(papers):
    spellings = [
        (0, "S1"),
        (-0.0, "S1"),
        (np.float32(2), "S2"),
        (np.int64(5), "S3"),
        (1e30, "S4"),
        (10**25, "S4"),
    ]
    assert [papers.lookup({"rhs[demand]": value}).scenario for value, _ in spellings] == [
        s for _, s in spellings
    ]
    with pytest.raises(InputError, match=r"rhs\[demand\] is too large"):
        papers.lookup({"rhs[demand]": -1e30})


def test_an_exact_match_wins_over_a_near_one():
    assert ScenarioIndex(np.array([[1.0], [1.0 + 1e-12], [1.0 + 1e-12]])).find(np.array([1.0 + 1e-12])) == 1


def test_a_batch(papers):
    unseen = {"values": {"rhs[demand]": 1.5}}
    answers = papers.lookup_many([unseen, {"scenario": "S2"}, unseen], deadline_ms=20_000)
    assert [(each.source, each.cost) for each in answers] == [
        ("solved", -4.5),
        ("table", -6),
        ("cache", -4.5),
    ]
    assert papers.lookup_many([]) == []
    for bad, cause in (
        ({"values": {}}, "no value for"),
        ({"value": 1}, "unknown key"),
        ("S1", "a lookup must"),
    ):
        with pytest.raises(InputError, match=rf"lookups\[1\]: {cause}"):
            papers.lookup_many([unseen, bad])


@pytest.mark.parametrize("route", ["quick", "tables", "long search", "highs", "large"])
def test_each_way_of_solving_finds_the_optimum(route, monkeypatch):
    rng = np.random.default_rng(3)
    width = 6 if route == "tables" else 14
    weights, cost = rng.integers(5, 40, (3, width)), -rng.integers(10, 60, width) / 7
    sides = weights.sum(axis=1) * rng.uniform(0.3, 0.7, (10, 3))
    rows = {"matrix": weights, "technology": np.ones((3, 1)), "relation": "<=", "rhs": sides[:4]}
    recourse = Stage(cost=cost, upper=1, integer=True, **rows)
    problem = build_two_stage(Stage(cost=[1], upper=1), recourse)
    policy = build_policy(problem, solve(problem, "extensive-form"))
    monkeypatch.setattr(warm, "QUICK_NODES", 10_000 if route == "quick" else 1)
    monkeypatch.setattr(warm, "KERNEL_NODES", 10_000 if route == "long search" else 1)
    monkeypatch.setattr(engine, "KERNEL_ROWS", 0 if route == "large" else 400)
    for side in sides[4:]:
        answer = policy.lookup(dict(zip(problem.entry_names, side, strict=True)))
        rows = LinearConstraint(weights, ub=side)
        best = milp(cost, constraints=rows, bounds=Bounds(0, 1), integrality=1, options={"mip_rel_gap": 0})
        point = np.array([answer.decisions.get(name, 0) for name in problem.core.column_names[1:]])
        assert answer.optimal and (weights @ point <= side).all()
        assert answer.cost == pytest.approx(best.fun) == cost @ point


@pytest.fixture(scope="module")
def hard():
    problem, matrix, values = market_split()
    policy = build_policy(problem, solve(problem, "extensive-form"))
    policy.prepare()
    return policy, matrix, values


def test_a_deadline_gives_a_checked_recourse_and_its_gap(hard):
    policy, matrix, values = hard
    for _ in range(2):
        started = time.perf_counter()
        answer = policy.lookup(values, deadline_ms=150)
        assert time.perf_counter() - started < 0.5
        assert (answer.source, answer.optimal, answer.feasible) == ("solved", False, True) and answer.gap > 0
    point = np.array([answer.decisions.get(name, 0) for name in policy.table.column_names])
    assert matrix @ point == pytest.approx(list(values.values()))
    hopeless = policy.lookup(values, deadline_ms=1e-6)
    assert (hopeless.feasible, hopeless.cost, hopeless.optimal) == (None, None, False)


def test_a_hard_scenario_in_a_batch_leaves_time_for_the_others(hard):
    policy, _, values = hard
    easy = dict.fromkeys(values, -1.5)
    answers = policy.lookup_many([{"values": values}, {"values": easy}], deadline_ms=300)
    assert [(each.optimal, each.feasible) for each in answers] == [(False, True), (True, True)]


def test_the_nearest_stored_solution_serves_until_a_better_one_is_found(monkeypatch):
    def stop():
        raise Stopped

    problem = newsvendor([2.0, 5.0, 9.0])
    problem = replace(problem, core=replace(problem.core, integer=np.array([False, True])))
    policy = build_policy(problem, solve(problem, "extensive-form"))
    policy.prepare()
    monkeypatch.setattr(warm, "_SMALL_ROWS", 0)
    monkeypatch.setattr(engine.RecourseEngine, "solve", lambda *_, **__: time.sleep(0.3) or stop())
    answer = policy.lookup({"rhs[demand]": 4}, deadline_ms=150)
    assert (answer.decisions, answer.feasible, answer.optimal) == ({"sell": 2}, True, False)


def test_slow_solves_are_capped_and_hits_go_on(hard):
    policy, values = Policy(hard[0].table, slots=(slots := Slots(1))), hard[2]
    policy.prepare()
    slow = threading.Thread(target=policy.lookup, args=(values,), kwargs={"deadline_ms": 500})
    slow.start()
    while not slots.taken:
        time.sleep(0.001)
    easy = dict.fromkeys(values, -1.5)
    with pytest.raises(BusyError):
        policy.lookup(easy)
    assert policy.lookup(scenario="S1").source == "table"
    slow.join()
    while slots.taken:
        time.sleep(0.001)
    assert policy.lookup(easy).optimal and not slots.taken


def test_the_cache_keeps_to_its_bytes_and_drops_the_longest_unused():
    names, cache = [f"y{j}" for j in range(40)], AnswerCache(200_000)
    facts = {"source": "solved", "optimal": True, "gap": 0.0, "feasible": True}
    tracemalloc.start()
    for number in range(500):
        decisions = {name: number + place / 2 for place, name in enumerate(names)}
        cache.put(
            b"%400d" % number, Recourse(decisions=decisions, cost=0.5 * number, total_cost=0.0, **facts)
        )
        assert cache.get(b"%400d" % 0)
    gc.collect(0)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 100_000 < held <= 200_000
    assert cache.get(b"%400d" % 1) is None
    cache.get(b"%400d" % 499).decisions.clear()
    assert len(cache.get(b"%400d" % 499).decisions) == 40


def test_a_large_lp_starts_from_a_stored_basis(monkeypatch):
    solve_lps_by(monkeypatch, "sparse")
    problem = facilities(1, sites=2, customers=1, scenarios=4)
    problem.distribution.values[:, 0] = 0.0, 5.0, 9.0, 60.0
    policy = build_policy(problem, solve(problem, "extensive-form"))
    policy.prepare()
    starts, start_from = [], StartedEngine.start_from
    monkeypatch.setattr(
        StartedEngine, "start_from", lambda *given: starts.append(given[2].copy()) or start_from(*given)
    )
    for demand in (0.5, 200):
        scenario = with_scenario(recourse_costs_only(problem), np.array([demand]))
        fixed = with_plan(scenario, np.array(list(policy.first_stage.values())))
        true_cost = solve(fixed, "extensive-form").objective
        assert policy.lookup({problem.entry_names[0]: demand}).cost == pytest.approx(true_cost)
    assert len(starts) == 2 and (starts[0] != starts[1]).any()
