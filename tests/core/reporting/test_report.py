"""A report's figures, against loops over each scenario's own dense numbers."""

import io
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from solverapp import core
from solverapp.core import (
    InputError,
    NotApplicableError,
    Report,
    build_policy,
    change,
    generate,
    report,
    solve,
)
from solverapp.core.model.display.pivot import pivot
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.reporting import prices
from solverapp.core.reporting.workbook import write_workbook
from tests.support.oracle import row_limits, true_value
from tests.support.planner_tables import DEMAND, KEYS, SHIPPING, WEIGHTS, csv_text
from tests.support.problem_files import save_model_and_table
from tests.support.random_problems import Recipe, random_case
from tests.support.valued_cases import must_serve, solvable_cases

RISK = {"risk_weight": 0.6, "risk_level": 0.7}


def percentile(values, chances, level):
    return min(
        x for x in values if sum(p for y, p in zip(values, chances, strict=True) if y <= x) >= level - 1e-9
    )


def by_name(tables, measure):
    return {name: x for table in tables for name, x in zip(table["names"], table[measure], strict=True)}


def decisions_by_scenario(problem, result):
    policy, tree = build_policy(problem, result), problem.distribution
    for scenario in map(tree.name, range(tree.count)):
        made = dict(result.first_stage)
        for stage in range(2, problem.stages + 1):
            made |= policy.lookup(scenario=scenario, stage=stage).decisions
        yield np.array([made.get(name, 0.0) for name in problem.core.column_names])


@pytest.mark.parametrize("risk", [{}, RISK], ids=["mean", "risk"])
@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize("maximize", [False, True])
def test_the_figures_match_loops_over_the_scenarios(maximize, stages, risk):
    recipe = Recipe(first="mixed", stages=stages, maximize=maximize, scenarios=7)
    for case in (*solvable_cases(recipe, 2), *solvable_cases(replace(recipe, zero_probability=True), 1)):
        problem, chances = case.problem, case.problem.distribution.probabilities
        result = solve(problem, "extensive-form", gap=0, **risk)
        made, points = report(problem, result, prices=False), list(decisions_by_scenario(problem, result))

        assert sum(made.costs.values()) + made.constant == pytest.approx(made.objective)
        assert made.objective == pytest.approx(result.objective if risk else true_value(case), abs=1e-6)
        spent = sum(p * each.cost * x for p, each, x in zip(chances, case.scenarios, points, strict=True))
        stage_costs = [spent[problem.column_stage == stage].sum() for stage in range(stages)]
        assert made.costs_by_stage["x"] == pytest.approx(stage_costs, abs=1e-7)
        assert ("risk premium" in made.costs) == bool(risk)

        figures = {key: by_name(made.recourse, key) for key in ("mean", "chance", "p5", "p95")}
        for column in np.flatnonzero(problem.column_stage > 0):
            own = [x[column] for x in points]
            true = (
                chances @ own,
                chances @ (np.abs(own) > 1e-9),
                *(percentile(own, chances, q) for q in (0.05, 0.95)),
            )
            assert [each[f"x{column}"] for each in figures.values()] == pytest.approx(true, abs=1e-8)
        for row, kind in enumerate(problem.core.row_kind):
            is_tight = [
                min(
                    abs(each.matrix[row] @ x - side)
                    for side in row_limits(kind, each.rhs[row], each.ranges[row])
                )
                < 1e-6
                for each, x in zip(case.scenarios, points, strict=True)
            ]
            assert by_name(made.rows, "tight")[f"r{row}"] == pytest.approx(chances @ is_tight)


@pytest.mark.parametrize("risk", [{}, RISK], ids=["mean", "risk"])
@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("is_large", [False, True])
def test_a_shadow_price_lies_between_the_slopes_of_the_optimum(monkeypatch, is_large, maximize, stages, risk):
    recipe = Recipe("continuous", "continuous", stages, maximize=maximize, whole_data=False, size=2)
    problem, step = random_case(5, recipe).problem, 1e-4
    result = solve(problem, "extensive-form", gap=0, **risk)
    if is_large:
        monkeypatch.setattr(prices, "_WHOLE_FORM_NONZEROS", 0)
        monkeypatch.setattr(prices, "_BUNDLE_NONZEROS", 1)
    made = report(problem, result)
    assert made.prices == (prices.PLAN_FIXED if is_large else prices.INTEGERS_FIXED)
    held = [f"fix[{name}]={x!r}" for name, x in result.first_stage.items() if is_large]
    found = by_name(made.rows, "price")
    assert any(found.values())
    for name, stage in zip(problem.core.row_names, problem.row_stage, strict=True):
        if is_large and not stage:
            assert found[name] is None
            continue
        moved = (
            solve(change(problem, [*held, f"rhs[{name}]+={h}"]), "extensive-form", gap=0, **risk)
            for h in (-step, step)
        )
        down, up = (problem.sense.sign * (each.objective - made.objective) / step for each in moved)
        assert -down - 1e-4 <= problem.sense.sign * found[name] <= up + 1e-4


def test_the_farmers_published_figures():
    """Birge and Louveaux: an acre is worth 275, and corn is bought in the poor year alone."""
    made = report(generate("farmer"))
    assert made.costs["plant"] == pytest.approx(108_900) and made.objective == pytest.approx(-108_390)
    assert by_name(made.rows, "price")["land"] == pytest.approx(-275)
    assert made.frame("buy").loc["corn"].to_dict() == pytest.approx(
        {"mean": 16, "chance": 1 / 3, "p5": 0, "p95": 48, "cost": 3360}
    )
    assert made.total == pytest.approx({"mean": -108_390, "p5": -167_000, "p95": -48_820})
    assert Report.from_dict(made.to_dict()) == made


