import csv
import io
import json
import statistics

import openpyxl
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from solverapp import core
from solverapp.models import Experiment, Instance, Job, Run
from solverapp.reports import curves
from solverapp.reports.conflicts import conflicts_among
from solverapp.reports.outcomes import Outcome

SMALL_SSLP = {"servers": [3], "clients": [5], "scenarios": [2, 4]}


def sheet_of(response):
    return list(csv.DictReader(io.StringIO(response.getvalue().decode())))


def outcome(
    id, instance=1, variant=0, status="optimal", sense="minimize", objective=None, bound=None, **more
):
    fields = dict.fromkeys(("gap", "seconds", "iterations", "scenarios")) | {"state": "finished"} | more
    return Outcome(id, instance, 0, variant, status, sense, objective, bound, **fields)


def test_the_table_has_the_means_of_solves_made_directly(people, work_off):
    grid = {"family": "sslp", "parameters": SMALL_SSLP, "replications": 3, "seed": 5}
    launched = people.owner.launch(generator=grid).json()
    assert (launched["runs"], launched["state"]) == (12, "queued")
    work_off()
    route = f"experiments/{launched['id']}"
    assert people.viewer.get(route).json()["progress"]["finished"] == 12
    rows = sheet_of(people.viewer.get(f"{route}/download/table.csv"))
    for row, scenarios in zip(rows[1::2], (2, 4), strict=True):
        problems = [
            core.generate("sslp", seed, servers=3, clients=5, scenarios=scenarios) for seed in (5, 6, 7)
        ]
        optima = [core.solve(problem, "extensive-form", gap=0).objective for problem in problems]
        assert row["group"] == f"sslp servers=3 clients=5 scenarios={scenarios}"
        assert (row["variant"], row["solved"]) == ("extensive-form gap=0.0", "3")
        assert float(row["objective_mean"]) == pytest.approx(statistics.mean(optima))
        assert float(row["objective_sd"]) == pytest.approx(statistics.stdev(optima))
    charts = people.viewer.get(f"{route}/charts?instance={Instance.objects.first().pk}").json()
    assert [series["x"] for series in charts["scaling"]["data"]] == [[2, 4], [2, 4]]
    assert [series["y"][-1] for series in charts["profile"]["data"]] == [1, 1]
    assert len(charts["convergence"]["data"]) == 4
    assert people.viewer.get(f"{route}/conflicts").json()["count"] == 0


def test_cancel_and_retry_as_a_whole(people, work_off):
    route = f"experiments/{people.owner.launch().json()['id']}"
    assert people.teammate.post(f"{route}/cancel").json()["progress"]["cancelled"] == 8
    assert people.viewer.pages.get(f"/{route}/results").context["rows"][0]["solved"] == 0
    for _ in range(2):
        assert people.teammate.post(f"{route}/retry").json()["progress"]["queued"] == 8
    work_off()
    assert [row["solved"] for row in people.viewer.pages.get(f"/{route}/results").context["rows"]] == [2] * 4
    assert Run.objects.filter(experiment=None, job__state="cancelled").count() == 8


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"generator": None}, "either"),
        ({"generator": {"family": "farm"}}, "farmer"),
        ({"generator": {"family": "farmer", "parameters": {"scenarios": [3, 0]}}}, "at least 1"),
        ({"generator": {"family": "farmer", "parameters": {"scenarios": []}}}, "a value"),
        ({"generator": {"family": "farmer", "replications": 10**6}}, "2,000,000 runs"),
        ({"generator": {"family": "farmer", "replications": 2, "seed": 2**31 - 1}}, "seed"),
        ({"algorithms": [{"algorithm": "auto"}] * 2}, "twice"),
        ({"generator": {"family": "farmer", "seed": False}}, "seed"),
        ({"options": {"gap": -1}}, "gap"),
        ({"name": "a\0"}, "name"),
    ],
)
def test_a_bad_design_starts_nothing(people, changes, cause):
    assert cause in people.owner.launch(**changes).json()["error"]["message"]
    assert not (Experiment.objects.exists() or Instance.objects.exists() or Job.objects.exists())


def test_the_form_counts_runs_and_keeps_what_was_typed(people):
    pages = people.owner.pages
    form = {"source": "grid", "family": "farmer", "grid.farmer.scenarios": "3, 5 7", "replications": 2}
    form |= {"algorithms": ["auto", "extensive-form"], "sets.auto": "defaults\ngap = 0.1, 0.01 seed=1,2"}
    assert "36 runs" in pages.post("/experiments/new", form, headers={"HX-Request": "true"}).text
    refused = pages.post("/experiments/new", form | {"sets.auto": "gap 3"}).text
    assert "KEY=VALUE" in refused and "gap 3</textarea>" in refused and 'value="3, 5 7"' in refused
    assert not Run.objects.exists()
    pages.post("/experiments/new", form | {"time_limit": "9"})
    assert Run.objects.count() == 36
    assert Experiment.objects.get().variants[4]["options"] == {"time_limit": 9, "gap": 0.01, "seed": 2}


