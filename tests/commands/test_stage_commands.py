"""From a solve to a policy of cuts, its lookups and its simulation; and from paths to a tree."""

import json
import shlex

import pytest

from smipweb.cli import main
from solverapp.core import load_policy, read, write
from tests.support.reservoirs import reservoirs


@pytest.fixture
def run(capfd):
    def call(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capfd.readouterr()
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


def test_look_up_and_simulate(run, tmp_path):
    write(problem := reservoirs(4, 2, count=1), path := tmp_path / "hydro.smipz")
    best = run(
        "solve", path, "--algorithm", "nested-l-shaped", "--policy", policy := tmp_path / "p", "--json"
    )
    shown = run("lookup", policy, "--values", '{"rhs[water_0_1]": 3.25}')
    state = shlex.split(shown.partition("For the next stage: ")[2])
    answer = run("lookup", policy, *state, "--values", '{"rhs[water_0_2]": 8}', "--json")
    whole = load_policy(policy).lookup({"rhs[water_0_1]": 3.25, "rhs[water_0_2]": 8})
    assert (answer["decisions"], answer["stage"]) == (whole.decisions, 3)
    assert "--state is not JSON" in run("lookup", policy, "--values", "{}", "--state", "{", status=2)

    write(problem, own := tmp_path / "own.csv", format="csv")
    found = run("simulate", policy, "--own", own, "--out", totals := tmp_path / "totals.csv", "--json")
    assert found["policy"]["mean"] == pytest.approx(best["objective"], rel=1e-4)
    assert totals.read_text().splitlines()[0] == "path,probability,policy,rolling"
    assert "Rolling plan" in run("simulate", policy, "--paths", 20, "--out", page := tmp_path / "fans.html")
    assert "<h2>level</h2>" in page.read_text(encoding="utf-8")
    assert "either --own or" in run("simulate", policy, "--own", own, "--paths", 5, status=2)


def test_a_table_of_paths_becomes_a_tree(run, tmp_path):
    (model := tmp_path / "model.lp").write_text(
        "Minimize\n cost: x + 2 y + 3 z\nSubject To\n a: x + y >= 1\n b: x + y + z >= 1\nEnd\n"
    )
    rows = "".join(f"{at},{at + 7 * at % 5}\n" for at in range(1, 13))
    (table := tmp_path / "years.csv").write_text(f"rhs[a],rhs[b]\n{rows}")
    reading = (model, table, "--stage", "1=x", "--stage", "2=y")
    shown = run("reduce", *reading, "--branches", "3,2", "--out", tree := tmp_path / "tree.smipz")
    assert "Nodes in each stage: 1; 3; 6." in shown and "Regret" in shown
    assert not any("reveals the whole future" in warning for warning in read(tree).warnings)
