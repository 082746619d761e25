import json
import os
import pty
import select
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from smipweb.cli import main
from solverapp.core import generate, write
from tests.support.planner_tables import FILES
from tests.support.stocking import stocking

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "smipweb"]


@pytest.fixture
def run(capfd):
    def call(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capfd.readouterr()
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


@pytest.fixture
def farmer(run, tmp_path):
    run("generate", "farmer", "--out", tmp_path / "farmer")
    return tmp_path / "farmer"


def test_solve_prints_one_json_object_with_the_promised_keys(run, farmer):
    result = run(
        "solve", farmer, "--algorithm", "integer-l-shaped", "--gap", "1e-8", "--set", "groups=2", "--json"
    )
    promised = (
        "status objective bound gap interval sense algorithm first_stage seconds trace counters warnings"
    )
    assert result.keys() >= set(promised.split())
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(-108390))
    assert sorted(result["first_stage"].values()) == pytest.approx([80, 170, 250])
    assert result["seconds"]["read"] > 0
    assert result["trace"][-1].keys() == {"seconds", "iteration", "lower", "upper"}


def test_text_output(run, farmer):
    assert "-108390 (minimize)" in run("solve", farmer)
    assert "2 stages, 3 scenarios" in run("inspect", farmer)
    assert "VSS   1150" in run("analyze", farmer)


def test_a_status_without_an_optimum_is_no_error(run, farmer):
    assert run("solve", farmer, "--maximize", "--json")["status"] == "unbounded"


def test_inspect_and_analyze(run, farmer):
    facts = run("inspect", farmer, "--json")
    assert (facts["stages"], facts["scenarios"], facts["warnings"]) == (2, 3, [])
    assert facts["algorithms"]["extensive-form"]["applies"]
    assert run("analyze", farmer, "--json")["evpi"] == pytest.approx(7015.56, abs=0.01)


def test_policy_and_lookup(run, farmer, tmp_path):
    run("solve", farmer, "--policy", tmp_path / "farmer.policy")
    problem = generate("farmer")
    values = dict(zip(problem.entry_names, problem.distribution.mean().tolist(), strict=True))
    answer = run("lookup", tmp_path / "farmer.policy", "--values", json.dumps(values), "--json")
    assert (answer["source"], answer["optimal"], answer["cost"]) == ("table", True, pytest.approx(-218250))
    assert "not JSON" in run("lookup", tmp_path / "farmer.policy", "--values", "{", status=2)


def test_the_policy_of_a_tree_answers_a_history(run, tmp_path):
    write(stocking(), tmp_path / "tree.smipz", format="archive")
    run("solve", tmp_path / "tree.smipz", "--policy", policy := tmp_path / "tree.policy")
    answer = run("lookup", policy, "--values", '{"rhs[early]": 6}', "--json")
    assert (answer["stage"], answer["decisions"]) == (2, {"order": 9, "cover": 4})
    assert "expected cost from here" in run("lookup", policy, "--scenario", "busy-high", "--stage", "2")
    assert "nearest is that of scenario busy-low" in run(
        "lookup", policy, "--values", '{"rhs[early]": 7}', status=2
    )


def test_convert_keeps_the_problem(run, farmer, tmp_path):
    run("convert", farmer, "--to", "archive", "--out", tmp_path / "farmer.smipz")
    assert run("solve", tmp_path / "farmer.smipz", "--json")["objective"] == pytest.approx(-108390)


def test_bad_input_ends_with_status_2_and_its_cause(run, farmer, tmp_path):
    assert "missing" in run("solve", tmp_path / "missing", status=2)
    assert "KEY=VALUE" in run("solve", farmer, "--set", "classic", status=2)
    assert "These apply: extensive-form" in run(
        "solve", farmer, "--algorithm", "integer-l-shaped", "--set", "classic=true", status=2
    )
    assert "servers must be at least" in run(
        "generate", "sslp", "--set", "servers=0", "--out", tmp_path, status=2
    )


def test_names_cannot_steer_the_terminal(run, tmp_path):
    problem = generate("farmer")
    names = ("\x1b[2Jwheat", *problem.core.column_names[1:])
    write(replace(problem, core=replace(problem.core, column_names=names)), tmp_path / "odd.smipz")
    assert "?[2Jwheat" in run("solve", tmp_path / "odd.smipz")


def test_a_small_solve_loads_neither_django_nor_numba(farmer):
    script = "import sys; from smipweb.cli import main; main(sys.argv[1:]); print(sorted(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", script, "solve", farmer], cwd=ROOT, capture_output=True, text=True
    )
    assert "optimal" in done.stdout
    assert "'django'" not in done.stdout and "'numba'" not in done.stdout


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_plan(run, tmp_path):
    sizes = ["--set", "servers=25", "--set", "clients=60", "--set", "scenarios=50"]
    run("generate", "sslp", *sizes, "--out", tmp_path / "hard")
    screen, terminal = pty.openpty()
    arguments = [*COMMAND, "solve", tmp_path / "hard", "--gap", "0", "--time-limit", "90", "--json"]
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, stderr=terminal) as process:
        shown = b""
        while not (b"%" in shown and b"Best plan" in shown) and select.select([screen], [], [], 90)[0]:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    os.close(terminal)
    assert b"\r" in shown and b"lower" in shown
    assert (process.returncode, result["status"], len(result["first_stage"])) == (0, "cancelled", 25)
    assert result["bound"] < result["objective"]


def test_a_log_hears_of_the_plan_and_the_bounds_once_each(slow_files, capfd):
    arguments = ["--algorithm", "extensive-form", "--threads", "1", "--time-limit", "7.5"]
    assert main(["solve", *map(str, slow_files), *arguments]) == 0
    lines = capfd.readouterr().err.splitlines()
    assert len(set(lines)) == len(lines) and any(line.startswith("Best plan (") for line in lines)
    # One for each three seconds, where a second line on the same bounds would make it more.
    assert 1 <= sum("gap" in line or "no plan yet" in line for line in lines) <= 2
    sentences = [sentence for line in lines if (sentence := line.partition("%. ")[2])]
    assert len(set(sentences)) == len(sentences)


def test_stages_and_feeds_on_the_command_line(run, tmp_path):
    lots = [FILES / "multi.lp", FILES / "multi.xlsx", "--threads", 1, "--json"]
    for staging in (["--stage", "2=*_2)", "--first-stage", "*_1)"], ["--period", "make:2"]):
        assert run("solve", *lots, *staging)["objective"] == pytest.approx(3406.67, abs=0.01)
    assert "N=PATTERNS" in run("solve", *lots, "--stage", "*_1)", status=2)

    (model := tmp_path / "m.lp").write_text("Min\n 3 make + 2 rush\nst\n need: make + rush >= 1\nEnd\n")
    (table := tmp_path / "t.csv").write_text("sales,fuel\n-4,2\n-10,4\n,9\n")
    feeds = ["--map", "sales=need", "--scale", "fuel=cost[rush]", "--flip", "need", "--empty", "drop"]
    # A unit made costs 3. Up to 4 it saves 6, and from there to 10 it saves 4.
    assert run("solve", model, table, "--first-stage", "make", *feeds, "--json")[
        "objective"
    ] == pytest.approx(30)