def test_prices_are_those_with_the_integers_fixed(tmp_path):
    model = "min\n 10 open + 2 make + 9 short\nst\n"
    model += " cap: make - 8 open <= 0\n need: make + short >= 1\nbin\n open\nend"
    problem = core.read(*save_model_and_table(tmp_path, model, "need\n5\n12\n"), first_stage="open")
    made = report(problem)
    assert by_name(made.rows, "price") == pytest.approx({"cap": -3.5, "need": 5.5})
    assert by_name(made.rows, "tight") == {"cap": 0.5, "need": 1}
    assert by_name(report(problem, plan={"open": 0}).rows, "idle") == {"cap": True, "need": False}


@pytest.fixture
def shipping(tmp_path):
    rows = [["scenario", "probability", *(f"demand_{town}_{good}" for town, good in KEYS)]]
    rows += [[name, weight, *DEMAND[name].values()] for name, weight in WEIGHTS.items()]
    return core.read(*save_model_and_table(tmp_path, SHIPPING, csv_text(rows)), first_stage="stock")


def test_sums_have_their_own_chances_and_percentiles(shipping):
    """A stock of 138 meets the middle scenario, and leaves the high one 60 short: 4.5 at Köln's dock."""
    made = report(shipping, plan={"stock": 138})
    short = next(table for table in made.recourse if table["family"] == "short")
    assert short["total"] == pytest.approx({"mean": 15, "chance": 0.25, "p5": 0, "p95": 60})
    view = pivot(short, "p95")
    assert view.row_totals == pytest.approx(
        {("Köln",): 4.5, ("New York",): 55.5}
    ) and view.total == pytest.approx(60)
    assert pivot(short, "chance", 1, None, sums=True).cells == {
        ("dry",): {"": 0},
        ("cold",): {"": 0.25},
        ("hot",): {"": 0.25},
    }
    totals = [
        row.total_cost for row in build_policy(shipping, solve(change(shipping, "fix[stock]=138"))).rows()
    ]
    cross = np.cov([[78, 138, 198], totals], aweights=list(WEIGHTS.values()))
    assert made.drivers[0]["correlation"] == pytest.approx(cross[0, 1] / np.sqrt(cross[0, 0] * cross[1, 1]))


def test_the_files_keep_names_as_text_and_hold_the_analysis(shipping, tmp_path):
    names = [name.replace("dry", "<b>=1+1") for name in shipping.core.column_names]
    problem = replace(shipping, name="=cmd|<script>", core=replace(shipping.core, column_names=tuple(names)))
    made = report(problem, analysis=core.analyze(problem))
    for ending in ("html", "xlsx", "json"):
        made.save(tmp_path / f"report.{ending}")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "<b>=1" not in page and "http" not in page and "EVPI" in page
    assert json.loads((tmp_path / "report.json").read_text())["costs"] == made.costs
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert book.sheetnames == ["Summary", "Analysis", "stock", "ship", "short", "supply", "demand", "dock"]
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    ship = [row[:5] for row in book["ship"].iter_rows(values_only=True)]
    assert ship[1] == (None, "<b>=1+1", "cold", "hot", "All") and ship[2] == (
        "Köln",
        20.5,
        21.5,
        21.375,
        63.375,
    )
    with pytest.raises(InputError, match="must end in"):
        made.save(tmp_path / "report.pdf")


def test_sheets_get_names_that_spreadsheets_take():
    made = report(generate("farmer"), prices=False).to_dict()
    made["plan"] = [made["plan"][0] | {"family": name} for name in ("a/b", "a?b", "A:B", "history", "x" * 50)]
    write_workbook(made, stream := io.BytesIO())
    assert openpyxl.load_workbook(stream).sheetnames[1:6] == ["a_b", "a_b 2", "A_B 3", "history 2", "x" * 31]


def test_noise_is_zero():
    result = solve(farmer := generate("farmer"))
    noisy = replace(result, first_stage=result.first_stage | {"plant_corn": 1e-12})
    assert report(farmer, noisy, prices=False).first_stage["plant_corn"] == 0


def test_what_has_no_report_says_why():
    with pytest.raises(NotApplicableError, match="no recourse in scenario S2"):
        report(must_serve([1, 9]), plan={"buy": 5})
    with pytest.raises(NotApplicableError, match="the result is infeasible"):
        report(change(generate("farmer"), "rhs[land]=-1"))


@pytest.mark.parametrize("family", ["joint-chance", "simple-recourse", "scap"])
def test_samples_chance_rows_and_deep_trees_add_up(family):
    made = report(generate(family, **({"stages": 3} if family == "scap" else {})), time_limit=20)
    assert sum(made.costs.values()) + made.constant == pytest.approx(made.objective)
    assert made.objective == pytest.approx(made.run["objective"], rel=0.05 if made.is_sample else 2e-4)
    assert "<table" in made._repr_html_()


def test_many_lone_names_share_a_table():
    farmer = generate("farmer")
    names = tuple("abcdefghi")
    problem = replace(farmer, core=replace(farmer.core, column_names=names))
    problem = replace(problem, distribution=ScenarioTree.fan(farmer.distribution.values[:1], np.ones(1)))
    made = report(problem)
    assert [table["family"] for table in made.plan + made.recourse] == ["single", "single"]
    assert tuple(made.costs) == names and made.drivers == []
