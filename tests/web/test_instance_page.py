"""Generated instances, their pages and their downloads."""

import highspy
import pytest

from solverapp import core
from solverapp.core.families.registry import FAMILIES
from solverapp.models import Instance, Run
from tests.support.problem_files import CORE, TIME

FARMER_OPTIMUM = -108390
NORMAL = "STOCH shop\nINDEP NORMAL\n    rhs sales -40 LATER 9\nENDATA\n"


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_a_form_whose_preview_is_true(people, work_off, family):
    pages = people.owner.pages
    size = pages.get(f"/generators/{family}").context["size"]
    url = pages.post(f"/generators/{family}", {"seed": "3"}).url
    work_off()
    page = pages.get(url)
    summary = page.context["summary"]
    assert (summary["rows"], summary["columns"]) == (sum(size.rows), sum(size.columns))
    assert summary["scenarios"] == size.scenarios and 'id="tree"' in page.text
    again = pages.get(f"/generators/{family}?{page.context['generator_query']}").context["form"]
    assert again.cleaned_data["seed"] == 3 and again.size == size


def test_the_worker_generates_the_same_instance(people, settings, work_off):
    for settings.INLINE_READ_BYTES in (10**6, 0):
        people.owner.pages.post("/generators/sslp", {"servers": "3", "seed": "5"})
    assert [instance.state for instance in Instance.objects.all()] == ["finished", "queued"]
    work_off()
    first, second = Instance.objects.all()
    assert first.sha256 == second.sha256 and first.name == "sslp servers=3 seed=5"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"servers": "many"}, "servers must be a whole number"),
        ({"zones": "9"}, "zones must be at most"),
        ({"clients": "1000000", "scenarios": "100000000"}, "of memory"),
    ],
)
def test_bad_parameters_are_refused_and_kept(people, given, cause):
    assert cause in people.owner.pages.get("/generators/sslp/size", given).text
    page = people.owner.pages.post("/generators/sslp", given).text
    assert cause in page and all(f'value="{text}"' in page for text in given.values())
    assert not Instance.objects.exists()


def test_every_download_holds_the_problem(people, farmer_files, tmp_path):
    instance = people.owner.upload(farmer_files, name='../a"; b=é').json()["id"]

    def fetched(format):
        response = people.viewer.get(f"instances/{instance}/download/{format}")
        assert response["Content-Disposition"].startswith("attachment; filename*=utf-8''a_b_%C3%A9")
        (path := tmp_path / response.filename).write_bytes(response.getvalue())
        return path

    for format in ("smps", "archive"):
        result = core.solve(core.read(fetched(format)), "extensive-form")
        assert result.objective == pytest.approx(FARMER_OPTIMUM)
    for format in ("mps", "lp"):
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(fetched(format)))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(FARMER_OPTIMUM)
    assert len(fetched("csv").read_text().splitlines()) == 4
    assert fetched("xlsx").read_bytes().startswith(b"PK")
    assert people.viewer.get(f"instances/{instance}/download/pdf").status_code == 400


def test_a_download_too_large_for_a_request_names_the_way_round(people, farmer_files, settings):
    settings.MAX_DOWNLOAD_NUMBERS = 10
    url = f"/instances/{people.owner.upload(farmer_files).json()['id']}"
    assert "download/mps" not in people.owner.pages.get(url).text
    (message,) = people.owner.pages.get(f"{url}/download/mps", follow=True).context["messages"]
    assert "smipweb convert" in str(message)
    assert people.owner.pages.get(f"{url}/download/archive").status_code == 200


def test_a_continuous_law_is_shown_and_solved_on_a_sample(people, work_off):
    pages, url = (
        people.owner.pages,
        people.owner.send_to_page({"a.cor": CORE, "a.tim": TIME, "a.sto": NORMAL}).url,
    )
    page = pages.get(url)
    assert [(each["law"], each["mean"], each["deviation"]) for each in page.context["entries"]] == [
        ("normal", -40, 3)
    ]
    assert page.text.index('name="sample"') < page.text.index("More options")
    assert people.owner.get(f"{url[1:]}/download/csv").json()["error"]["code"] == "not_applicable"
    run_url = pages.post(url, {"algorithm": "auto", "sample": "20", "sampling": "latin-hypercube"}).url
    work_off()
    assert Run.objects.get().status == "estimate"
    page = pages.get(run_url).text
    assert (
        "on a sample of 20 scenarios" in page
        and "95% confidence interval" in page
        and "<dt>Bound" not in page
    )


def test_a_count_of_thousands_of_digits_is_stored_and_shown(people):
    names = [f"r{number}" for number in range(4400)]
    files = {
        "a.cor": CORE.replace("COLUMNS", "".join(f" L  {name}\n" for name in names) + "COLUMNS"),
        "a.tim": TIME,
        "a.sto": "STOCH shop\nINDEP DISCRETE\n"
        + "".join(f" rhs {name} {value} LATER 0.1\n" for name in names for value in range(10))
        + "ENDATA\n",
    }
    page = people.owner.pages.get(people.owner.send_to_page(files).url, {"entry": "r99"})
    assert "1e4400 scenarios are too many" in page.text and len(page.context["entries"]) == 11
