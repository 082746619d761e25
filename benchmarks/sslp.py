"""Server location: `auto` against its peers, against one evaluation pass, and as the problem grows."""

import statistics
from pathlib import Path

from benchmarks import peers
from benchmarks.measuring import Ours, cap_for, one_pass, ours
from benchmarks.reporting import Table, gap_cell, in_turn, is_proved_at, references
from solverapp.core import Status, generate

SPEED_UP = 30
MOST_PASSES = 0.5
MOST_GROWTH = 12
MOST_MEGABYTES = 1000
LARGE = ("sslp_10_50_500", "sslp_10_50_2000")
SECONDS = 30


def against_peers(instances: Path, runs: dict[str, Ours]) -> bool:
    table = Table("Instance", "Objective", "Reference", "Seconds", "MB", *peers.HEADINGS)
    for name, reference in references(instances).items():
        if name.startswith("sslp_"):
            runs[name] = own = ours(instances / name)
            cells, fastest = peers.against_peers(instances / name, own, cap_for(own, SPEED_UP))
            table.add(
                *(name, f"{own.result.objective:.3f}", f"{reference[0]:.3f}"),
                *(f"{own.seconds:.2f}", f"{own.megabytes:.0f}", *cells),
                met=is_proved_at(own.result, reference) and fastest >= SPEED_UP * own.seconds,
            )
    return table.met


def against_one_pass(instances: Path, runs: dict[str, Ours]) -> bool:
    table = Table("Instance", "Seconds", "One pass, seconds", "Passes")
    for name in LARGE:
        own = runs[name]
        seconds = one_pass(instances / name, own.result)
        table.add(
            *(name, f"{own.seconds:.2f}", f"{seconds:.1f}", f"{own.seconds / seconds:.3f}"),
            met=own.seconds <= MOST_PASSES * seconds and own.megabytes < MOST_MEGABYTES,
        )
    return table.met


def more_servers() -> bool:
    table = Table("Servers, clients, scenarios", "Status", "Gap", "Seconds", "MB")
    for sizes in ((20, 50, 50), (20, 100, 100), (30, 50, 50), (30, 100, 100)):
        shape = dict(zip(("servers", "clients", "scenarios"), sizes, strict=True))
        own = ours(generate("sslp", **shape), time_limit=SECONDS)
        table.add(
            *(", ".join(map(str, sizes)), own.result.status, gap_cell(own.result.gap)),
            *(f"{own.seconds:.1f}", f"{own.megabytes:.0f}"),
            met=own.result.gap is not None,
        )
    return table.met


def more_scenarios() -> bool:
    table = Table("Servers, clients", "200 scenarios, seconds", "2,000 scenarios, seconds", "Ratio")
    for servers, clients in ((5, 25), (10, 50)):
        few, many = (
            [ours(generate("sslp", seed, servers=servers, clients=clients, scenarios=n)) for seed in range(3)]
            for n in (200, 2000)
        )
        short, long = (statistics.mean(each.seconds for each in runs) for runs in (few, many))
        proved = all(each.result.status is Status.OPTIMAL for each in few + many)
        cells = f"{servers}, {clients}", f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}"
        table.add(*cells, met=proved and long <= MOST_GROWTH * short)
    return table.met


def run(instances: Path) -> bool:
    runs: dict[str, Ours] = {}
    return in_turn(
        lambda: against_peers(instances, runs),
        lambda: against_one_pass(instances, runs),
        more_servers,
        more_scenarios,
    )
