"""Hard first stages: product sizes, tool planning and knapsacks, beside HiGHS with the same limit."""

from pathlib import Path

from benchmarks.measuring import cap_for, highs_within, ours
from benchmarks.reporting import Table, gap_cell, is_proved_at, peer_outcome, references
from solverapp.core import Status

SECONDS = 300
MOST_MEGABYTES = 4000
SPEED_UP = {"sizes3": 0, "sizes10": 3}
# Those of Parija, Ahmed and King (2002), table 9.
PUBLISHED_GAPS = {"semi2": 0.061, "semi4": 0.023}
KNAPSACKS = ("smkp_1", "smkp_2", "smkp_3")


def run(instances: Path) -> bool:
    table = Table("Instance", "Algorithm", "Objective", "Reference", "Gap", "Seconds", "MB", "HiGHS")
    for name in (*SPEED_UP, *PUBLISHED_GAPS, *KNAPSACKS):
        own, (low, high) = ours(instances / name, time_limit=SECONDS), references(instances)[name]
        peer = highs_within(instances / name, cap_for(own, SPEED_UP[name]) if name in SPEED_UP else SECONDS)
        result = own.result
        if name in SPEED_UP:
            met = result.status is Status.OPTIMAL and peer.seconds >= SPEED_UP[name] * own.seconds
        else:
            met = result.gap <= PUBLISHED_GAPS.get(name, peer.gap / 2)
        true = is_proved_at(result, (low, high)) or (
            result.status is not Status.OPTIMAL and result.bound <= high
        )
        table.add(
            *(
                name,
                result.algorithm,
                f"{result.objective:.2f}",
                f"{low:g}" if low == high else f"{low} to {high}",
            ),
            *(gap_cell(result.gap), f"{own.seconds:.1f}", f"{own.megabytes:.0f}", peer_outcome(peer)),
            met=met and true and own.megabytes < MOST_MEGABYTES,
        )
    return table.met
