"""Policies of cuts, simulations, smaller trees and chance constraints, through the API and the pages."""

from dataclasses import replace

import pytest

from solverapp import core
from solverapp.core.model.chance import ChanceConstraint
from solverapp.models import Job, Run
from tests.support.people import named_uploads
from tests.support.reservoirs import reservoirs
from tests.support.stocking import stocking


@pytest.fixture
def uploaded(people, tmp_path):
    def upload(problem):
        core.write(problem, path := tmp_path / "problem.smipz")
        return people.owner.upload([path]).json()["id"]

    return upload


@pytest.fixture
def built(people, work_off, uploaded):
    def build(problem, **body):
        run = people.owner.post("runs", instance=uploaded(problem), **body).json()["id"]
        work_off()
        policy = people.owner.post(f"runs/{run}/policy").json()["id"]
        work_off()
        return f"policies/{policy}"

    return build


def test_a_runs_cuts_become_a_policy_for_any_state(
    people, built, stored_files, tmp_path, django_capture_on_commit_callbacks
):
    route = built(reservoirs(11, 5, count=1), algorithm="nested-l-shaped", options={"precision": 0.05})
    viewer = people.viewer
    stages = viewer.get(f"{route}/stages").json()
    assert stages["has_cuts"] and stages["stages"][1]["state"] == ["level_0_1"]
    asked = {"stage": 3, "state": {"level_0_1": 12.5}, "values": {"rhs[water_0_2]": 3.3}}
    answer = viewer.post(f"{route}/lookup", **asked, deadline_ms=5000).json()
    (path := tmp_path / "policy").write_bytes(b"".join(viewer.get(f"{route}/file").streaming_content))
    assert answer == core.load_policy(path).lookup(**asked).to_dict() and answer["decided_by"] == "cuts"
    batch = viewer.post(f"{route}/lookups", lookups=[{"values": {"rhs[water_0_1]": 1.5}}, asked]).json()
    assert [each["stage"] for each in batch["answers"]] == [2, 3]
    assert "must be at most 60" in viewer.post(f"{route}/lookup", **asked | {"state": {"level_0_1": 99}}).text
    assert viewer.get(f"{route}/usage").json()["outcomes"]["solved"]["count"] == 3
    assert (
        viewer.pages.get(f"/{route}").status_code
        == viewer.get(f"{route}/download/table.xlsx").status_code
        == 200
    )

    form = {"stage": 3, "state": "12.5", "value": "3.3", "decide": ""}
    assert viewer.pages.post(f"/{route}/stages", form).context["answer"].to_dict() == answer
    refused = viewer.pages.post(f"/{route}/stages", form | {"state": "<b>"})
    assert "level_0_1 must be a number" in refused.text and 'value="&lt;b&gt;"' in refused.text

    with django_capture_on_commit_callbacks(execute=True):
        assert people.owner.delete(f"runs/{Run.objects.get().pk}?cascade=true").status_code == 204
    assert {path.parent.name for path in stored_files()} == {"instances", "originals"}


def test_a_listed_tree_plans_again_on_request(people, built):
    route, unseen = built(stocking()), {"values": {"rhs[early]": 7}}
    assert people.viewer.post(f"{route}/lookup", **unseen).json()["error"]["code"] == "unseen_history"
    assert people.viewer.post(f"{route}/lookup", **unseen, replan=True).json()["decisions"]["order"] == 9
    page = people.viewer.pages.post(
        f"/{route}/stages", {"stage": 3, "state": "4", "value": "6", "decide": ""}
    )
    assert page.context["answer"].decisions == {"rush": 2} and "planned again" in page.text


def test_simulations_of_fresh_and_own_paths(
    people, built, work_off, stored_files, django_capture_on_commit_callbacks
):
    route, owner = built(stocking()), people.owner
    fresh = owner.post(f"{route}/simulations", options={"paths": 30}).json()["id"]
    table = "scenario,rhs[early],rhs[late]\n=cmd,2,4\n<i>odd</i>,7,11\n"
    own = owner.pages.post(f"/{route}/simulations", {"file": named_uploads({"years.csv": table})}).url
    bad = owner.api.post(
        f"/api/v1/{route}/simulations/upload", {"file": named_uploads({"bad.csv": "rhs[early]\n1\n"})}
    )
    assert "paths must be at most" in owner.post(f"{route}/simulations", options={"paths": 10**6}).text
    work_off()
    assert owner.get(f"simulations/{fresh}").json()["result"]["paths"] == 30
    assert owner.get(f"simulations/{bad.json()['id']}").json()["error"] == "bad.csv: no value for rhs[late]"
    lines = b"".join(owner.get(f"{own[1:]}/download/paths.csv").streaming_content).decode().splitlines()
    assert lines[1].startswith("'=cmd,0.5,10,")
    page = people.viewer.pages.get(own)
    assert "2 paths from years.csv" in page.text and len(page.context["fans"]) == 7
    assert people.viewer.pages.get(f"{own}/fan?family=1&series=9").status_code == 404
    assert owner.get(f"{route}/dependents").json()["deleted_too"] == ["3 simulations"]
    with django_capture_on_commit_callbacks(execute=True):
        owner.delete(f"{route}?cascade=true")
    assert not [path for path in stored_files() if path.parent.name == "paths"]
    assert not Job.objects.filter(kind="simulate").exists()


def test_a_tree_is_reduced(people, uploaded, work_off):
    owner, instance = people.owner, uploaded(reservoirs(4, 4, count=1))
    assert "of which there are 3" in owner.post(f"instances/{instance}/reduce", branches=[2] * 4).text
    by_api = owner.post(f"instances/{instance}/reduce", branches=[3, 2]).json()
    by_page = owner.pages.post(f"/instances/{instance}/reduce", {"branches": "2", "compare": "false"}).url
    work_off()
    assert [
        owner.get(each).json()["summary"]["scenarios"] for each in (f"instances/{by_api['id']}", by_page[1:])
    ] == [12, 8]
    assert owner.get(f"evaluations/{by_api['reduction']['evaluation']}").json()["result"]["regret"] >= 0


def test_the_pages_show_what_plans_achieve_under_chance_constraints(people, uploaded, work_off):
    problem = replace(stocking(), chance_constraints=(ChanceConstraint("<late>", (1,), 0.7),))
    owner, instance = people.owner, uploaded(problem)
    run = owner.post("runs", instance=instance).json()["id"]
    work_off()
    analysis = owner.post(f"runs/{run}/analysis").json()["id"]
    evaluation = owner.post(f"instances/{instance}/evaluations", plan={"buy": 1}).json()["id"]
    work_off()
    assert owner.get(f"evaluations/{evaluation}").json()["result"]["reference_run"] == run
    for page in (f"/analyses/{analysis}", f"/evaluations/{evaluation}"):
        text = owner.pages.get(page).text
        assert "<td>&lt;late&gt;</td>" in text and "<td>0.75</td>" in text
