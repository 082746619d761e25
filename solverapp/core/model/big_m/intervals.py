"""A program whose numbers are known only to lie in intervals, and safe arithmetic on its rows.

What is proved of it holds in every scenario at once. Each interval is an array whose first axis has the
least and the greatest value; a box is such an array of bounds on the columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program, whole_bounds

_EPSILON = float(np.finfo(float).eps)
# Sums of whole numbers below this are exact.
_EXACT = 2.0**50


def product_range(factor: Floats, other: Floats) -> Floats:
    """The interval of the products of two intervals, in which zero times infinity is zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        is_fixed = np.array_equal(*factor)
        corners = factor[0] * other if is_fixed else (factor[:, None] * other).reshape(4, -1)
    corners[np.isnan(corners)] = 0.0
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def shortfall(owner: Ints, terms: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """Each limit less the sum of its terms, and the most by which rounding can have moved that.

    It is infinite if the limit or any term is, whatever the sign: then nothing is known.
    """
    count = len(limit)
    size = np.bincount(owner, np.abs(terms), count) + np.abs(limit)
    whole = (np.bincount(owner, terms != np.rint(terms), count) == 0) & (limit == np.rint(limit))
    known = np.isfinite(size)
    error = 4 * _EPSILON * (np.bincount(owner, minlength=count) + 4) * size
    with np.errstate(invalid="ignore"):
        missing = np.where(known, limit - np.bincount(owner, terms, count), np.inf)
    return missing, np.where(~known | (whole & (size < _EXACT)), 0.0, error)


def left_to_each(owner: Ints, terms: Floats, limit: Floats) -> Floats:
    """For each term, its limit less the other terms, rounded up; infinite if any of those is."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    missing, error = shortfall(owner, finite, limit)
    others_infinite = np.bincount(owner, infinite, len(limit))[owner] > infinite
    return np.where(others_infinite, np.inf, (missing + error)[owner] + finite)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sides:
    """Each limit of a row as `sum of coefficient * column >= demand`, with one item for each term."""

    demand: Floats
    side: Ints
    row: Ints
    column: Ints
    coefficient: Floats
    # The term's place among the program's cells.
    cell: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class IntervalProgram:
    """A minimising program. Cell k has `coefficient[:, k]` at (`row[k]`, `column[k]`)."""

    row: Ints
    column: Ints
    coefficient: Floats
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    stage: Ints
    # Columns that no argument may move to a better value.
    held: Flags

    @classmethod
    def of(cls, program: Program) -> Self:
        cells = program.matrix.tocoo()
        if not program.matrix.has_canonical_format:
            cells.sum_duplicates()
        used = cells.data != 0
        vectors = ("row_lower", "row_upper", "cost", "lower", "upper")
        return cls(
            row=cells.row[used].astype(np.int64),
            column=cells.col[used].astype(np.int64),
            coefficient=np.array([cells.data[used]] * 2, dtype=float),
            integer=program.integer,
            stage=np.zeros(len(program.cost), dtype=np.int64),
            held=np.zeros(len(program.cost), dtype=bool),
            **{name: np.array([getattr(program, name)] * 2, dtype=float) for name in vectors},
        )

    @property
    def row_count(self) -> int:
        return self.row_lower.shape[1]

    @cached_property
    def declared_box(self) -> Floats:
        return np.array(whole_bounds(self.lower[0], self.upper[1], self.integer))

    @cached_property
    def limited(self) -> Flags:
        """Whether each row has a lower limit in some scenario, and whether an upper one."""
        return np.array([self.row_lower[1] > -np.inf, self.row_upper[0] < np.inf])

    @cached_property
    def two_sided(self) -> Flags:
        return self.limited[0] & self.limited[1]

    @cached_property
    def may_fall(self) -> Flags:
        """The columns that cost no more, in any scenario, for being lower."""
        return ~self.held & (self.cost[0] >= 0)

    @cached_property
    def may_rise(self) -> Flags:
        return ~self.held & (self.cost[1] <= 0)

    @cached_property
    def sides(self) -> Sides:
        below, above = (np.flatnonzero(limited[self.row]) for limited in self.limited)
        cell = np.append(below, above)
        return Sides(
            demand=np.hstack([self.row_lower, -self.row_upper[::-1]]),
            side=np.append(self.row[below], self.row_count + self.row[above]),
            row=self.row[cell],
            column=self.column[cell],
            coefficient=np.hstack([self.coefficient[:, below], -self.coefficient[::-1, above]]),
            cell=cell,
        )
