"""Integer programs that differ in their limits alone, by augmentation along one test set.

A point minimises a separable convex function of (y, A y) once no move of A's Graver basis improves it. The
function here is first the rows' violation, then the cost. So one basis finds a feasible point and then an
optimal one, for any right-hand side. Schultz, Stougie and van der Vlerk (1998) use a Gröbner basis, which
for any cost is a part of this one.

A column that only buys single steps of one row's shortage or surplus is a convex cost of that row. It stays
out of the basis, which it would multiply.
"""

import numpy as np

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.algorithms.enumeration.graver import GraverCompletion
from solverapp.core.algorithms.enumeration.whole_block import WholeBlock
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats, Ints


def _penalty_columns(block: WholeBlock) -> Ints:
    """For each row a column that mends its shortage, then for each one that mends its surplus; or -1."""
    alone = (np.abs(block.matrix).sum(axis=0) == 1) & (block.cost >= 0) & np.isfinite(block.lower)
    mends = np.vstack([block.matrix > 0, block.matrix < 0]) & alone
    return np.where(mends, np.arange(len(alone)), -1).max(axis=1, initial=-1)


class Augmentation:
    """A point's *misses* are how far it is under each row's lower limit, then above each upper one."""

    def __init__(self, block: WholeBlock, completion: GraverCompletion, stop: StopSignal) -> None:
        self._block, self._stop, self._penalties = block, stop, _penalty_columns(block)
        widths = block.upper - block.lower
        self._prices, self._room = (np.append(each, 0.0)[self._penalties] for each in (block.cost, widths))
        widths[self._penalties[self._penalties >= 0]] = 0.0
        self._start = np.where(widths > 0, np.clip(0.0, block.lower, block.upper), block.lower)
        self._moves = completion.basis(block.matrix, widths).astype(float)
        self._sides = np.vstack([-block.matrix, block.matrix]).T
        self._effects, self._costs = self._moves @ self._sides, self._moves @ block.cost
        # A move that is free but for rounding could go round in circles.
        self._noise = 1e-14 * (
            np.abs(self._moves) @ np.abs(block.cost) + np.abs(self._effects) @ self._prices
        )

    def solve(self, low: Floats, high: Floats, priced: Flags) -> tuple[Floats, Flags]:
        """For each row of limits a best point, and whether it is feasible. Any will do where not `priced`."""
        points, limits = np.tile(self._start, (len(low), 1)), np.hstack([-low, high])
        size = max(tuning.CHUNK // max(self._moves.size + self._effects.size, 1), 1)
        for start in range(0, len(low) if len(self._moves) else 0, size):
            pending = np.arange(start, min(start + size, len(low)))
            while len(pending):
                self._stop.check()
                steps = self._steps(points[pending], limits[pending], priced[pending])
                points[pending] += steps
                pending = pending[steps.any(axis=1)]
        misses, bought = (points @ self._sides - limits).clip(min=0), self._penalties >= 0
        points[:, self._penalties[bought]] += misses[:, bought]
        return points, (self._violation(misses) == 0) & (low <= high).all(axis=1)

    def _violation(self, misses: Floats) -> Floats:
        return (misses - self._room).clip(min=0).sum(axis=1)

    def _steps(self, points: Floats, limits: Floats, priced: Flags) -> Floats:
        """The best multiple of a move, among the powers of 2; 0 at an optimum."""
        block, excess = self._block, points @ self._sides - limits
        misses = excess.clip(min=0)
        violation = self._violation(misses)
        steps, gains, multiple = np.zeros_like(points), np.zeros(len(points)), 1.0
        at, move = (each.ravel() for each in np.indices((len(points), len(self._moves))))
        gain = np.zeros(len(at))
        # By convexity, once a longer step gains no more, none will. On a tie it would run off to no purpose.
        while len(at):
            after = (excess[at] + multiple * self._effects[move]).clip(min=0)
            left = self._violation(after)
            saved = (misses[at] - after) @ self._prices - multiple * (self._costs + self._noise)[move]
            shorter, gain = (
                gain,
                np.where(violation[at] > 0, violation[at] - left, saved * ((left == 0) & priced[at])),
            )
            helps = gain > shorter
            at, move, gain = at[helps], move[helps], gain[helps]
            moved = points[at] + multiple * self._moves[move]
            inside = ((block.lower <= moved) & (moved <= block.upper)).all(axis=1)
            at, move, gain = at[inside], move[inside], gain[inside]
            np.maximum.at(gains, at, gain)
            best = np.flatnonzero(gain == gains[at])
            best = best[np.unique(at[best], return_index=True)[1]]
            steps[at[best]], multiple = multiple * self._moves[move[best]], 2 * multiple
        return steps
