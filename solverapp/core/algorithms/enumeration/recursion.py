"""Integer programs that differ in their limits alone, by one table over the right-hand sides.

With V_0(0) = 0 and every other V_0 infinite, the recursion over the columns

    V_j(b) = min_k { q_j k + V_{j-1}(b - k a_j) }

ends in the least cost of each activity b. It runs once, and serves every scenario at every plan, after
Lageweg, Lenstra, Rinnooy Kan and Stougie (1985). A one-sided row gets a free slack column, so that its limit
is one look-up. The table grows with the product of the rows' ranges, and the columns need finite bounds.
"""

import math

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.enumeration.whole_block import TooLarge, WholeBlock
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program

# numpy's limit on an array's axes.
_MOST_ROWS = 32


def useful_bounds(block: WholeBlock) -> tuple[Floats, Floats]:
    """Bounds within which every feasible case has an optimum.

    A column that costs something is no greater than some row needs, with the other columns at their worst.
    Two such columns that serve one row alone, in opposite ways, cancel. So while one is large, the other is
    under its coefficient.
    """
    matrix, columns = block.matrix, len(block.cost)
    lower, upper = Program(
        cost=block.cost,
        matrix=sparse.csr_array(matrix.astype(float)),
        row_lower=block.low_range[0],
        row_upper=block.high_range[1],
        lower=block.lower,
        upper=block.upper,
        integer=np.ones(columns, dtype=bool),
    ).implied_bounds()
    lower = np.minimum(lower, block.upper)  # bounds that cross: no case is feasible, and none may seem so
    if np.isinf(lower).any():
        return lower, upper
    upper, alone = np.maximum(upper, lower), (np.count_nonzero(matrix, axis=0) == 1) & (block.cost >= 0)
    for column in np.flatnonzero(block.cost >= 0):
        most = 0.0
        for row in np.flatnonzero(matrix[:, column]):
            rising = matrix[row, column] > 0
            terms, need = (
                (matrix[row], block.low_range[1, row])
                if rising
                else (-matrix[row], -block.high_range[0, row])
            )
            if need > -np.inf:
                against, size = terms < 0, terms[column]
                widths = np.where(alone & alone[column], np.minimum(upper - lower, size), upper - lower)
                shortfall = need - terms @ lower - terms[against] @ widths[against]
                cancelling = -terms[alone & alone[column]].min(initial=0)
                most = max(most, np.ceil(shortfall / size), cancelling)
        upper[column] = min(upper[column], lower[column] + most)
    return lower, upper


class Recursion:
    """Columns count from their lower bounds, and are split into steps of 1, 2, 4... units, taken or not."""

    def __init__(self, block: WholeBlock) -> None:
        """Lays the table out, so that its size is known before `fill`."""
        (rows, columns), (self._lower, upper) = block.matrix.shape, useful_bounds(block)
        if not np.isfinite([self._lower, upper]).all():
            raise TooLarge(
                "its table needs bounds on the recourse columns, and none follow from rows or costs"
            )
        widths, self._start = upper - self._lower, block.matrix @ self._lower
        falls, rises = block.matrix.clip(max=0) @ widths, block.matrix.clip(min=0) @ widths
        # A partial sum from which the other columns cannot return within the limits needs no state.
        self._least = np.maximum(falls, block.low_range[0] - self._start - rises).clip(max=0)
        self._most = np.minimum(rises, block.high_range[1] - self._start - falls).clip(min=0)
        self._shape = tuple(int(size) + 1 for size in self._most - self._least)
        self._slack = np.where(
            block.low_range[1] == -np.inf, 1, np.where(block.high_range[0] == np.inf, -1, 0)
        )
        self.states = math.prod(self._shape)
        # Each step: its column, which may be a slack; its units; and its cost.
        costs = np.append(block.cost, np.zeros(rows))
        self._steps = [
            (column, units, units * costs[column])
            for column, width in enumerate(np.append(widths, (self._most - self._least) * (self._slack != 0)))
            for units in _binary_parts(int(width))
        ]
        self._matrix, self._columns = np.hstack([block.matrix, np.diag(self._slack)]), columns
        self.transitions = self.states * len(self._steps)
        if rows > _MOST_ROWS:
            raise TooLarge(f"its table would have an axis for each of {rows:,} connected recourse rows")

    def fill(self, stop: StopSignal) -> None:
        # One more axis, of length 1, keeps a block without rows from being a special case.
        values, self._taken = np.full((1, *self._shape), np.inf), []
        values[(0, *(-self._least).astype(int))] = 0.0
        for column, units, cost in self._steps:
            stop.check()
            shifts = [0, *(units * self._matrix[:, column]).tolist()]
            source, target = (
                tuple(
                    slice(max(sign * by, 0), max(size + min(sign * by, 0), 0))
                    for by, size in zip(shifts, values.shape, strict=True)
                )
                for sign in (-1, 1)
            )
            reached, taken = values[source] + cost, np.zeros(values.shape, dtype=bool)
            taken[target] = reached < values[target]
            np.minimum(values[target], reached, out=values[target])
            self._taken.append(np.packbits(taken, bitorder="little"))
        self._values, self._stop = values.ravel(), stop

    def solve(self, low: Floats, high: Floats, _priced: Flags) -> tuple[Floats, Flags]:
        """For each row of limits a best point, and whether it is feasible."""
        low = np.maximum(low - self._start, self._least) - self._least
        high = np.minimum(high - self._start, self._most) - self._least
        feasible = (low <= high).all(axis=1)
        low, high = np.where(self._slack > 0, high, low), np.where(self._slack < 0, low, high)
        strides = np.array(
            [math.prod(self._shape[row + 1 :]) for row in range(len(self._shape))], dtype=np.int64
        )
        states = np.where(feasible[:, None], low, 0.0).astype(np.int64) @ strides
        for case in np.flatnonzero(feasible & (low < high).any(axis=1)):
            states[case] += self._best_offset(low[case].astype(int), high[case].astype(int)) @ strides
        feasible &= self._values[states] < np.inf
        points = np.zeros((len(states), self._matrix.shape[1]))
        for (column, units, _), bits in zip(reversed(self._steps), reversed(self._taken), strict=True):
            taken = units * (bits[states // 8] >> (states % 8) & 1)
            points[:, column] += taken
            states -= taken * (self._matrix[:, column] @ strides)
        return self._lower + points[:, : self._columns], feasible

    def _best_offset(self, low: Ints, high: Ints) -> Ints:
        """Of the cheapest activity within the ranges of two-sided rows."""
        self._stop.check()
        window = self._values.reshape(self._shape)[tuple(map(slice, low, high + 1))]
        return np.array(np.unravel_index(np.argmin(window), window.shape))


def _binary_parts(width: int) -> list[int]:
    """Numbers whose subsets sum to each of 0, ..., width, and to no more."""
    powers = [2**bit for bit in range((width + 1).bit_length() - 1)]
    return [*powers, width - sum(powers)] if width > sum(powers) else powers
