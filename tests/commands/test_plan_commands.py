import json
import re
from dataclasses import replace

import pytest

from smipweb.cli import main
from smipweb.commands.figures import show_evaluation
from solverapp.core import evaluate, generate, read, solve, write
from tests.support.valued_cases import must_serve, uniform_newsvendor


@pytest.fixture
def run(capfd, tmp_path):
    def call(command, problem, *arguments, status=0):
        write(problem, path := tmp_path / "problem.smipz")
        assert main([command, str(path), *map(str, arguments)]) == status
        out, err = capfd.readouterr()
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


def test_evaluate(run, tmp_path):
    farmer = generate("farmer")
    (plan := tmp_path / "plan.csv").write_text("plant_wheat,120\nplant_corn,80\nplant_beets,300\n")
    assert run("evaluate", farmer, "--plan", plan, "--json")["regret"] == pytest.approx(1150)
    assert "95%: " in run("evaluate", farmer, "--plan", plan, "--fresh", 50, "--no-compare")
    assert "is 600 but must be at most 500" in run(
        "evaluate", farmer, "--value", "plant_corn=600", "--rest-zero", status=2
    )
    assert "S2              0.5          demand" in run("evaluate", must_serve([1, 9]), "--value", "buy=5")


def test_reduce(run, tmp_path):
    # The middle harvest is the mean, so its plan is the textbook's deterministic one.
    answer = run("reduce", generate("farmer"), "--keep", 1, "--out", tmp_path / "one", "--json")
    assert (answer["reduced"]["objective"], answer["evaluation"]["regret"]) == pytest.approx((-118600, 1150))
    assert read(tmp_path / "one").scenarios == 1
    arguments = ("--keep", 5, "--out", tmp_path / "five.smipz", "--replications", 2)
    assert "reduce a sample" in run("reduce", uniform_newsvendor(), *arguments, status=2)
    assert "1,000 fresh scenarios" in run("reduce", uniform_newsvendor(), *arguments, "--sample", 200)


def test_analyze_prints_intervals_and_curves(run):
    text = run(
        "analyze", uniform_newsvendor(), "--sample", 5, "--replications", 2, "--frontier", "--sample-sizes"
    )
    assert all(words in text for words in ("(95%: ", "Risk weight", "Sample size", "CVaR at 95%"))


def test_solve_starts_from_a_plan_file_or_a_result(run, tmp_path):
    farmer, briefly = generate("farmer"), ("--algorithm", "l-shaped", "--iteration-limit", 1)
    (result := tmp_path / "result.json").write_text(json.dumps(run("solve", farmer, "--json")))
    text = run("solve", farmer, "--start", result, *briefly)
    assert "-108390 (minimize)" in text and re.search("plan by +start", text)
    (part := tmp_path / "part.csv").write_text("column,value\nplant_corn,80\n")
    assert run("solve", farmer, "--start", part, "--json")["objective"] == pytest.approx(-108390, rel=1e-4)
    part.write_text("plant_corm = 80")
    for command in ("solve", "analyze"):
        error = run(command, farmer, "--start", part, status=2)
        assert "part.csv" in error and "did you mean plant_corn" in error
    assert "missing.csv" in run("solve", farmer, "--start", tmp_path / "missing.csv", status=2)


def test_an_unproved_optimum_is_not_printed_as_one(capsys):
    farmer = generate("farmer")
    result = solve(farmer)
    show_evaluation(evaluate(farmer, result.first_stage, result=replace(result, bound=-109_000)).to_dict())
    text = capsys.readouterr().out
    assert re.search("Regret +at most 610 +not settled", text)
    assert "Best known" in text and "Optimum" not in text


def test_the_time_limit_has_a_default_that_can_be_lifted(run):
    limits = [run("analyze", generate("farmer"), *flag, "--json") for flag in ((), ("--time-limit", "none"))]
    assert [each["time_limit"] for each in limits] == [60, None]
