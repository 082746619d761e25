"""The Benders master believes nothing that HiGHS says."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from solverapp.core import Stage, Status, build_two_stage, solve
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.program import Outcome, Program
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders import passes
from solverapp.core.search.benders.master import Master, MasterCuts
from solverapp.core.search.benders.steep_cuts import SlopeLimiter


def master_with(size):
    """Its cuts cross at x = 0.5, where the optimum is `size` + 0.5."""
    none = np.zeros(0)
    first = Program(
        cost=np.ones(1),
        matrix=sparse.csr_array((0, 1)),
        row_lower=none,
        row_upper=none,
        lower=np.zeros(1),
        upper=np.ones(1),
        integer=np.zeros(1, dtype=bool),
    )
    master = Master(first, np.zeros(1, dtype=np.int64), 1, 1.0, StopSignal())
    master.start_pricing()
    master.add_group_cuts(np.zeros(2, dtype=np.int64), size * np.array([[-4.0, 3.0], [2.0, 0.0]]))
    return master


@pytest.mark.parametrize("size", [1.0, 1e6, 1e11, 1e15])
def test_cuts_of_any_size_give_the_optimum(size):
    master = master_with(size)
    for _ in range(2):
        point = master.solve()
        assert (point.objective, *point.plan, *point.estimates) == pytest.approx((size + 0.5, 0.5, size))


@pytest.mark.parametrize("verdict", [Outcome.INFEASIBLE, Outcome.UNBOUNDED, Outcome.OPTIMAL])
def test_a_false_verdict_is_found_out(verdict, monkeypatch):
    master, true_solve, lies = master_with(10.0), HighsModel.solve, [verdict]
    monkeypatch.setattr(HighsModel, "solve", lambda model: lies.pop() if lies else true_solve(model))
    assert master.solve().objective == pytest.approx(10.5)


def test_a_true_verdict_stands():
    master = master_with(10.0)
    master.add_feasibility_cuts(np.array([[-1.0, 1.5]]))
    assert master.solve() is Outcome.INFEASIBLE


@pytest.mark.parametrize("seed", range(5))
def test_limited_slopes_change_no_cut_above_its_floor(seed):
    recourse = Stage(cost=[1], technology=[[-1e9] * 4], matrix=[[1]], relation="<=")
    limiter = SlopeLimiter(TwoStage(build_two_stage(Stage(cost=[1] * 4, upper=1, integer=True), recourse)))
    rng = np.random.default_rng(seed)
    slopes = rng.choice([-1e9, -3.0, 2.0, 1e8], size=(30, 4))
    cuts = np.column_stack([slopes, 40 - slopes.clip(min=0).sum(axis=1)])
    limited = limiter.limited(cuts, 5.0)
    points = np.array([(*plan, 1) for plan in itertools.product([0, 1], repeat=4)]).T
    assert np.abs(limited[:, :-1]).max() < 36
    assert np.maximum(limited @ points, 5) == pytest.approx(np.maximum(cuts @ points, 5), abs=1e-5)


def test_means_that_leave_no_plan_prove_nothing(monkeypatch):
    demands = np.random.default_rng(0).integers(5, 30, size=(400, 1))
    recourse = Stage(cost=[1], technology=[[1]], matrix=[[1]], relation=">=", rhs=demands, upper=10)
    problem, made = build_two_stage(Stage(cost=[2], upper=19), recourse), passes.ScenarioStream.__init__

    def with_rounding_error(stream, split, count, source, monitor, **kinds):
        def shifted(start, stop):
            values, *rest = source(start, stop)
            return values + 0.5 * kinds.get("rounded", False), *rest

        made(stream, split, count, shifted, monitor, **kinds)

    monkeypatch.setattr(passes.ScenarioStream, "__init__", with_rounding_error)
    messages = []
    result = solve(
        problem, "l-shaped", stabilization="trust-region", merge_scenarios=False, on_message=messages.append
    )
    assert any("leave no plan" in message for message in messages)
    assert (result.status, *result.first_stage.values()) == (Status.OPTIMAL, pytest.approx(19))


def two_column_master():
    """Only the first column is seen by the recourse."""
    nothing = np.zeros(0)
    first = Program(
        cost=np.ones(2),
        matrix=sparse.csr_array((0, 2)),
        row_lower=nothing,
        row_upper=nothing,
        lower=np.zeros(2),
        upper=np.ones(2),
        integer=np.ones(2, dtype=bool),
    )
    return Master(first, np.array([0]), 1, 1.0, StopSignal())


def test_a_row_that_the_master_holds_is_not_counted_again():
    master = two_column_master()
    for cut in ([1.0, 2.0], [1.0, 2.0], [1.0, 3.0], [1.0, 2.0]):
        master.add_total_cut(np.array(cut))
    assert master.rows_added == 2


def test_only_a_row_with_an_estimate_ties_an_unlinked_column_to_the_recourse():
    master = two_column_master()
    master.add_total_cut(np.array([1.0, 2.0]))
    master.inherit(MasterCuts(np.array([[1.0, 1.0, 0.0]]), np.ones(1), priced=True))
    assert not master.ties_unlinked_columns_to_recourse(2)
    master.inherit(MasterCuts(np.array([[0.0, 1.0, 1.0]]), np.ones(1), priced=True))
    assert master.ties_unlinked_columns_to_recourse(2)
