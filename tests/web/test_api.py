import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, OperationalError

from solverapp import core
from solverapp.models import Instance, Job, Policy, Run, Team
from tests.support.people import as_uploads

# Birge and Louveaux's farmer.
FARMER_OPTIMUM = -108390


def refusal(response, status):
    assert response.status_code == status, response.content
    assert response.json().keys() == {"error"}
    assert response.json()["error"].keys() == {"code", "message"}
    return response.json()["error"]["message"]


@pytest.fixture
def policy(people, farmer_files, work_off):
    run = people.owner.start_run(farmer_files)
    work_off()
    people.owner.post(f"runs/{run}/policy")
    work_off()
    return Policy.objects.get()


def test_upload_and_solve(people, farmer_files, work_off):
    owner = people.owner
    instance = owner.upload(farmer_files).json()
    assert (instance["state"], instance["summary"]["scenarios"]) == ("finished", 3)
    run = owner.post("runs", instance=instance["id"], algorithm="extensive-form", options={"gap": "0"}).json()
    assert (run["state"], run["result"], run["options"]) == ("queued", None, {"gap": 0})
    work_off()
    run = owner.get(f"runs/{run['id']}").json()
    assert (run["state"], run["result"]["status"]) == ("finished", "optimal")
    assert run["result"]["objective"] == pytest.approx(FARMER_OPTIMUM)
    assert list(run["result"]["first_stage"].values()) == pytest.approx([170, 80, 250])
    assert owner.post(f"runs/{run['id']}/cancel").json()["state"] == "finished"


def test_lookups(people, policy):
    table = core.load_policy(policy.file.path)
    rows = table.rows(0, 3)

    def look_up(**body):
        return people.viewer.post(f"policies/{policy.pk}/lookup", **body)

    answers = [look_up(scenario=row.scenario).json() for row in rows]
    assert sum(answer["total_cost"] for answer in answers) / 3 == pytest.approx(FARMER_OPTIMUM)
    values = table.values_of(rows[0].scenario)
    assert look_up(values=values).json() == answers[0]
    unseen = {name: 1.01 * value for name, value in values.items()}
    assert [look_up(values=unseen).json()["source"] for _ in range(2)] == ["solved", "cache"]

    entry = next(iter(values))
    for bad in ("1", None, True, float("nan")):
        assert entry in refusal(look_up(values=values | {entry: bad}), 400)
    assert "nowhere" in refusal(look_up(values=values | {"nowhere": 1}), 400)
    assert "nowhere" in refusal(look_up(scenario="nowhere"), 400)
    assert "either" in refusal(look_up(), 400)
    assert "deadline_ms" in refusal(look_up(values=values, deadline_ms=-1), 400)


def test_a_policy_waits_for_its_plan_and_is_built_once(people, farmer_files, work_off):
    owner = people.owner
    run = owner.start_run(farmer_files)
    assert "queued" in refusal(owner.post(f"runs/{run}/policy"), 409)
    work_off()
    first, second = (owner.post(f"runs/{run}/policy").json() for _ in range(2))
    assert first == second
    assert "queued" in refusal(owner.post(f"policies/{first['id']}/lookup", scenario="a"), 409)
    work_off()
    assert owner.get(f"policies/{first['id']}").json()["rows"] == 3


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"algorithm": "extensive"}, "extensive-form"),
        ({"options": {"gap": -1}}, "gap"),
        ({"options": {"gap": float("nan")}}, "gap"),
        ({"options": {"cancel": 1}}, "cancel"),
        ({"options": [1]}, "options"),
        ({"option": {}}, "option"),
        ({"instance": "first"}, "instance"),
        ({"instance": True}, "instance"),
    ],
)
def test_a_bad_run_is_refused_at_once(people, farmer_files, body, cause):
    instance = people.owner.upload(farmer_files).json()["id"]
    assert cause in refusal(people.owner.post("runs", **{"instance": instance} | body), 400)
    assert not Run.objects.exists() and not Job.objects.exists()


def test_all_errors_have_one_shape(people, client, settings, farmer_files):
    api = people.owner.api
    assert "JSON" in refusal(api.post("/api/v1/runs", "{", content_type="application/json"), 400)
    refusal(api.post("/api/v1/runs", "[]", content_type="application/json"), 400)
    refusal(api.post("/api/v1/runs", {"instance": 1}), 400)
    assert "files" in refusal(api.post("/api/v1/instances"), 400)
    refusal(client.get("/api/v1/runs/1", headers={"Authorization": "Bearer wrong"}), 401)
    for route in ("runs/1", f"runs/{10**30}", "runs/x", "nothing", ""):
        refusal(api.get(f"/api/v1/{route}"), 404)
    refusal(api.put("/api/v1/runs/1"), 405)
    settings.MAX_UPLOAD_BYTES = 100
    refusal(people.owner.upload(farmer_files), 413)


def test_a_bad_upload_names_its_file_and_leaves_nothing(people, farmer_files, stored_files):
    good = [path for path in farmer_files if path.suffix != ".cor"]
    broken = SimpleUploadedFile("farmer.cor", b"NAME x\nROWS\n Q row\nENDATA\n")
    response = people.owner.api.post("/api/v1/instances", {"files": [broken, *as_uploads(good)]})
    assert "farmer.cor, line 3" in refusal(response, 400)
    assert "two files" in refusal(people.owner.upload(farmer_files * 2), 400)
    assert "name" in refusal(people.owner.upload(farmer_files, name="a\0b"), 400)
    assert not Instance.objects.exists() and not stored_files()


def test_files_are_removed_when_the_database_refuses(people, farmer_files, stored_files, monkeypatch):
    def refuse(*_):
        assert stored_files()
        raise DatabaseError("disk full")

    monkeypatch.setattr(Instance, "save", refuse)
    people.owner.api.raise_request_exception = False
    refusal(people.owner.upload(farmer_files), 500)
    assert not stored_files()


def test_a_large_upload_is_read_by_the_worker(people, farmer_files, work_off, settings):
    settings.INLINE_READ_BYTES = 0
    owner = people.owner
    good, bad = owner.start_run(farmer_files), owner.start_run(farmer_files[1:])
    assert [instance.state for instance in Instance.objects.all()] == ["queued", "queued"]
    assert b"No worker is alive" in owner.pages.get(f"/runs/{good}").content
    work_off()
    assert owner.get(f"runs/{good}").json()["result"]["objective"] == pytest.approx(FARMER_OPTIMUM)
    failed = owner.get(f"runs/{bad}").json()
    cause = owner.get(f"instances/{failed['instance']}").json()["error"]
    assert failed["state"] == "failed" and cause in failed["error"]
    assert cause in refusal(owner.post("runs", instance=failed["instance"]), 400)
    assert b"Failed" in owner.pages.get(f"/instances/{failed['instance']}").content


def test_a_storage_without_local_paths_works(people, farmer_files, work_off, settings):
    settings.STORAGES = settings.STORAGES | {
        "default": {"BACKEND": "django.core.files.storage.InMemoryStorage"}
    }
    run = people.owner.start_run(farmer_files)
    work_off()
    assert Run.objects.get(pk=run).objective == pytest.approx(FARMER_OPTIMUM)


def test_health_follows_the_database(client, db, monkeypatch):
    assert client.get("/healthz").status_code == 200

    def away():
        raise OperationalError

    monkeypatch.setattr(Team.objects, "exists", away)
    assert client.get("/healthz").status_code == 503