def test_an_experiment_shows_at_once_in_a_fixed_number_of_queries(people):
    counts = []
    for sizes in (25, 100):
        grid = {"family": "farmer", "parameters": {"scenarios": list(range(1, sizes + 1))}}
        path = f"/experiments/{people.owner.launch(generator=grid).json()['id']}"
        assert 'hx-trigger="load"' in people.owner.pages.get(path).text
        assert (
            people.owner.pages.get(f"{path}/results?page=2").context["rows"][0]["group"]
            == "farmer scenarios=21"
        )
        with CaptureQueriesContext(connection) as queries:
            assert 'hx-trigger="load"' not in people.owner.pages.get(path).text
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_users_text_stays_text_in_charts_and_files(people, farmer_files, work_off):
    text = '=1+1 <a href="x">\\input{y}_%&'
    instance = people.owner.upload(farmer_files, name=text).json()["id"]
    algorithms = [{"algorithm": "auto", "label": text}]
    launched = people.owner.launch(
        generator=None, instances=[instance], algorithms=algorithms, name=text, notes=text, tags=["<b>"]
    )
    route = f"experiments/{launched.json()['id']}"
    work_off()
    for path in (
        f"/{route}/results",
        f"/{route}",
        "/experiments",
        "/experiments/new",
        f"/{route}/delete",
        "/runs",
    ):
        assert '<a href="x">' not in (page := people.owner.pages.get(path).text) and "<b></a>" not in page
    charts = people.owner.get(f"{route}/charts?instance={instance}").json()
    assert "<a" not in json.dumps(charts) and charts["profile"]["data"][0]["name"].startswith("=1+1 &lt;a")
    assert sheet_of(people.owner.get(f"{route}/download/runs.csv"))[0]["group"] == f"'{text}"
    cell = openpyxl.load_workbook(
        io.BytesIO(people.owner.get(f"{route}/download/table.xlsx").getvalue())
    ).active["A2"]
    assert (cell.value, cell.data_type) == (text, "s")
    latex = people.owner.get(f"{route}/download/table.tex")
    assert latex["Content-Disposition"] == 'attachment; filename="1_1_a_href_x_input_y-table.tex"'
    source = latex.getvalue().decode()
    assert r"\textbackslash{}input\{y\}\_\%\& & 1/1 &" in source and "$-108{,}390$" in source


def test_a_wrong_bound_is_flagged_on_every_page_that_shows_it(people, work_off):
    path = f"/experiments/{people.owner.launch().json()['id']}/results"
    work_off()
    first, second = Run.objects.order_by("id")[:2]
    Run.objects.filter(pk=first.pk).update(bound=0, objective=0)
    for page in (
        path,
        f"/runs/{first.pk}",
        f"/runs/{second.pk}",
        f"/runs/compare?run={first.pk}&run={second.pk}",
    ):
        assert "has a plan at -108,390" in people.viewer.pages.get(page).text
    people.owner.delete(f"runs/{first.pk}")
    assert "contradict" not in people.viewer.pages.get(path).text


@pytest.mark.parametrize(
    ("other", "is_conflict"),
    [
        ({"objective": 12, "bound": 11}, True),
        ({"objective": 8}, True),
        ({"objective": 9 - 1e-7, "bound": 8}, False),
        ({"status": "infeasible"}, True),
        ({"status": "unbounded"}, True),
        ({"objective": 8, "status": "estimate"}, False),
        ({"objective": 8, "is_sampled": True, "status": "time_limit"}, False),
        ({"objective": 8, "instance": 2}, False),
        ({"objective": 8, "changes": "another objective"}, False),
    ],
)
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_which_claims_conflict(other, is_conflict, sense, sign):
    signed = {key: sign * value if key in ("objective", "bound") else value for key, value in other.items()}
    runs = [outcome(1, sense=sense, objective=10 * sign, bound=9 * sign), outcome(2, sense=sense, **signed)]
    assert bool(conflicts_among(runs)) == is_conflict


def test_a_performance_profile_worked_by_hand():
    runs = [
        outcome(1, 1, 0, seconds=1), outcome(2, 1, 1, seconds=4),
        outcome(3, 2, 0, seconds=6), outcome(4, 2, 1, seconds=3),
        outcome(5, 3, 0, seconds=5), outcome(6, 3, 1, "time_limit", seconds=1),
        outcome(7, 4, 0, seconds=1), outcome(8, 4, 1, "", state="queued"),
    ]  # fmt: skip
    assert curves.performance_profiles(runs) == {
        0: [(1, 2 / 3), (2, 1), (4.8, 1)],
        1: [(1, 1 / 3), (4, 2 / 3), (4.8, 2 / 3)],
    }


def test_accuracy_is_measured_from_the_best_exact_objective():
    runs = [
        outcome(1, variant=0, sense="maximize", objective=200, seconds=2),
        outcome(2, variant=1, sense="maximize", objective=190, seconds=1, status="feasible"),
        outcome(3, variant=2, sense="maximize", objective=220, seconds=1, status="estimate"),
    ]
    assert curves.error_by_time(runs) == {0: [(2, 0)], 1: [(1, 0.05)], 2: [(1, 0.1)]}
