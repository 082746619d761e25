"""Lookups in a policy: against a cold HiGHS solve, over HTTP, under load, and in a large table."""

import http.client
import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
from django.conf import settings

from benchmarks import stage_lookups
from benchmarks.measuring import plain_highs
from benchmarks.reporting import Table
from solverapp.core import Policy, load_policy
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.variants import with_plan, with_scenario
from tests.support.live_site import Api, LiveSite, wait_until

_INSTANCE = "sslp_10_50_2000"
_HITS, _UNSEEN, _REQUESTS, _FLOODERS = 500, 1000, 1000, 2
_SIZES, _FAMILY = (2000, 100_000), {"servers": 3, "clients": 25}
# A large table no longer fits in the processor's cache.
_SAME_SPEED = 1.25
_AT_ONCE_MS = 100
_PASSWORD = "a long pass phrase"

Values = dict[str, float]


class Client:
    """One connection that is kept open, as a program that needs quick answers would."""

    def __init__(self, port: int, token: str) -> None:
        self.port, self.token = port, token
        self._web = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self._cookies: dict[str, str] = {}

    def send(self, path: str, body: bytes | None = None, **headers: str) -> bytes:
        self._web.request("POST" if body else "GET", path, body, self._headers | headers)
        response = self._web.getresponse()
        content = response.read()
        assert response.status < 400, content
        for cookie in response.headers.get_all("Set-Cookie", []):
            self._cookies.update([cookie.partition(";")[0].split("=", 1)])
        return content

    def page(self, path: str, **form: str) -> bytes:
        if form:
            self.page(path)
            form["csrfmiddlewaretoken"] = self._cookies["smipweb_csrf"]
        headers = {
            "Cookie": "; ".join(map("=".join, self._cookies.items())),
            "Content-Type": "application/x-www-form-urlencoded",
        }
        return self.send(path, urlencode(form).encode(), **headers)

    def close(self) -> None:
        self._web.close()


def run(instances: Path) -> bool:
    if not settings.configured:
        settings.configure()  # for the client's multipart encoder
    with tempfile.TemporaryDirectory() as folder, LiveSite(Path(folder), SMIPWEB_LEASE_SECONDS="30") as site:
        token = site.token("bench", "bench")
        api, connect = Api(site, token), lambda: closing(Client(site.port, token))

        def policy_of(instance: int) -> tuple[int, Policy]:
            solve = api.post("runs", instance=instance)["id"]
            api.ended(f"runs/{solve}", 300)
            number = api.post(f"runs/{solve}/policy")["id"]
            api.ended(f"policies/{number}", 300)
            with connect() as client:
                (path := Path(folder) / "policy").write_bytes(client.send(f"/api/v1/policies/{number}/file"))
            (policy := load_policy(path)).prepare()
            return number, policy

        instance = api.upload(sorted(instances.glob(f"{_INSTANCE}.*")))
        number, policy = policy_of(instance)
        met = _in_process(policy) & stage_lookups.run()
        with connect() as client:
            met &= _over_http(client, api, instance, number, policy)
        sized = [
            policy_of(api.post("instances/generate", family="sslp", parameters=parameters)["id"])
            for parameters in (_FAMILY | {"scenarios": size} for size in _SIZES)
        ]
        with connect() as client:
            account = {"username": "bench", "team": "bench", "password": _PASSWORD}
            client.page(site.first_link.removeprefix(site.address), **account)
            return _by_size(client, sized) and met


def _milliseconds(*series: Sequence[Callable[[], Any]]) -> np.ndarray:
    """A row for each series of calls. They take turns, so that a busy moment of the machine hits all."""
    times = []
    for calls in zip(*series, strict=True):
        for call in calls:
            started = time.perf_counter()
            call()
            times.append(time.perf_counter() - started)
    return 1000 * np.reshape(times, (-1, len(series))).T


def _quantiles(times: np.ndarray) -> list[str]:
    return [f"{each:.3g}" for each in np.percentile(times, [50, 99])]


def _stored(policy: Policy, count: int) -> list[Values]:
    rows = np.random.default_rng(0).choice(len(policy), count, replace=False).tolist()
    return [policy.values_of(str(row.scenario)) for row in policy.rows_at(rows)]


def _unseen(policy: Policy, count: int, seed: int) -> list[Values]:
    """Each entry takes its value in a stored scenario of its own choosing."""
    values = policy.table.tree.values
    rows = np.random.default_rng(seed).integers(len(values), size=(count, values.shape[1]))
    drawn = np.take_along_axis(values, rows, axis=0).tolist()
    return [dict(zip(policy.entry_names, each, strict=True)) for each in drawn]


def _cold_highs(policy: Policy, scenarios: list[Values]) -> tuple[np.ndarray, list[float]]:
    """A new one-thread HiGHS for each scenario, to a lookup's gap. Building its model is not timed."""
    problem, times, costs = with_plan(policy.table.problem, policy.table.plan), [], []
    for values in scenarios:
        program = ExtensiveForm(with_scenario(problem, np.array(list(values.values())))).program()
        highs = plain_highs(program, threads=1, mip_rel_gap=1e-6)
        times.append(_milliseconds([highs.run]).item())
        costs.append(problem.sense.sign * highs.getInfo().objective_function_value)
    return np.array(times), costs


