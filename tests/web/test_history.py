import hashlib
import json
import shlex

import pytest

from smipweb import cli
from solverapp.models import Analysis, Instance, Job, Policy, Run


@pytest.fixture
def runs(people, farmer_files, work_off):
    """Two finished runs and a queued one."""
    instance = people.owner.upload(farmer_files, name="Harvest").json()["id"]
    bigger = people.owner.post("instances/generate", family="farmer", parameters={"scenarios": 9}).json()[
        "id"
    ]
    first = people.owner.post(
        "runs", instance=instance, name="Baseline", tags=["Paper, q3"], options={"seed": 4, "threads": 1}
    )
    second = people.teammate.post("runs", instance=bigger, notes="100% for the paper", tags=["paper-2"])
    work_off()
    third = people.owner.post("runs", instance=instance, algorithm="extensive-form")
    return [each.json()["id"] for each in (first, second, third)]


def test_pages_and_api_search_filter_and_sort_alike(people, runs, subtests):
    first, second, third = runs
    cases = {
        "": [third, second, first],
        "q=PAPER": [second, first],
        "q=harvest+base": [first],
        "q=%25": [second],
        "q=%00": [],
        "tag=paper": [first],
        "user=tom": [second],
        "status=optimal&sort=id": [first, second],
        "status=queued": [third],
        # More harvests between the same extremes vary less, and so earn more.
        "sort=objective": [second, first, third],
        "sort=-objective": [first, second, third],
    }
    for query, expected in cases.items():
        with subtests.test(query):
            assert [run["id"] for run in people.viewer.get(f"runs?{query}").json()["items"]] == expected
            assert [run.pk for run in people.viewer.pages.get(f"/runs?{query}").context["page"]] == expected
    paged = people.viewer.get("runs?page=2&page_size=2").json()
    assert ([run["id"] for run in paged["items"]], paged["count"], paged["pages"]) == ([first], 3, 2)
    assert people.viewer.get("runs?sort=result").status_code == 400
    assert "unknown sort key" in people.viewer.pages.get("/runs?sort=result").text


def test_labels_change_one_at_a_time(people, runs):
    run = people.teammate.patch(f"runs/{runs[0]}", notes="checked").json()
    assert (run["name"], run["tags"], run["notes"], run["created_by"]) == (
        "Baseline",
        ["paper", "q3"],
        "checked",
        "olga",
    )
    page = people.owner.pages.post(f"/runs/{runs[0]}/edit", {"tags": "x" * 41, "notes": "typed"}).text
    assert "at most 40" in page and "typed</textarea>" in page
    assert people.owner.patch(f"instances/{run['instance']}", name=" ").status_code == 400


def test_the_shown_command_repeats_the_run(people, runs, tmp_path, monkeypatch, capsys):
    run = people.viewer.get(f"runs/{runs[0]}").json()
    archive = people.viewer.get(f"instances/{run['instance']}/download/archive")
    (tmp_path / archive.filename).write_bytes(content := archive.getvalue())
    assert run["instance_sha256"] == hashlib.sha256(content).hexdigest()
    assert (run["environment"]["threads"], run["environment"]["settings"]["seed"]) == (1, 4)
    assert run["peak_memory"] > 10**7 and "highspy" in run["environment"]["versions"]
    monkeypatch.chdir(tmp_path)
    assert cli.main([*shlex.split(run["command"])[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["first_stage"] == run["result"]["first_stage"]


def test_cloning(people, runs):
    clone = people.teammate.post(f"runs/{runs[0]}/clone", options={"seed": 5}).json()
    assert (clone["options"], clone["created_by"]) == ({"seed": 5, "threads": 1}, "tom")
    form = people.owner.pages.get(f"/instances/{clone['instance']}?clone={runs[0]}").context["form"]
    assert form["seed"].value() == 4


def test_downloads(people, runs):
    def text(name):
        return people.viewer.pages.get(f"/runs/{runs[0]}/download/{name}").getvalue().decode()

    result = json.loads(text("result.json"))
    assert [float(line.split(",")[1]) for line in text("plan.csv").splitlines()[1:]] == pytest.approx(
        [170, 80, 250]
    )
    assert len(text("trace.csv").splitlines()) == 1 + len(result["trace"])
    assert result["choice"] in text("log.txt")
    assert people.viewer.get(f"runs/{runs[2]}/download/plan.csv").status_code == 409


def test_a_comparison_marks_what_differs(people, runs, work_off):
    def compared(*ids):
        return people.viewer.get("runs/compare?" + "&".join(f"run={pk}" for pk in ids)).json()

    assert [row["values"][1] for row in compared(runs[0], runs[2])["plan"]] == [None] * 3
    work_off()
    assert [row["differs"] for row in compared(runs[0], runs[2])["plan"]] == [False] * 3
    assert compared(runs[0], runs[1])["plan"][0]["differs"]
    assert {"name": "seed", "values": [4, None], "differs": True} in compared(runs[0], runs[2])["options"]
    assert "from 2 to" in compared(runs[0])["error"]["message"]


def test_deleting_says_what_goes_and_leaves_nothing(
    people, runs, work_off, stored_files, django_capture_on_commit_callbacks
):
    owner = people.owner
    owner.post(f"runs/{runs[0]}/policy")
    owner.post(f"runs/{runs[0]}/analysis")
    work_off()
    first, second = Instance.objects.order_by("id")
    assert owner.pages.get(f"/instances/{first.pk}/delete").context["dependents"] == [
        "2 runs",
        "1 analysis",
        "1 policy",
    ]
    assert owner.delete(f"instances/{first.pk}").json()["error"]["code"] == "has_dependents"
    assert Run.objects.count() == 3
    with django_capture_on_commit_callbacks(execute=True):
        owner.pages.post(f"/instances/{first.pk}/delete")
        owner.delete(f"instances/{second.pk}?cascade=true")
    assert not any(model.objects.exists() for model in (Instance, Run, Analysis, Policy, Job))
    assert not stored_files()


def test_deleting_an_experiment_spares_an_instance_that_another_run_uses(people):
    route = f"experiments/{people.owner.launch().json()['id']}"
    kept = people.teammate.post("runs", instance=Instance.objects.first().pk).json()
    assert people.owner.get(f"{route}/dependents").json()["deleted_too"] == ["3 instances", "8 runs"]
    people.owner.delete(f"{route}?cascade=true")
    assert (Run.objects.get().pk, Instance.objects.get().pk) == (kept["id"], kept["instance"])
    assert Job.objects.count() == 2
