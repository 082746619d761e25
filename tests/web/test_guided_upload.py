import io
import zipfile
from datetime import timedelta

import openpyxl
import pytest
from django.utils import timezone

from solverapp.actions.instances import opened
from solverapp.jobs import cleanup, queue
from solverapp.models import Draft, Instance, Job
from tests.support.people import named_uploads
from tests.support.planner_tables import FILES
from tests.support.problem_files import MODEL

CLEAN = "scenario,Demand\nlow,1500\nhigh,2500\n"
AMBIGUOUS = "scenario;Demand\nlow;1.500\nhigh;2.500\n"
CHOICES = {"first_stage": "open_*"}


@pytest.fixture
def commits(django_capture_on_commit_callbacks):
    return lambda: django_capture_on_commit_callbacks(execute=True)


def demands():
    return opened(Instance.objects.get()).distribution.values[:, 0].tolist()


def table(name, content):
    return {"table": named_uploads({name: content})[0]}


def test_a_model_alone_gets_a_template_that_fits_it(people):
    pages = people.owner.pages
    url = people.owner.send_to_page({"plant.lp": MODEL}).url
    assert "choose those first" in pages.get(f"{url}/template/csv", follow=True).text
    page = pages.post(url, {"first_stage": "opn_*", "name": "mine", "save": ""}).text
    assert "did you mean open_*" in page and 'value="opn_*"' in page and 'value="mine"' in page
    page = pages.post(url, CHOICES, follow=True)
    assert [stage["rows"]["first"] for stage in page.context["preview"]["stages"]] == [
        ["most"],
        ["cap_a", "cap_b", "Demand"],
    ]
    for format in ("csv", "xlsx"):
        template = pages.get(f"{url}/template/{format}").getvalue()
        page = pages.post(url, CHOICES | table(f"t.{format}", template), follow=True)
        assert "Ready: two stages and 3 scenarios" in page.text
    assert not Instance.objects.exists()
    saved = pages.post(url, CHOICES | {"save": ""}).url
    assert demands() == [100, 100, 100] and Instance.objects.get().name == "mine"
    assert pages.post(url, CHOICES | {"save": ""}).url == saved and Instance.objects.count() == 1


@pytest.mark.parametrize(("decimal", "expected"), [(",", [1500, 2500]), (".", [1.5, 2.5])])
def test_the_form_answers_an_ambiguous_decimal_mark(people, decimal, expected):
    url = people.owner.send_to_page({"plant.lp": MODEL, "t.csv": AMBIGUOUS}).url
    assert "cell B2" in people.owner.pages.post(url, CHOICES | {"save": ""}).text
    people.owner.pages.post(url, CHOICES | {"decimal": decimal, "save": ""})
    assert demands() == expected


