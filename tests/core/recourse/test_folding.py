"""Rows that are bounds, in the kernels and for HiGHS, against plain LPs of the whole scenario."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.program import Outcome
from solverapp.core.recourse import engine as engines
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.variants import recourse_costs_only, with_plan, with_scenario
from tests.support.field_like import facilities
from tests.support.lp_solvers import solve_lps_by


def engine_of(problem, threads=1):
    return engines.RecourseEngine(
        TwoStage(problem), problem.distribution.values, Threads(threads), StopSignal()
    )


def true_costs(problem, plan):
    fixed = with_plan(recourse_costs_only(problem), plan)
    programs = (
        ExtensiveForm(with_scenario(fixed, values)).program() for values in problem.distribution.values
    )
    return np.array([solve_program(program.relaxed(), StopSignal()).objective for program in programs])


@pytest.mark.parametrize("solver", ["dense", "sparse", "highs"])
@pytest.mark.parametrize("shortage", [True, False])
def test_costs_are_exact_and_cuts_hold_at_every_plan(monkeypatch, solver, shortage):
    solve_lps_by(monkeypatch, solver)
    problem, rng = facilities(1, customers=12, scenarios=3, shortage=shortage), np.random.default_rng(0)
    engine, plans = engine_of(problem), [np.append(rng.random(6) < 0.5, np.zeros(6)) for _ in range(12)]
    costs = [true_costs(problem, plan) for plan in plans]
    for plan, own in zip(plans, costs, strict=True):
        answers = engine.relax(plan, np.arange(3))
        assert answers.cost == pytest.approx(own)
        feasible = answers.outcome == Outcome.OPTIMAL
        for other, true in zip(plans, costs, strict=True):
            heights = answers.cuts @ np.append(other[engine.split.linking], 1.0)
            assert (heights <= np.where(feasible, true, np.where(true < np.inf, 0.0, np.inf)) + 1e-6).all()


def test_a_closed_site_is_promised_no_more_than_its_capacity_can_save():
    problem = facilities(1, customers=30, scenarios=1)
    engine, closed = engine_of(problem), np.zeros(12)
    cut = engine.relax(closed, np.arange(1)).cuts[0]
    capacity = -problem.core.matrix[0, 0]
    assert (-cut[:-1] <= 60 * capacity).all()


def test_rows_that_are_bounds_do_not_count_against_the_kernels():
    engine = engine_of(facilities(1, sites=40, customers=60, scenarios=2))
    assert len(engine.split.rows) > 2000 and engine.uses_kernels


def test_a_large_lp_needs_no_square_array_and_answers_alike_on_any_threads():
    problem, found = facilities(1, sites=2, customers=3000, scenarios=17), []
    for threads in (1, 3):
        engine = engine_of(problem, threads)
        tracemalloc.start()
        found.append([engine.relax(np.array([1.0, x, 0, 0]), np.arange(17)).cuts for x in (1.0, 0.0, 1.0)])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < threads * 8 * 3000**2
    assert np.array_equal(*found)


def test_a_large_whole_bound_keeps_its_last_unit():
    """2.1e8 / 0.07 falls just short of 3e9 in floating point."""
    problem = facilities(1, sites=1, customers=1, scenarios=1, whole=True)
    matrix = problem.core.matrix.tolil()
    matrix[1, 0], matrix[1, 2], matrix[2, 0] = -2.1e8, 0.07, -1e10
    problem = replace(problem, core=replace(problem.core, matrix=matrix.tocsr()))
    problem.distribution.values[:] = 3e9
    answers = engine_of(problem).solve(np.array([1.0, 0.0]), np.arange(1), decisions=True)
    assert answers.decisions[0].tolist() == [3e9, 0.0]
