"""What is found by comparing scenarios' models, whichever tool made them."""

import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from solverapp.core import InputError, from_models, read, solve, write
from solverapp.core.formats.comparing import collecting
from tests.support.tool_models import (
    BUILDERS,
    INF,
    Plain,
    in_highspy,
    newsvendor,
    optimum,
    unruly_scenarios,
    written,
)


def two_stage(s, name):
    return 0 if name.startswith("x") else s


def imported(plains, **keywords):
    return from_models(in_highspy, plains, **({"first_stage": ["buy"]} | keywords))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tool", [*BUILDERS, "lp", "mps"])
def test_each_tool_gives_the_optimum_of_the_extensive_form(tool, seed, tmp_path):
    plains, probabilities = unruly_scenarios(seed)
    build = BUILDERS.get(tool) or (lambda plain: written(plain, tmp_path / f"model.{tool}"))
    problem = from_models(build, plains, first_stage=["x*"], probabilities=probabilities)
    assert solve(problem, "extensive-form", gap=1e-9).objective == pytest.approx(
        optimum(plains, probabilities, two_stage), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(100, 160))
def test_unruly_scenarios_keep_their_optimum_when_decomposed_or_stored(seed, tmp_path):
    plains, probabilities = unruly_scenarios(seed)
    problem = from_models(in_highspy, plains, first_stage="x*", probabilities=probabilities)
    best = pytest.approx(optimum(plains, probabilities, two_stage), abs=1e-5)
    assert solve(problem, "dual-decomposition", gap=1e-9, threads=1).objective == best
    for name in ("stored.smipz", "stored"):
        write(problem, tmp_path / name)
        assert solve(read(tmp_path / name), "extensive-form", gap=1e-9).objective == best


def test_order_and_a_flipped_row_are_no_differences():
    turned = newsvendor(14, stock=({"buy": 1, "sell": -1}, 0, INF), even=({"buy": -1, "sell": 1}, 0, 0))
    turned.rows["demand"] = ({"sell": -1}, -14, INF)
    turned = Plain(dict(reversed(turned.columns.items())), dict(reversed(turned.rows.items())), maximize=True)
    problem = imported([newsvendor(10, even=({"buy": 1, "sell": -1}, 0, 0)), turned])
    assert problem.entry_names == ("rhs[demand]",)
    assert problem.distribution.values.tolist() == [[10], [14]]
    assert problem.warnings == ()


def test_a_first_stage_bound_or_row_that_differs_holds_for_all():
    bound = imported([newsvendor(10), newsvendor(14, buy=(-1, 0, 8, False))])
    row = imported([newsvendor(10), newsvendor(14, room=({"buy": 1}, -INF, 8))])
    for problem, warning in ((bound, "the tightest hold: buy"), (row, "must hold in each: room")):
        assert solve(problem, "extensive-form").first_stage == pytest.approx({"buy": 8})
        assert warning in problem.warnings[0]


def test_a_row_whose_sides_cross_stays_infeasible():
    def build(limits):
        return in_highspy(newsvendor(10, band=({"sell": 1}, *limits)))

    assert (
        solve(from_models(build, [(1, 5), (6, 5)], first_stage="buy"), "extensive-form").status
        == "infeasible"
    )


def renamed(name):
    return Plain({name: (1, 0, 1, False), "sell": (1, 0, 1, False)})


REFUSALS = {
    "bounds": (
        [newsvendor(10, buy=(-1, 9, 20, False)), newsvendor(14, buy=(-1, 0, 8, False))],
        "buy .* at least 9 in scenario S1 and at most 8 in scenario S2",
    ),
    "integer": (
        [newsvendor(10), newsvendor(14, sell=(1.5, 0, 20, True))],
        "sell is integer in scenario S2 and continuous in scenario S1",
    ),
    "sense": (
        [newsvendor(10), renamed("buy")],
        "scenario S2: the objective is to minimize, but in scenario S1",
    ),
    "unshared": (
        [renamed("buy_a"), renamed("buy_b")],
        "no first-stage variable is in more than one scenario",
    ),
    "none": ([], "there are no scenarios"),
}


