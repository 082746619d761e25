"""Every URL, as each kind of visitor. A new URL or API operation fails here until it has a row."""

import re

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver

from solverapp.actions import endpoints, teams
from solverapp.models import Policy
from tests.support.people import Person, as_uploads, named_uploads
from tests.support.problem_files import MODEL

PUBLIC = {
    "healthz",
    "sign-in",
    "sign-out",
    "welcome/{}",
    "join/{}",
    "reset/{}",
    "api/v1/",
    "api/v1/docs",
    "api/v1/openapi.json",
}
RANKS = ["viewer", "member", "owner"]
PASSWORD = "a long pass phrase"
DESIGN = {"instances": ["{instance}"], "algorithms": [{"algorithm": "auto"}]}
# The least role that may make the request, the request, and its body. "self" is for the owner's own things.
ROUTES = [
    ("viewer", "GET /"),
    ("viewer", "GET /account"),
    ("viewer", "GET /status"),
    ("viewer", "GET /api/v1/status"),
    ("viewer", "GET /api/v1/ping"),
    ("viewer", "POST /account", {"issue": "", "team": "{team}"}),
    ("self", "POST /tokens/{token}/revoke"),
    ("viewer", "GET /teams/new"),
    ("viewer", "POST /teams/new", {"name": "another"}),
    ("viewer", "GET /teams/{team}"),
    ("owner", "POST /teams/{team}", {"invite": "", "role": "owner", "days": 1}),
    ("viewer", "POST /teams/{team}/switch"),
    ("owner", "POST /teams/{team}/members/{colleague}/role", {"role": "owner"}),
    ("owner", "GET /teams/{team}/members/{colleague}/remove"),
    ("owner", "POST /teams/{team}/members/{colleague}/remove"),
    ("owner", "POST /teams/{team}/members/{colleague}/reset-link"),
    ("owner", "POST /teams/{team}/invitations/{invitation}/withdraw"),
    ("viewer", "GET /instances"),
    ("member", "GET /instances/upload"),
    ("member", "POST /instances/upload"),
    ("member", "POST /examples/farmer"),
    ("viewer", "GET /instances/{instance}"),
    ("viewer", "GET /instances/{instance}?clone={run}"),
    ("member", "POST /instances/{instance}", {"algorithm": "auto"}),
    ("viewer", "GET /instances/{instance}/files/{file}"),
    ("viewer", "GET /instances/{instance}/download/csv"),
    ("member", "POST /instances/{instance}/discard"),
    ("member", "GET /instances/{instance}/evaluate?run={run}"),
    ("member", "GET /instances/{instance}/evaluate?evaluation={evaluation}"),
    ("member", "POST /instances/{instance}/evaluate", {"plan": "x = 1"}),
    ("member", "GET /instances/{instance}/reduce"),
    ("member", "POST /instances/{instance}/reduce", {"keep": 2}),
    ("viewer", "GET /evaluations/{evaluation}"),
    ("viewer", "GET /analyses/{analysis}"),
    ("member", "POST /analyses/{analysis}/curves"),
    ("viewer", "GET /generators"),
    ("member", "GET /generators/farmer"),
    ("member", "POST /generators/farmer"),
    ("viewer", "GET /generators/farmer/size"),
    ("member", "GET /drafts/{draft}"),
    ("member", "POST /drafts/{draft}"),
    ("member", "GET /drafts/{draft}/template/csv"),
    ("member", "POST /drafts/{draft}/discard"),
    ("viewer", "GET /experiments"),
    ("member", "GET /experiments/new"),
    (
        "member",
        "POST /experiments/new",
        {"source": "instances", "instances": "{instance}", "algorithms": "auto"},
    ),
    (
        "member",
        "POST /experiments/new",
        {"source": "grid", "family": "farmer", "algorithms": "auto", "team": "{team}"},
    ),
    ("viewer", "GET /experiments/{experiment}"),
    ("viewer", "GET /experiments/{experiment}/live"),
    ("viewer", "GET /experiments/{experiment}/results?instance={instance}"),
    ("viewer", "GET /experiments/{experiment}/download/table.tex"),
    ("member", "POST /experiments/{experiment}/cancel"),
    ("member", "POST /experiments/{experiment}/retry"),
    ("viewer", "GET /runs"),
    ("viewer", "GET /runs?instance={instance}"),
    ("viewer", "GET /runs?experiment={experiment}"),
    ("viewer", "GET /runs/compare?run={run}&run={other_run}"),
    ("viewer", "GET /runs/{run}"),
    ("viewer", "GET /runs/{run}/live"),
    ("viewer", "GET /runs/{run}/download/plan.csv"),
    ("member", "POST /runs/{run}/analysis"),
    ("member", "POST /runs/{run}/policy"),
    ("member", "POST /runs/{run}/clone"),
    ("member", "POST /runs/{limited_run}/continue"),
    ("viewer", "GET /policies/{policy}"),
    ("viewer", "POST /policies/{policy}/lookup"),
    ("viewer", "GET /policies/{policy}/file"),
    ("viewer", "GET /policies/{policy}/download/table.csv"),
    ("viewer", "GET /policies/{policy}/usage"),
    ("member", "POST /policies/{policy}/usage/reset"),
    ("member", "POST /policies/{policy}/instance"),
    ("viewer", "GET /policies"),
    ("member", "POST /policies/{policy}/serve", {"endpoint": "other"}),
    ("viewer", "GET /endpoints/{endpoint}"),
    ("member", "POST /endpoints/{endpoint}/point", {"policy": "{policy}"}),
    ("member", "POST /endpoints/{endpoint}/delete"),
    ("viewer", "GET /instances/{instance}/what-if?run={run}"),
    ("member", "POST /instances/{instance}/what-if", {"changes": "land=400"}),
    ("viewer", "GET /instances/{instance}/entries"),
    ("viewer", "POST /runs/{run}/report"),
    ("viewer", "GET /runs/{run}/families/plan.0"),
    ("viewer", "POST /runs/compare/live?run={run}&run={other_run}"),
    ("viewer", "GET /manual"),
    ("viewer", "GET /manual/README.md"),
    ("member", "POST /api/v1/instances/{instance}/variants", {"changes": ["land=400"]}),
    ("viewer", "GET /api/v1/instances/{instance}/variants"),
    ("viewer", "GET /api/v1/instances/{instance}/families"),
    ("viewer", "GET /api/v1/instances/{instance}/entries"),
    ("viewer", "GET /api/v1/runs/{run}/plan"),
    ("viewer", "POST /api/v1/runs/{run}/report"),
    ("viewer", "GET /api/v1/runs/{run}/report"),
    ("member", "POST /api/v1/runs/{run}/report/cancel"),
    ("viewer", "GET /api/v1/experiments/{experiment}/sweep"),
    ("viewer", "GET /api/v1/endpoints"),
    ("member", "PUT /api/v1/endpoints/{name}", {"policy": "{policy}"}),
    ("viewer", "GET /api/v1/endpoints/{name}"),
    ("member", "DELETE /api/v1/endpoints/{name}"),
    ("member", "POST /api/v1/endpoints/{name}/back"),
    ("viewer", "GET /api/v1/endpoints/{name}/history"),
    ("viewer", "POST /api/v1/endpoints/{name}/lookup", {"scenario": "{scenario}"}),
    ("viewer", "POST /api/v1/endpoints/{name}/lookups", {"lookups": [{"scenario": "{scenario}"}]}),
    ("viewer", "GET /policies/{policy}/stages"),
    ("viewer", "POST /policies/{policy}/stages"),
    ("viewer", "GET /policies/{policy}/simulations"),
    ("member", "POST /policies/{policy}/simulations"),
    ("viewer", "GET /simulations/{simulation}"),
    ("viewer", "GET /simulations/{simulation}/fan"),
    ("viewer", "GET /simulations/{simulation}/download/paths.csv"),
    ("viewer", "GET /api/v1/policies/{policy}/stages"),
    ("member", "POST /api/v1/policies/{policy}/simulations", {"options": {"paths": 2}}),
    ("member", "POST /api/v1/policies/{policy}/simulations/upload", "plan"),
    ("viewer", "GET /api/v1/simulations"),
    ("viewer", "GET /api/v1/simulations?policy={policy}"),
    ("viewer", "GET /api/v1/simulations/{simulation}"),
    ("viewer", "GET /api/v1/simulations/{simulation}/download/paths.csv"),
    ("member", "POST /api/v1/simulations/{simulation}/cancel"),
    ("viewer", "GET /jobs/{job}/live"),
    ("member", "POST /jobs/{job}/cancel"),
    ("viewer", "GET /api/v1/algorithms"),
    ("viewer", "GET /api/v1/families"),
    ("viewer", "GET /api/v1/instances"),
    ("member", "POST /api/v1/instances", "files"),
    ("member", "POST /api/v1/instances/generate", {"family": "farmer"}),
    ("viewer", "GET /api/v1/instances/{instance}"),
    ("member", "POST /api/v1/instances/{instance}/cancel"),
    ("viewer", "GET /api/v1/instances/{instance}/profile"),
    ("viewer", "GET /api/v1/instances/{instance}/files"),
    ("viewer", "GET /api/v1/instances/{instance}/files/{file}"),
    ("viewer", "GET /api/v1/instances/{instance}/download/csv"),
    ("viewer", "GET /api/v1/runs"),
    ("viewer", "GET /api/v1/runs?instance={instance}"),
    ("viewer", "GET /api/v1/runs?experiment={experiment}"),
    ("member", "POST /api/v1/runs", {"instance": "{instance}"}),
    ("viewer", "GET /api/v1/runs/compare?run={run}&run={other_run}"),
    ("viewer", "GET /api/v1/runs/{run}"),
    ("viewer", "GET /api/v1/runs/{run}/conflicts"),
    ("viewer", "GET /api/v1/runs/{run}/download/log.txt"),
    ("member", "POST /api/v1/runs/{run}/cancel"),
    ("member", "POST /api/v1/runs/{run}/clone"),
    ("member", "POST /api/v1/runs/{limited_run}/continue"),
    ("member", "POST /api/v1/runs/{run}/analysis"),
    ("member", "POST /api/v1/runs/{run}/policy"),
    ("member", "POST /api/v1/instances/{instance}/evaluations", {"plan": {}, "rest_zero": True}),
    ("member", "POST /api/v1/instances/{instance}/evaluations/upload", "plan"),
    ("member", "POST /api/v1/instances/{instance}/reduce", {"keep": 2}),
    ("viewer", "GET /api/v1/evaluations"),
    ("viewer", "GET /api/v1/evaluations?instance={instance}"),
    ("viewer", "GET /api/v1/evaluations/{evaluation}"),
    ("member", "POST /api/v1/evaluations/{evaluation}/cancel"),
    ("viewer", "GET /api/v1/analyses"),
    ("viewer", "GET /api/v1/analyses?run={run}"),
    ("viewer", "GET /api/v1/analyses/{analysis}"),
    ("member", "POST /api/v1/analyses/{analysis}/cancel"),
    ("viewer", "GET /api/v1/policies"),
    ("viewer", "GET /api/v1/policies/{policy}"),
    ("viewer", "GET /api/v1/policies/{policy}/table"),
    ("viewer", "GET /api/v1/policies/{policy}/file"),
    ("viewer", "GET /api/v1/policies/{policy}/plan"),
    ("viewer", "GET /api/v1/policies/{policy}/download/table.xlsx"),
    ("viewer", "POST /api/v1/policies/{policy}/lookups", {"lookups": [{"scenario": "{scenario}"}]}),
    ("viewer", "GET /api/v1/policies/{policy}/usage"),
    ("member", "POST /api/v1/policies/{policy}/usage/reset"),
    ("member", "POST /api/v1/policies/{policy}/instance", {"share": 0.5}),
    ("member", "POST /api/v1/policies/{policy}/cancel"),
    ("viewer", "POST /api/v1/policies/{policy}/lookup", {"scenario": "{scenario}"}),
    ("viewer", "GET /api/v1/experiments"),
    ("member", "POST /api/v1/experiments", DESIGN),
    ("viewer", "POST /api/v1/experiments/preview", DESIGN),
    ("viewer", "GET /api/v1/experiments/{experiment}"),
    ("viewer", "GET /api/v1/experiments/{experiment}/table"),
    ("viewer", "GET /api/v1/experiments/{experiment}/conflicts"),
    ("viewer", "GET /api/v1/experiments/{experiment}/charts?instance={instance}"),
    ("viewer", "GET /api/v1/experiments/{experiment}/download/runs.xlsx"),
    ("member", "POST /api/v1/experiments/{experiment}/cancel"),
    ("member", "POST /api/v1/experiments/{experiment}/retry"),
    ("viewer", "GET /api/v1/team"),
    ("owner", "PATCH /api/v1/team", {"name": "renamed"}),
    ("viewer", "POST /api/v1/teams", {"name": "another"}),
    ("viewer", "GET /api/v1/team/members"),
    ("owner", "PATCH /api/v1/team/members/{colleague}", {"role": "owner"}),
    ("owner", "DELETE /api/v1/team/members/{colleague}"),
    ("owner", "POST /api/v1/team/members/{colleague}/reset-link"),
    ("owner", "GET /api/v1/team/invitations"),
    ("owner", "POST /api/v1/team/invitations", {"role": "viewer"}),
    ("owner", "DELETE /api/v1/team/invitations/{invitation}"),
    ("viewer", "GET /api/v1/tokens"),
    ("viewer", "POST /api/v1/tokens", {"name": "laptop"}),
    ("self", "DELETE /api/v1/tokens/{token}"),
    ("viewer", "POST /api/v1/account/password", {"current": PASSWORD, "new": PASSWORD + "!"}),
]
for thing in (
    "instances/{instance}",
    "runs/{run}",
    "experiments/{experiment}",
    "policies/{policy}",
    "evaluations/{evaluation}",
    "simulations/{simulation}",
):
    ROUTES += [
        ("member", f"GET /{thing}/delete"),
        ("member", f"POST /{thing}/delete"),
        ("viewer", f"GET /api/v1/{thing}/dependents"),
        ("member", f"DELETE /api/v1/{thing}?cascade=true"),
    ]
    if not thing.startswith(("policies", "evaluations", "simulations")):
        ROUTES += [
            ("member", f"GET /{thing}/edit"),
            ("member", f"POST /{thing}/edit", {"name": "new"}),
            ("member", f"PATCH /api/v1/{thing}", {"name": "new"}),
        ]


