"""A distribution that depends on decisions, through the site and the command line."""

import json

import pytest

from smipweb.cli import main
from tests.support.markets import MODEL, TABLE, market_files


def test_an_upload_is_solved_and_says_what_was_chosen(people, work_off):
    owner = people.owner
    instance = owner.send({"m.lp": MODEL, "t.csv": TABLE}, first_stage="advertise make").json()["id"]
    run = owner.post("runs", instance=instance).json()["id"]
    work_off()
    assert "depends on the choice of advertise" in owner.pages.get(f"/instances/{instance}").text
    assert "the distribution for advertise=1" in owner.pages.get(f"/runs/{run}").text
    assert owner.get(f"runs/{run}").json()["result"]["objective"] == pytest.approx(130)
    owner.post(f"runs/{run}/report")
    analysis = owner.post(f"runs/{run}/analysis").json()["id"]
    work_off()
    assert owner.get(f"runs/{run}/report").json()["result"]["objective"] == pytest.approx(130)
    assert "depends on decisions" in owner.get(f"analyses/{analysis}").text
    assert "depends on decisions" in owner.get(f"instances/{instance}/download/smps").text


def test_the_command_line_reads_and_generates_them(tmp_path, capsys):
    files = map(str, market_files(tmp_path))
    assert main(["solve", *files, "--first-stage", "advertise make", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(130)
    assert main(["generate", "protection", "--set", "roads=2", "--out", str(tmp_path / "roads")]) == 0
    assert main(["inspect", str(tmp_path / "roads")]) == 0
    assert "depends on the choice of protect_1, protect_2" in capsys.readouterr().out
