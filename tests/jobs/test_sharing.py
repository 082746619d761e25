"""A real worker that one team fills with endless work."""

import pytest

from solverapp import core
from tests.support.cluster import Cluster
from tests.support.live_site import Api, smipweb, wait_until
from tests.support.market_split import hard_market_split

FARMER = pytest.approx(-108390)


@pytest.fixture(scope="module")
def teams(tmp_path_factory, new_database):
    """The APIs of two teams, and the first one's instance that no solve ever ends."""
    folder, database = tmp_path_factory.mktemp("sharing"), new_database()
    core.write(hard_market_split(), endless := folder / "endless.smipz", format="archive")
    with Cluster(folder, DATABASE_URL=database, SMIPWEB_SLOTS="2", SMIPWEB_YIELD_SECONDS="1") as cluster:
        cluster.add_worker()
        token = smipweb("token", "bo", "--team", "b", "--data-dir", cluster.data_dir, DATABASE_URL=database)
        yield cluster.api, Api(cluster, token.stdout.strip()), cluster.api.upload([endless])


def start(api, instance, **body):
    return f"runs/{api.post('runs', instance=instance, **body)['id']}"


def cancel(api, routes):
    for route in routes:
        api.post(f"{route}/cancel")
    return [api.ended(route) for route in routes]


def test_a_small_run_ends_while_another_team_holds_every_slot_with_endless_solves(teams, farmer_files):
    first, second, endless = teams
    routes = [start(first, endless, algorithm="extensive-form") for _ in range(2)]
    wait_until(lambda: all(first.get(route)["best_plan"] for route in routes))
    assert second.ended(start(second, second.upload(farmer_files)))["objective"] == FARMER
    wait_until(lambda: first.get(routes[1])["resumed_after"])
    runs = cancel(first, routes)
    assert [(run["attempts"], run["status"]) for run in runs] == [(1, "cancelled"), (2, "cancelled")]


def test_it_also_ends_beside_endless_jobs_that_have_no_checkpoint(teams, farmer_files):
    first, second, endless = teams
    plan = dict.fromkeys(core.solve(hard_market_split(), "extensive-form", iteration_limit=1).first_stage, 0)
    body = {"plan": plan, "options": {"time_limit": None}}
    routes = [f"evaluations/{first.post(f'instances/{endless}/evaluations', **body)['id']}" for _ in range(2)]
    wait_until(lambda: first.get("status")["team_running"] == 2)
    assert second.ended(start(second, second.upload(farmer_files)))["objective"] == FARMER
    assert [first.get(route)["state"] for route in routes] == ["running"] * 2
    assert [each["state"] for each in cancel(first, routes)] == ["cancelled"] * 2
