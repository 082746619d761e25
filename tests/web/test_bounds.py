"""No request can cost much before it is refused, and honest large ones get through."""

import gzip
import io
import json
import pkgutil
import tracemalloc
import zipfile
from importlib import import_module

import pytest
from django import forms
from django.test import Client
from hypothesis import given
from hypothesis import strategies as st

from solverapp import views
from solverapp.api import json_body
from solverapp.core.families.registry import FAMILIES
from solverapp.models import Draft, Evaluation, Instance, Run
from solverapp.views.forms import WholeField
from solverapp.views.option_fields import OptionField
from tests.support.floods import API_FLOODS, FORM_FLOODS, LONG_NUMBER
from tests.support.people import named_uploads
from tests.support.problem_files import MODEL
from tests.web.test_access import RANKS, ROUTES

FORM = "application/x-www-form-urlencoded"


def with_peak(function, *arguments):
    tracemalloc.start()
    try:
        return function(*arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def zipped(name, text):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return content.getvalue()


def unbounded(schema, place, components):
    """The places in a JSON Schema that take any amount. A number is a double, whatever was written."""
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    if choices := schema.get("anyOf") or schema.get("allOf"):
        for choice in choices:
            yield from unbounded(choice, place, components)
        return
    kinds = schema.get("type", "anything")
    is_map = schema.get("additionalProperties", "properties" not in schema) is not False
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        needed = {
            "anything": ["type"],
            "string": [] if "enum" in schema or schema.get("format") == "binary" else ["maxLength"],
            "integer": ["minimum", "maximum"],
            "array": ["maxItems"],
            "object": ["maxProperties", "propertyNames"] if is_map else [],
        }.get(kind, [])
        yield from (f"{place} lacks {word}" for word in needed if word not in schema)
    inner = schema.get("properties", {}) | {key: schema.get(key) for key in ("items", "additionalProperties")}
    for name, part in inner.items():
        if part not in (None, False):
            yield from unbounded({} if part is True else part, f"{place}.{name}", components)


def test_the_walk_finds_what_is_unbounded():
    fields = {"a": {"type": "array", "items": {"type": "string"}}, "b": {"type": "object"}, "c": {}}
    assert len(list(unbounded({"type": "object", "properties": fields}, "", {}))) == 5


def test_every_field_of_the_api_is_bounded(client):
    described, faults = client.get("/api/v1/openapi.json").json(), []
    for path, operations in described["paths"].items():
        for operation in operations.values():
            # The limit on an address bounds what is in its path.
            taken = {each["name"]: each for each in operation["parameters"] if each["in"] != "path"}
            for name, each in (taken | operation.get("requestBody", {}).get("content", {})).items():
                faults += unbounded(each["schema"], f"{path} {name}", described["components"]["schemas"])
    assert faults == []


def test_every_field_of_every_form_is_bounded(people, farmer_files):
    instance = Instance.objects.get(pk=people.owner.upload(farmer_files).json()["id"])
    arguments = {
        "DraftForm": [(None, Draft(options={}))],
        "RunForm": [(None, instance, instance.summary)],
        "GeneratorForm": [(family, {}) for family in FAMILIES.values()],
    }
    modules = [import_module(each.name) for each in pkgutil.iter_modules(views.__path__, "solverapp.views.")]
    found = {each for module in modules for each in vars(module).values() if isinstance(each, type)}
    classes = [each for each in found if issubclass(each, forms.Form) and "solverapp" in each.__module__]
    assert len(classes) > 12
    for form in (each(*them) for each in classes for them in arguments.get(each.__name__, [(None,)])):
        for name, field in form.fields.items():
            if isinstance(field, OptionField | WholeField):
                with pytest.raises(forms.ValidationError, match="may have at most"):
                    field.clean(LONG_NUMBER)
            elif not isinstance(field, forms.ChoiceField | forms.BooleanField):
                assert getattr(field, "max_length", None), f"{type(form).__name__}.{name}"


def test_the_role_is_checked_before_the_body_is_parsed(people):
    class Ids(dict):
        def __missing__(self, _):
            return 1

    for least, request, *_ in ROUTES:
        method, path = request.format_map(Ids()).split()
        if path.startswith("/api") and method != "GET" and least in RANKS[1:]:
            below = people.viewer if least == "member" else people.teammate
            response = below.api.generic(method, path, "{not JSON", "application/json")
            # Anyone may leave a team, so there it depends on whom the path names.
            assert response.status_code == 403 or request.startswith("DELETE /api/v1/team/members"), request
            assert not response.wsgi_request._read_started, request


def test_a_form_with_files_is_not_read_for_a_viewer_or_a_stranger(people, farmer_files):
    instance = people.owner.upload(farmer_files).json()["id"]
    draft = people.owner.send_to_page({"model.lp": MODEL}).url
    viewer, stranger = Client(enforce_csrf_checks=True), Client(enforce_csrf_checks=True)
    viewer.force_login(people.viewer.member.user)
    for path in ("/instances/upload", draft, f"/instances/{instance}/evaluate"):
        for client, status in ((viewer, 403), (stranger, 302)):
            client.cookies["smipweb_csrf"] = "a" * 32
            response = client.post(path, {"name": "x"})
            assert (response.status_code, response.wsgi_request._read_started) == (status, False)


def test_floods_are_refused_cheaply(people, farmer_files, work_off, subtests):
    owner = people.owner
    run = owner.start_run(farmer_files)
    work_off()
    ids = {"policy": owner.post(f"runs/{run}/policy").json()["id"], "run": run}
    ids["instance"] = Instance.objects.get().pk
    work_off()
    for floods, client, kind in (
        (API_FLOODS, owner.api, "application/json"),
        (FORM_FLOODS, owner.pages, FORM),
    ):
        for name, (path, make_body, cause) in floods.items():
            with subtests.test(name):
                response, peak = with_peak(client.post, path.format(**ids), make_body().encode(), kind)
                assert response.status_code in (400, 413) and cause in response.text, response.text[:300]
                assert peak < 50e6 and len(response.content) < 5000


@pytest.mark.parametrize(
    "body",
    [
        {"tags": [0] * 200},
        {"options": {f"o{at}": [] for at in range(200)}},
        {"start": {f"x{at}": "text" for at in range(5000)}},
        {f"field{at}": 0 for at in range(5000)},
    ],
)
def test_a_list_or_map_is_refused_at_its_first_fault(people, farmer_files, body):
    response = people.owner.post("runs", instance=people.owner.upload(farmer_files).json()["id"], **body)
    assert response.status_code == 400 and response.text.count("; ") <= 1 and len(response.text) < 400


def test_a_plan_far_too_large_for_its_instance_is_not_read(people, farmer_files):
    owner, lines = people.owner, "a 1\n" * 5000
    route = f"instances/{owner.upload(farmer_files).json()['id']}"
    assert (
        "5,000 lines, but the first stage has only 3"
        in owner.pages.post(f"/{route}/evaluate", {"plan": lines}).text
    )
    for name, content, cause in (
        ("plan.txt", lines, "5,000 lines"),
        ("plan.csv", "a," * 45_000, "44,999 cells"),
        ("plan.json", json.dumps({"plan": dict.fromkeys(range(10**5), 1)}), "this one takes 1.19 MB"),
        ("plan.xlsx", zipped("xl/worksheets/sheet1.xml", LONG_NUMBER), "400 digits"),
        ("plan.csv.gz", gzip.compress(b"a," * 10**6), "this one takes 2 MB"),
    ):
        sent = {"file": named_uploads({name: content})}
        assert cause in owner.api.post(f"/api/v1/{route}/evaluations/upload", sent).text


@pytest.mark.parametrize("key", ["first_stage", "plan"])
def test_only_the_plan_is_read_of_a_large_result(people, farmer_files, key):
    plan = {"plant_wheat": 170, "plant_corn": 80, "plant_beets": 250}
    result = {"views": {key: dict.fromkeys(plan, 0)}, "trace": "TRACE", key: plan}
    text = json.dumps({"id": 1, "result": result}).replace('"TRACE"', f"[{'[],' * 10**6}0]")
    route = f"/api/v1/instances/{people.owner.upload(farmer_files).json()['id']}/evaluations/upload"
    response, peak = with_peak(people.owner.api.post, route, {"file": named_uploads({"run.json": text})})
    assert (response.status_code, Evaluation.objects.get().plan) == (201, plan) and peak < 50e6


def test_long_integers_in_an_upload_are_left_to_the_worker(people, work_off):
    archive = zipped("problem.json", f"[{'9' * 5000}]")
    instance = people.owner.send({"problem.smipz": archive}).json()
    assert instance["state"] == "queued"
    work_off()
    assert "problem.smipz" in people.owner.get(f"instances/{instance['id']}").json()["error"]


def test_an_upload_may_repeat_only_its_first_stage(people):
    files = {"model.lp": "Minimize\n x + y\nSubject To\n d: x + y >= 1\nEnd\n", "table.csv": "rhs[d]\n2\n"}
    assert people.owner.send(files, first_stage=["x"] * 3000).status_code == 201
    for send in (people.owner.send, people.owner.send_to_page):
        assert "at most 2,000 fields" in send(files, first_stage="x", name=["a"] * 3000).text
    response = people.owner.api.post("/api/v1/instances", "name=%41", FORM)
    assert "multipart/form-data" in response.text and not response.wsgi_request._read_started


def test_long_addresses_and_headers_are_refused(people):
    assert "An address may have" in people.owner.get(f"runs/{LONG_NUMBER}").json()["error"]["message"]
    assert people.owner.pages.get(f"/runs?page={LONG_NUMBER}").status_code == 400
    assert (
        Client().get("/static/smipweb/site.js", headers={"Range": f"bytes={LONG_NUMBER}-"}).status_code == 431
    )


TRICKY = st.text('\\"[]{}:,1uż', max_size=6)


@given(st.dictionaries(TRICKY, st.lists(TRICKY, max_size=3), max_size=4), st.integers(1, 9))
def test_what_is_inside_strings_is_not_counted(document, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_body, "_BLOCK", block)
        shape = json_body._outside_strings(json.dumps(document, ensure_ascii=False).encode())
    members = ('": [' + ", ".join('"' * len(items)) + "]" for items in document.values())
    assert shape.decode() == "{" + ", ".join(members) + "}"


def test_a_plan_of_many_columns_with_brackets_and_commas_is_taken(people, farmer_files, settings):
    settings.INLINE_READ_BYTES = 0  # so that the worker would check the names
    instance = people.owner.upload(farmer_files).json()["id"]
    plan = {f"x[{at},{at}]": at / 3 for at in range(50_000)}
    for encoding in ("utf-8", "utf-16"):
        body = json.dumps({"instance": instance, "start": plan}).encode(encoding)
        assert people.owner.api.post("/api/v1/runs", body, "application/json").status_code == 201
    Instance.objects.update(summary={"stage_sizes": [{"columns": len(plan)}]})
    refusals = [
        people.owner.post("runs", start={"instance": 0} | plan, instance=instance, algorithm="none"),
        people.owner.post(f"instances/{instance}/evaluations", plan=plan, name=0),
    ]
    assert [each.status_code for each in refusals] == [400, 400]  # and not 413
    assert [run.start for run in Run.objects.all()] == [plan, plan]


def test_lookups_may_grow_with_the_policy(people, work_off):
    owner, count = people.owner, 2500
    rows = "".join(f" d{at}: x + y{at} >= 1\n" for at in range(count))
    model = f"Minimize\n cost: x + {' + '.join(f'y{at}' for at in range(count))}\nSubject To\n{rows}End\n"
    table = ",".join(f"rhs[d{at}]" for at in range(count)) + "\n" + ",".join(["2"] * count) + "\n"
    instance = owner.send({"model.lp": model, "table.csv": table}, first_stage="x").json()["id"]
    run = owner.post("runs", instance=instance, algorithm="extensive-form").json()["id"]
    work_off()
    route = f"policies/{owner.post(f'runs/{run}/policy').json()['id']}"
    work_off()
    values = dict.fromkeys(owner.get(f"{route}/plan").json()["entries"], 2)
    assert len(values) == count
    answers = people.viewer.post(f"{route}/lookups", lookups=[{"values": values}] * 20).json()["answers"]
    assert [answer["total_cost"] for answer in answers] == [2] * 20
    page = people.viewer.pages.post(f"/{route}/lookup", "&".join(["value=2"] * count), FORM)
    assert page.context["answer"].total_cost == 2
