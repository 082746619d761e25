"""A family table (`model/outline.py`) as a grid: some indices down, one across, and the rest summed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from operator import itemgetter
from typing import Any

Data = dict[str, Any]
Labels = tuple[str, ...]

TITLES = {
    "value": "Value",
    "mean": "Mean",
    "chance": "Chance of not being zero",
    "p5": "5th percentile",
    "p95": "95th percentile",
    "cost": "Expected cost or profit",
    "tight": "Chance of being tight",
    "price": "Expected shadow price",
}
SHARES = ("chance", "tight")
_NUMBER = re.compile(r"\d{1,18}")
_ADDITIVE = ("value", "mean", "cost")


def measures_of(table: Data) -> list[str]:
    return [name for name in TITLES if table.get(name) is not None]


def width_of(table: Data) -> int:
    return len(table["indices"][0])


def labels_of(table: Data, index: int) -> list[str]:
    """In the model's order; but by number where only that differs, as writers sort t10 before t2."""
    labels = list(dict.fromkeys([each[index] for each in table["indices"]]))
    if all(map(str.isdecimal, labels)):
        return sorted(labels, key=float)
    shape = _NUMBER.sub("0", labels[0])
    if all(_NUMBER.sub("0", label) == shape for label in labels):
        labels.sort(key=lambda label: [int(digits) for digits in _NUMBER.findall(label)])
    return labels


@dataclass(frozen=True)
class Pivot:
    """`cells[row]` maps a column's label to its number. Without an index across, that label is ""."""

    measure: str
    down: tuple[int, ...]
    across: int | None
    summed: tuple[int, ...]
    rows: list[Labels]
    columns: list[str]
    cells: dict[Labels, dict[str, float]]
    # Empty where the measure of a sum is not known.
    row_totals: dict[Labels, float]
    column_totals: dict[str, float]
    total: float | None

    def used_rows(self) -> list[Labels]:
        return [row for row in self.rows if any(self.cells[row].values())]


def pivot(table: Data, measure: str, down: int = 0, across: int | None = -1, *, sums: bool = False) -> Pivot:
    """`across` is the last index if -1. With `sums` the other indices are summed, where that is possible."""
    width = width_of(table)
    if across == -1:
        across = width - 1 if down != width - 1 else width - 2
    across = None if across is None or across < 0 or across == down else across
    first, beside = (down,) if width else (), () if across is None else (across,)
    others = tuple(index for index in range(width) if index not in (down, across))
    summed = others if sums and _grouped(table, measure, first + beside) else ()
    listed = first if summed else first + others
    cells: dict[Labels, dict[str, float]] = defaultdict(dict)
    for labels, value in _grouped(table, measure, listed + beside).items():
        cells[labels[: len(listed)]][labels[-1] if beside else ""] = value
    ranks = [{label: at for at, label in enumerate(labels_of(table, index))} for index in listed]
    return Pivot(
        *(measure, listed, across, summed),
        rows=sorted(cells, key=lambda row: tuple(map(dict.__getitem__, ranks, row))),
        columns=[""] if across is None else labels_of(table, across),
        cells=dict(cells),
        row_totals=_grouped(table, measure, listed) if beside else {},
        column_totals={"".join(key): value for key, value in _grouped(table, measure, beside).items()},
        total=_grouped(table, measure, ()).get(()),
    )


def _grouped(table: Data, measure: str, kept: Sequence[int]) -> dict[Labels, float]:
    """The measure of the sum over the other indices. Percentiles do not add up, so theirs are stored."""
    if measure in _ADDITIVE or len(kept) == width_of(table):
        sums: dict[Labels, float] = defaultdict(float)
        columns = [map(itemgetter(index), table["indices"]) for index in kept]
        for key, value in zip(
            zip(*columns, strict=True) if kept else repeat(()), table[measure], strict=False
        ):
            if value is not None:
                sums[key] += value
        return dict(sums)
    if len(kept) > 1 or measure not in table.get("total", ()):
        return {}
    if not kept:
        return {(): table["total"][measure]}
    margin = table["by_index"][kept[0]]
    return {(label,): value for label, value in zip(margin["labels"], margin[measure], strict=True)}
