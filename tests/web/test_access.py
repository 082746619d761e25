"""Every URL, as each kind of visitor. A new URL fails here until it has a row."""

import re

import pytest
from django.test import Client
from django.urls import URLResolver, get_resolver

from solverapp.models import Policy
from tests.support.people import Person
from tests.support.problem_files import MODEL

PUBLIC = {"healthz", "sign-in", "sign-out", "welcome/{}", "api/v1/"}
# Method, path, whether it changes the team's data.
ROUTES = [
    ("GET", "", False),
    ("GET", "instances", False),
    ("GET", "runs", False),
    ("GET", "instances/upload", True),
    ("POST", "examples/{example}", True),
    ("POST", "teams/{team}/switch", False),
    ("GET", "instances/{instance}", False),
    ("POST", "instances/{instance}", True),
    ("GET", "instances/{instance}/files/{file}", False),
    ("GET", "instances/{instance}/download/{format}", False),
    ("POST", "instances/{instance}/discard", True),
    ("GET", "generators", False),
    ("GET", "generators/{example}", True),
    ("POST", "generators/{example}", True),
    ("GET", "generators/{example}/size", False),
    ("GET", "drafts/{draft}", True),
    ("POST", "drafts/{draft}", True),
    ("GET", "drafts/{draft}/template/{format}", True),
    ("POST", "drafts/{draft}/discard", True),
    ("GET", "runs/{run}", False),
    ("GET", "runs/{run}/live", False),
    ("POST", "runs/{run}/analysis", True),
    ("POST", "runs/{run}/policy", True),
    ("GET", "policies/{policy}", False),
    ("POST", "policies/{policy}/lookup", False),
    ("GET", "policies/{policy}/file", False),
    ("GET", "jobs/{job}/live", False),
    ("POST", "jobs/{job}/cancel", True),
    ("POST", "api/v1/instances", True),
    ("GET", "api/v1/instances/{instance}", False),
    ("GET", "api/v1/instances/{instance}/download/{format}", False),
    ("POST", "api/v1/runs", True),
    ("GET", "api/v1/runs/{run}", False),
    ("POST", "api/v1/runs/{run}/cancel", True),
    ("POST", "api/v1/runs/{run}/policy", True),
    ("GET", "api/v1/policies/{policy}", False),
    ("POST", "api/v1/policies/{policy}/lookup", False),
]


def all_paths(resolver, prefix=""):
    for entry in resolver.url_patterns:
        path = prefix + re.sub("<.*?>", "{}", str(entry.pattern))
        yield from all_paths(entry, path) if isinstance(entry, URLResolver) else [path]


def test_every_url_has_a_row():
    assert set(all_paths(get_resolver())) == PUBLIC | {re.sub("{.*?}", "{}", path) for _, path, _ in ROUTES}


def test_who_may_do_what(people, farmer_files, work_off, subtests):
    run = people.owner.start_run(farmer_files)
    work_off()
    people.owner.post(f"runs/{run}/policy")
    work_off()
    policy = Policy.objects.get()
    instance = policy.run.instance
    ids = {"team": policy.team_id, "instance": instance.pk, "file": instance.originals.first().pk}
    ids |= {"run": run, "policy": policy.pk, "job": policy.job_id, "example": "farmer", "format": "csv"}
    scenario = people.owner.pages.get(f"/policies/{policy.pk}").context["scenario"]

    def status(person, method, path):
        if "{draft}" in path:  # a new one each time, as it may be discarded
            ids["draft"] = people.owner.send_to_page({"model.lp": MODEL}).url.rpartition("/")[2]
        if not path.startswith("api"):
            client = person.pages if person else Client()
            url = "/" + path.format(**ids)
            return (
                client.get(url) if method == "GET" else client.post(url, {"algorithm": "auto"})
            ).status_code
        route = path.format(**ids).removeprefix("api/v1/")
        if person is None:
            return Client().generic(method, f"/api/v1/{route}").status_code
        if route == "instances":
            return person.upload(farmer_files).status_code
        body = {"instance": instance.pk} if route == "runs" else {"scenario": scenario}
        return (person.get(route) if method == "GET" else person.post(route, **body)).status_code

    for method, path, writes in ROUTES:
        with subtests.test(f"{method} /{path}"):
            assert status(people.owner, method, path) < 400
            assert status(people.teammate, method, path) < 400
            assert status(people.viewer, method, path) in ({403} if writes else {200, 302})
            names_an_object = re.search("{(?!example)", path) or path == "api/v1/runs"
            assert status(people.outsider, method, path) in ({404} if names_an_object else {200, 201, 302})
            if path.startswith("api"):
                assert status(None, method, path) == 401
            else:
                assert Client().generic(method, "/" + path.format(**ids)).url.startswith("/sign-in")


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
