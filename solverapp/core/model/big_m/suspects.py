"""Which coefficients might be oversized. These tests only save time: to pass one over is always valid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.big_m.intervals import IntervalProgram, product_range
from solverapp.core.model.program import row_extremes

# A coefficient is oversized from this many times the value that would do.
OVERSIZE = 100.0
# From this size it stands out even if the rest of its row is as large.
_LARGE = 1e4
# From this size, or this many times the least coefficient of its row, it is always examined.
_HUGE, _HUGE_RATIO = 1e6, 1e4


def _stand_out(sizes: Floats, least_in_row: Floats) -> Flags:
    return sizes >= np.minimum(OVERSIZE * least_in_row, _LARGE)


def may_have_big_m(matrix: sparse.csr_array, integer: Flags, one_sided: Flags) -> bool:
    if not (integer.any() and one_sided.any() and matrix.nnz):
        return False
    least = np.repeat(np.where(one_sided, row_extremes(matrix)[0], np.nan), np.diff(matrix.indptr))
    return bool((integer[matrix.indices] & _stand_out(np.abs(matrix.data), least)).any())


@dataclass(frozen=True, eq=False)
class Suspects:
    """By term of the program's sides, but for `least_in_row`."""

    size: Floats
    # The declared bound at which the column helps its row least.
    anchor: Floats
    least_in_row: Floats
    # Whether it stands out of its row, and has a form that allows a smaller value.
    eligible: Flags

    @classmethod
    def of(cls, program: IntervalProgram) -> Self:
        sides = program.sides
        low, high = sides.coefficient
        size, least_in_row = np.maximum(-low, high), np.full(program.row_count, np.inf)
        np.minimum.at(least_in_row, sides.row, size)
        lower, upper = program.declared_box.take(sides.column, axis=1)
        anchor = np.where(high <= 0, upper, lower)
        eligible = program.integer[sides.column] & _stand_out(size, least_in_row[sides.row])
        eligible &= ~program.two_sided[sides.row] & ((low >= 0) | (high <= 0))
        eligible &= np.isfinite(anchor) & ((anchor == 0) | (low == high))
        return cls(size, anchor, least_in_row, eligible)

    def worth_examining(self, program: IntervalProgram) -> Flags:
        """All the eligible, unless each is moderate and in keeping with the amounts that its row deals in."""
        sides, size = program.sides, self.size
        huge = size >= np.minimum(_HUGE_RATIO * self.least_in_row[sides.row], _HUGE)
        if not self.eligible.any() or (self.eligible & huge).any():
            return self.eligible
        least = product_range(sides.coefficient, self._modest_box(program).take(sides.column, axis=1))[0]
        need = sides.demand[1] - np.bincount(sides.side, least, sides.demand.shape[1])
        return self.eligible & (self.eligible & (size >= OVERSIZE * need[sides.side])).any()

    def _modest_box(self, program: IntervalProgram) -> Floats:
        """Each column spans the least amount that any limit of its own, or else of its kind, speaks of."""
        sides, (lower, upper) = program.sides, program.declared_box
        amounts = np.abs(sides.demand).max(axis=0)[sides.side] / self.size
        span = np.where(program.integer, np.minimum(upper - lower, 1.0), upper - lower)
        ordinary = np.bincount(sides.side, self.eligible)[sides.side] == 0
        telling = ordinary & (amounts > 0) & ~program.integer[sides.column]
        np.minimum.at(span, sides.column[telling], amounts[telling])
        known = span[~program.integer & np.isfinite(span) & (span > 0)]
        start = np.where(np.isfinite(lower), lower, 0.0)
        return np.array(
            [start, start + np.where(np.isfinite(span), span, known.min() if len(known) else 0.0)]
        )
