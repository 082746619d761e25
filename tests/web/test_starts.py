"""A run's own start."""

import json
import shlex

import pytest

from smipweb.cli import main
from solverapp import core
from solverapp.jobs import queue
from solverapp.models import Run

# The textbook's plan for the mean harvest, and its expected cost.
MEAN_PLAN, MEAN_COST = {"plant_wheat": 120, "plant_corn": 80, "plant_beets": 300}, -107240
BRIEFLY = {"algorithm": "l-shaped", "options": {"iteration_limit": 1, "threads": 1}}


@pytest.fixture
def solved(people, farmer_files, work_off):
    run = people.owner.start_run(farmer_files)
    work_off()
    return people.owner.get(f"runs/{run}").json()


def refusal(response):
    return response.status_code, response.json()["error"]["message"]


def test_a_run_begins_from_a_given_plan_and_its_command_repeats_that(
    people, farmer_files, work_off, tmp_path, monkeypatch, capfd
):
    owner = people.owner
    run = owner.start_run(farmer_files, start=MEAN_PLAN, **BRIEFLY)
    work_off()
    found = owner.get(f"runs/{run}").json()
    assert (found["start"], found["start_run"]) == (MEAN_PLAN, None)
    assert found["result"]["trace"][0]["upper"] == pytest.approx(MEAN_COST)
    words = shlex.split(found["command"])
    files = {
        words[2]: f"instances/{found['instance']}/download/archive",
        words[-1]: f"runs/{run}/download/start.json",
    }
    for name, route in files.items():
        (tmp_path / name).write_bytes(owner.get(route).getvalue())
    monkeypatch.chdir(tmp_path)
    assert main([*words[1:], "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["trace"][0]["upper"] == pytest.approx(MEAN_COST)


def test_a_start_outlasts_its_run_a_lost_worker_a_clone_and_a_continuation(people, solved, work_off):
    owner = people.owner
    run = owner.post("runs", instance=solved["instance"], start_run=solved["id"], **BRIEFLY).json()
    assert run["start_run"] == solved["id"]
    assert f'href="/runs/{solved["id"]}">run {solved["id"]}<' in owner.pages.get(f"/runs/{run['id']}").text
    assert owner.delete(f"runs/{solved['id']}").status_code == 204
    queue.retry_or_fail(queue.claim_next(), "The worker stopped answering")
    work_off()
    later = [owner.post(f"runs/{run['id']}/{action}").json()["id"] for action in ("clone", "continue")]
    work_off()
    found = [owner.get(f"runs/{pk}").json() for pk in (run["id"], *later)]
    assert [each["objective"] for each in found] == pytest.approx([-108390] * 3)
    assert [each["result"]["plan_by"] for each in found] == ["start", "start", "checkpoint"]
    assert all(
        (each["start"], each["start_run"]) == (solved["result"]["first_stage"], None) for each in found
    )
    page = people.viewer.pages.get(f"/runs/{run['id']}").text
    assert "a given plan, with 3 values" in page and 'id="plan-by">the start<' in page


def test_a_bad_start_is_refused_with_its_cause(people, solved, farmer_files):
    owner, instance = people.owner, solved["instance"]
    waiting = owner.post("runs", instance=instance).json()["id"]
    other = owner.post("instances/generate", family="sslp").json()["id"]
    cases = [
        ({"start": {"plant_corm": 1}}, 400, "unknown column 'plant_corm'; did you mean plant_corn"),
        ({"start": {"plant_corn": "a lot"}}, 400, "must be finite numbers"),
        ({"start": {}}, 400, "at least one"),
        ({"start": MEAN_PLAN, "start_run": solved["id"]}, 400, "not both"),
        ({"start_run": waiting}, 409, f"run {waiting} has no plan: it is queued"),
        ({"start_run": solved["id"], "instance": other}, 400, f"run {solved['id']} does not fit"),
    ]
    for body, status, words in cases:
        code, message = refusal(owner.post("runs", **{"instance": instance} | body))
        assert code == status and words in message, body
    assert refusal(owner.get(f"runs/{waiting}/download/start.json"))[1].endswith("was given no start")
    assert Run.objects.count() == 2


def test_the_worker_checks_the_start_of_a_large_instance(people, solved, settings, work_off):
    settings.INLINE_READ_BYTES = 1
    run = people.owner.post("runs", instance=solved["instance"], start={"rye": 1}).json()["id"]
    work_off()
    assert "unknown column 'rye'" in people.owner.get(f"runs/{run}").json()["error"]


def test_another_teams_plan_is_out_of_reach(people, solved, farmer_files):
    outsider, theirs = people.outsider, solved["id"]
    Run.objects.update(start=MEAN_PLAN)
    own = outsider.upload(farmer_files).json()["id"]
    assert refusal(outsider.post("runs", instance=own, start_run=theirs)) == (
        404,
        f"there is no run {theirs}",
    )
    assert outsider.pages.get(f"/instances/{own}?start={theirs}").status_code == 404
    for start in (theirs, f"as-{theirs}", "<b>", "9" * 30):
        page = outsider.pages.post(f"/instances/{own}", {"algorithm": "auto", "start": start}).text
        assert "is not one of this team" in page and 'value="<b>' not in page
    assert people.viewer.post("runs", instance=solved["instance"], start_run=theirs).status_code == 403
    assert Run.objects.count() == 1


def test_the_form_offers_the_plans_of_reductions_and_a_clones_start(people, solved, work_off):
    owner, route = people.owner, f"/instances/{solved['instance']}"
    reduced = owner.post(f"instances/{solved['instance']}/reduce", keep=1, name="<i>one").json()["id"]
    small = owner.post("runs", instance=reduced).json()["id"]
    work_off()
    assert f"the plan of Run {small} on &lt;i&gt;one (-118,600)" in owner.pages.get(route).text
    assert f"the plan of Run {solved['id']} on " in owner.pages.get(f"/instances/{reduced}").text
    owner.pages.post(route, {"algorithm": "auto", "start": small})
    first = Run.objects.latest("id")
    assert f'value="as-{first.pk}" selected' in owner.pages.get(f"{route}?clone={first.pk}").text
    owner.pages.post(route, {"algorithm": "auto", "start": f"as-{first.pk}"})
    second = Run.objects.latest("id")
    assert second != first and (second.start, second.start_run_id) == (pytest.approx(MEAN_PLAN), small)


def test_a_partial_start_is_taken(people, farmer_files, work_off):
    run = people.owner.start_run(farmer_files, start={"plant_corn": 80})
    work_off()
    expected = core.solve(core.generate("farmer"), "extensive-form").objective
    assert people.owner.get(f"runs/{run}").json()["objective"] == pytest.approx(expected, rel=1e-4)