@pytest.mark.parametrize(("plains", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(plains, message):
    with pytest.raises(InputError, match=message):
        imported(plains, first_stage="buy*")


def test_missing_patterns_are_refused_before_the_other_models_are_built():
    built = []
    with pytest.raises(InputError, match=r"name the first-stage variables.*buy, sell"):
        from_models(lambda d: built.append(d) or in_highspy(newsvendor(d)), [10, 14])
    assert built == [10]


def test_errors_name_the_scenario():
    with pytest.raises(InputError, match=r"scenario low: the function must return .* got None"):
        from_models(lambda _: None, {"low": 1}, first_stage="buy")
    with pytest.raises(ZeroDivisionError) as failure:
        from_models(lambda d: in_highspy(newsvendor(1 / d)), {"low": 1, "nil": 0}, first_stage="buy")
    assert "scenario nil" in failure.value.__notes__[0]


def inventory(demands):
    """Make in periods 1 to 3 at rising cost, and meet each period's demand."""
    columns, rows = {}, {}
    for t, demand in enumerate(demands, 1):
        columns |= {f"make{t}": (t * t, 0, 9, True), f"keep{t}": (0.5, 0, INF, False)}
        carried = {f"keep{t - 1}": 1} if t > 1 else {}
        rows[f"flow{t}"] = ({f"make{t}": 1, f"keep{t}": -1} | carried, demand, demand)
    return Plain(columns, rows)


STAGES = [["make1", "keep1"], ["make2", "keep2"]]


def test_scenarios_that_agree_so_far_share_a_node():
    paths = [(2, second, third) for third, second in itertools.product((1, 8), (3, 7))]
    plains = [inventory(path) for path in paths]
    # Neither a limit on the plan nor a variable that one scenario lacks tells stage 2 anything.
    plains[0].rows["room"] = ({"make1": 1}, -INF, 8)
    plains[0].columns["spare2"] = plains[1].columns["spare2"] = (0, 0, 4, False)
    problem = from_models(in_highspy, plains, stages=[STAGES[0], [*STAGES[1], "spare2"]])
    assert problem.distribution.nodes.tolist() == [[0, 0, 0], [0, 1, 1], [0, 0, 2], [0, 1, 3]]
    best = optimum(plains, [0.25] * 4, lambda s, name: paths[s][: int(name[-1])])
    assert solve(problem, "extensive-form").objective == pytest.approx(best)
    assert best > optimum(plains, [0.25] * 4, lambda s, name: 0 if name[-1] == "1" else s) + 0.1


def test_a_fan_is_warned_of():
    problem = from_models(in_highspy, [inventory((2, 3, 1)), inventory((2, 7, 8))], stages=STAGES)
    assert "reveals the whole future" in problem.warnings[0]


def test_a_tree_is_not_guessed_from_rows_whose_numbers_may_have_shifted():
    plains = [inventory((2, 3, 1)), inventory((2, 3, 8))]
    plains[1].rows["R3"] = ({"make3": 1}, -INF, 8)
    with pytest.raises(InputError, match=r"R3.*give the rows names"):
        from_models(in_highspy, plains, stages=STAGES)


def test_a_tree_is_not_guessed_from_numbered_rows_that_have_changed_places():
    plains = [inventory((2, 3, 1)), inventory((2, 3, 8))]
    for plain in plains:
        plain.rows = {f"R{at}": row for at, row in enumerate(plain.rows.values())}
    # A coefficient that is sometimes 0 is no sign of it.
    del plains[0].rows["R2"][0]["make3"]
    plains[0].rows["R2"][0]["keep3"] = 1
    assert from_models(in_highspy, plains, stages=STAGES).distribution.nodes[:, 1].tolist() == [0, 0]
    plains[1].rows |= {"R1": plains[1].rows["R2"], "R2": plains[1].rows["R1"]}
    with pytest.raises(InputError, match=r"R1, R2.*give the rows names"):
        from_models(in_highspy, plains, stages=STAGES)


def test_memory_grows_with_the_differences():
    wide = newsvendor(10, **{f"spare{at}": (0, 0, 1, False) for at in range(2000)})
    model = in_highspy(wide)

    def peak(count):
        def build(demand):
            model.changeRowBounds(1, -INF, demand)
            return model

        tracemalloc.start()
        problem = from_models(build, range(count), first_stage="buy")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert problem.distribution.values.ravel().tolist() == np.arange(count).tolist()
        return size

    one_vector = 2000 * 8
    # The lesser of two, since the peak also counts the collector's delays and other threads.
    assert min(peak(105), peak(105)) - peak(5) < 100 * one_vector / 2


def test_only_a_long_import_shows_progress(capsys, monkeypatch):
    imported([newsvendor(10), newsvendor(14)])
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(collecting, "QUIET_SECONDS", 0.0)
    imported([newsvendor(10), newsvendor(14)])
    shown = capsys.readouterr()
    assert shown.out == "" and "1 of 2" in shown.err and "2 of 2" in shown.err


def test_no_tool_is_imported_unasked():
    script = """
import sys, solverapp.core as core
[getattr(core, name) for name in core.__all__]
print(sorted({"pyomo", "pulp", "linopy", "mip", "pypsa", "mpisppy", "pandas", "xarray"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
