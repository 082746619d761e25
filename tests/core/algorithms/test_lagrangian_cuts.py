"""What the conformance suite does not ask of lagrangian-cuts."""

import itertools
from contextlib import suppress

import numpy as np
import pytest

from solverapp.core import Status, solve
from solverapp.core.algorithms.lagrangian_cuts.copies import Copies
from solverapp.core.algorithms.lagrangian_cuts.options import Options
from solverapp.core.algorithms.lagrangian_cuts.search import CutTree
from solverapp.core.algorithms.lagrangian_cuts.slopes import level_step
from solverapp.core.engines.stop import StopSignal
from solverapp.core.families.draft import Draft
from solverapp.core.model.options import Settings
from solverapp.core.search.monitor import IterationLimit, Monitor
from tests.support.conformance import Variant, check_solves
from tests.support.oracle import row_limits
from tests.support.random_problems import random_case, random_recipe


def couriers(depots, orders, scenarios, *, whole=False, seed=0):
    """Hire vans and lay in stock at each depot; then serve whole orders, each from one depot at most."""
    rng, draft = np.random.default_rng(seed), Draft()
    vans = draft.columns("vans", depots, stage=0, cost=rng.uniform(14, 20, depots), upper=4, integer=True)
    stock = draft.columns("stock", depots, stage=0, cost=rng.uniform(1, 2, depots), upper=30, integer=whole)
    serve = draft.binaries("serve", depots, orders, stage=1, cost=-rng.uniform(15, 45, (depots, orders)))
    for name, limit, share, use in (("hours", vans, 8, (3, 7)), ("goods", stock, 1, (2, 9))):
        rows = draft.rows(name, depots, stage=1, kind="L")
        draft.put(rows[:, None], serve, rng.uniform(*use, (depots, orders)).round(1))
        draft.put(rows, limit, -share)
    placed = draft.rows("placed", orders, stage=1, kind="L")
    draft.put(placed, serve)
    draft.random(1.0 * (rng.random((scenarios, orders)) < 0.6), rows=placed)
    return draft.problem("couriers", draft.tree())


def listed_recourse_cost(dense, problem, plan):
    """Over every binary recourse; infinite if none meets the rows."""
    second = problem.column_stage == 1
    points = np.array([[*plan, *y] for y in itertools.product((0, 1), repeat=second.sum())])
    low, high = np.transpose(list(map(row_limits, problem.core.row_kind, dense.rhs, dense.ranges)))
    activity = points @ dense.matrix.T
    fits = ((low - 1e-9 <= activity) & (activity <= high + 1e-9)).all(axis=1)
    fits &= ((dense.lower <= points) & (points <= dense.upper))[:, second].all(axis=1)
    return (points[fits][:, second] @ dense.cost[second]).min(initial=np.inf)


@pytest.mark.parametrize("first", ["binary", "integer", "continuous", "mixed"])
def test_every_cut_holds_throughout_its_box(first, monkeypatch):
    made, cuts_of, checked = [], Copies.cuts, 0

    def recorded(self, scenarios, slopes, box, allowed_gap):
        made.append((box, *cuts_of(self, scenarios, slopes, box, allowed_gap)))
        return made[-1][1:]

    monkeypatch.setattr(Copies, "cuts", recorded)
    for seed in range(2, 10):
        features = {"complete": False, "maximize": False, "free": False, "zero_probability": False}
        case = random_case(
            seed, random_recipe(seed, first=first, recourse="binary", stages=2, scaling=0, **features)
        )
        made.clear()
        search = CutTree(
            case.problem,
            Options(span=1 + seed % 3),
            Monitor(Settings(threads=1, iteration_limit=60), StopSignal()),
        )
        with suppress(IterationLimit):
            search.run()
        for box, scenarios, cuts in made[:: len(made) // 6 + 1]:
            axes = [
                np.arange(low, high + 1) if whole else np.linspace(low, high, 3)
                for low, high, whole in zip(box.lower, box.upper, search.first.integer, strict=True)
            ]
            for plan, (scenario, cut) in itertools.product(
                itertools.product(*axes), zip(scenarios, cuts, strict=True)
            ):
                cost = listed_recourse_cost(case.scenarios[scenario], case.problem, plan)
                assert cut[:-1] @ np.array(plan)[search.linking] + cut[-1] <= cost + 1e-6
                checked += cost < np.inf
    assert checked > 20


@pytest.mark.parametrize(
    ("options", "absent"),
    [
        ({"lp_cuts": False}, []),
        ({"span": 1}, []),
        ({"strengthened_cuts": False}, ["strengthened_cuts"]),
        ({"lagrangian_cuts": False}, ["lagrangian_cuts"]),
        ({"strengthened_cuts": False, "lagrangian_cuts": False}, ["strengthened_cuts", "lagrangian_cuts"]),
    ],
    ids=str,
)
def test_a_whole_first_stage_is_solved_with_any_kind_of_cut_left_out(options, absent):
    problem = couriers(1, 5, 4, whole=True)
    result = solve(problem, "lagrangian-cuts", threads=1, **options)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-4)
    assert [
        kind for kind in ("strengthened_cuts", "lagrangian_cuts") if not result.counters.get(kind)
    ] == absent


def test_mip_cuts_close_a_gap_that_lp_cuts_leave_and_explain():
    problem = couriers(1, 5, 4)
    optimum = solve(problem, "extensive-form").objective
    weak = solve(problem, "lagrangian-cuts", strengthened_cuts=False, lagrangian_cuts=False)
    assert weak.status is Status.FEASIBLE
    assert weak.bound < optimum <= weak.objective + 1e-6
    assert "LP cuts alone" in weak.warnings[0]
    strong = solve(problem, "lagrangian-cuts")
    assert strong.status is Status.OPTIMAL
    assert strong.objective == pytest.approx(optimum, rel=1e-4)


def test_cuts_of_a_search_that_was_cut_short_come_back():
    problem, saved = couriers(2, 5, 5), []
    solve(problem, "lagrangian-cuts", iteration_limit=40, on_checkpoint=saved.append)
    result = solve(problem, "lagrangian-cuts", resume=saved[-1])
    assert result.counters["resumed_cuts"]
    assert result.objective == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-4)


def test_scenarios_that_cannot_happen_still_limit_the_plan():
    variant = Variant("lagrangian-cuts", gap=1e-4)
    features = {"first": "mixed", "recourse": "integer", "complete": False, "zero_probability": True}
    for case in variant.cases(6, size=2, stages=2, **features):
        check_solves(variant, case)


def test_a_level_step_is_the_shortest_and_stays_under_the_hull():
    # Points one to either side of the plan leave room of 0 and 4, so no cut can rise by more than 2.
    offsets, rooms = np.array([[-1.0], [1.0]]), np.array([0.0, 4.0])
    assert level_step(offsets, rooms, 1.5, 0.1).move == pytest.approx([1.5])
    lowered = level_step(offsets, rooms, 3.0, 0.1)
    assert 0.1 <= lowered.rise <= 2
    assert lowered.move == pytest.approx([lowered.rise])
    assert level_step(offsets, rooms, 3.0, 2.5).move is None
