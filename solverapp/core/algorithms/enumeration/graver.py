"""Integer programs that differ in their limits alone, by augmentation along one Graver basis.

The Graver basis of A holds the moves g whose image (g, A g) is no sum of two others with the same signs.
Every difference of two integer points is such a sum of its moves. So a point is optimal for a separable
convex function of (y, A y) once no move improves it (Graver, 1975; Murota, Saito and Weismantel, 2004).
The function here is first the rows' violation, then the cost: one basis finds a feasible point and then
an optimal one, for any right-hand side. Schultz, Stougie and van der Vlerk (1998) use a Gröbner basis,
which for any cost is a part of this one.
"""

import numpy as np

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.algorithms.enumeration.whole_block import TooLarge, WholeBlock
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats, Ints


class GraverCompletion:
    """Hemmecke's project and lift: from the unit moves, take in the signs of one row after the other.

    Its limits hold for all the bases that it computes.
    """

    def __init__(self, stop: StopSignal) -> None:
        self._stop, self._comparisons, self.moves = stop, 0, 0

    def basis(self, matrix: Ints, widths: Floats) -> Ints:
        """The moves, with both signs, that change no column by more than its width."""
        self._spend(0, moves=2 * np.count_nonzero(widths > 0))
        self._spend(2 * len(widths) * sum(matrix.shape))
        units = np.eye(len(widths), dtype=np.int64)[widths > 0]
        moves = np.vstack([units, -units])
        for row in range(len(matrix)):
            moves = self._lifted(np.hstack([moves, moves @ matrix[: row + 1].T]), widths)[:, : len(widths)]
        return moves

    def _lifted(self, images: Ints, widths: Floats) -> Ints:
        """Add the irreducible sums of two that differ in the sign of their last place alone, shortest first."""
        columns, length = len(widths), 2
        lengths = np.abs(images[:, :columns]).sum(axis=1)
        while length <= 2 * lengths.max(initial=0):
            rising, falling = images[:, -1] > 0, images[:, -1] < 0
            sums = [
                self._sums(images[rising & (lengths == part)], images[falling & (lengths == length - part)])
                for part in np.intersect1d(lengths[rising], length - lengths[falling])
            ]
            found = np.vstack([images[:0], *sums])
            found = found[(np.abs(found[:, :columns]) <= widths).all(axis=1)]
            found = np.unique(found[~self._reducible(found, images)], axis=0)
            self._spend(len(images) * (len(sums) + 1), moves=len(found))
            images, lengths = np.vstack([images, found]), np.append(lengths, np.full(len(found), length))
            length += 1
        return images

    def _sums(self, rising: Ints, falling: Ints) -> Ints:
        self._spend(4 * len(rising) * falling.size)
        agree = np.ones((len(rising), len(falling)), dtype=bool)
        for one, other in zip(np.sign(rising.T[:-1]), np.sign(falling.T[:-1]), strict=True):
            agree &= one[:, None] * other >= 0
        first, second = np.nonzero(agree)
        self._spend(16 * len(first) * rising.shape[1])
        return rising[first] + falling[second]

    def _reducible(self, sums: Ints, images: Ints) -> Flags:
        """Whether some image lies between 0 and the sum. The short ones come first, and settle most."""
        pending, start, size = np.arange(len(sums)), 0, 16
        low, high = np.minimum(sums.T, 0), np.maximum(sums.T, 0)
        while start < len(images) and len(pending):
            some = images[start : start + max(min(size, tuning.CHUNK // len(pending)), 1)]
            self._spend(len(pending) * some.size)
            fits = np.ones((len(some), len(pending)), dtype=bool)
            for place, values in enumerate(some.T[:, :, None]):
                fits &= (low[place, pending] <= values) & (values <= high[place, pending])
            pending, start, size = pending[~fits.any(axis=0)], start + len(some), 2 * size
        return ~np.isin(np.arange(len(sums)), pending)

    def _spend(self, comparisons: int, moves: int = 0) -> None:
        self._stop.check()
        self._comparisons, self.moves = self._comparisons + comparisons, self.moves + int(moves)
        if self.moves > tuning.MOST_MOVES or self._comparisons > tuning.MOST_COMPARISONS:
            raise TooLarge(f"the recourse's Graver basis is too large: it was unfinished at {self.moves:,} moves")


class Augmentation:
    def __init__(self, block: WholeBlock, completion: GraverCompletion, stop: StopSignal) -> None:
        self._block, self._stop = block, stop
        self._moves = completion.basis(block.matrix, block.upper - block.lower).astype(float)
        self._effects, self._costs = self._moves @ block.matrix.T, self._moves @ block.cost
        # A move that is free but for rounding could go round in circles.
        self._costs[np.abs(self._costs) <= 1e-14 * (np.abs(self._moves) @ np.abs(block.cost))] = 0.0

    def solve(self, low: Floats, high: Floats, priced: Flags) -> tuple[Floats, Flags]:
        """For each row of limits a best point, and whether it is feasible. Any will do where not `priced`."""
        block = self._block
        points = np.tile(np.clip(0.0, block.lower, block.upper), (len(low), 1))
        size = max(tuning.CHUNK // max(self._moves.size + self._effects.size, 1), 1)
        for start in range(0, len(low) if len(self._moves) else 0, size):
            pending = np.arange(start, min(start + size, len(low)))
            while len(pending):
                self._stop.check()
                steps = self._steps(points[pending], low[pending], high[pending], priced[pending])
                points[pending] += steps
                pending = pending[steps.any(axis=1)]
        return points, _violation(points @ block.matrix.T, low, high) == 0

    def _steps(self, points: Floats, low: Floats, high: Floats, priced: Flags) -> Floats:
        """The best multiple of a move, among the powers of 2; 0 at an optimum."""
        block, activity = self._block, points @ self._block.matrix.T
        before = _violation(activity, low, high)
        steps, gains, multiple = np.zeros_like(points), np.zeros(len(points)), 1.0
        at, move = (each.ravel() for each in np.indices((len(points), len(self._moves))))
        # By convexity, a move that does not help at one length helps at no greater one.
        while len(at):
            after = _violation(activity[at] + multiple * self._effects[move], low[at], high[at])
            saved = np.where((after == 0) & priced[at], -multiple * self._costs[move], 0.0)
            gain = np.where(before[at] > 0, before[at] - after, saved)
            at, move, gain = at[gain > 0], move[gain > 0], gain[gain > 0]
            moved = points[at] + multiple * self._moves[move]
            inside = ((block.lower <= moved) & (moved <= block.upper) & (np.abs(moved) < 2.0**53)).all(axis=1)
            at, move, gain = at[inside], move[inside], gain[inside]
            np.maximum.at(gains, at, gain)
            best = np.flatnonzero(gain == gains[at])
            best = best[np.unique(at[best], return_index=True)[1]]
            steps[at[best]], multiple = multiple * self._moves[move[best]], 2 * multiple
        return steps


def _violation(activity: Floats, low: Floats, high: Floats) -> Floats:
    return (np.maximum(low - activity, 0.0) + np.maximum(activity - high, 0.0)).sum(axis=1)
