"""Faults of real workers and a real broker. No accepted run may be lost, stuck or recorded twice."""

import signal

import pytest

from solverapp import core
from tests.support.cluster import Cluster, solvers_of
from tests.support.live_site import is_gone, wait_until

FARMER = pytest.approx(-108390)
# Takes a few seconds on one thread, in batches that are worth lending.
SHARED = {"family": "sslp", "parameters": {"servers": 5, "clients": 25, "scenarios": 1000}}
SHARED_RUN = {"algorithm": "dual-decomposition", "options": {"iteration_limit": 4}}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, new_database):
    with Cluster(tmp_path_factory.mktemp("cluster"), DATABASE_URL=new_database()) as running:
        yield running


def start(api, instance, **body):
    return f"runs/{api.post('runs', instance=instance, **body)['id']}"


def solving(api, route, attempt):
    """Wait until this attempt has a plan."""

    def check():
        run = api.get(route)
        is_there = (run["state"], run["attempts"]) == ("running", attempt)
        return is_there and (run["progress"] or {}).get("upper") is not None and run

    return wait_until(check)


def start_slow(api, slow_files):
    route = start(api, api.upload(slow_files), algorithm="extensive-form", options={"time_limit": 100})
    return route, solving(api, route, 1)["progress"]


def test_a_run_outlives_its_workers_until_the_third_failure_and_can_be_continued(cluster, slow_files):
    api = cluster.api
    cluster.with_workers(2)
    route, first = start_slow(api, slow_files)

    stopped = cluster.worker_of(route)
    stopped.terminate()
    assert stopped.wait(30) == 0
    cluster.add_worker()
    solving(api, route, 2)
    assert wait_until(lambda: api.get(route)["resumed_after"]) >= first["seconds"]

    solvers_of(cluster.worker_of(route))[0].kill()
    solving(api, route, 3)
    orphans = solvers_of(killed := cluster.worker_of(route))
    killed.kill()
    solving(api, route, 4)
    wait_until(lambda: all(map(is_gone, orphans)))

    solvers_of(cluster.worker_of(route))[0].kill()
    failed = api.ended(route)
    assert failed["state"] == "failed"
    assert failed["error"] == "The solver process died (status -9); gave up after 3 failed attempts."
    assert f"run {failed['id']}, job" in cluster.output

    later = api.post(f"{route}/continue", options={"time_limit": 0.1})
    result = api.ended(f"runs/{later['id']}")["result"]
    assert result["status"] == "time_limit" and result["objective"] <= first["upper"]


def test_a_frozen_worker_that_wakes_changes_nothing(cluster, slow_files):
    api = cluster.api
    cluster.with_workers(2)
    route, _ = start_slow(api, slow_files)
    frozen = cluster.worker_of(route)
    with cluster.between_writes():
        frozen.send_signal(signal.SIGSTOP)
    try:
        solving(api, route, 2)
        api.post(f"{route}/cancel")
        ended = api.ended(route)
    finally:
        frozen.send_signal(signal.SIGCONT)
    wait_until(lambda: "attempt 1 was taken over" in cluster.output)
    assert ended["result"]["objective"] is not None and api.get(route) == ended


def test_runs_go_on_through_a_lost_flushed_and_stammering_broker(cluster, farmer_files):
    api, broker = cluster.api, cluster.broker
    cluster.with_workers(2)
    instance = api.upload(farmer_files)

    broker.stop()
    routes = [start(api, instance)]
    api.ended(routes[0])
    assert api.get("status")["broker"] is False
    broker.start()
    routes += [start(api, instance) for _ in range(3)]
    broker.client().flushall()
    wait_until(lambda: _listeners(broker) == 2)
    with broker.client().pubsub(ignore_subscribe_messages=True) as listener:
        listener.psubscribe("*smipweb.wake*")
        routes.append(start(api, instance))
        wake = wait_until(listener.get_message)
    for _ in range(3):
        routes.append(start(api, instance))
        for _ in range(5):
            assert broker.client().publish(wake["channel"], wake["data"]) >= 2

    for run in map(api.ended, routes):
        assert (run["result"]["objective"], run["attempts"]) == (FARMER, 1)
        assert cluster.output.count(f"run {run['id']}, job") == 2  # it started, and it finished


def _listeners(broker):
    """The workers that have found the broker again."""
    return sum(int(client["psub"]) > 0 for client in broker.client().client_list())


def test_workers_share_a_solve_and_the_answer_is_the_same_when_the_helper_dies(cluster):
    api = cluster.api
    workers = cluster.with_workers(2)
    instance = api.post("instances/generate", **SHARED)["id"]
    shared = api.ended(start(api, instance, **SHARED_RUN))["result"]
    assert shared["counters"]["parts_by_helpers"] > 0

    cluster.with_workers(2)
    route = start(api, instance, **SHARED_RUN)
    wait_until(lambda: cluster.broker.client().keys("smipweb:request:*"))
    next(worker for worker in workers if worker is not cluster.worker_of(route)).kill()
    bereft = api.ended(route)
    assert bereft["attempts"] == 1

    problem = core.generate(SHARED["family"], **SHARED["parameters"])
    alone = core.solve(problem, SHARED_RUN["algorithm"], **SHARED_RUN["options"])
    for result in (shared, bereft["result"]):
        assert (result["objective"], result["bound"]) == (alone.objective, alone.bound)
        assert result["first_stage"] == alone.first_stage


def test_a_helper_leaves_its_batches_for_a_queued_run(cluster, farmer_files):
    api = cluster.api
    cluster.with_workers(2)
    large = SHARED | {"parameters": {"servers": 10, "clients": 30, "scenarios": 1000}}
    long = start(api, api.post("instances/generate", **large)["id"], algorithm="dual-decomposition")
    wait_until(lambda: cluster.broker.client().keys("smipweb:request:*"))
    assert api.ended(start(api, api.upload(farmer_files)))["result"]["objective"] == FARMER
    assert api.get(long)["state"] == "running"
    api.post(f"{long}/cancel")
    assert api.ended(long)["state"] == "cancelled"
