"""The kernels, and HiGHS behind them, against an independent solver on seeded random programs."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from solverapp.core import Stage, build_two_stage, generate
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse import engine as engine_module
from solverapp.core.recourse.engine import RecourseEngine
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from tests.support.lp_solvers import solve_lps_by
from tests.support.oracle import minimum, row_limits
from tests.support.random_problems import random_case, random_recipe
from tests.support.setup_problems import as_case

FEATURES = {
    "degenerate": {"whole_data": True, "size": 7, "complete": True},
    "often infeasible": {"complete": False, "size": 4},
    "free and often unbounded": {"free": True, "size": 5},
    "badly scaled": {"scaling": 4, "size": 5},
    "random costs and matrices": {"random_recourse": True, "random_technology": True, "whole_data": False},
}


def engine_for(problem, threads=1, stop=None):
    values = problem.distribution.listed(2).values
    return RecourseEngine(TwoStage(problem), values, Threads(threads), stop or StopSignal())


def recourse_value(case, scenario, plan, relax):
    if case.tame:
        return case.cost_factor * recourse_value(case.tame, scenario, plan, relax)
    problem, dense = case.problem, case.scenarios[scenario]
    rows, first = problem.row_stage == 1, problem.column_stage == 0
    limits = np.array(list(map(row_limits, problem.core.row_kind, dense.rhs, dense.ranges)))[rows]
    limits -= (dense.matrix[rows][:, first] @ plan)[:, None]
    integer = problem.core.integer[~first]
    lower = np.where(integer, np.ceil(dense.lower[~first]), dense.lower[~first])
    upper = np.where(integer, np.floor(dense.upper[~first]), dense.upper[~first])
    cost = problem.sense.sign * dense.cost[~first]
    return minimum(cost, dense.matrix[rows][:, ~first], limits, lower, upper, integer & (not relax))


def check_engine(seed, features):
    case = random_case(seed, random_recipe(seed, first="binary", **features))
    engine, scenarios = engine_for(case.problem), np.arange(len(case.scenarios))
    for plan in np.random.default_rng(seed).integers(0, 2, (2, len(engine.split.first.cost))).astype(float):
        for relax in (True, False):
            answers = (engine.relax if relax else engine.solve)(plan, scenarios)
            for scenario in scenarios:
                value = recourse_value(case, scenario, plan, relax)
                expected = {np.inf: Outcome.INFEASIBLE, -np.inf: Outcome.UNBOUNDED}.get(
                    value, Outcome.OPTIMAL
                )
                assert answers.outcome[scenario] == expected, (seed, scenario, relax)
                close = pytest.approx(value, rel=1e-5, abs=1e-5 * case.cost_factor)
                assert (answers.bound[scenario], answers.cost[scenario]) == (close, close), (seed, scenario)
    return engine.counters


@pytest.mark.parametrize("feature", FEATURES)
def test_kernel_agrees_with_an_independent_solver(feature):
    counters = [check_engine(seed, FEATURES[feature] | {"scenarios": 3}) for seed in range(12)]
    by_highs = sum(each["lps_by_highs"] + each["mips_by_highs"] for each in counters)
    assert by_highs < 0.4 * sum(each["lps"] + each["mips"] for each in counters)


@pytest.mark.parametrize("feature", FEATURES)
def test_sparse_factors_agree_too(feature, monkeypatch):
    solve_lps_by(monkeypatch, "sparse")
    counters = [check_engine(seed, FEATURES[feature] | {"scenarios": 3}) for seed in range(200, 205)]
    assert sum(each["lps_by_highs"] for each in counters) < 0.7 * sum(each["lps"] for each in counters)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_factors_with_fill_and_many_pivots(seed):
    rng, rows = np.random.default_rng(seed), 150
    matrix = rng.uniform(-1, 2, (rows, 2 * rows)) * (rng.random((rows, 2 * rows)) < 0.04)
    later = Stage(
        cost=rng.uniform(-0.2, 3, (2, 2 * rows)),
        upper=rng.choice([4, 50], 2 * rows),
        matrix=matrix,
        technology=np.ones((rows, 1)),
        relation=rng.choice(["=", ">="], rows).tolist(),
        rhs=rng.uniform(0, 3, (2, 2 * rows)) @ matrix.T,
    )
    case = as_case(build_two_stage(Stage(cost=[1], upper=1), later))
    engine = engine_for(case.problem)
    for plan in np.array([[0.0], [0.2]]):
        expected = [recourse_value(case, scenario, plan, True) for scenario in range(2)]
        assert engine.relax(plan, np.arange(2)).cost == pytest.approx(expected)
    assert engine.counters["kernel_pivots"] > 200 and not engine.counters["lps_by_highs"]


@pytest.mark.parametrize("feature", FEATURES)
def test_highs_behind_the_kernel_agrees_too(feature, monkeypatch):
    monkeypatch.setattr(engine_module, "KERNEL_ROWS", 0)
    solve_lps_by(monkeypatch, "highs")
    for seed in range(100, 105):
        counters = check_engine(seed, FEATURES[feature] | {"scenarios": 3})
        assert counters["lps_by_highs"] == counters["lps"]


@pytest.mark.parametrize("seed", range(12))
def test_cuts_hold_at_every_binary_point_and_are_tight_where_made(seed):
    case = random_case(seed, random_recipe(seed, first="binary", free=False, size=3, scenarios=2))
    engine, scenarios = engine_for(case.problem), np.arange(2)
    plans = np.array(list(itertools.product([0.0, 1.0], repeat=len(engine.split.first.cost))))
    values = np.array([[recourse_value(case, s, plan, True) for s in scenarios] for plan in plans])
    for made_at, plan in enumerate([*plans, np.full(plans.shape[1], 0.4)]):
        answers = engine.relax(plan, scenarios)
        heights = plans[:, engine.split.linking] @ answers.cuts[:, :-1].T + answers.cuts[:, -1]
        optimal = answers.outcome == Outcome.OPTIMAL
        assert (heights <= np.where(optimal, values, np.where(values < np.inf, 0, np.inf)) + 1e-6).all()
        if made_at < len(plans):
            assert heights[made_at, optimal] == pytest.approx(values[made_at, optimal], abs=1e-6)
            assert (heights[made_at, ~optimal] > 0).all()


def test_lifted_cuts_on_switched_capacities_are_valid():
    engine = engine_for(generate("sslp", servers=4, clients=10, scenarios=5))
    plans = np.array(list(itertools.product([0.0, 1.0], repeat=4)))
    answers = [engine.relax(plan, np.arange(5)) for plan in plans]
    assert len(engine.split.pattern.switch_rows) == 4
    for made in answers:
        heights = plans @ made.cuts[:, :-1].T + made.cuts[:, -1]
        assert (heights <= np.array([each.cost for each in answers]) + 1e-6).all()


def knapsacks(seed, items=22, rows=3, scenarios=4):
    """Recourse that needs real branching: covering knapsacks with costs close to the weights."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(5, 60, (rows, items)).astype(float)
    cost = weights.sum(axis=0) + rng.integers(0, 9, items) * (1.0 if seed % 2 else np.pi)
    demands = np.floor(weights.sum(axis=1) * rng.uniform(0.3, 0.9, (scenarios, rows)))
    upper = rng.choice([1.0, 1.0, 3.0], items)
    core = LinearModel(
        column_names=tuple(f"y{j}" for j in range(items)),
        row_names=tuple(f"r{i}" for i in range(rows)),
        cost=cost,
        matrix=sparse.csr_array(weights),
        row_kind=np.full(rows, "G"),
        rhs=np.zeros(rows),
        ranges=np.full(rows, np.nan),
        lower=np.zeros(items),
        upper=upper,
        integer=np.ones(items, dtype=bool),
    )
    problem = Problem(
        name="knapsacks",
        core=core,
        stage_names=("now", "later"),
        column_stage=np.ones(items, dtype=np.int64),
        row_stage=np.ones(rows, dtype=np.int64),
        entries=RandomEntries.of((EntryKind.RHS, row, -1) for row in range(rows)),
        distribution=ScenarioTree.fan(demands, np.full(scenarios, 1 / scenarios)),
    )
    limits = [[(need, np.inf) for need in demand] for demand in demands]
    return problem, np.array(
        [minimum(cost, weights, each, core.lower, upper, core.integer) for each in limits]
    )


