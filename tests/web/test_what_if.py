"""Reports, variants and sweeps through the API and the pages."""

import io

import openpyxl
import pytest

from solverapp.models import Instance, Job, Report
from tests.core.reporting.test_what_if import MODEL

HTMX = {"HX-Request": "true"}


@pytest.fixture
def depots(people, work_off):
    """The ids of an instance and of its run."""
    files = {"m.lp": MODEL, "t.csv": "scenario,need\nlo,3\nhi,7\n"}
    instance = people.owner.send(files, first_stage="open_*", name="<i>depots").json()["id"]
    run = people.owner.post("runs", instance=instance).json()["id"]
    work_off()
    return instance, run


def test_a_report_is_made_once_and_goes_with_its_run(
    people, depots, work_off, stored_files, django_capture_on_commit_callbacks
):
    viewer, route = people.viewer, f"runs/{depots[1]}"
    assert viewer.get(f"{route}/plan").json()["families"][0]["value"] == [0, 1]
    assert viewer.get(f"{route}/report").status_code == 404
    assert viewer.get(f"{route}/download/report.html").status_code == 409
    assert "Waiting" in viewer.pages.post(f"/{route}/report", headers=HTMX).text.replace(
        "No worker", "Waiting"
    )
    assert viewer.post(f"{route}/report").json()["id"] == Report.objects.get().pk
    people.owner.post(f"{route}/analysis")
    work_off()
    made = viewer.get(f"{route}/report").json()["result"]
    assert (
        made["costs"] == pytest.approx({"open": 14, "ship": 5, "short": 0}) and made["analysis"]["rp"] == 19
    )
    part = viewer.pages.get(f"/{route}/report", headers=HTMX).text
    assert "with the integers fixed" in part and "report.xlsx" in part
    grid = viewer.pages.get(f"/{route}/families/recourse.0?down=0&measure=p95", headers=HTMX).text
    assert ">7</td>" in grid and viewer.pages.get(f"/{route}/families/recourse.9").status_code == 404
    assert b"<i>depots" not in b"".join(viewer.get(f"{route}/download/report.html").streaming_content)
    book = io.BytesIO(b"".join(viewer.get(f"{route}/download/report.xlsx").streaming_content))
    assert openpyxl.load_workbook(book).sheetnames[:3] == ["Summary", "Analysis", "open"]
    with django_capture_on_commit_callbacks(execute=True):
        people.owner.delete(f"{route}?cascade=true")
    assert not [path for path in stored_files() if "reports" in path.parts] and not Job.objects.exists()


def test_a_cancelled_or_lost_report_is_made_again_by_a_writer_alone(people, depots, work_off, stored_files):
    route = f"runs/{depots[1]}/report"
    people.owner.post(route)
    people.owner.post(f"{route}/cancel")
    assert people.viewer.post(route).json()["state"] == "cancelled"
    assert people.owner.post(route).json()["state"] == "queued"
    work_off()
    next(path for path in stored_files() if "reports" in path.parts).unlink()
    assert "Try again" in people.owner.pages.get(f"/{route}", headers=HTMX).text
    assert people.owner.post(route).json()["state"] == "queued"


@pytest.mark.parametrize("inline_bytes", [10**6, 0])
def test_a_variant_starts_from_its_parents_plan_and_is_compared_with_it(
    people, depots, work_off, settings, inline_bytes
):
    owner, (parent, first) = people.owner, depots
    settings.INLINE_READ_BYTES = inline_bytes
    assert "matches nothing" in owner.post(f"instances/{parent}/variants", changes=["cost[x]=1"]).text
    variant = owner.post(f"instances/{parent}/variants", changes=["cost[open_B]+=5"]).json()
    assert (variant["parent"], variant["state"]) == (parent, "finished" if inline_bytes else "queued")
    second = owner.post("runs", instance=variant["id"]).json()
    assert (
        second["start_run"] == first
        and owner.post("runs", instance=variant["id"], start=None).json()["start"] is None
    )
    work_off()
    query = f"run={first}&run={second['id']}"
    assert "Waiting for the costs" in owner.pages.get(f"/runs/compare?{query}").text
    owner.pages.post(f"/runs/compare/live?{query}")
    work_off()
    compared = owner.get(f"runs/compare?{query}").json()
    assert compared["changes"][0] == [] and compared["changes"][1][0]["examples"][0]["after"] == 19
    assert {row["name"]: row["values"] for row in compared["costs"]}["ship"] == pytest.approx([5, 10])
    assert [row["differs"] for row in compared["plan"]] == [True, True]
    owner.delete(f"instances/{parent}?cascade=true")
    assert "cost[open_B]+=5" in owner.pages.get(f"/instances/{variant['id']}").text


