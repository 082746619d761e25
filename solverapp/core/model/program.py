"""A deterministic program as bare arrays, and the answer to one."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.judge import FEASIBILITY, TERM_SHARE, WHOLE_TERM_SHARE, allowed_misses
from solverapp.core.model.linear import LinearModel

INTEGRALITY = 1e-6


def whole_bounds(lower: Floats, upper: Floats, integer: Flags) -> tuple[Floats, Floats]:
    """The bounds, with those of integer columns rounded inwards."""
    return (
        np.where(integer, np.ceil(lower - 1e-9), lower),
        np.where(integer, np.floor(upper + 1e-9), upper),
    )


def empty_ranges(lower: Floats, upper: Floats, integer: Flags) -> Ints:
    """The columns whose bounds hold no value."""
    lower, upper = whole_bounds(lower, upper, integer)
    return np.flatnonzero(lower > upper)


def recession_limits(limits: Floats) -> Floats:
    """The limits on a direction in which a feasible point can move for ever."""
    return np.where(np.isfinite(limits), 0.0, limits)


def row_extremes(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """The least and the greatest size of a nonzero in each row; 1 for an empty row."""
    least, most = np.ones(matrix.shape[0]), np.ones(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    if filled.any():
        sizes, starts = np.abs(matrix.data), matrix.indptr[:-1][filled]
        least[filled] = np.minimum.reduceat(np.where(sizes > 0, sizes, np.inf), starts)
        most[filled] = np.maximum.reduceat(sizes, starts)
    return np.where(most > 0, least, 1.0), np.where(most > 0, most, 1.0)


def with_data(matrix: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((data, *_pattern(matrix)), shape=matrix.shape)


def widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """With empty columns added."""
    data = matrix.data if matrix.has_canonical_format else matrix.data.copy()
    return sparse.csr_array((data, *_pattern(matrix)), shape=(matrix.shape[0], columns))


def _pattern(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """SciPy sorts a matrix in place when it pleases, so only a sorted one may share its arrays."""
    if matrix.has_canonical_format:
        return matrix.indices, matrix.indptr
    return matrix.indices.copy(), matrix.indptr.copy()


def activity_range(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each row over the bounds."""
    rising, falling = sparse.csr_array(matrix.maximum(0)), sparse.csr_array(matrix.minimum(0))
    rising.eliminate_zeros()
    falling.eliminate_zeros()
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Minimise `cost @ x + constant` with `row_lower <= matrix @ x <= row_upper`."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    constant: float = 0.0

    def __post_init__(self) -> None:
        # Its arrays may be another's too, which a later sort in place would scramble.
        if not self.matrix.has_canonical_format:
            object.__setattr__(self, "matrix", self.matrix.copy())
            self.matrix.sum_duplicates()

    @classmethod
    def of(cls, model: LinearModel) -> Self:
        """The model, turned to minimise."""
        row_lower, row_upper = model.row_bounds()
        return cls(
            cost=model.sense.sign * model.cost,
            matrix=model.matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=model.lower,
            upper=model.upper,
            integer=model.integer,
            constant=model.sense.sign * model.constant,
        )

    def relaxed(self) -> Self:
        return replace(self, integer=np.zeros_like(self.integer))

    def costless(self) -> Self:
        return replace(self, cost=np.zeros_like(self.cost), constant=0.0)

    def cone(self) -> Self:
        """The directions, within the unit box, in which a feasible point can move for ever."""
        return replace(
            self.relaxed(),
            row_lower=recession_limits(self.row_lower),
            row_upper=recession_limits(self.row_upper),
            lower=np.maximum(recession_limits(self.lower), -1.0),
            upper=np.minimum(recession_limits(self.upper), 1.0),
            constant=0.0,
        )

    def with_fixed(self, columns: Ints | Flags, values: Floats) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def elastic(self) -> Self:
        """The program that minimises the rows' total violation; the original columns come first."""
        slacks = 2 * self.matrix.shape[0]
        identity = sparse.eye_array(self.matrix.shape[0], format="csr")
        return replace(
            self,
            cost=np.concatenate([np.zeros_like(self.cost), np.ones(slacks)]),
            matrix=sparse.hstack([self.matrix, identity, -identity], format="csr"),
            lower=np.concatenate([self.lower, np.zeros(slacks)]),
            upper=np.concatenate([self.upper, np.full(slacks, np.inf)]),
            integer=np.concatenate([self.integer, np.zeros(slacks, dtype=bool)]),
            constant=0.0,
        )

    def with_columns(self, cost: Floats, lower: float, upper: Floats | float, integer: bool = False) -> Self:
        """With more columns, which no row uses yet."""
        count = len(cost)
        return replace(
            self,
            cost=np.append(self.cost, cost),
            matrix=widened(self.matrix, len(self.cost) + count),
            lower=np.append(self.lower, np.full(count, lower)),
            upper=np.append(self.upper, np.full(count, upper)),
            integer=np.append(self.integer, np.full(count, integer, dtype=bool)),
        )

    def with_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats | float = np.inf) -> Self:
        """With more rows, over as many of the first columns as `matrix` has."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, widened(matrix, len(self.cost))], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, np.full(len(lower), upper)),
        )

    def part(self, rows: Ints, columns: Ints) -> Self:
        return replace(
            self,
            matrix=self.matrix[rows][:, columns],
            **{name: getattr(self, name)[rows] for name in ("row_lower", "row_upper")},
            **{name: getattr(self, name)[columns] for name in ("cost", "lower", "upper", "integer")},
        )

    def implied_bounds(self) -> tuple[Floats, Floats]:
        """The columns' bounds, with infinite ones replaced by finite ones where the rows imply any."""
        cells = sparse.coo_array(self.matrix)
        nonzero = cells.data != 0
        rows, columns, data = cells.row[nonzero], cells.col[nonzero], cells.data[nonzero]
        lower, upper = whole_bounds(self.lower, self.upper, self.integer)
        while unbounded := np.isinf(lower).sum() + np.isinf(upper).sum():
            found_lower, found_upper = np.full_like(lower, -np.inf), np.full_like(upper, np.inf)
            for values, sides in ((data, self.row_upper), (-data, -self.row_lower)):
                least = values * np.where(values > 0, lower[columns], upper[columns])
                infinite = np.isinf(least)
                least[infinite] = 0.0
                others = np.bincount(rows, least, len(sides))[rows] - least
                others[np.bincount(rows, infinite, len(sides))[rows] > infinite] = -np.inf
                limit = (sides[rows] - others) / values
                # A whole limit that rounding has left a hair short would lose its last unit.
                sizes = (np.abs(sides) + np.bincount(rows, np.abs(least), len(sides)))[rows]
                doubt = np.where(np.isfinite(limit) & self.integer[columns], sizes, 0.0)
                limit += WHOLE_TERM_SHARE * doubt / values
                np.minimum.at(found_upper, columns[values > 0], limit[values > 0])
                np.maximum.at(found_lower, columns[values < 0], limit[values < 0])
            lower, upper = whole_bounds(
                np.where(np.isinf(lower), found_lower, lower),
                np.where(np.isinf(upper), found_upper, upper),
                self.integer,
            )
            if np.isinf(lower).sum() + np.isinf(upper).sum() == unbounded:
                break
        # Bounds that cross by rounding alone, as 3 and 0.3 / 0.1 do, still hold a value.
        with np.errstate(invalid="ignore"):
            touch = (
                ~self.integer
                & (lower > upper)
                & (lower - upper <= TERM_SHARE * np.abs(upper))
                & np.isfinite(upper)
            )
        touch &= self.lower <= self.upper
        return np.where(touch, np.maximum(upper, self.lower), lower), np.where(
            touch, np.minimum(lower, self.upper), upper
        )

    def endless_gains(self) -> Flags:
        """The columns whose own bounds let their cost fall for ever."""
        return np.isinf(np.where(self.cost > 0, self.lower, self.upper)) & (self.cost != 0)

    def has_empty_bounds(self) -> bool:
        return len(empty_ranges(self.lower, self.upper, self.integer)) > 0

    def value(self, x: Floats) -> float:
        return float(self.cost @ x) + self.constant

    def snapped(self, x: Floats) -> Floats:
        """The point within its bounds, with whole integer columns."""
        lower, upper = whole_bounds(self.lower, self.upper, self.integer)
        return np.clip(np.where(self.integer, np.round(x), x), lower, upper) + 0.0

    def violated_rows(self, x: Floats, tolerance: float = FEASIBILITY) -> Flags:
        activity = self.matrix @ x
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper)
        whole = self.integer | ((self.lower == self.upper) & (x == np.round(x)))
        return ~(missed <= allowed_misses(self.matrix, x, whole, row_extremes(self.matrix)[1], tolerance))

    def accepts(self, x: Floats) -> bool:
        """Whether the point meets every row, bound and integrality."""
        return not (self.has_empty_bounds() or (self.snapped(x) != x).any() or self.violated_rows(x).any())


class Outcome(IntEnum):
    """How a deterministic solve ended. The kernels write these numbers."""

    # A limit came first, or the method was not sure; the bounds still hold.
    OPEN = 0
    OPTIMAL = 1
    INFEASIBLE = 2
    UNBOUNDED = 3


@dataclass(frozen=True, eq=False)
class Solution:
    """`objective` is the value of `x`, and `bound` is proved."""

    outcome: Outcome
    x: Floats | None = None
    objective: float = np.inf
    bound: float = -np.inf