@pytest.mark.parametrize("seed", range(4))
def test_deep_searches_are_exact_and_cut_short_ones_keep_valid_bounds(seed):
    problem, values = knapsacks(seed, items=16, scenarios=2)
    engine, plan, scenarios = engine_for(problem), np.empty(0), np.arange(2)
    for node_limit, allowed_gap in ((1, 0), (10, 0), (60, 0), (50_000, 5.0)):
        answers = engine.solve(plan, scenarios, node_limit=node_limit, allowed_gap=allowed_gap)
        assert (answers.bound <= values + 1e-6).all() and (values <= answers.cost + 1e-6).all()
    assert (answers.cost - answers.bound <= 5.0 + 1e-9).all()
    answers = engine.solve(plan, scenarios, decisions=True)
    assert answers.cost == pytest.approx(values)
    assert answers.decisions @ problem.core.cost == pytest.approx(values)
    assert engine.counters["mips_by_highs"] == 0


def test_highs_finishes_what_outruns_the_kernel(monkeypatch):
    monkeypatch.setattr(engine_module, "KERNEL_NODES", 3)
    problem, values = knapsacks(1, items=12, scenarios=2)
    engine = engine_for(problem)
    assert engine.solve(np.empty(0), np.arange(2)).cost == pytest.approx(values)
    assert engine.counters["mips_by_highs"] > 0


