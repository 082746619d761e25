"""Each heuristic on its own: its plans and bounds are true, and its plans are good."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import NumericalError, evaluate, solve
from solverapp.core.engines.stop import StopSignal
from solverapp.core.heuristics import diving, ladder, neighbourhoods
from solverapp.core.heuristics.local_search import LocalSearch
from solverapp.core.heuristics.pricing import Pricer
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.entries import EntryKind
from solverapp.core.recourse import breadth_first
from solverapp.core.recourse.breadth_first import BreadthFirst
from solverapp.core.recourse.engine import RecourseEngine
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.monitor import IterationLimit
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.reshaping import exposed
from solverapp.core.transforms.variants import relaxed
from tests.support.conformance import check_claims
from tests.support.field_like import facilities, solved_by
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.setup_problems import as_case, setup_case


def local_search(shop, monitor):
    search = LocalSearch(shop, monitor)
    for _ in range(12):
        search.step()


def neighbourhood_search(shop, monitor):
    if monitor.plan is not None:
        search = neighbourhoods.Neighbourhoods(shop, monitor)
        for _ in range(8):
            search.step()


def all_open(shop, monitor):
    plan = np.minimum(shop.first.implied_bounds()[1], 1e4)
    Pricer(shop, monitor).price(plan)


def in_turn(*heuristics):
    def work(problem, monitor):
        shop = Workshop(problem, monitor.risk)
        for heuristic in heuristics:
            with suppress(UnboundedRelaxation, NumericalError):
                heuristic(shop, monitor)
        raise IterationLimit

    return work


EVERY = (ladder.climb_means, ladder.climb_real_scenarios, diving.dive, local_search, neighbourhood_search)


@pytest.mark.parametrize("seed", range(40))
def test_no_heuristic_makes_a_false_claim(monkeypatch, seed):
    first = ("binary", "integer", "mixed")[seed % 3]
    case = random_case(seed, random_recipe(seed, first=first, stages=2, scenarios=14, convex=seed % 2 == 0))
    heuristics = EVERY if case.problem.core.integer[case.problem.columns_of(0)].any() else EVERY[:2]
    result = solved_by(monkeypatch, in_turn(*heuristics), case.problem)
    check_claims(case, result, true_value(case), 1e-4)


KINDS = {
    "plain": {},
    "incomplete recourse": {"shortage": False},
    "mixed first stage": {"stock": True},
    "mixed and incomplete": {"stock": True, "shortage": False},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("heuristics", "within"),
    [
        ((ladder.climb_means,), 0.02),
        ((ladder.climb_real_scenarios,), 0.05),
        ((diving.dive,), 0.25),
        ((all_open, local_search), 0.01),
        ((all_open, neighbourhood_search), 0.01),
    ],
    ids=["means", "real scenarios", "diving", "local search", "neighbourhoods"],
)
def test_each_finds_a_good_plan_by_itself(monkeypatch, kind, heuristics, within):
    case = as_case(facilities(1, **KINDS[kind]))
    value = true_value(case)
    result = solved_by(monkeypatch, in_turn(*heuristics), case.problem)
    check_claims(case, result, value, 1e-4)
    assert result.objective <= (1 + within) * value


def test_the_ladder_of_means_bounds_better_than_the_relaxation(monkeypatch):
    case = as_case(facilities(2, scenarios=15))
    result = solved_by(monkeypatch, in_turn(ladder.climb_means), case.problem)
    assert true_value(case, relax=True) < result.bound <= true_value(case) + 1e-6


def test_a_known_plan_does_not_cut_the_first_rung_short(monkeypatch):
    starts, search = [], ladder.search_briefly

    def recorded(*arguments, start, **options):
        starts.append(start)
        return search(*arguments, start=start, **options)

    monkeypatch.setattr(ladder, "search_briefly", recorded)
    solved_by(monkeypatch, in_turn(all_open, ladder.climb_means), facilities(2, scenarios=15))
    assert starts[0] is None and starts[-1] is not None


def test_means_of_random_costs_give_no_bound(monkeypatch):
    problem = facilities(2)
    problem, entry = exposed(problem, [(EntryKind.COST, -1, problem.core.column_count - 1)])
    problem.distribution.values[:, entry[0]] = np.linspace(1, 90, 12)
    result = solved_by(monkeypatch, in_turn(ladder.climb_means), problem)
    assert result.bound is None and result.objective is not None


@pytest.mark.parametrize("seed", range(6))
def test_diving_and_neighbourhoods_on_a_tree(monkeypatch, seed):
    case = setup_case(seed)
    result = solved_by(monkeypatch, in_turn(diving.dive, neighbourhood_search), case.problem)
    check_claims(case, result, value := true_value(case), 1e-4)
    assert (result.objective is None) == (not np.isfinite(value))


@pytest.mark.parametrize("algorithm", ["integer-l-shaped", "extensive-form", "progressive-hedging"])
@pytest.mark.parametrize("risk_weight", [0, 0.7])
def test_any_method_can_have_a_first_plan(algorithm, risk_weight):
    problem, risk = facilities(3, shortage=False), {"risk_weight": risk_weight, "risk_level": 0.8}
    best = solve(problem, "extensive-form", **risk).objective
    one, two = (
        solve(problem, algorithm, first_plan=True, iteration_limit=1, threads=n, **risk) for n in (1, 2)
    )
    assert best * (1 - 1e-4) <= one.trace[0].upper <= 1.03 * best
    assert one.first_stage == two.first_stage


def knapsack_recourse():
    """Customers are served whole, by sites that are nearly full."""
    problem, rng = facilities(1, sites=12, customers=40, scenarios=10), np.random.default_rng(0)
    matrix, ships = problem.core.matrix.tolil(), np.arange(24, 24 + 480).reshape(12, 40)
    for site, columns in enumerate(ships):
        matrix[12 + site, columns], matrix[12 + site, site] = rng.uniform(10, 35, 40), -45.0
    core = replace(problem.core, matrix=matrix.tocsr(), integer=np.arange(544) // 12 != 1)
    return replace(problem, core=core, distribution=replace(problem.distribution, values=np.ones((10, 40))))


def test_every_scenario_has_a_recourse_before_any_long_proof(monkeypatch):
    steps = breadth_first._FOR_A_VALUE
    monkeypatch.setattr(breadth_first, "_FOR_A_VALUE", (replace(steps[0], nodes=1), *steps[1:]))
    problem = knapsack_recourse()
    engine = RecourseEngine(TwoStage(problem), problem.distribution.values, Threads(1), StopSignal())
    pricing = BreadthFirst(engine, np.repeat([1.0, 0.0], 12), 10, 0.0)
    assert not np.isfinite(pricing.answers.cost).all()
    pricing.find_values()
    assert np.isfinite(pricing.answers.cost).all() and not pricing.finished
    assert (pricing.answers.bound <= pricing.answers.cost).all()


def test_l_shaped_has_a_plan_while_it_works_on_means():
    problem, messages = relaxed(facilities(1, sites=25, customers=20, scenarios=300, stock=True)), []
    early = solve(
        problem, "l-shaped", iteration_limit=46, groups=1, stabilization="none", on_message=messages.append
    )
    assert "mean" in messages[-1]
    assert early.objective == pytest.approx(evaluate(problem, early.first_stage, time_limit=0.5).value)
