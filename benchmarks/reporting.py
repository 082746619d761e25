"""Markdown tables, and the checks that fill their last column."""

import csv
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import Ours, Peer
from solverapp.core import Result, Status
from solverapp.core.model.result import FLOOR_SHARE

# Some published values use probabilities that do not quite sum to 1.
REFERENCE_TOLERANCE = 1e-4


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
    slack = REFERENCE_TOLERANCE * (abs(reference[0]) or FLOOR_SHARE)
    return (
        result.status is Status.OPTIMAL and reference[0] - slack <= result.objective <= reference[1] + slack
    )


def peer_cells(run: Ours, peer: Peer) -> tuple[str, str]:
    """The peer's seconds and our speed-up; "at least" where the peer was stopped."""
    mark, ratio = "" if peer.finished else "≥ ", peer.seconds / run.seconds
    return f"{mark}{peer.seconds:.3g}", f"{mark}{ratio:.{0 if ratio >= 10 else 2}f}×"


def gap_cell(gap: float | None) -> str:
    return f"{100 * gap:.2g}%" if gap is not None and gap < 1 else "open"


def peer_outcome(peer: Peer) -> str:
    """Its seconds; or where it was stopped, the gap that it had left."""
    if peer.finished:
        return f"{peer.seconds:.2f} s"
    return (
        f"gap {gap_cell(peer.gap)} at {peer.seconds:.3g} s"
        if (peer.gap or 1) < 1
        else f"≥ {peer.seconds:.3g} s"
    )


def in_turn(*parts: Callable[[], bool]) -> bool:
    """Print each part's table. Whether all met their targets."""
    met = True
    for part in parts:
        met &= part()
        print()
    return met
