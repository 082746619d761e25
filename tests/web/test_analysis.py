import json
from pathlib import Path

import pytest

from solverapp import core
from solverapp.models import Analysis, Evaluation, Instance, Job
from tests.support.people import named_uploads
from tests.support.valued_cases import must_serve, uniform_newsvendor

MEAN_PLAN = {"plant_wheat": 120, "plant_corn": 80, "plant_beets": 300}
BEST_PLAN = {"plant_wheat": 170, "plant_corn": 80, "plant_beets": 250}
VIEWS = ("scale", "plans", "spread", "worst", "frontier", "sizes")


@pytest.fixture
def stored(people, tmp_path):
    def store(problem):
        core.write(problem, path := tmp_path / "problem.smipz")
        return people.owner.upload([path]).json()["id"]

    return store


@pytest.fixture
def analysed(people, stored, work_off):
    def analyse(problem, run_options=None, **body):
        run = people.owner.post("runs", instance=stored(problem), options=run_options).json()["id"]
        work_off()
        analysis = people.owner.post(f"runs/{run}/analysis", **body).json()["id"]
        work_off()
        return people.owner.get(f"analyses/{analysis}").json()

    return analyse


def charts_on(page):
    return [key for key in VIEWS if f'id="{key}-figure"' in page]


def test_the_curves_are_traced_on_request(people, analysed, work_off):
    pages, first = people.owner.pages, analysed(core.generate("farmer"), reference="max")
    assert charts_on(pages.get(f"/analyses/{first['id']}").text) == list(VIEWS[:4])
    url = pages.post(f"/analyses/{first['id']}/curves").url
    work_off()
    assert charts_on(pages.get(url).text) == list(VIEWS)
    later, earlier = people.owner.get(f"analyses?run={first['run']}").json()["items"]
    assert later["result"]["vss"] == earlier["result"]["vss"] and later["result"]["reference"] == "max"
    refusal = people.owner.post(f"runs/{first['run']}/analysis", options={"fronteir": True})
    assert "did you mean frontier" in refusal.json()["error"]["message"]


def test_a_sampled_analysis_shows_its_intervals(people, analysed):
    found = analysed(uniform_newsvendor(), {"sample": 30}, options={"replications": 3})
    low, high = found["result"]["intervals"]["vss"]
    assert low < high and found["result"]["sample"]["size"] == 30
    page = people.viewer.pages.get(f"/runs/{found['run']}").text
    assert "95%: " in page.partition('id="vss"')[2].partition("</td>")[0]


def test_a_failing_plan_shows_its_rows_and_names_stay_text(people, analysed):
    found = analysed(must_serve([1, 9], names=["calm", "<b>peak</b>"]))
    page = people.owner.pages.get(f"/analyses/{found['id']}").text
    assert "<td>demand</td>" in page and 'id="vss">infinite<' in page
    assert "&lt;b&gt;peak" in page and "<b>peak" not in page


def test_an_analysis_of_the_first_release_still_shows_and_can_be_renewed(people, analysed):
    found = analysed(core.generate("farmer"))
    figures = ("rp", "ws", "ev", "eev", "vss", "evpi", "lp_relaxation")
    keys = (
        *figures,
        "sense",
        "reference",
        "ev_plan",
        "ev_plan_infeasible_probability",
        "warnings",
        "cancelled",
    )
    ranges = {key: found["result"]["ranges"][key] for key in figures} | {"vss": [1100, 1200]}
    Analysis.objects.update(result={key: found["result"][key] for key in keys} | {"ranges": ranges})
    for url in (f"/runs/{found['run']}", f"/analyses/{found['id']}"):
        page = people.owner.pages.get(url).text
        assert 'id="vss">1,150<' in page and "proved: 1,100 to 1,200" in page
    assert charts_on(page) == ["scale", "plans"]
    assert people.owner.post(f"runs/{found['run']}/analysis").json()["id"] != found["id"]


def test_a_plan_is_evaluated_however_it_comes(people, farmer_files, work_off):
    owner = people.owner
    run = owner.start_run(farmer_files, options={"risk_weight": 0.9})
    route = f"instances/{owner.get(f'runs/{run}').json()['instance']}"
    typed = "\n".join(f"{name} = {value}" for name, value in MEAN_PLAN.items())
    owner.post(f"{route}/evaluations", plan=MEAN_PLAN, name="as last year")
    owner.pages.post(f"/{route}/evaluate", {"plan": typed})
    owner.pages.post(
        f"/{route}/evaluate", {"plan": "ignored", "file": named_uploads({"p.json": json.dumps(MEAN_PLAN)})}
    )
    owner.api.post(
        f"/api/v1/{route}/evaluations/upload",
        {"file": named_uploads({"p.txt": typed}), "options": '{"gap": 0}'},
    )
    work_off()
    found = owner.get("evaluations").json()["items"]
    # The risk-averse run is no optimum to compare with.
    assert [each["result"]["regret"] for each in found] == pytest.approx([1150] * 4)
    assert "as last year" in people.viewer.pages.get(f"/{route}").text
    page = people.viewer.pages.get(f"/evaluations/{found[0]['id']}").text
    assert 'id="regret">1,150<' in page and charts_on(page) == list(VIEWS[:4])


def test_a_bad_plan_is_refused_and_stays_in_the_form(people, stored, settings, work_off):
    owner, route = people.owner, f"instances/{stored(core.generate('farmer'))}"
    page = owner.pages.post(f"/{route}/evaluate", {"plan": "plant_corn = 501", "rest_zero": "on"}).text
    assert "is 501 but must be at most 500" in page and "plant_corn = 501</textarea>" in page
    for body in ({"plan": {"plant_corn": "x"}}, {"plan": MEAN_PLAN, "options": {"fresh": 1}}, {"plan": {}}):
        assert owner.post(f"{route}/evaluations", **body).status_code == 400
    assert not Job.objects.exists()
    settings.INLINE_READ_BYTES = 1
    large = owner.post(f"{route}/evaluations", plan={"plant_corn": 1}).json()["id"]
    work_off()
    assert "no value for plant_wheat" in owner.get(f"evaluations/{large}").json()["error"]


