"""What the conformance suite does not ask of the L-shaped method and of discrete approximation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from solverapp.core import NotApplicableError, Status, generate, solve
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.engine import RecourseEngine
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders import passes
from tests.support.random_problems import random_case, random_recipe
from tests.support.small_problems import newsvendor


@pytest.fixture(scope="module", params=["trier-v", "trier-d"])
def known(request):
    problem = generate("complete-recourse", battery=request.param, outcomes=3)
    return problem, solve(problem, "extensive-form", gap=0).objective


@pytest.mark.parametrize(
    "options",
    [
        {"groups": 1, "stabilization": "none"},
        {"groups": 243},
        {"groups": 4},
        {"groups": 4, "stabilization": "level"},
        {"groups": 4, "stabilization": "regularized", "aggregation": False},
    ],
    ids=str,
)
def test_every_form_of_the_method_reaches_the_extensive_forms_value(known, options):
    result = solve(known[0], "l-shaped", gap=1e-6, **options)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(known[1], rel=2e-6))
    assert all(point.lower is None or point.lower <= known[1] + 1e-6 for point in result.trace)


def test_streamed_batches_give_the_same_value(known, monkeypatch):
    monkeypatch.setattr(passes, "_NUMBERS_PER_BATCH", 2000)
    monkeypatch.setattr(passes, "_KEPT_NUMBERS", 0)
    assert solve(known[0], "l-shaped", gap=1e-6, groups=3).objective == pytest.approx(known[1], rel=2e-6)


def test_means_and_bunching_spare_most_solves():
    problem = generate("complete-recourse", outcomes=6)
    with_means, without = (
        solve(problem, "l-shaped", stabilization="trust-region", aggregation=flag) for flag in (True, False)
    )
    assert with_means.objective == pytest.approx(without.objective, rel=1e-4)
    assert with_means.counters["lps"] < 0.7 * without.counters["lps"]
    assert without.counters["bunched_lps"] > 0.4 * without.counters["lps"]


@pytest.mark.parametrize("seed", range(15))
def test_bunched_answers_are_those_of_single_solves(seed):
    recipe = random_recipe(
        seed, first="continuous", recourse="continuous", convex=True, scenarios=80, scaling=seed % 3
    )
    problem, everyone = random_case(seed, recipe).problem, np.arange(80)
    bunching, single = (
        RecourseEngine(TwoStage(problem), problem.distribution.values, Threads(1), StopSignal()) for _ in "ab"
    )
    first, linking = bunching.split.first, bunching.split.linking
    plans = [first.snapped(np.random.default_rng([seed, n]).normal(size=len(first.cost))) for n in range(2)]
    found = bunching.relax(plans[0], everyone)
    singles = [np.array([single.relax(plan, everyone[[s]]).bound[0] for s in everyone]) for plan in plans]
    assert found.bound == pytest.approx(singles[0], rel=1e-7, abs=1e-7)
    solved = np.isfinite(found.bound)
    heights = [found.cuts[solved] @ np.append(plan[linking], 1.0) for plan in plans]
    assert heights[0] == pytest.approx(singles[0][solved], rel=1e-6, abs=1e-6)
    assert (heights[1] <= singles[1][solved] + 1e-6 * np.maximum(np.abs(heights[1]), 1)).all()


def test_discrete_approximation_brackets_the_optimum_with_fewer_cells_than_outcomes():
    problem = generate("complete-recourse", battery="trier-d", outcomes=8)
    optimum, result = (
        solve(problem, "l-shaped", gap=1e-7).objective,
        solve(problem, "discrete-approximation", gap=5e-3),
    )
    assert result.status is Status.OPTIMAL and result.bound <= optimum <= result.objective
    assert result.counters["cells"] < problem.scenarios / 10


def test_the_papers_rule_stops_it_without_a_claim_of_optimality():
    result = solve(generate("complete-recourse", outcomes=100), "discrete-approximation", tolerance=0.02)
    assert result.status is Status.FEASIBLE
    assert (result.objective - result.bound) / (1 + abs(result.bound)) < 0.02


@pytest.mark.parametrize(
    ("law", "frozen"), [(Law.UNIFORM, stats.uniform(2, 3)), (Law.BETA, stats.beta(2, 5))]
)
def test_continuous_laws_with_bounded_support(law, frozen):
    problem = newsvendor(IndependentBlocks.direct((ContinuousBlock("demand", 1, law, (2.0, 5.0)),)))
    order = frozen.ppf(2 / 3)
    optimum = order - 3 * integrate.quad(frozen.sf, 0, order, points=[frozen.support()[0]])[0]
    result = solve(problem, "discrete-approximation", gap=1e-7)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(optimum, abs=1e-6))
    assert result.bound <= optimum + 1e-9
    normal = IndependentBlocks.direct((ContinuousBlock("demand", 1, Law.NORMAL, (2.0, 5.0)),))
    with pytest.raises(NotApplicableError, match="bounded variables, and demand is normal"):
        solve(replace(problem, distribution=normal), "discrete-approximation")


@pytest.mark.parametrize("seed", range(10))
def test_bunching_with_ranges_that_close_and_open(seed):
    problem = random_case(
        seed, random_recipe(seed, first="continuous", recourse="continuous", free=False, complete=True)
    ).problem
    rows, rng = problem.rows_of(1), np.random.default_rng(seed)
    widths = rng.choice([0.0, 0.0, 0.1, 3.0], (40, len(rows)))
    problem = replace(
        problem,
        entries=RandomEntries.of((EntryKind.RANGE, row, -1) for row in rows),
        distribution=ScenarioTree.fan(widths, np.full(40, 1 / 40)),
    )
    engine, everyone = RecourseEngine(TwoStage(problem), widths, Threads(1), StopSignal()), np.arange(40)
    plan = engine.split.first.snapped(np.zeros(len(engine.split.first.cost)))
    assert engine.relax(plan, everyone).cost == pytest.approx(
        [engine.relax(plan, everyone[[s]]).cost[0] for s in everyone]
    )
