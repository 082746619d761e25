"""Real workers on a real broker: a soak under random kills, one solve on two workers, and its overheads."""

import os
import random
import statistics
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from django.conf import settings

from benchmarks.field_targets import model, with_scenarios
from benchmarks.reporting import Table
from solverapp import core
from solverapp.core.recourse.remote.helpers import using_helpers
from solverapp.jobs.helping.coordinator import CeleryHelpers
from tests.support.cluster import Cluster, solvers_of
from tests.support.live_site import wait_until
from tests.support.servers import Postgres, postgres_programs

_SOAK_RUNS, _SOAK_INSTANCES, _SOAK_SECONDS = 200, 10, 100
_SOAK_SIZES = {"servers": 5, "clients": 10, "scenarios": 10}
_SOAK_ALGORITHMS = ("auto", "integer-l-shaped", "d2", "extensive-form")
_FAULTS = ("solver killed", "worker killed", "worker stopped", "broker restarted", "broker flushed")
# SSLP sizes and a run. The first makes long passes over its scenarios, and the second many short ones.
_LONG_PASSES = (
    {"servers": 10, "clients": 30, "scenarios": 1000},
    "dual-decomposition",
    {"iteration_limit": 2},
)
_SHORT_PASSES = ({"servers": 10, "clients": 50, "scenarios": 1000}, "integer-l-shaped", {})
_LARGE_RECOURSE, _LARGE_SCENARIOS = "energy_3_168_20", 96
_TARGET_SPEED_UP = 1.6
_ROUND_TRIPS = 200
# For a new worker's solver process to load its kernels.
_WARM_UP_SECONDS = 2


def run(instances: Path) -> bool:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database = stack.enter_context(Postgres()).url if postgres_programs() else ""
        cluster = stack.enter_context(Cluster(folder, DATABASE_URL=database))
        print(f"Each worker has one slot and one thread, on {'PostgreSQL' if database else 'SQLite'}.\n")
        table = Table("Solve", "Workers", "Seconds", "Speed-up", "Parts by helpers", "Same answer")
        speed_ups = {
            "long passes": _compare(cluster, table, *_sslp(cluster, *_LONG_PASSES), target=_TARGET_SPEED_UP),
            "short passes": _compare(cluster, table, *_sslp(cluster, *_SHORT_PASSES)),
        }
        if os.environ.get("SMIP_FIELD"):
            speed_ups["large recourse"] = _compare(
                cluster, table, *_large_recourse(cluster, folder), target=_TARGET_SPEED_UP
            )
        _overheads(cluster, speed_ups)
        return _soak(cluster) and table.met


def _sslp(cluster: Cluster, sizes: dict, algorithm: str, options: dict) -> tuple[str, dict]:
    """A name for the solve, and its request."""
    instance = cluster.api.post("instances/generate", family="sslp", parameters=sizes)["id"]
    name = f"SSLP {'×'.join(map(str, sizes.values()))}, {algorithm}"
    name += "".join(f", {option} {value}" for option, value in options.items())
    return name, {"instance": instance, "algorithm": algorithm, "options": options | {"time_limit": 60}}


def _large_recourse(cluster: Cluster, folder: Path) -> tuple[str, dict]:
    core.write(with_scenarios(model(_LARGE_RECOURSE), _LARGE_SCENARIOS), path := folder / "large.smipz")
    # Django encodes the form, and asks for its settings.
    if not settings.configured:
        settings.configure()
    instance = cluster.api.upload([path])
    return f"{_LARGE_RECOURSE} with {_LARGE_SCENARIOS} scenarios, auto", {
        "instance": instance,
        "options": {"time_limit": 120},
    }


def _compare(cluster: Cluster, table: Table, name: str, body: dict, target: float = 0.0) -> float:
    """The speed-up on two workers. A solve that has a target is also run with its helper killed."""
    api = cluster.api

    def solve(workers: int, kill_after: float | None = None) -> dict:
        cluster.with_workers(workers)
        time.sleep(_WARM_UP_SECONDS)
        route = f"runs/{api.post('runs', **body)['id']}"
        if kill_after:
            time.sleep(kill_after)
            next(each for each in cluster.workers if each is not cluster.worker_of(route)).kill()
        # Seldom, since the web server shares the cores.
        while (answer := api.get(route))["state"] in ("queued", "running"):
            time.sleep(1)
        return answer["result"]

    def add(workers: str, result: dict, least: float = 0.0) -> float:
        is_same = all(result[key] == alone[key] for key in ("status", "objective", "bound", "first_stage"))
        seconds, lent = result["seconds"]["solve"], result["counters"].get("parts_by_helpers", 0)
        speed_up = alone["seconds"]["solve"] / seconds
        shown = f"{speed_up:.2f}×" + (f" (≥ {least})" if least else "")
        met = is_same and result["status"] != "time_limit" and speed_up >= least
        table.add(name, workers, f"{seconds:.1f}", shown, lent, "yes" if is_same else "NO", met=met)
        return speed_up

    add("1", alone := solve(1))
    speed_up = add("2", solve(2), target)
    if target:
        add("2, the helper killed part-way", solve(2, kill_after=alone["seconds"]["solve"] / 4))
    return speed_up


