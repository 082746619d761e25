"""Whatever units a method works in, all that leaves `solve` is in the user's."""

from pathlib import Path

import numpy as np
import pytest

from solverapp.core import Status, generate, solve
from solverapp.core.model.result import relative_gap
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.core.transforms.units import Units
from tests.support.money import ACRES, PROFIT, farmer

ODD = {"area": 1e7, "money": 1e-9, "tons": 1e-6}
PLAN = [1e7 * each for each in ACRES]


def test_harmless_numbers_keep_their_units():
    assert Units.suiting(farmer()).change_nothing
    assert Units.suiting(generate("sslp")).change_nothing
    units = Units.suiting(farmer(**ODD))
    assert (units.columns[:3] > 1e6).all() and (units.columns[3:] < 1e-3).all() and units.cost < 1e-6
    assert (units.rows >= 1).all()


@pytest.mark.parametrize("algorithm", ["auto", "l-shaped", "nested-l-shaped", "dual-decomposition"])
def test_results_plans_and_traces_are_in_the_users_units(algorithm):
    plans, points = [], []
    result = solve(
        farmer(**ODD),
        algorithm,
        gap=1e-7,
        on_plan=lambda *each: plans.append(each),
        on_progress=points.append,
    )
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(1e-9 * PROFIT, rel=1e-7, abs=0)
    assert list(result.first_stage.values()) == pytest.approx(PLAN, rel=1e-4)
    assert plans[-1] == (result.first_stage, result.objective)
    assert (points[-1].lower, points[-1].upper) == (result.objective, result.bound)


def test_a_start_is_taken_in_the_users_units():
    problem = farmer(**ODD)
    start = dict(zip(problem.core.column_names, PLAN, strict=False))
    result = solve(problem, "l-shaped", start=start, iteration_limit=1)
    assert (result.plan_by, result.warnings) == ("start", ())
    assert result.objective == pytest.approx(1e-9 * PROFIT, rel=1e-9, abs=0)


@pytest.mark.parametrize("risk", [{}, {"risk_weight": 0.5, "risk_level": 0.6}])
def test_a_checkpoint_holds_the_users_units_and_gives_its_cuts_back(risk):
    problem, saved = farmer(**ODD), []
    stopped = solve(problem, "l-shaped", iteration_limit=4, on_checkpoint=saved.append, **risk)
    checkpoint = Checkpoint.from_bytes(saved[-1])
    assert -checkpoint.objective == stopped.objective
    assert checkpoint.plan[:3].tolist() == list(stopped.first_stage.values())
    result = solve(problem, "l-shaped", resume=saved[-1], gap=1e-7, **risk)
    assert result.counters["resumed_cuts"] > 0
    expected = solve(farmer(), "extensive-form", **risk).objective
    assert result.objective == pytest.approx(1e-9 * expected, rel=1e-7, abs=0)


def test_a_checkpoint_from_before_units_were_chosen_keeps_its_cuts():
    """Written by ad22442, after four iterations."""
    stored = (Path(__file__).parent / "stored" / "farmer-in-square-centimetres.checkpoint").read_bytes()
    result = solve(farmer(area=4e7), "l-shaped", resume=stored, gap=1e-7)
    assert result.counters["resumed_cuts"] == len(Checkpoint.from_bytes(stored).state["master_sides"]) > 0
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(PROFIT))


def test_the_gap_does_not_depend_on_the_unit_of_cost():
    results = [solve(farmer(money=each), "l-shaped", iteration_limit=3) for each in (1.0, 2.0**-40, 2.0**30)]
    assert {each.status for each in results} == {Status.ITERATION_LIMIT}
    for each in results:
        assert (
            each.gap == pytest.approx(abs(each.objective - each.bound) / abs(each.objective))
            and each.gap > 0.01
        )


def test_the_gap_has_a_floor_only_near_zero():
    assert relative_gap(0.22, 0.18) == pytest.approx(0.04 / 0.22)
    assert relative_gap(0.0, -1e-9, floor=1e-3) == pytest.approx(1e-6)
    assert (relative_gap(0.0, 0.0), relative_gap(0.0, -5.0), relative_gap(1.0, -np.inf)) == (0.0, 1.0, None)
