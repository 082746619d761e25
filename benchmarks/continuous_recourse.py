"""Linear programs with many scenarios, and the complete-recourse batteries of Kall and Mayer (2006)."""

import statistics
from pathlib import Path

from benchmarks.measuring import THREADS, Ours, Peer, Source, cap_for, highs_within, ours
from benchmarks.reporting import Table, is_proved_at, peer_cells, references
from solverapp.core import Status, generate, solve

SPEED_UPS = {"4node-4096": 30, "env-8232": 30, "phone": 30, "rand0-2000": 30, "stormg2-1000": 10}
LARGE = ("4node-32768", "rand0-10000", "lsw-lands", "lsw-gbd")
MOST_MEGABYTES = 2000
PROBLEMS_PER_BATTERY = 3
# Battery, outcomes of each variable, accuracy, and the paper's mean seconds for DAPPROX on its own problems.
BATTERIES = (
    ("trier-v", 4, 1e-3, 1.0),
    ("trier-v", 6, 1e-3, 2.9),
    ("trier-v", 10, 1e-3, 9.6),
    ("trier-v", 100, 1e-2, 38.0),
    ("trier-v", 100, 1e-3, 139.0),
    ("trier-d", 4, 1e-2, 1.8),
    ("trier-d", 8, 1e-2, 21.7),
    ("trier-d", 15, 1e-2, 171.7),
    ("berlcr", 8, 1e-2, 63.2),
    ("berlcr", 8, 5e-3, 132.3),
)


def faster_highs(source: Source, cap: float) -> Peer:
    """The faster of interior point and simplex. The second need not run longer than the first did."""
    first = highs_within(source, cap, solver="ipm")
    second = highs_within(source, first.seconds, solver="simplex")
    return second if second.finished else first


def public_instances(instances: Path) -> bool:
    table = Table("Instance", "Objective", "Reference", "Seconds", "MB", "HiGHS seconds", "Speed-up")
    known = references(instances)
    for name in (*SPEED_UPS, *LARGE):
        own = ours(instances / name)
        met, cells = is_proved_at(own.result, known[name]) and own.megabytes < MOST_MEGABYTES, ("", "")
        if target := SPEED_UPS.get(name):
            peer = faster_highs(instances / name, cap_for(own, target))
            met, cells = met and peer.seconds >= target * own.seconds, peer_cells(own, peer)
        figures = (
            f"{own.result.objective:.7g}",
            f"{known[name][0]:.7g}",
            f"{own.seconds:.2f}",
            f"{own.megabytes:.0f}",
        )
        table.add(name, *figures, *cells, met=met)
    return table.met


def batteries() -> bool:
    table = Table(
        "Battery", "Joint outcomes", "Accuracy", "Mean seconds", "Mean cells", "The paper's seconds"
    )
    for battery, outcomes, accuracy, published in BATTERIES:
        problems = [
            generate("complete-recourse", seed, battery=battery, outcomes=outcomes)
            for seed in range(PROBLEMS_PER_BATTERY)
        ]
        results = [
            solve(each, "discrete-approximation", gap=accuracy, threads=THREADS, time_limit=60)
            for each in problems
        ]
        seconds, cells = (
            statistics.mean(values)
            for values in zip(*((r.seconds["solve"], r.counters["cells"]) for r in results), strict=True)
        )
        table.add(
            *(
                battery,
                f"{problems[0].scenarios:,}",
                f"{accuracy:g}",
                f"{seconds:.2f}",
                f"{cells:,.0f}",
                published,
            ),
            met=all(each.status is Status.OPTIMAL for each in results),
        )
    return table.met


def huge_against_small() -> bool:
    table = Table("Seed", "1e10 outcomes to 0.1%, seconds", "MB", "HiGHS on 7,776 outcomes, seconds")
    for seed in range(PROBLEMS_PER_BATTERY):
        own: Ours = ours(generate("complete-recourse", seed, outcomes=100), gap=1e-3, time_limit=60)
        peer = faster_highs(generate("complete-recourse", seed, outcomes=6), cap_for(own, 1))
        met = (
            own.result.status is Status.OPTIMAL
            and own.seconds < peer.seconds
            and own.megabytes < MOST_MEGABYTES
        )
        table.add(
            seed,
            f"{own.seconds:.2f}",
            f"{own.megabytes:.0f}",
            f"{'' if peer.finished else '≥ '}{peer.seconds:.2f}",
            met=met,
        )
    return table.met


def run(instances: Path) -> bool:
    met = True
    for part in (lambda: public_instances(instances), batteries, huge_against_small):
        met &= part()
        print()
    return met
