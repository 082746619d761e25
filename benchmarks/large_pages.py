"""How long the pages take on uc_wecc_50 of SMIP_FIELD, which has 20,533 first-stage columns."""

import os
import statistics
import tempfile
import time
from pathlib import Path

import requests

from benchmarks.reporting import Table
from smipweb import Client
from tests.support.live_site import LiveSite

_MODEL, _TARGET_SECONDS, _REPEATS = "uc_wecc_50", 0.5, 5
_ACCOUNT = {"username": "bench", "team": "bench", "password": "a long pass phrase"}
_PAGES = {
    "Instance": "/instances/1",
    "Run": "/runs/1",
    "Its report": "/runs/1/report",
    "A pivot of the plan": "/runs/1/families/plan.0?down=0",
    "A pivot of the recourse": "/runs/1/families/recourse.0",
    "What if": "/instances/1/what-if",
    "Its search": "/instances/1/entries?q=gen",
    "Comparison with a variant": "/runs/compare?run=1&run=2",
    "Run list": "/runs",
    "Policy": "/policies/1",
}
_PARTS = ("Its report", "A pivot of the plan", "A pivot of the recourse", "Its search")


def run(_instances: Path | None = None) -> bool:
    if not (field := os.environ.get("SMIP_FIELD")):
        print("Skipped: set SMIP_FIELD to the folder with the field's models.")
        return False
    with tempfile.TemporaryDirectory() as folder, LiveSite(Path(folder), slots=1) as site:
        browser = signed_in(site)
        fill(Client(site.address, site.token("bench", "bench")), Path(field))
        return time_pages(browser, site.address)


def signed_in(site: LiveSite) -> requests.Session:
    browser = requests.Session()
    browser.trust_env = False
    browser.get(site.first_link)
    form = _ACCOUNT | {"csrfmiddlewaretoken": browser.cookies["smipweb_csrf"]}
    browser.post(site.first_link, form).raise_for_status()
    return browser


def fill(client: Client, field: Path) -> None:
    first = client.solve(client.upload(*field.glob(f"{_MODEL}.*")), gap=0.01)
    second = client.solve(first.instance.variant("cost[*]*=1.1"), gap=0.01)
    first.built_policy()
    for each in (first, second):
        each.report()


def time_pages(browser: requests.Session, address: str) -> bool:
    table = Table("Page", "First, ms", f"Median of {_REPEATS} more", "KB")
    for name, path in _PAGES.items():
        seconds, headers = [], {"HX-Request": "true"} if name in _PARTS else {}
        for _ in range(1 + _REPEATS):
            started = time.perf_counter()
            response = browser.get(address + path, headers=headers, allow_redirects=False)
            seconds.append(time.perf_counter() - started)
            assert response.status_code == 200, path
        figures = (1000 * seconds[0], 1000 * statistics.median(seconds[1:]), len(response.content) / 1000)
        table.add(name, *(f"{each:.0f}" for each in figures), met=max(seconds) < _TARGET_SECONDS)
    return table.met


if __name__ == "__main__":
    run()
