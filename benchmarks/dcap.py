"""Capacity acquisition (SIPLIB): `auto` against its peers."""

from pathlib import Path

from benchmarks import peers
from benchmarks.measuring import cap_for, ours
from benchmarks.reporting import Table, is_proved_at, references

SPEED_UP = 100


def run(instances: Path) -> bool:
    table = Table("Instance", "Objective", "Reference", "Seconds", "MB", *peers.HEADINGS)
    for name, reference in references(instances).items():
        if name.startswith("dcap"):
            own = ours(instances / name)
            cells, fastest = peers.against_peers(instances / name, own, cap_for(own, SPEED_UP))
            table.add(
                *(name, f"{own.result.objective:.3f}", f"{reference[0]:.3f}"),
                *(f"{own.seconds:.3f}", f"{own.megabytes:.0f}", *cells),
                met=is_proved_at(own.result, reference) and fastest >= SPEED_UP * own.seconds,
            )
    return table.met
