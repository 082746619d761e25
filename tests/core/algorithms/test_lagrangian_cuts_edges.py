"""lagrangian-cuts where its assumptions are thin, and beside rivals."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Status, solve
from solverapp.core.algorithms.lagrangian_cuts.copies import Box, Copies, EmptyBox
from solverapp.core.algorithms.lagrangian_cuts.options import Options
from solverapp.core.algorithms.lagrangian_cuts.search import CutTree
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.families.draft import Draft
from solverapp.core.model.options import Settings
from solverapp.core.recourse import parametric
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.presolve.variable_bounds import with_variable_bounds
from tests.support.oracle import true_value
from tests.support.setup_problems import as_case


def pinned(value, coefficient, side, sign=1):
    """A bound and a row hold `sign * x` at the value. The rest costs 3.7 at best."""
    draft, ends = Draft(), sorted([sign * value, sign * np.inf])
    x = draft.columns("x", stage=0, lower=ends[0], upper=ends[1])
    more = draft.columns("more", stage=0, cost=1, upper=5)
    draft.put(draft.rows("pin", stage=0, kind="L", rhs=side), x, sign * coefficient)
    packs = draft.columns("packs", stage=1, cost=3, integer=True, upper=9)
    demand = draft.rows("demand", stage=1, kind="G")
    draft.put(demand, [x, more, packs], [sign, 1, 2])
    draft.random(value + np.array([1.5, 4.2]), rows=demand)
    return draft.problem("pinned", draft.tree())


def monitor_of(**settings):
    return Monitor(Settings(threads=1, **settings), StopSignal())


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("numbers", [(3, 0.1, 0.3), (3e7, 0.07, 2.1e6)])
@pytest.mark.parametrize("algorithm", ["lagrangian-cuts", "dual-decomposition"])
def test_a_column_whose_implied_bounds_cross_by_rounding_keeps_its_value(numbers, sign, algorithm):
    result = solve(pinned(*numbers, sign), algorithm, threads=1)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(3.7, rel=1e-4)


def test_implied_bounds_that_truly_cross_leave_no_plan():
    assert solve(pinned(3, 0.1, 0.2), "lagrangian-cuts", threads=1).status is Status.INFEASIBLE


def test_a_root_that_is_called_empty_proves_no_plan_optimal(monkeypatch):
    def refuse(*_arguments):
        raise EmptyBox

    monkeypatch.setattr(Copies, "cuts", refuse)
    monitor = monitor_of()
    monitor.offer_plan(np.array([3.0, 5.0]), 5.0)
    with pytest.raises(NumericalError):
        CutTree(pinned(3, 1, 3), Options(), monitor).run()
    assert monitor.bound <= 3.7


def test_columns_that_the_recourse_does_not_see_are_not_listed_one_by_one():
    rng, draft = np.random.default_rng(0), Draft()
    weights = rng.integers(10, 60, 16)
    items = draft.binaries("items", 16, stage=0, cost=-weights - rng.integers(0, 20, 16))
    draft.put(draft.rows("room", stage=0, kind="L", rhs=weights.sum() // 2 + 0.5), items, weights)
    pairs = draft.columns("pairs", stage=1, cost=1000, integer=True, upper=9)
    demand = draft.rows("demand", stage=1, kind="G")
    draft.put(demand, pairs, 2)
    draft.random([1, 3], rows=demand)
    problem = draft.problem("unlinked", draft.tree())
    result = solve(problem, "lagrangian-cuts", threads=1, iteration_limit=600)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(true_value(as_case(problem)), rel=1e-4)


def test_rivals_get_points_of_the_problem_as_given():
    rng, draft = np.random.default_rng(0), Draft()
    sites = draft.binaries("sites", 3, stage=0, cost=[40, 50, 45])
    serve = draft.columns("serve", 3, 4, stage=1, cost=-rng.integers(5, 25, (3, 4)))
    overflow = draft.columns("overflow", 3, stage=1, cost=1000)
    capacity = draft.rows("capacity", 3, stage=1, kind="L")
    draft.put(capacity[:, None], serve, rng.integers(5, 25, (3, 4)))
    draft.put(capacity, sites, -100)
    draft.put(capacity, overflow, -1)
    present = draft.rows("present", 4, stage=1, kind="E")
    draft.put(present, serve)
    draft.random(1.0 * (rng.random((3, 4)) < 0.7), rows=present)
    problem = draft.problem("servers", draft.tree())
    assert with_variable_bounds(problem).core.column_count > problem.core.column_count
    monitor = monitor_of(iteration_limit=100)
    monitor.best_point.is_wanted = True
    with suppress(IterationLimit):
        CutTree(problem, Options(), monitor).run()
    (point, value), form = monitor.best_point.known, ExtensiveForm(problem).program()
    assert len(point) == len(form.cost)
    assert form.accepts(point)
    assert form.value(point) == pytest.approx(value)


def test_a_bound_of_highs_that_a_checked_point_beats_makes_no_cut(monkeypatch):
    rng, draft = np.random.default_rng(0), Draft()
    weights = 2 * rng.integers(500, 1000, 30)
    room = draft.columns("room", stage=0, upper=1e-3)
    items = draft.binaries("items", 30, stage=1, cost=-weights - rng.random(30))
    row = draft.rows("fit", stage=1, kind="L")
    draft.put(row, np.append(items, room), np.append(weights, -1))
    draft.random([weights.sum() // 4 * 2 + 1], rows=row)
    problem, solve_truly, optima = draft.problem("knapsack", draft.tree()), parametric.solve_program, []

    def mislead(program, stop, **_options):
        found = solve_truly(program, stop, mip_max_nodes=50)
        optima.append(found.objective)
        return replace(found, x=np.zeros_like(found.x), objective=0.0, bound=0.0)

    monkeypatch.setattr(parametric, "solve_program", mislead)
    monkeypatch.setattr(parametric, "_MOST_KERNEL_NODES", 100)
    copies, box = Copies(problem, np.array([0]), monitor_of()), Box(np.zeros(1), np.full(1, 1e-3))
    cuts = copies.cuts(np.array([0]), np.zeros((1, 1)), box, 0.0)[1]
    assert cuts[0, -1] <= optima[0]
    assert copies.lags[0] > 0


def test_integers_may_be_marked_by_zeros_and_ones():
    problem = pinned(3, 1, 3)
    problem = replace(problem, core=replace(problem.core, integer=problem.core.integer.astype(int)))
    assert solve(problem, "lagrangian-cuts").objective == pytest.approx(3.7, rel=1e-4)
