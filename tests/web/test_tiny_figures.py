"""Pages, charts and reports treat a figure alike in any unit."""

import pytest

from smipweb.commands.terminal import show_decisions
from solverapp.charts.objective_axis import around_ends, around_plan
from solverapp.core.inspection import inspect
from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint
from solverapp.reports.conflicts import conflicts_among
from solverapp.reports.curves import error_by_time
from solverapp.reports.latex import latex_table
from solverapp.reports.outcomes import Outcome
from solverapp.templatetags.display import number
from solverapp.views.measures import is_proved
from tests.support.tiny_figures import OPTIMUM, tiny_stocking

every_unit = pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])


def outcome(run, objective, bound, unit):
    figures = (objective * unit, bound * unit, None, 1.0, 1, "finished", 2.0)
    return Outcome(run, 1, 0, run, "optimal", Sense.MINIMIZE.value, *figures, gap_floor=1e-3 * unit)


@every_unit
@pytest.mark.parametrize(
    "ends", [[(50, 400), (90, 120), (99, 100)], [(100, 100)] * 3, [(-9, 5), (-1, 2), (0, 0)]]
)
def test_the_objective_axis_follows_the_unit(ends, unit):
    def ranges(factor):
        points = [TracePoint(at, at, factor * low, factor * high) for at, (low, high) in enumerate(ends, 1)]
        axes = around_plan(points, Sense.MINIMIZE), around_ends(points, points[-1:])
        return [end / factor for axis in axes for end in axis["range"]]

    assert ranges(unit) == pytest.approx(ranges(3.0))


@every_unit
def test_conflicts_and_errors_follow_the_unit(unit):
    apart = [outcome(1, 100, 100, unit), outcome(2, 110, 110, unit)]
    assert [each["bound_run"] for each in conflicts_among(apart)] == [2]
    assert error_by_time(apart)[2] == [(1.0, pytest.approx(0.1))]
    assert not conflicts_among([outcome(1, 0, 0, unit), outcome(2, 1e-12, 1e-12, unit)])


@every_unit
def test_a_stored_range_is_judged_by_its_own_size(unit):
    assert not is_proved({"ranges": {"rp": [90 * unit, 100 * unit]}}, "rp")
    assert is_proved({"ranges": {"rp": [99.999 * unit, 100 * unit]}}, "rp")


def test_the_floor_of_an_instance_lies_under_its_tiny_objective():
    assert 0 < inspect(tiny_stocking())["gap_floor"] < OPTIMUM / 100


def test_tiny_numbers_keep_their_digits(capsys):
    assert (number(1.5e-7), number(1.234567e-7), number(1.234567e-7, 2)) == (
        "1.5e-07",
        "1.234567e-07",
        "1.2e-07",
    )
    show_decisions("Plan", {"stock": 3e-8})
    assert "stock  3e-08" in capsys.readouterr().out
    row = {f"{name}_{part}": None for name in ("seconds", "gap", "iterations") for part in ("mean", "sd")}
    row |= {
        "group": "g",
        "variant": "v",
        "solved": 1,
        "runs": 1,
        "objective_mean": 1.5e-10,
        "objective_sd": 2e-11,
    }
    assert r"$1.5 \cdot 10^{-10}$ ($2 \cdot 10^{-11}$)" in latex_table([row])
