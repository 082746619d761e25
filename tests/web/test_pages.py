import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from solverapp.charts.convergence import convergence_figure
from solverapp.core.model.linear import Sense
from solverapp.models import Analysis, Instance, Job, Run
from solverapp.templatetags import display
from tests.support.people import as_uploads


def test_the_farmer_example_gives_the_textbook_values(people, work_off):
    pages = people.owner.pages
    run_url = pages.post(pages.post("/examples/farmer").url, {"algorithm": "auto"}).url
    work_off()
    for _ in range(2):
        pages.post(f"{run_url}/analysis")
    work_off()
    assert Analysis.objects.count() == 1
    page = pages.get(run_url).text
    for key, text in {"rp": "-108,390", "eev": "-107,240", "vss": "1,150", "evpi": "7,015.556"}.items():
        assert f'id="{key}">{text}<' in page

    pages.post(f"{run_url}/analysis", {"reference": "nowhere"})
    work_off()
    assert "nowhere" in pages.get(run_url).text


def test_the_run_form_keeps_what_was_typed_and_ignores_hidden_fields(people):
    pages = people.owner.pages
    url = pages.post("/examples/farmer").url
    page = pages.post(url, {"algorithm": "auto", "time_limit": "soon", "seed": "17"}).text
    assert "time_limit must be" in page and 'value="soon"' in page and 'value="17"' in page
    pages.post(url, {"algorithm": "extensive-form", "time_limit": "5", "integer-l-shaped.classic": "maybe"})
    assert Run.objects.get().options == {"time_limit": 5}


def test_names_stay_text(people, farmer_files):
    pages, name = people.owner.pages, "<script>alert(1)</script>"
    files = as_uploads(farmer_files)
    files[0].name = '<b>"é' + farmer_files[0].suffix
    url = pages.post("/instances/upload", {"files": files, "name": name}).url
    run_url = pages.post(url, {"algorithm": "auto"}).url
    for path in ("/", "/instances", "/runs", url, run_url):
        response = pages.get(path)
        assert name not in response.text and '<b>"' not in response.text and "&lt;script&gt;" in response.text
        assert "script-src 'self';" in response["Content-Security-Policy"]
    download = pages.get(f"{url}/files/{Instance.objects.get().originals.first().pk}")
    assert download["Content-Disposition"].startswith("attachment")
    assert download.getvalue() == farmer_files[0].read_bytes()


def test_a_refused_upload_says_why(people, farmer_files):
    page = people.owner.pages.post(
        "/instances/upload", {"files": as_uploads(farmer_files[1:]), "name": "mine"}
    ).text
    assert "Nothing was saved" in page and 'value="mine"' in page


def test_history_takes_the_same_queries_for_any_number_of_runs(people, farmer_files):
    counts = []
    for more in (1, 5):
        for _ in range(more):
            people.owner.start_run(farmer_files)
        with CaptureQueriesContext(connection) as queries:
            people.owner.pages.get("/runs")
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_cancel_returns_to_our_own_pages_only(people, farmer_files):
    run = Run.objects.get(pk=people.owner.start_run(farmer_files))
    for given, expected in {"/runs": "/runs", "//example.invalid": "/", "runs": "/"}.items():
        assert people.owner.pages.post(f"/jobs/{run.job_id}/cancel", {"next": given}).url == expected


def trace_of(*bounds):
    return [
        {"seconds": at, "iteration": at, "lower": low, "upper": up} for at, (low, up) in enumerate(bounds)
    ]


def test_a_huge_early_bound_is_left_off_the_axis():
    figure = convergence_figure(
        trace_of((None, 1e9), (-150, 1e7), (-140, -100), (-120, -120)), Sense.MINIMIZE
    )
    low, high = figure["layout"]["yaxis"]["range"]
    assert -200 < low < -150 and -100 < high < 0
    assert figure["data"][2]["y"][2:] == pytest.approx([0.4, 0])


