import json

import openpyxl
import pytest

from smipweb.cli import main
from solverapp.core import build_policy, generate, solve
from tests.commands.test_plan_commands import run  # noqa: F401

FARMER = generate("farmer")


def test_report(run, tmp_path):  # noqa: F811
    made = run("report", FARMER, "--json", "--out", tmp_path / "r.xlsx", "--analyze")
    assert sum(made["costs"].values()) + made["constant"] == pytest.approx(-108_390)
    assert made["analysis"]["vss"] == pytest.approx(1150)
    assert "Analysis" in openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames
    (plan := tmp_path / "plan.csv").write_text("plant_wheat,120\nplant_corn,80\nplant_beets,300\n")
    shown = run("report", FARMER, "--plan", plan)
    assert "-107,240" in shown and "with the plan and the integers fixed" in shown
    assert "must end in" in run("report", FARMER, "--out", "r.pdf", status=2)


def test_changes(run):  # noqa: F811
    assert run("solve", FARMER, "--change", "cost[*]*=2", "--json")["objective"] == pytest.approx(-216_780)
    found = run("what-if", FARMER, "--change", "rhs[land]+=1", "--json")
    assert found["after"]["objective"] - found["before"]["objective"] == pytest.approx(-275)
    assert "Decisions that change: 1" in run("what-if", FARMER, "--change", "rhs[land]+=1")
    assert "Between 150 and 400: plant_wheat 170 →" in run(
        "what-if", FARMER, "--sweep", "cost[plant_wheat]=150,400"
    )
    assert "matches nothing" in run("solve", FARMER, "--change", "cost[oats]=1", status=2)
    assert run("inspect", FARMER, "--find", "land", "--json")["count"] == 4


def test_a_lookup_of_a_scenario_with_changes(capfd, tmp_path):
    build_policy(FARMER, solve(FARMER)).save(path := tmp_path / "p.policy")
    values = '{"coef[balance_corn,plant_corn]": 3}'
    assert main(["lookup", str(path), "--scenario", "poor", "--values", values, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["total_cost"] == pytest.approx(-48_820 - 48 * 210)