def test_the_form_offers_the_sheets(people):
    book = openpyxl.Workbook()
    for title, demand in (("dry", 1), ("wet", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["Demand"])
        sheet.append([demand])
    book.save(stream := io.BytesIO())
    url = people.owner.send_to_page({"plant.lp": MODEL, "t.xlsx": stream.getvalue()}).url
    page = people.owner.pages.get(url).text
    assert "several sheets" in page and '<option value="wet">' in page
    people.owner.pages.post(url, CHOICES | {"sheet": "wet", "save": ""})
    assert demands() == [2]


def test_a_table_from_a_zip_is_replaced_and_a_bad_one_changes_nothing(people, stored_files, commits):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as bundle:
        bundle.writestr("plant.lp", MODEL)
        bundle.writestr("t.csv", "scenario,<i>Demnd\nlow,1\n")
    pages, url = people.owner.pages, people.owner.send_to_page({"both.zip": stream.getvalue()}).url
    page, before = pages.get(url).text, stored_files()
    assert "&lt;i&gt;Demnd" in page and "<i>" not in page
    for name, content in {"old.xls": b"\xd0\xcf\x11\xe0", "plant.lp": CLEAN, "other.lp": MODEL}.items():
        page = pages.post(url, CHOICES | table(name, content)).text
        assert "was not taken" in page and 'value="open_*"' in page and stored_files() == before
    with commits():
        pages.post(url, CHOICES | table("t.csv", CLEAN))
    assert len(stored_files()) == 2
    pages.post(url, CHOICES | {"save": ""})
    assert demands() == [1500, 2500]
    assert [file.name for file in Instance.objects.get().originals.all()] == ["plant.lp", "t.csv"]


def test_large_files_are_previewed_and_read_by_the_worker(people, settings, work_off):
    settings.INLINE_READ_BYTES = 0
    pages, url = people.owner.pages, people.owner.send_to_page({"t.csv": CLEAN, "plant.lp": MODEL}).url
    assert "No worker is alive" in pages.get(url).text
    overtaken = queue.claim_next()
    pages.post(url, CHOICES)
    with pytest.raises(queue.LeaseLostError):
        queue.renew(overtaken)
    work_off()
    assert "Ready" in pages.get(url).text
    pages.post(url, CHOICES | {"save": ""})
    assert Instance.objects.get().state == "queued"
    work_off()
    assert demands() == [1500, 2500]


def test_drafts_and_failed_uploads_expire_with_their_files(people, settings, stored_files, work_off, commits):
    owner = people.owner
    owner.pages.post(owner.send_to_page({"plant.lp": MODEL, "t.csv": CLEAN}).url, CHOICES | {"save": ""})
    kept = stored_files()
    settings.INLINE_READ_BYTES = 0
    url = owner.send_to_page({"plant.lp": MODEL}, name="our secret").url
    owner.send({"junk.cor": b"\0\1"})
    work_off()
    cleanup.sweep()
    assert "our secret" in people.teammate.pages.get("/instances/upload").text
    assert "our secret" not in people.outsider.pages.get("/instances/upload").text
    assert Instance.objects.count() == 2
    Draft.objects.update(expires_at=timezone.now())
    Job.objects.update(ended_at=timezone.now() - timedelta(hours=25))
    assert owner.pages.get(url).status_code == 404
    with commits():
        cleanup.sweep()
    assert stored_files() == kept and not Draft.objects.exists() and not Job.objects.exists()
    assert demands() == [1500, 2500]


def test_the_api_takes_the_same_choices(people):
    files = {"plant.lp": MODEL, "t.csv": AMBIGUOUS.replace("low", "Łódź").encode("cp1250")}
    assert "first_stage" in people.owner.send(files).json()["error"]["message"]
    assert "decimal" in people.owner.send(files, **CHOICES).json()["error"]["message"]
    people.owner.send(files, first_stage=["open_a", "open_b"], decimal=",", encoding="cp1250", sheet="")
    problem = opened(Instance.objects.get())
    assert (problem.distribution.names, demands()) == (("Łódź", "high"), [1500, 2500])
    assert len(problem.columns_of(0)) == 2


def test_laws_with_a_feed_and_a_flipped_sign_are_saved(people):
    laws = 'Demand,fuel\n"Normal(-1500,100)","Uniform(1,3)"\n'
    url = people.owner.send_to_page({"plant.lp": MODEL, "t.csv": laws}).url
    choices = CHOICES | {"scale": "fuel=cost[ship[*]]\r\n"}
    page = people.owner.pages.post(url, choices, follow=True).text
    assert "Ready: two stages and 2 laws" in page and "Flip the sign of the 1 column" in page
    people.owner.pages.post(url, choices | {"flip": "on", "save": ""})
    assert opened(Instance.objects.get()).distribution.mean().tolist() == [1500, 4, 6]


def test_later_stages_are_named_line_by_line(people):
    files = {name: (FILES / name).read_bytes() for name in ("multi.lp", "multi.xlsx")}
    url, choices = people.owner.send_to_page(files).url, {"first_stage": "*_1)", "stages": "\r\n*_2)\r\n"}
    page = people.owner.pages.post(url, choices, follow=True)
    assert "Ready: 3 stages and 9 scenarios" in page.text and page.context["form"]["stages"].value() == "*_2)"
    people.owner.pages.post(url, choices | {"save": ""})
    assert opened(Instance.objects.get()).distribution.node_counts(3) == [1, 3, 9]


def test_the_form_names_rows_that_hold_on_average(people):
    pages, url = people.owner.pages, people.owner.send_to_page({"plant.lp": MODEL, "t.csv": CLEAN}).url
    page = pages.post(url, CHOICES | {"expected": "Demnd", "save": ""}).text
    assert "did you mean Demand" in page and not Instance.objects.exists()
    page = pages.post(url, CHOICES | {"expected": "Demand", "chance": "cap_*=0.9", "save": ""}, follow=True)
    problem = opened(Instance.objects.get())
    assert [problem.core.row_names[row] for row in problem.expected_rows] == ["Demand"]
    assert [(len(each.rows), each.probability) for each in problem.chance_constraints] == [(2, 0.9)]
    assert "Row <b>Demand</b> must hold on average." in page.text
