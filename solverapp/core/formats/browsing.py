"""Searching a model's costs, bounds, right-hand sides and coefficients."""

import re
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.changes import described
from solverapp.core.formats.table.headings import Headings
from solverapp.core.model.arrays import Flags
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem

KINDS = {
    "cost": (EntryKind.COST,),
    "rhs": (EntryKind.RHS, EntryKind.RANGE),
    "bounds": (EntryKind.LOWER, EntryKind.UPPER),
    "coef": (EntryKind.COEFFICIENT,),
    "random": tuple(EntryKind),
}
_MOST_WORDS, _LONGEST_SEARCH = 10, 1000


class Found:
    """The entries that fit a search, which are described only when they are asked for."""

    def __init__(self, problem: Problem, text: str = "", kind: str = "") -> None:
        """`text` is a pattern such as `cost[ship_*]`, or words that the row's or column's name must hold."""
        if kind and kind not in KINDS:
            raise unknown_name("kind", kind, KINDS)
        self._problem, text = problem, text.strip()[:_LONGEST_SEARCH]
        is_pattern = re.search(r"[*?]|^(rhs|range|cost|lower|upper|coef)\[.*\]$", text)
        if is_pattern and (places := Headings(problem.core).matching(text)):
            found = RandomEntries.of(places)
            fits = np.ones(len(found), dtype=bool)
        else:
            found = problem.entries if kind == "random" else _all_entries(problem)
            fits = _holding(problem, found, re.sub(r"[*?]", " ", text).casefold().split()[:_MOST_WORDS])
        if kind:
            fits &= np.isin(found.kind, KINDS[kind])
        if kind == "random" and found is not problem.entries:
            random = set(problem.entries.places())
            fits &= np.array([place in random for place in found.places()], dtype=bool)
        self._found = RandomEntries(found.kind[fits], found.row[fits], found.column[fits])

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, span: slice) -> list[dict[str, Any]]:
        """Each also has its `stage`, from 1, and the names of its `row` and `column`, if it has them."""
        problem, found = self._problem, self._found
        core, part = problem.core, RandomEntries(found.kind[span], found.row[span], found.column[span])
        return [
            each
            | {
                "kind": EntryKind(kind).name.lower(),
                "stage": int(problem.row_stage[row] if row >= 0 else problem.column_stage[column]) + 1,
                "row": core.row_names[row] if row >= 0 else None,
                "relation": str(core.row_kind[row]) if row >= 0 else None,
                "column": core.column_names[column] if column >= 0 else None,
                "integer": column >= 0 and bool(core.integer[column]),
            }
            for each, (kind, row, column) in zip(described(part, problem), part.places(), strict=True)
        ]


def find_entries(problem: Problem, text: str = "", kind: str = "", most: int = 1000) -> list[dict[str, Any]]:
    """The model's first `most` numbers whose names fit: `cost`, `rhs`, `bounds`, `coef` or `random` ones."""
    if not isinstance(text, str):
        raise InputError(f"the text to find must be a string; got {type(text).__name__}")
    return Found(problem, text, kind)[:most]


def _all_entries(problem: Problem) -> RandomEntries:
    core, cells = problem.core, problem.cells()
    columns, rows = np.arange(core.column_count), np.flatnonzero(core.row_kind != "N")
    order = np.lexsort(cells[::-1])
    parts = (
        (EntryKind.COST, -1, columns),
        (EntryKind.RHS, rows, -1),
        (EntryKind.RANGE, rows[~np.isnan(core.ranges[rows])], -1),
        (np.tile([EntryKind.LOWER, EntryKind.UPPER], len(columns)), -1, np.repeat(columns, 2)),
        (EntryKind.COEFFICIENT, cells[0][order], cells[1][order]),
    )
    return RandomEntries(*np.hstack([np.broadcast_arrays(*part) for part in parts]).astype(np.int64))


def _holding(problem: Problem, entries: RandomEntries, words: list[str]) -> Flags:
    fits = np.ones(len(entries), dtype=bool)
    for word in words:
        # The last flag is for the place -1.
        in_rows, in_columns = (
            np.array([*(word in name.casefold() for name in names), False])
            for names in (problem.core.row_names, problem.core.column_names)
        )
        fits &= in_rows[entries.row] | in_columns[entries.column]
    return fits
