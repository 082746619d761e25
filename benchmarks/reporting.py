"""Markdown tables, and the checks that fill their last column."""

import csv
from pathlib import Path

from benchmarks.measuring import Ours, Peer
from solverapp.core import Result, Status

# Some published values use probabilities that do not quite sum to 1.
_REFERENCE_TOLERANCE = 1e-4


class Table:
    """Prints each row as it comes, with whether it met its targets."""

    def __init__(self, *header: str) -> None:
        self.met = True
        print(f"| {' | '.join(header)} | Met |\n|{'---|' * (len(header) + 1)}")

    def add(self, *cells: object, met: bool) -> None:
        self.met &= met
        print(f"| {' | '.join(map(str, cells))} | {'yes' if met else 'NO'} |", flush=True)


def references(instances: Path) -> dict[str, tuple[float, float]]:
    """The interval that holds each instance's optimum, where one is known."""
    with (instances / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["lower"]]
    return {row["name"]: (float(row["lower"]), float(row["upper"])) for row in rows}


def is_proved_at(result: Result, reference: tuple[float, float]) -> bool:
    slack = _REFERENCE_TOLERANCE * max(abs(reference[0]), 1.0)
    return (
        result.status is Status.OPTIMAL and reference[0] - slack <= result.objective <= reference[1] + slack
    )


def peer_cells(run: Ours, peer: Peer) -> tuple[str, str]:
    """The peer's seconds and our speed-up; "at least" where the peer was stopped."""
    mark = "" if peer.finished else "≥ "
    return f"{mark}{peer.seconds:.1f}", f"{mark}{peer.seconds / run.seconds:.0f}×"