def all_paths(resolver, prefix=""):
    for entry in resolver.url_patterns:
        path = prefix + re.sub("<.*?>", "{}", str(entry.pattern))
        yield from all_paths(entry, path) if isinstance(entry, URLResolver) else [path]


def has_row(method, path):
    pattern = re.compile(f"{method} " + re.sub("{.*?}", r"({\\w+}|farmer|csv|\\w+\\.\\w+)", path))
    return any(pattern.fullmatch(row[1].partition("?")[0]) for row in ROUTES)


def test_every_url_and_operation_has_a_row(client):
    assert [path for path in set(all_paths(get_resolver())) - PUBLIC if not has_row(r"\w+", f"/{path}")] == []
    paths = client.get("/api/v1/openapi.json").json()["paths"]
    assert [(verb, path) for path in paths for verb in paths[path] if not has_row(verb.upper(), path)] == []


@pytest.fixture
def ids(people, farmer_files, work_off):
    owner = people.owner
    run = owner.start_run(farmer_files)
    instance = owner.get(f"runs/{run}").json()["instance"]
    experiment = owner.launch(generator=None, instances=[instance]).json()["id"]
    sslp = owner.post("instances/generate", family="sslp", parameters={"scenarios": 5}).json()["id"]
    limited_run = owner.post("runs", instance=sslp, options={"iteration_limit": 1}).json()["id"]
    work_off()
    owner.post(f"runs/{run}/policy")
    work_off()
    policy = Policy.objects.get()
    # The endpoint's policy cannot be deleted, so it is on an instance of its own.
    served = owner.start_run(farmer_files)
    work_off()
    served = owner.post(f"runs/{served}/policy").json()["id"]
    work_off()
    for each in (policy, Policy.objects.get(pk=served)):
        endpoint = endpoints.point(owner.member, "farm", each)[0]
    owner.post(f"runs/{run}/report")
    entries = owner.get(f"policies/{policy.pk}/plan").json()["entries"]
    owner.post(f"policies/{policy.pk}/lookup", values=dict.fromkeys(entries, 1))
    owner.get(f"policies/{policy.pk}/usage")
    simulation = owner.post(f"policies/{policy.pk}/simulations", options={"paths": 2}).json()["id"]
    work_off()
    for person in vars(people).values():
        person.member.user.set_password(PASSWORD)
        person.member.user.save()
        person.pages.force_login(person.member.user)
    return {
        "team": policy.team_id,
        "instance": instance,
        "file": policy.run.instance.originals.first().pk,
        "run": run,
        "limited_run": limited_run,
        "other_run": run + 1,
        "experiment": experiment,
        "policy": policy.pk,
        "endpoint": endpoint.pk,
        "name": endpoint.name,
        "simulation": simulation,
        "job": policy.job_id,
        "analysis": owner.post(f"runs/{run}/analysis").json()["id"],
        "evaluation": owner.post(f"instances/{instance}/evaluations", plan={}, rest_zero=True).json()["id"],
        "scenario": owner.get(f"policies/{policy.pk}/table").json()["items"][0]["scenario"],
        "draft": owner.send_to_page({"model.lp": MODEL}).url.rpartition("/")[2],
        "colleague": Person("cleo", "planning", "member").member.pk,
        "invitation": teams.invite(owner.member, "member", 1)[0].pk,
        "token": owner.member.tokens.get().pk,
    }