@pytest.mark.parametrize("sense", Sense)
def test_the_plans_line_is_neither_pushed_out_nor_flattened(sense):
    def axis(*bounds):
        sign = sense.sign
        figure = convergence_figure(
            trace_of(*((sign * low, sign * up)[:: int(sign)] for low, up in bounds)), sense
        )
        return *sorted(sign * end for end in figure["layout"]["yaxis"]["range"]), figure["layout"][
            "annotations"
        ]

    # A poor plan stands for most of the time, while the bound creeps up to a good one.
    low, high, notes = axis(*((300_000 + step, 600_000) for step in range(50)), (300_050, 305_000))
    assert low < 300_000 and high > 600_000 and not notes
    # The plan gains a sixth, and the bound is of no use yet.
    low, high, notes = axis((-1e8, 360), (-1e8, 340), (-1e8, 320), (-1e8, 300))
    assert low < 300 and 360 < high < low + 120 and "100,000,000" in notes[0]["text"]
    # The first plan is gone in a moment, and small gains follow.
    low, high, _ = axis((0, 600_000), *((304_000, 306_000 - 20 * step) for step in range(50)))
    assert low < 304_000 and 306_000 < high < low + 6000


def test_the_lines_of_a_running_solve_reach_the_present():
    upper = convergence_figure(trace_of((None, 5)), Sense.MINIMIZE, now=30)["data"][0]
    assert (upper["x"], upper["y"]) == ([0, 30], [5, 5])


def test_a_large_live_plan_is_cut_short_sent_once_and_stays_text(people, farmer_files):
    run = Run.objects.get(pk=people.owner.start_run(farmer_files))
    plan = {"objective": 1.5e30, "first_stage": {f"<b>{at}": 1 for at in range(20_000)}, "zeros": 7}
    Job.objects.update(state="running", best_plan=plan, activity="<b>Busy.", log="<b>line\n")
    page = people.viewer.pages.get(f"/runs/{run.pk}/live").text
    assert "19,800 more are not zero" in page and "7 other columns" in page and "<b>" not in page
    again = people.viewer.pages.get(re.search('hx-get="(.*?)"', page)[1]).text
    assert "live-plan" not in again and "&lt;b&gt;Busy." in again and "&lt;b&gt;line" in again


def test_rounding_noise_does_not_fill_the_axis():
    figure = convergence_figure(trace_of((None, 2613 + 2e-12), (2613, 2613 + 2e-12)), Sense.MINIMIZE)
    low, high = figure["layout"]["yaxis"]["range"]
    assert high - low > 0.1


def test_a_long_trace_is_thinned_to_its_ends():
    figure = convergence_figure(trace_of(*((step, 10**5) for step in range(5000))), Sense.MAXIMIZE)
    lower = figure["data"][1]["y"]
    assert (len(lower), lower[0], lower[-1]) == (1000, 0, 4999)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (-0.0, "0"),
        (-121.60000000001, "-121.6"),
        (12345678900, "12,345,678,900"),
        (2e-9, "2e-09"),
    ],
)
def test_numbers_have_sensible_digits(value, text):
    assert display.number(value) == text


def test_a_bound_that_arrives_late_is_seen_coming():
    trace = trace_of(*[(None, -130)] * 9, (-190, -130), (-130, -130))
    assert convergence_figure(trace, Sense.MINIMIZE)["layout"]["yaxis"]["range"][0] < -135


def test_error_pages_are_our_own(people, monkeypatch):
    monkeypatch.setattr("solverapp.views.home.runs_of", None)
    people.viewer.pages.raise_request_exception = False
    cases = {
        "/instances/upload": (403, "A viewer cannot"),
        "/runs/1": (404, "another team"),
        "/": (500, "our side"),
    }
    for path, (status, words) in cases.items():
        response = people.viewer.pages.get(path)
        assert response.status_code == status and words in response.text and "site.css" in response.text
