"""The site's own costs: pages over a long history, and the overhead of a run in an experiment."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.reporting import Table
from tests.support.live_site import ROOT, Api, LiveSite

_SIZES = (100, 10_000)
_REPEATS = 25
_DESIGN = {
    "algorithms": [{"algorithm": "extensive-form", "options": {"seed": seed}} for seed in range(4)],
    "options": {"threads": 1},
}
_PAGES = {
    "History": "/runs",
    "History, last page": "/runs?page={last}",
    "History by objective": "/runs?sort=objective",
    "History by status": "/runs?status=optimal",
    "Experiment": "/experiments/{experiment}",
    "Experiment, just after a run ended": "/experiments/{experiment}",
    "Experiments": "/experiments",
}


def run(instances: Path) -> bool:
    return _pages() & _overhead()


def _grid(runs: int) -> dict:
    return {"family": "farmer", "parameters": {"scenarios": [2, 3, 4, 5, 6]}, "replications": runs // 20}


def _pages() -> bool:
    # In a process of its own, since Django is set up once and for one folder.
    with tempfile.TemporaryDirectory() as folder:
        environment = {
            key: value for key, value in os.environ.items() if key not in ("DATABASE_URL", "REDIS_URL")
        }
        environment |= {"SMIPWEB_DATA_DIR": folder, "DJANGO_SETTINGS_MODULE": "smipweb.settings"}
        output = subprocess.check_output([sys.executable, "-m", __name__], cwd=ROOT, env=environment)
    measured = json.loads(output)
    table = Table("Page", "Queries, 100 runs", "Queries, 10,000", "ms, 100 runs", "ms, 10,000", "Ratio (≤ 2)")
    for name, ((few, quick), (many, slow)) in measured["pages"].items():
        cells = (few, many, f"{1000 * quick:.1f}", f"{1000 * slow:.1f}", f"{slow / quick:.2f}")
        table.add(name, *cells, met=few == many and slow <= 2 * quick)
    print(
        f"\nMedians of {_REPEATS} requests. With 10,000 runs, a search for a word takes"
        f" {measured['search']:.2f} s, and the request that"
        f" brings an open experiment's summary up to date {measured['summing']:.2f} s.\n"
    )
    return table.met


def _overhead() -> bool:
    def start_python() -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", "from solverapp.core import solve"], cwd=ROOT, check=True)
        return time.perf_counter() - started

    fresh = min(start_python() for _ in range(5))
    # With one slot, solves cannot overlap and hide the overhead.
    with tempfile.TemporaryDirectory() as folder, LiveSite(Path(folder), slots=1) as site:
        api = Api(site, site.token("bench", "bench"))
        api.ended(f"experiments/{api.post('experiments', generator=_grid(20), **_DESIGN)['id']}")
        started = time.perf_counter()
        experiment = api.post("experiments", generator=_grid(200), **_DESIGN)["id"]
        api.ended(f"experiments/{experiment}")
        elapsed = time.perf_counter() - started
        runs = api.get(f"runs?experiment={experiment}&status=optimal&page_size=500")["items"]
    solving = sum(each["seconds"] for each in runs)
    overhead = (elapsed - solving) / 200
    table = Table(
        "Runs solved", "Total s", "Solving s", "Overhead a run, ms", "Fresh Python, ms", "Ratio (≤ 0.5)"
    )
    cells = (
        f"{elapsed:.2f}",
        f"{solving:.2f}",
        f"{1000 * overhead:.1f}",
        f"{1000 * fresh:.0f}",
        f"{overhead / fresh:.2f}",
    )
    table.add(len(runs), *cells, met=len(runs) == 200 and overhead <= fresh / 2)
    return table.met


def _filled_site(size: int, result: dict) -> tuple:
    """A signed-in client, and its team's experiment: copies of one real result, at varied times."""
    from django.db.models import F
    from django.test import Client

    from solverapp.actions import accounts, designs, experiments

    member = accounts.enrol(f"user{size}", f"team{size}")
    experiment = experiments.launch(
        member, designs.design(member, [], designs.Grid(**_grid(size)), **_DESIGN)
    )
    copied = {key: result[key] for key in ("status", "sense", "objective", "bound", "gap")}
    experiment.runs.update(result=result, seconds=0.01 + F("id") * 7919 % 1009 * 0.001, **copied)
    experiment.instances.update(scenarios=2 + F("id") % 5)
    experiment.jobs.update(state="finished")
    client = Client(headers={"Host": "localhost"})
    client.force_login(member.user)
    return client, experiment


def _measure_pages() -> dict:
    import django

    django.setup()
    from django.core.management import call_command
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from solverapp import core

    call_command("migrate", verbosity=0)
    result = core.solve(core.generate("farmer"), "extensive-form").to_dict()
    sites = [_filled_site(size, result) for size in _SIZES]

    def fetch(site: tuple, path: str) -> tuple[int, float]:
        client, experiment = site
        path = path.format(experiment=experiment.pk, last=experiment.runs.count() // 50)
        with CaptureQueriesContext(connection) as queries:
            started = time.perf_counter()
            status = client.get(path).status_code
            seconds = time.perf_counter() - started
        assert status == 200, path
        return len(queries), seconds

    summing = [fetch(site, "/experiments/{experiment}/results")[1] for site in sites][-1]
    pages = {}
    for name, path in _PAGES.items():
        if "just after" in name:
            for _, experiment in sites:
                experiment.revision += 1
                experiment.save(update_fields=["revision"])
        # In turns, so that a busy moment of the machine hits both sizes.
        rounds = [[fetch(site, path) for site in sites] for _ in range(_REPEATS)]
        pages[name] = [
            (max(count for count, _ in timings), statistics.median(seconds for _, seconds in timings))
            for timings in zip(*rounds, strict=True)
        ]
    return {"pages": pages, "summing": summing, "search": fetch(sites[-1], "/runs?q=nowhere")[1]}


if __name__ == "__main__":
    print(json.dumps(_measure_pages()))