def test_who_may_do_what(people, ids, farmer_files, subtests):
    def filled(value):
        if isinstance(value, dict):
            return {key: filled(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(filled, value))
        return ids.get(value[1:-1], value.format(**ids)) if isinstance(value, str) else value

    @transaction.atomic
    def answer(person, request, body=None):
        """Each request is undone, so that all meet the same data."""
        method, path = filled(request).split()
        is_api = path.startswith("/api")
        client = Client() if person is None else person.api if is_api else person.pages
        if body == "files":
            response = client.post(path, {"files": as_uploads(farmer_files)})
        elif body == "plan":
            response = client.post(
                path, {"file": named_uploads({"plan.csv": "plant_wheat,1"}), "rest_zero": True}
            )
        else:
            kind = {"content_type": "application/json"} if is_api and method != "GET" else {}
            response = getattr(client, method.lower())(path, filled(body or {}), **kind)
        transaction.set_rollback(True)
        return response

    for least, request, *body in ROUTES:
        with subtests.test(request):
            for role, person in zip(RANKS, (people.viewer, people.teammate, people.owner), strict=True):
                response = answer(person, request, *body)
                if RANKS.index(role) >= RANKS.index("owner" if least == "self" else least):
                    assert response.status_code < 400 and "sign-in" not in response.get("Location", ""), role
                else:
                    assert response.status_code == (404 if least == "self" else 403), role
            status = answer(people.outsider, request, *body).status_code
            assert status == 404 if re.search(r"{\w+}", f"{request} {body}") else status < 400
            anonymous = answer(None, request, *body)
            assert anonymous.status_code == 401 if "/api" in request else anonymous.url.startswith("/sign-in")


def test_a_foreign_id_is_missing_beside_ones_own_too(people, ids, farmer_files):
    outsider = people.outsider
    team, run = outsider.member.team_id, outsider.start_run(farmer_files)
    instance = outsider.get(f"runs/{run}").json()["instance"]
    experiment = outsider.launch().json()["id"]
    for response in (
        outsider.pages.get(f"/runs/compare?run={run}&run={ids['run']}"),
        outsider.pages.get(f"/instances/{instance}?clone={ids['run']}"),
        outsider.pages.get(f"/instances/{instance}/evaluate?run={ids['run']}"),
        outsider.pages.get(f"/instances/{instance}/evaluate?evaluation={ids['evaluation']}"),
        outsider.pages.get(f"/instances/{instance}/files/{ids['file']}"),
        outsider.pages.get(f"/experiments/{experiment}?instance={ids['instance']}"),
        outsider.pages.post(f"/teams/{team}/members/{ids['colleague']}/reset-link"),
        outsider.pages.post(f"/teams/{team}/invitations/{ids['invitation']}/withdraw"),
        outsider.get(f"runs/compare?run={run}&run={ids['run']}"),
        outsider.get(f"instances/{instance}/files/{ids['file']}"),
        outsider.get(f"experiments/{experiment}/charts?instance={ids['instance']}"),
        outsider.launch(generator=None, instances=[instance, ids["instance"]]),
    ):
        assert response.status_code == 404, response.request


def test_the_apis_lists_show_the_team_only(people, ids):
    for route in (
        "instances",
        "runs",
        "experiments",
        "policies",
        "endpoints",
        "analyses",
        "evaluations",
        "simulations",
        "team/invitations",
    ):
        assert people.owner.get(route).json()["count"] > 0
        assert people.outsider.get(route).json()["count"] == 0


@pytest.mark.parametrize("path", ["/", "/instances", "/runs"])
def test_lists_show_the_team_only(people, farmer_files, path):
    people.owner.post("runs", instance=people.owner.upload(farmer_files, name="our secret").json()["id"])
    assert b"our secret" in people.teammate.pages.get(path).content
    assert b"our secret" not in people.outsider.pages.get(path).content


def test_a_token_is_for_one_team(people, farmer_files):
    instance = people.owner.upload(farmer_files).json()["id"]
    same_user_elsewhere = Person("olga", "elsewhere", "member")
    assert same_user_elsewhere.get(f"instances/{instance}").status_code == 404
    assert same_user_elsewhere.pages.get(f"/instances/{instance}").status_code == 200


def test_pages_need_a_csrf_token_and_the_api_takes_no_cookie(people):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(people.owner.member.user)
    assert browser.post("/examples/farmer").status_code == 403
    assert browser.get("/api/v1/runs/1").status_code == 401
