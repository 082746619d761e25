import json

import pytest

from smipweb.cli import main
from solverapp.core import generate, read, write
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
