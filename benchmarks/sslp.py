"""Server location (SIPLIB): `auto` against HiGHS on the extensive form, and against one evaluation pass."""

from pathlib import Path

from benchmarks.measuring import cap_for, highs_within, one_pass, ours
from benchmarks.reporting import Table, is_proved_at, peer_cells, references

SPEED_UP = 10
MOST_PASSES = 2
MOST_MEGABYTES = 1000
LARGE = ("sslp_10_50_500", "sslp_10_50_2000")


def run(instances: Path) -> bool:
    table = Table("Instance", "Objective", "Reference", "Seconds", "MB", "HiGHS seconds", "Speed-up")
    runs = {}
    for name, reference in references(instances).items():
        if name.startswith("sslp_"):
            runs[name] = own = ours(instances / name)
            peer = highs_within(instances / name, cap_for(own, SPEED_UP))
            table.add(
                *(name, f"{own.result.objective:.3f}", f"{reference[0]:.3f}"),
                *(f"{own.seconds:.2f}", f"{own.megabytes:.0f}", *peer_cells(own, peer)),
                met=is_proved_at(own.result, reference) and peer.seconds >= SPEED_UP * own.seconds,
            )
    print()
    passes = Table("Instance", "Seconds", "One pass, seconds", "Passes")
    for name in LARGE:
        own = runs[name]
        seconds = one_pass(instances / name, own.result)
        passes.add(
            *(name, f"{own.seconds:.2f}", f"{seconds:.1f}", f"{own.seconds / seconds:.3f}"),
            met=own.seconds <= MOST_PASSES * seconds and own.megabytes < MOST_MEGABYTES,
        )
    return table.met and passes.met
