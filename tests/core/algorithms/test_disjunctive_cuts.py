"""Each family of disjunctive cuts, against every integer point of small problems."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.leaves import Forest, polar_cut
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.disjunctive.projection import ProjectingCutMaker
from solverapp.core.algorithms.disjunctive.regions import box_within
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.options import Settings
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.disjunctive.cuts import convexified, heights
from solverapp.core.search.monitor import Monitor
from tests.support.disjunctive_examples import Knapsacks, corners
from tests.support.oracle import minimum, row_limits
from tests.support.random_problems import random_case, random_recipe


def make_cuts(problem, plans, maker_class=CutMaker, **options):
    monitor = Monitor(Settings(threads=1), StopSignal(None))
    scenarios = TightenedScenarios(problem, monitor)
    maker = maker_class(scenarios, CutOptions(**({"cut_pool": 100} | options)), monitor)
    for plan in plans:
        for _ in range(3):
            if (scenarios.engine.relax(plan, scenarios.everyone).outcome == Outcome.OPTIMAL).all():
                maker.cut(plan)
    return scenarios


@pytest.mark.parametrize(
    ("maker", "options"), [(CutMaker, {}), (ProjectingCutMaker, {"cut_scenarios": 1})], ids=["d2", "lifted"]
)
def test_no_cut_removes_an_integer_point_of_any_scenario_or_plan(maker, options):
    made = built_on_others = 0
    for seed in range(20):
        rng, case = np.random.default_rng(seed), Knapsacks.draw(seed, binary_first=False, largest=2)
        plans = np.vstack([corners(3), rng.random((6, 3))])
        scenarios = make_cuts(case.problem, plans[[1, 6, 9]], maker, **options)
        engine, linking = scenarios.engine, scenarios.split.linking
        made += len(engine.rows)
        for row in engine.rows:
            assert all(earlier.column < row.cut.column for earlier in row.cut.earlier)
            built_on_others += bool(row.cut.earlier)
        facets = [engine.sides(plan[linking], scenarios.everyone) for plan in plans[[0, 7, 10]]]
        for plan in plans:
            for scenario in scenarios.everyone:
                least = (case.points(scenario, plan) @ engine.coefficients.T).min(axis=0, initial=np.inf)
                for sides in facets:
                    assert (heights(sides[scenario], plan[linking]) <= least + 1e-9).all(), seed
    assert made > 100
    assert built_on_others > 10


def test_cuts_hold_with_free_columns_equations_and_random_bounds():
    checked = 0
    for seed in range(90):
        features = {"first": "binary", "recourse": "mixed", "random_recourse": False, "maximize": False}
        case = random_case(seed, random_recipe(seed, **features, free=True, scenarios=2))
        first, rows = case.problem.column_stage == 0, case.problem.row_stage == 1
        plans = corners(first.sum())[[0, -1]]
        scenarios = make_cuts(case.problem, plans[:1], cuts_per_round=1)
        for row in scenarios.engine.rows[-1:]:
            cost = row.cut.coefficients / scenarios.split.column_scale
            for dense, pieces, plan in zip(case.scenarios, row.pieces, plans, strict=True):
                limits = np.array(list(map(row_limits, case.problem.core.row_kind, dense.rhs, dense.ranges)))
                limits -= (dense.matrix[:, first] @ plan)[:, None]
                columns = (dense.lower[~first], dense.upper[~first], scenarios.split.integer)
                least = minimum(cost, dense.matrix[rows][:, ~first], limits[rows], *columns)
                assert heights(pieces, plan[scenarios.split.linking]).min() <= least + 1e-5, seed
                checked += 1
    assert checked > 20


def test_a_round_cuts_off_the_points_that_it_says_and_keeps_to_the_pool():
    case, plan = Knapsacks.draw(1, scenarios=12), np.zeros(3)
    monitor = Monitor(Settings(threads=1), StopSignal(None))
    scenarios = TightenedScenarios(case.problem, monitor)
    engine, maker = scenarios.engine, CutMaker(scenarios, CutOptions(cut_pool=3), monitor)
    for _ in range(5):
        engine.relax(plan, scenarios.everyone)
        cut_off = maker.cut(plan)
        sides = heights(engine.sides(plan, scenarios.everyone), plan)
        violated = (sides - engine.points @ engine.coefficients.T).max(axis=1) > 1e-6
        assert cut_off.any()
        assert (violated == cut_off).all()
    assert monitor.counters["d2_cuts"] > len(engine.rows) == 3


def test_the_closed_form_is_the_convex_envelope():
    rng = np.random.default_rng(0)
    for trial in range(60):
        lower = rng.integers(-2, 2, 4).astype(float)
        upper = lower + rng.integers(0, 4, 4)
        pieces = rng.integers(-5, 6, (2, 5)).astype(float)
        point = lower + (upper - lower) * (rng.random(4) if trial % 2 else rng.integers(0, 2, 4))
        vertices = lower + (upper - lower) * corners(4)
        values = np.array([heights(pieces, vertex).min() for vertex in vertices])
        mixture = linprog(values, A_eq=np.vstack([vertices.T, np.ones(16)]), b_eq=np.append(point, 1))
        facet = convexified(pieces, lower, upper, point)
        assert (vertices @ facet[:-1] + facet[-1] <= values + 1e-9).all()
        assert heights(facet, point) == pytest.approx(mixture.fun, abs=1e-7)


def test_the_polar_cut_is_under_the_lowest_leaf_and_meets_it():
    leaves = np.random.default_rng(0).normal(size=(50, 5, 5))
    for point in corners(4):
        cuts = polar_cut(leaves, point)
        assert heights(cuts, point) == pytest.approx(heights(leaves, point).min(axis=1))
        for other in corners(4):
            assert (heights(cuts, other) <= heights(leaves, other).min(axis=1) + 1e-9).all()


@pytest.mark.parametrize("node_limit", [3, 9, 301])
def test_leaf_cuts_stay_under_the_true_recourse(node_limit):
    with_infeasible_leaves = 0
    for seed in range(12):
        case, plan = Knapsacks.draw(seed), corners(3)[seed % 8]
        scenarios = make_cuts(case.problem, [plan] if seed % 2 else [])
        scenarios.engine.relax(plan, scenarios.everyone)
        forest = Forest(scenarios.engine, plan, scenarios.everyone, node_limit)
        trees, linking = forest.grow(), scenarios.split.linking
        with_infeasible_leaves += forest.rays.any()
        true = np.array([[case.recourse(s, other) for s in scenarios.everyone] for other in corners(3)])
        alive = trees.bound < np.inf
        for other, values in zip(corners(3), true, strict=True):
            assert (heights(trees.cuts, other[linking]) <= values + 1e-7)[alive].all(), seed
        assert heights(trees.cuts, plan[linking])[alive] == pytest.approx(trees.bound[alive], abs=1e-6)
        assert (trees.bound <= true[seed % 8] + 1e-7).all()
        assert (trees.cost >= true[seed % 8] - 1e-7).all()
        if node_limit > 2 * 2**6:
            assert trees.bound == pytest.approx(true[seed % 8], abs=1e-6)
    assert with_infeasible_leaves


def test_a_tree_whose_leaves_are_all_infeasible_says_so():
    parity = np.array([[2.0] * 6, [-2.0] * 6, [0.0] * 6])
    case = replace(Knapsacks.draw(0, scenarios=1), matrix=parity, rhs=np.array([[1.0, -1.0, 9.0]]))
    scenarios = make_cuts(case.problem, [])
    assert Forest(scenarios.engine, np.zeros(3), scenarios.everyone, 31).grow().bound == [np.inf]


def test_a_border_keeps_every_point_on_its_side():
    rng = np.random.default_rng(0)
    for border in rng.normal(size=(50, 4)):
        lower, upper = box_within(border, np.zeros(3), np.ones(3))
        points = np.vstack([corners(3), rng.random((200, 3))])
        inside = points[points @ border[:-1] + border[-1] <= 0]
        assert ((lower <= inside) & (inside <= upper)).all()