def _in_process(policy: Policy) -> bool:
    table = Table(
        "In process",
        "Count",
        "p50 ms",
        "p99 ms",
        "HiGHS p50",
        "HiGHS p99",
        "Speed-up",
        "Target",
        "Equal costs",
    )
    cases = (
        ("Hit, by values", "table", _stored(policy, _HITS), 100),
        ("Unseen", "solved", _unseen(policy, _UNSEEN, 1), 5),
    )
    for name, source, scenarios, target in cases:
        answers: list[Any] = []
        (ours,) = _milliseconds([lambda v=v, a=answers: a.append(policy.lookup(v)) for v in scenarios])
        peers, costs = _cold_highs(policy, scenarios)
        equal = sum(
            answer.optimal and answer.source == source and np.isclose(answer.total_cost, cost, rtol=2e-6)
            for answer, cost in zip(answers, costs, strict=True)
        )
        ratio = np.median(peers) / np.median(ours)
        cells = (len(ours), *_quantiles(ours), *_quantiles(peers), f"{ratio:.1f}×", f"{target}×", equal)
        table.add(name, *cells, met=ratio >= target and equal == len(ours))
    print()
    return table.met


def _lookups(client: Client, number: int, scenarios: list[Values]) -> list[Callable[[], bytes]]:
    path = f"/api/v1/policies/{number}/lookup"
    return [partial(client.send, path, json.dumps({"values": values}).encode()) for values in scenarios]


def _flood(port: int, token: str, number: int, scenarios: list[Values], started: Event) -> None:
    for call in _lookups(Client(port, token), number, scenarios):
        call()
        started.set()


@contextmanager
def _misses_arriving(client: Client, number: int, policy: Policy) -> Iterator[None]:
    context = multiprocessing.get_context("spawn")
    events = [context.Event() for _ in range(_FLOODERS)]
    flooders = [
        context.Process(
            target=_flood, args=(client.port, client.token, number, _unseen(policy, 20_000, 3 + seed), event)
        )
        for seed, event in enumerate(events)
    ]
    try:
        for flooder in flooders:
            flooder.start()
        assert all(event.wait(60) for event in events)
        yield
        assert all(flooder.is_alive() for flooder in flooders), "the load ended before the measurement"
    finally:
        for flooder in flooders:
            flooder.kill()
            flooder.join()


def _over_http(client: Client, api: Api, instance: int, number: int, policy: Policy) -> bool:
    table = Table(
        "Over HTTP", "Hit p50 ms", "Hit p99 ms", "Empty route p50", "Empty route p99", "Ratio (≤ 1.5)"
    )
    hits = _lookups(client, number, _stored(policy, _REQUESTS))

    def measure(name: str) -> None:
        ours, empty = _milliseconds(hits, [partial(client.send, "/api/v1/ping")] * _REQUESTS)
        ratio = np.median(ours) / np.median(empty)
        table.add(name, *_quantiles(ours), *_quantiles(empty), f"{ratio:.2f}", met=ratio <= 1.5)

    measure("Idle")
    (misses,) = _milliseconds(_lookups(client, number, _unseen(policy, _HITS, 2)))
    solve = api.post("runs", instance=instance, algorithm="dual-decomposition", options={"time_limit": 120})
    wait_until(lambda: api.get(f"runs/{solve['id']}")["state"] == "running")
    time.sleep(1)
    measure("While a run is solved")
    assert api.get(f"runs/{solve['id']}")["state"] == "running", "the run ended before the measurement"
    api.post(f"runs/{solve['id']}/cancel")
    api.ended(f"runs/{solve['id']}")
    with _misses_arriving(client, number, policy):
        measure(f"While {_FLOODERS} clients ask for unseen scenarios")
    print("\nAn unseen scenario over HTTP, idle: p50 {} ms, p99 {} ms.\n".format(*_quantiles(misses)))
    return table.met


def _by_size(client: Client, sized: list[tuple[int, Policy]]) -> bool:
    table = Table("Median ms", *(f"{len(policy):,} scenarios" for _, policy in sized), "Target")
    stored = [(number, policy, _stored(policy, _REQUESTS)) for number, policy in sized]
    for name, series in (
        (
            "Hit in process",
            [[partial(policy.lookup, each) for each in values] for _, policy, values in stored],
        ),
        ("Hit over HTTP", [_lookups(client, number, values) for number, _, values in stored]),
    ):
        small, large = np.median(_milliseconds(*series), axis=1)
        table.add(name, f"{small:.3g}", f"{large:.3g}", f"≤ {_SAME_SPEED}×", met=large <= _SAME_SPEED * small)
    for name, query in (("Table page", ""), ("Its last page", "?page=1000000"), ("A search", "?q=s199")):
        paths = [f"/policies/{number}{query}" for number, _ in sized]
        assert all(b"Policy table" in client.page(path) for path in paths)
        small, large = np.median(_milliseconds(*([partial(client.page, path)] * 9 for path in paths)), axis=1)
        table.add(name, f"{small:.3g}", f"{large:.3g}", f"≤ {_AT_ONCE_MS} ms", met=large <= _AT_ONCE_MS)
    return table.met
