"""The Graver basis of an integer matrix A: the moves g whose image (g, A g) is no sum of two others with the
same signs (Graver, 1975).

Every integer vector is such a sum of its moves. A part of that sum changes no column by more than the whole
does, so moves that are wider than a column's bounds are left out as they arise.
"""

import numpy as np

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.algorithms.enumeration.whole_block import TooLarge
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
        self._spend(0, moves=2 * int((widths > 0).sum()))
        self._spend(2 * len(widths) * sum(matrix.shape))
        units = np.eye(len(widths), dtype=np.int64)[widths > 0]
        moves = np.vstack([units, -units])
        for row in range(len(matrix)):
            moves = self._lifted(np.hstack([moves, moves @ matrix[: row + 1].T]), widths)[:, : len(widths)]
        return moves

    def _lifted(self, images: Ints, widths: Floats) -> Ints:
        """Add the irreducible sums of two whose signs clash in the last place alone, shortest first."""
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
        self._comparisons, self.moves = self._comparisons + comparisons, self.moves + moves
        if self.moves > tuning.MOST_MOVES or self._comparisons > tuning.MOST_COMPARISONS:
            raise TooLarge(
                f"the recourse's Graver basis is too large: it was unfinished at {self.moves:,} moves"
            )