def test_a_reduction_is_a_new_instance_whose_plan_is_priced_on_the_old(
    people, stored, work_off, stored_files
):
    owner, full = people.owner, stored(core.generate("farmer"))
    assert owner.post(f"instances/{full}/reduce", keep=3).json()["error"]["code"] == "not_applicable"
    reduced = owner.post(f"instances/{full}/reduce", keep=1).json()["id"]
    work_off()
    found = owner.get(f"instances/{reduced}").json()
    assert (found["summary"]["scenarios"], found["reduction"]["relative_distance"]) == (1, 1)
    result = owner.get(f"evaluations/{found['reduction']['evaluation']}").json()["result"]
    assert (result["reduced"]["objective"], result["regret"]) == pytest.approx((-118600, 1150))
    assert 'id="regret">1,150<' in owner.pages.get(f"/instances/{reduced}").text

    assert owner.get(f"instances/{full}/dependents").json()["deleted_too"] == ["1 evaluation"]
    owner.delete(f"instances/{full}?cascade=true")
    assert "has been deleted" in owner.pages.get(f"/instances/{reduced}").text
    owner.delete(f"instances/{reduced}")
    assert not any(model.objects.exists() for model in (Instance, Evaluation, Job))


def test_queued_work_that_loses_its_subject_says_so(people, stored, work_off):
    owner, full = people.owner, stored(core.generate("farmer"))
    cancelled, deleted = (owner.post(f"instances/{full}/reduce", keep=2).json() for _ in range(2))
    owner.post(f"instances/{cancelled['id']}/cancel")
    owner.delete(f"instances/{deleted['id']}")
    work_off()
    errors = [each["error"] for each in owner.get("evaluations").json()["items"]]
    assert errors == [
        "the reduced instance was deleted",
        "the instance could not be reduced: that was cancelled",
    ]
    orphan = owner.post(f"instances/{full}/reduce", keep=2, evaluate=False).json()["id"]
    owner.delete(f"instances/{full}?cascade=true")
    work_off()
    assert owner.get(f"instances/{orphan}").json()["error"] == "the instance to reduce was deleted"


def test_the_best_run_is_the_reference_and_an_unproved_one_is_no_optimum(people, stored, work_off):
    owner, instance = people.owner, stored(core.generate("farmer"))
    briefly = {"instance": instance, "algorithm": "l-shaped", "options": {"iteration_limit": 1}}
    starts = (dict.fromkeys(MEAN_PLAN, 100), BEST_PLAN, MEAN_PLAN)
    runs = [owner.post("runs", start=start, **briefly).json()["id"] for start in starts]
    work_off()
    route = f"instances/{instance}/evaluations"
    asked = [owner.post(route, plan=BEST_PLAN, options=each).json()["id"] for each in ({}, {"gap": 1e-6})]
    work_off()
    loose, tight = (owner.get(f"evaluations/{pk}").json()["result"] for pk in asked)
    assert (loose["reference_run"], loose["proved"]["optimum"], loose["time_limit"]) == (runs[1], False, 60)
    assert (tight["reference_run"], tight["proved"]["optimum"]) == (None, True)
    assert "Solving the stochastic" not in Evaluation.objects.get(pk=asked[0]).job.log
    page = owner.pages.get(f"/evaluations/{asked[0]}").text
    assert "Best known" in page and "not settled" in page and f"?start={runs[1]}" in page
    assert not any(claim in page for claim in ("Optimum", "Optimal plan", 'id="regret">0<'))
    assert 'id="regret">0<' in owner.pages.get(f"/evaluations/{asked[1]}").text
    assert owner.pages.get(f"/instances/{instance}").text.count("not settled") == 1
    owner.delete(f"runs/{runs[1]}")
    assert "reference-run" not in owner.pages.get(f"/evaluations/{asked[0]}").text


def test_only_the_user_lifts_the_time_limit(people, analysed, work_off):
    found = analysed(core.generate("farmer"), {"time_limit": None})
    assert found["result"]["time_limit"] == 60
    pages, typed = people.owner.pages, json.dumps(MEAN_PLAN)
    pages.post(f"/runs/{found['run']}/analysis", {"time_limit": "none"})
    for limit in ("", "none", "5"):
        pages.post(f"/instances/{Instance.objects.get().pk}/evaluate", {"plan": typed, "time_limit": limit})
    work_off()
    assert Analysis.objects.latest("id").result["time_limit"] is None
    assert [each.result["time_limit"] for each in Evaluation.objects.order_by("id")] == [60, None, 5]


def test_evaluations_stored_without_their_proofs_are_judged_by_their_ranges(people, stored):
    then = json.loads((Path(__file__).parents[1] / "site/stored/version-2/answers.json").read_text())[
        "answers"
    ]
    pk = people.owner.post(f"instances/{stored(core.generate('farmer'))}/evaluations", plan=MEAN_PLAN).json()[
        "id"
    ]
    for route, regret, heading in (
        ("evaluations/1", "1,150", "Optimum"),
        ("evaluations/2", "at most 41.6079", "Best known"),
    ):
        Evaluation.objects.update(result=then[route]["result"])
        page = people.viewer.pages.get(f"/evaluations/{pk}").text
        assert f'id="regret">{regret}<' in page and f">{heading}</th>" in page
