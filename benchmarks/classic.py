"""Whole commands on the classic test sets: `smipweb solve` against HiGHS on the extensive form.

Both clocks start with the process, as in `field.py`. The profile goes to docs/images/profile.svg.
"""

import math
import time
from pathlib import Path

from benchmarks.field import Run, command, highs_command
from benchmarks.measuring import GAP, isolated
from benchmarks.profile_picture import profile_svg
from benchmarks.reporting import Table, references
from solverapp.core import InputError, read
from solverapp.core.transforms.extensive import why_no_extensive_form

SECONDS = 10
_PICTURE = Path(__file__).parents[1] / "docs" / "images" / "profile.svg"


def _seconds(run: Run) -> float:
    return run.seconds if run.status == "optimal" else math.inf


def _cell(run: Run) -> str:
    return f"{run.seconds:.2f} ({run.solving:.2f})" if run.status == "optimal" else "not proved"


def run(instances: Path) -> bool:
    table = Table("Instance", "smipweb: seconds (solving)", "HiGHS: seconds (solving)")
    times: dict[str, list[float]] = {"smipweb": [], "HiGHS on the extensive form": []}
    for name in references(instances):
        try:
            if why_no_extensive_form(problem := read(instances / name)):
                continue
        except InputError:
            continue
        ours = command([instances / name], SECONDS)
        peer = isolated(highs_command, [instances / name], time.time(), SECONDS)
        pair = _seconds(ours), _seconds(peer)
        for own, seconds in zip(times.values(), pair, strict=True):
            own.append(seconds)
        differ = abs(problem.sense.sign * ours.plan - peer.plan) > 2 * GAP * max(abs(peer.plan), 1)
        table.add(name, _cell(ours), _cell(peer), met=not (max(pair) < math.inf and differ))
    _PICTURE.write_text(profile_svg(times), encoding="utf-8")
    for solver, own in times.items():
        print(f"\n{solver}: {sum(map(math.isfinite, own))} of {len(own)} proved within {SECONDS} s.")
    return table.met
