"""Rows as demands on a stock that earlier stages have left.

A row `g @ x >= d` often repeats an ancestor's row and adds its own terms. The ancestor's slack is then a
stock, and the row says `stock + own terms >= need`, with a need much smaller than d.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program


@dataclass(frozen=True)
class Demands:
    """A demand is a row with a base: a row that it starts with, or the empty row, which comes last."""

    # Each finite side of the program's rows as `rows @ x >= sides`.
    rows: sparse.csr_array
    sides: Floats
    row: Ints
    base: Ints
    terms: sparse.csr_array

    @classmethod
    def of(cls, program: Program, column_stage: Ints) -> Self:
        below, above = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
        empty = sparse.csr_array((1, len(program.cost)))
        rows = sparse.vstack([program.matrix[below], -program.matrix[above], empty], format="csr")
        rows.sort_indices()
        sides = np.concatenate([program.row_lower[below], -program.row_upper[above], [0.0]])
        row, base = _nested_rows(rows, sides, column_stage)
        plain = np.arange(len(sides) - 1)
        row, base = np.append(plain, row), np.append(np.full(len(plain), len(plain)), base)
        terms = rows[row] - rows[base]
        terms.eliminate_zeros()
        lengths = np.diff(rows.indptr)
        # A match of hashes is not yet a match of rows.
        exact = np.diff(terms.indptr) == lengths[row] - lengths[base]
        return cls(rows, sides, row[exact], base[exact], terms[exact])

    def only(self, kept: Flags) -> Self:
        return type(self)(self.rows, self.sides, self.row[kept], self.base[kept], self.terms[kept])

    @cached_property
    def need(self) -> Floats:
        return self.sides[self.row] - self.sides[self.base]

    @cached_property
    def owner(self) -> Ints:
        """The demand of each term."""
        return np.repeat(np.arange(len(self.row)), np.diff(self.terms.indptr))

    def total(self, by_term: np.ndarray) -> Floats:
        return np.bincount(self.owner, by_term, len(self.row)).astype(float)

    def most_needed(self, lower: Floats, upper: Floats) -> Floats:
        """For each column, a value above which no row asks it to be, whatever the other columns do."""
        columns, values = self.terms.indices, self.terms.data
        least = values * np.where(values > 0, lower[columns], upper[columns])
        infinite = np.isinf(least)
        least[infinite] = 0.0
        others = self.total(least)[self.owner] - least
        others[self.total(infinite)[self.owner] > infinite] = -np.inf
        serving = values > 0
        asked = ((self.need[self.owner] - others) / values)[serving]
        # Each row is judged by its best base, and each column by its most demanding row.
        keys = self.row[self.owner[serving]] * len(lower) + columns[serving]
        cells, cell = np.unique(keys, return_inverse=True)
        by_cell, needed = np.full(len(cells), np.inf), lower.copy()
        np.minimum.at(by_cell, cell, asked)
        np.maximum.at(needed, cells % len(lower), by_cell)
        return needed


def _nested_rows(rows: sparse.csr_array, sides: Floats, column_stage: Ints) -> tuple[Ints, Ints]:
    """Pairs of a row and another that hashes as its part before some stage; of several, the strongest."""
    mixed = rows.data.view(np.uint64) ^ (rows.indices.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    sums = np.append(np.uint64(0), np.cumsum(mixed))
    whole = sums[rows.indptr[1:]] - sums[rows.indptr[:-1]]
    owner = np.repeat(np.arange(len(sides)), np.diff(rows.indptr))
    breaks = 1 + np.flatnonzero((np.diff(column_stage[rows.indices]) > 0) & (np.diff(owner) == 0))
    row = owner[breaks]
    start = sums[breaks] - sums[rows.indptr[row]]
    order = np.lexsort((-sides, whole))
    base = order[np.minimum(np.searchsorted(whole[order], start), len(order) - 1)]
    found = whole[base] == start
    return row[found], base[found]
