"""From `up` with an empty cache and data folder to the site's first answer, and to the farmer's optimum."""

import math
import tempfile
import time
from pathlib import Path

from benchmarks.reporting import Table
from solverapp.core import generate, solve
from tests.support.live_site import Api, LiveSite

_ANSWER_SECONDS, _FARMER_SECONDS = 10, 15
_COMPILING_SECONDS = 600


def run(_instances: Path) -> bool:
    optimum = solve(generate("farmer"), "l-shaped").objective
    table = Table("With no cache, until", "Seconds", "Target")
    with tempfile.TemporaryDirectory() as folder:
        site = LiveSite(Path(folder), SMIPWEB_CACHE_DIR=f"{folder}/cache", SMIPWEB_LEASE_SECONDS="30")
        began = time.perf_counter()

        def add(event: str, most: float, is_right: bool = True) -> None:
            seconds = time.perf_counter() - began
            target = f"≤ {most}" if most < math.inf else "–"
            table.add(event, f"{seconds:.1f}", target, met=is_right and seconds <= most)

        with site:  # `up` prints its address once the site has answered
            add("the site answers", _ANSWER_SECONDS)
            api = Api(site, site.token("ada", "planning"))
            farmer = api.post("instances/generate", family="farmer")["id"]
            # First come as many runs that need the kernels as there are slots.
            runs = [
                f"runs/{api.post('runs', instance=farmer, algorithm=algorithm)['id']}"
                for algorithm in ("l-shaped", "l-shaped", "auto")
            ]
            for event, route, most in (
                ("the farmer is solved by `auto`", runs[-1], _FARMER_SECONDS),
                ("it is solved by `l-shaped`, which needs the kernels", runs[0], math.inf),
            ):
                ended = api.ended(route, _COMPILING_SECONDS)
                add(
                    event,
                    most,
                    ended["status"] == "optimal" and math.isclose(ended["objective"], optimum, rel_tol=1e-4),
                )
    return table.met