def test_a_sweep_shows_where_the_plan_flips(people, depots, work_off):
    owner, (instance, run) = people.owner, depots
    asked = {"instance": instance, "change": "cost[open_B]=", "values": [18, 12, 14]}
    experiment = owner.launch(generator=None, sweep=asked, algorithms=[{"algorithm": "auto"}]).json()["id"]
    work_off()
    found = owner.get(f"experiments/{experiment}/sweep").json()
    assert [point["objective"] for point in found["points"]] == pytest.approx([17, 19, 20])
    assert [flip["between"] for flip in found["flips"]] == [[14, 18]]
    assert "Where the plan flips" in owner.pages.get(f"/experiments/{experiment}").text
    listed = owner.pages.get("/runs")
    assert len(listed.context["page"]) == 2 and "3 runs ›" in listed.text
    assert len(owner.pages.get("/runs?unfold=on").context["page"]) == 4
    assert owner.get(f"runs/{found['points'][0]['run']}").json()["start_run"] == run
    assert "matches nothing" in owner.launch(generator=None, sweep=asked | {"change": "cost[x]="}).text


def test_the_what_if_page(people, depots):
    pages, address = people.owner.pages, f"/instances/{depots[0]}/what-if"
    assert 'data-change="cost[ship_*]*=1"' in pages.get(address).text
    assert "2 entries" in pages.post(address, {"changes": "cost[ship_*]*=2"}, headers=HTMX).text
    refused = pages.post(address, {"changes": "cost[<i>]=1"}).text
    assert "matches nothing" in refused and "cost[<i>]" not in refused and Instance.objects.count() == 1
    assert 'data-change="fix[open_B]=1"' in pages.get(f"/instances/{depots[0]}/entries?q=open_b").text
    assert pages.post(address, {"changes": "fix[open_A]=1"}).url.startswith(
        f"/runs/compare?run={depots[1]}&run="
    )
    assert pages.post(address, {"sweep": "", "swept": "need*=1 2"}).url.startswith("/experiments/")
    assert people.viewer.get(f"instances/{depots[0]}/entries?kind=random").json()["items"][0]["value"] == 5


def test_the_run_lists_columns_last_for_the_session(people, depots):
    people.owner.post("runs", instance=depots[0], options={"seed": 4711})
    pages = people.owner.pages
    assert "4711" not in pages.get("/runs").text
    pages.get("/runs?column=status&column=option.seed")
    assert ">4711<" in pages.get("/runs").text and "sort=objective" not in pages.get("/runs").text


def test_an_older_instance_gets_its_families_when_they_are_needed(people, depots):
    Instance.objects.update(outline=None)
    page = people.owner.pages.get(f"/instances/{depots[0]}").text
    assert "yes/no" in page and Instance.objects.get().outline["plan"][0]["names"] == ["open_A", "open_B"]
    assert '<option value="integer-l-shaped"' in page and '<option value="central-cutting-plane"' not in page


@pytest.mark.parametrize(("key", "stages", "scenarios"), [("warehouses", 2, 200), ("lots", 3, 9)])
def test_the_examples_from_files(people, key, stages, scenarios):
    people.owner.pages.post(f"/examples/{key}")
    assert [Instance.objects.get().summary[each] for each in ("stages", "scenarios")] == [stages, scenarios]


def test_the_manual_has_the_docs_and_nothing_else(people):
    pages = people.viewer.pages
    assert 'href="docs/tutorials/spreadsheet.md"' in pages.get("/manual", follow=True).text
    assert '<h2 id="lookups">' in pages.get("/manual/docs/policies.md", follow=True).text
    assert pages.get("/manual/docs/big-m.md").url == "/manual/docs/methods/numerics.md"
    assert pages.get("/manual/docs/images/run.png")["Content-Type"] == "image/png"
    assert {pages.get(f"/manual/{name}").status_code for name in ("manage.py", "docs/../manage.py")} == {404}


def test_a_comparison_says_what_cannot_be_compared(people, depots, work_off):
    owner, (parent, first) = people.owner, depots
    variant = owner.post(f"instances/{parent}/variants", changes=["upper[short]=0", "fix[open_*]=0"]).json()
    planless = owner.post("runs", instance=variant["id"]).json()["id"]
    averse = owner.post("runs", instance=parent, options={"risk_weight": 0.5}).json()["id"]
    work_off()
    one, other = (owner.pages.get(f"/runs/compare?run={first}&run={pk}").text for pk in (planless, averse))
    assert "infeasible" in one and "columns differ" not in one and "weigh risk" not in one
    assert "0 columns differ" in other and "weigh risk differently" in other