class _Recorder:
    """Helpers that never answer, but keep what they were sent."""

    round_trip = 0.0

    def __init__(self) -> None:
        self.templates: dict[str, bytes] = {}
        self.requests: list[tuple[str, bytes]] = []
        self.publish = self.templates.__setitem__

    def count(self) -> int:
        return 1

    def submit(self, key: str, request: bytes) -> "_Recorder":
        self.requests.append((key, request))
        return self

    def reply(self) -> None:
        return None

    def discard(self) -> None:
        pass


def _overheads(cluster: Cluster, speed_ups: dict[str, float]) -> None:
    """Of a real request with next to no work in it."""
    with using_helpers(recorder := _Recorder()):
        core.solve(core.generate("sslp", servers=2, clients=2, scenarios=200), "integer-l-shaped", threads=1)
    key, request = min(recorder.requests, key=lambda pair: len(pair[1]))
    cluster.with_workers(1)
    helpers = CeleryHelpers(cluster.broker.url)
    helpers.publish(key, recorder.templates[key])
    sending, trips = [], []
    for _ in range(_ROUND_TRIPS):
        wait_until(helpers.count)
        started, processor = time.perf_counter(), time.thread_time()
        ticket = helpers.submit(key, request)
        sending.append(time.thread_time() - processor)
        while ticket.reply() is None:
            assert time.perf_counter() < started + 30, "the helper did not answer"
            time.sleep(0.0005)
        trips.append(time.perf_counter() - started)
    print("\n| Overhead | Value |\n|---|---|")
    print(f"| Round trip *r*, median of {_ROUND_TRIPS} | {1000 * statistics.median(trips):.1f} ms |")
    print(f"| The coordinator's cost of a loan *c* | {1000 * statistics.median(sending):.2f} ms |")
    for name, speed_up in speed_ups.items():
        # Amdahl's law, solved for two workers.
        print(f"| Unshared part *s*, {name} | {min(max(2 / speed_up - 1, 0.0), 1.0):.1%} |")
    print()


def _soak(cluster: Cluster) -> bool:
    api, chance, faults = cluster.api, random.Random(0), Counter[str]()
    optima = {}
    for seed in range(_SOAK_INSTANCES):
        instance = api.post("instances/generate", family="sslp", parameters=_SOAK_SIZES, seed=seed)["id"]
        optima[instance] = core.solve(
            core.generate("sslp", seed, **_SOAK_SIZES), "extensive-form", gap=0
        ).objective
    cluster.with_workers(0)
    started = time.monotonic()
    bodies = [
        {"instance": chance.choice(list(optima)), "algorithm": chance.choice(_SOAK_ALGORITHMS)}
        for _ in range(_SOAK_RUNS)
    ]
    ids = [api.post("runs", **body)["id"] for body in bodies]
    for _ in range(2):
        cluster.add_worker()
    order: list[str] = []
    next_fault_at = _SOAK_RUNS - 1
    while time.monotonic() < started + _SOAK_SECONDS:
        status = api.get("status")
        if not (left := status["queued"] + status["running"]):
            break
        # Paced by progress, so that a fast machine meets as many faults as a slow one.
        if left <= next_fault_at and _can_all_take_a_failure(cluster):
            order = order or chance.sample(_FAULTS, len(_FAULTS))
            faults[order[-1]] += 1
            _inflict(order.pop(), cluster, chance)
            next_fault_at = left - chance.randint(5, 12)
        time.sleep(0.1)
    elapsed = time.monotonic() - started
    runs = [api.get(f"runs/{each}") for each in ids]
    right = sum(
        each["status"] == "optimal"
        and abs(each["objective"] - optima[each["instance"]]) <= 1e-4 * abs(each["objective"])
        for each in runs
    )
    ends = [line for line in cluster.output.splitlines() if line.endswith(" finished")]
    twice = sum(sum(f" run {each}, job" in line for line in ends) > 1 for each in ids)
    table = Table("Runs", "Right values", "Recorded twice", "Restarted", "Faults", "Seconds")
    restarted = sum(each["attempts"] > 1 for each in runs)
    inflicted = ", ".join(f"{name} {count}×" for name, count in sorted(faults.items()))
    table.add(
        len(runs),
        right,
        twice,
        restarted,
        inflicted,
        f"{elapsed:.0f}",
        met=right == _SOAK_RUNS and not twice and len(faults) == len(_FAULTS),
    )
    return table.met


def _can_all_take_a_failure(cluster: Cluster) -> bool:
    """A third failure is meant to end a run."""
    running = cluster.api.get("runs?status=running")["items"]
    return all(cluster.api.get(f"runs/{each['id']}")["attempts"] < 3 for each in running)


def _inflict(fault: str, cluster: Cluster, chance: random.Random) -> None:
    worker = chance.choice(cluster.workers)
    match fault:
        case "solver killed":
            for solver in solvers_of(worker):
                solver.kill()
        case "worker killed" | "worker stopped":
            worker.kill() if fault == "worker killed" else worker.terminate()
            worker.wait(30)
            cluster.add_worker()
        case "broker restarted":
            cluster.broker.stop()
            cluster.broker.start()
        case "broker flushed":
            cluster.broker.client().flushall()