def test_answers_are_the_same_on_any_number_of_threads():
    problem, plan = generate("sslp", servers=5, clients=15, scenarios=90), np.array([1.0, 0, 1, 0, 0])
    one, four = (engine_for(problem, threads) for threads in (1, 4))
    assert np.array_equal(one.relax(plan, np.arange(90)).cuts, four.relax(plan, np.arange(90)).cuts)
    first, second = (engine.solve(plan, np.arange(90), decisions=True) for engine in (one, four))
    assert np.array_equal(first.decisions, second.decisions)


def test_a_stop_leaves_scenarios_open():
    stop = StopSignal()
    stop.set()
    engine = engine_for(generate("sslp", servers=3, clients=5, scenarios=4), stop=stop)
    answers = engine.solve(np.ones(3), np.arange(4))
    assert (answers.outcome == Outcome.OPEN).all()
    assert (answers.bound == -np.inf).all() and (answers.cost == np.inf).all()


def test_a_long_search_starts_again_and_keeps_its_proof():
    restarted = 0
    for seed in range(6):
        weights = np.random.default_rng(seed).integers(100, 1000, 40)
        profits, room = weights + 100, int(weights.sum()) // 2
        best = np.zeros(room + 1)
        for weight, profit in zip(weights, profits, strict=True):
            best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
        pack = Stage(cost=-profits, matrix=[weights], relation="<=", rhs=[[room]], upper=1, integer=True)
        problem = build_two_stage(Stage(cost=[0]), pack)
        engine = RecourseEngine(TwoStage(problem), problem.distribution.values, Threads(1), StopSignal())
        answers = engine.solve(np.zeros(1), np.arange(1), node_limit=60_000)
        proved = answers.outcome[0] == Outcome.OPTIMAL
        restarted += proved and engine.counters["kernel_nodes"] > 4000
        assert answers.bound[0] - 1e-6 <= -best[-1] <= answers.cost[0] + 1e-6
        assert not proved or answers.cost[0] == -best[-1]
    assert restarted
