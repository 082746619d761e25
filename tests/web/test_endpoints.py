"""Endpoints, and tokens that are only for lookups."""

import pytest
from django.test import Client

from tests.web.test_access import ROUTES

CORN = "coef[balance_corn,plant_corn]"


@pytest.fixture
def policies(people, farmer_files, work_off):
    """The farmer's, and that of a farmer whose costs are doubled."""
    owner = people.owner
    first = owner.upload(farmer_files).json()["id"]
    second = owner.post(f"instances/{first}/variants", changes="cost[*]*=2").json()["id"]
    runs = [owner.post("runs", instance=each).json()["id"] for each in (first, second)]
    work_off()
    found = [owner.post(f"runs/{each}/policy").json()["id"] for each in runs]
    work_off()
    return found


def point(person, name, policy):
    return person.api.put(f"/api/v1/endpoints/{name}", {"policy": policy}, content_type="application/json")


def test_an_endpoint_moves_and_goes_back(people, policies):
    owner, (old, new) = people.owner, policies

    def answer(**body):
        found = people.viewer.post("endpoints/farm/lookup", scenario="poor", **body).json()
        return found["policy"], round(found["total_cost"])

    assert [point(owner, "farm", old).status_code for _ in range(2)] == [201, 200]
    assert answer() == (old, -48_820) and answer(values={CORN: 3}) == (old, -58_900)
    assert owner.post("endpoints/farm/back").status_code == 409
    assert point(people.teammate, "farm", new).json()["warnings"] == [] and answer() == (new, -97_640)
    assert owner.post("endpoints/farm/back").json()["policy"] == old == answer()[0]
    history = [
        (each["policy"], each["created_by"]) for each in owner.get("endpoints/farm/history").json()["items"]
    ]
    assert history == [(old, "olga"), (new, "tom"), (old, "olga")]
    batch = owner.post("endpoints/farm/lookups", lookups=[{"scenario": "good"}] * 2).json()["answers"]
    assert [each["policy"] for each in batch] == [old, old]
    assert owner.get(f"policies/{old}/usage").json()["unseen"] == 1
    assert "starts with a letter" in point(owner, "-x", old).text
    assert owner.post("endpoints/a%00b/lookup", scenario="poor").status_code == 404


def test_a_policy_in_service_is_not_deleted(people, policies):
    owner, (old, new) = people.owner, policies
    point(owner, "farm", old)
    run = owner.get(f"policies/{old}").json()["run"]
    for route in (
        f"policies/{old}",
        f"runs/{run}",
        f"instances/{owner.get(f'runs/{run}').json()['instance']}",
    ):
        assert "the endpoint farm answers" in owner.delete(f"{route}?cascade=true").text
        assert "Not while" in owner.pages.post(f"/{route}/delete").text
    endpoint = point(owner, "farm", new).json()["id"]
    assert owner.delete(f"policies/{old}").status_code == 204
    assert "(deleted)" in owner.pages.get(f"/endpoints/{endpoint}").text
    assert owner.post("endpoints/farm/back").status_code == 409


def test_another_models_policy_gets_a_warning(people, policies, work_off):
    owner = people.owner
    instance = owner.post(
        "instances/generate", family="sslp", parameters={"clients": 3, "scenarios": 2}
    ).json()["id"]
    run = owner.post("runs", instance=instance).json()["id"]
    work_off()
    other = owner.post(f"runs/{run}/policy").json()["id"]
    point(owner, "farm", policies[0])
    assert point(owner, "farm", other).status_code == 409
    work_off()
    assert "differ in their random entries" in point(owner, "farm", other).json()["warnings"][0]


def test_a_token_for_lookups_can_do_nothing_else(people, policies):
    class Ids(dict):
        def __missing__(self, _):
            return 1

    point(people.owner, "farm", policies[0])
    token = people.owner.post("tokens", name="app", lookups_only=True).json()["token"]
    client = Client(headers={"Authorization": f"Bearer {token}"})
    for route in (f"policies/{policies[0]}/lookup", "endpoints/farm/lookup"):
        assert client.post(f"/api/v1/{route}", {"scenario": "poor"}, "application/json").status_code == 200
    for method, path in (row[1].format_map(Ids()).split() for row in ROUTES):
        if path.startswith("/api") and not path.endswith(("/lookup", "/lookups", "/ping")):
            assert client.generic(method, path, "{}", "application/json").status_code == 403, path
    assert people.owner.get("runs").status_code == 200
