"""`auto` on every public instance against HiGHS; on two threads against one; and as a whole process."""

import csv
import math
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measuring import GAP, THREADS, highs_within, ours
from benchmarks.reporting import Table, gap_cell, in_turn, peer_outcome
from solverapp.core import InputError, Status, read, solve
from solverapp.core.transforms.extensive import why_no_extensive_form

SECONDS = 10
# `auto` may take this many times as long as HiGHS, and these seconds more.
FACTOR, ALLOWANCE = 1.25, 0.2
LARGE = ("sslp_10_50_500", "sslp_10_50_2000", "stormg2-1000", "4node-32768", "rand0-10000")
THREAD_SPEED_UP = 1.7
TINY = ("lands", "pysp-farmer", "app0110")
MOST_START_UP = 2


def never_slower(instances: Path) -> bool:
    """HiGHS runs only where it could matter, and only for as long as it could win."""
    with (instances / "reference.csv").open() as file:
        names = [row["name"] for row in csv.DictReader(file)]
    table, quick, formless = Table("Instance", "Algorithm", "`auto`", "HiGHS"), 0, 0
    for name in names:
        try:
            problem = read(instances / name)
        except InputError:
            problem = None
        if problem is None or why_no_extensive_form(problem):
            formless += 1
            continue
        result = solve(problem, gap=GAP, threads=THREADS, time_limit=SECONDS)
        seconds, stopped = result.seconds["solve"], result.status is Status.TIME_LIMIT
        if seconds <= ALLOWANCE:
            quick += 1
            continue
        peer = highs_within(instances / name, SECONDS if stopped else seconds)
        if stopped:
            own_gap, peer_gap = (math.inf if gap is None else gap for gap in (result.gap, peer.gap))
            cell, met = f"gap {gap_cell(result.gap)}", not peer.finished and own_gap <= peer_gap
        else:
            cell, met = f"{seconds:.2f} s", seconds <= FACTOR * peer.seconds + ALLOWANCE
        table.add(name, result.algorithm, cell, peer_outcome(peer), met=met)
    print(
        f"\n{quick} more take at most {ALLOWANCE} s. {formless} have no plain extensive form, or do not read."
    )
    return table.met


def threads(instances: Path) -> bool:
    table = Table("Instance", "One thread, seconds", "Two threads, seconds", "Speed-up")
    for name in LARGE:
        one, two = (min(ours(instances / name, threads=n).seconds for _ in range(2)) for n in (1, 2))
        table.add(name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}×", met=one >= THREAD_SPEED_UP * two)
    return table.met


def _process_seconds(*arguments: str) -> float:
    def once() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    return min(once() for _ in range(5))


def start_up(instances: Path) -> bool:
    table = Table("Instance", "`smipweb solve`, seconds", "The three imports, seconds", "Ratio")
    imports = _process_seconds("-c", "import numpy, scipy.sparse, highspy")
    for name in TINY:
        seconds = _process_seconds("-m", "smipweb", "solve", str(instances / name))
        cells = f"{seconds:.2f}", f"{imports:.2f}", f"{seconds / imports:.2f}"
        table.add(name, *cells, met=seconds <= MOST_START_UP * imports)
    return table.met


def run(instances: Path) -> bool:
    return in_turn(lambda: never_slower(instances), lambda: threads(instances), lambda: start_up(instances))
