"""The optimality cuts of each scenario, from which the master's summed cuts are made.

At any plan, the highest cut of each scenario, weighed by its probability, adds up to a valid cut without any
LP. The nested methods' store (`algorithms/nested/cuts.py`) holds such sums instead, as rows of LPs.
"""

import numpy as np

from solverapp.core.engines.kernels.pools import find_highest
from solverapp.core.model.arrays import Floats, Ints

# For all scenarios, and for each. Every look at a plan scans the whole pool.
_POOL_BYTES, _MOST_CUTS = 100_000_000, 128


class CutPool:
    """Keeps the most recently useful cuts. A cut is its slopes on the linking columns, then its intercept."""

    def __init__(self, scenarios: int, linking: int, share: float = 1.0) -> None:
        """It takes this `share` of the memory for pools."""
        capacity = min(max(int(share * _POOL_BYTES) // (8 * scenarios * (linking + 2)), 1), _MOST_CUTS)
        self._cuts = np.zeros((scenarios, capacity, linking + 1))
        self._last_used = np.zeros((scenarios, capacity), dtype=np.int64)
        self._counts = np.zeros(scenarios, dtype=np.int64)
        self._everyone = np.arange(scenarios)
        self._clock = 0

    @property
    def complete(self) -> bool:
        """Whether every scenario has a cut."""
        return bool(self._counts.all())

    @property
    def numbers(self) -> int:
        return int(self._counts.sum()) * self._cuts.shape[2]

    def add(self, scenarios: Ints, cuts: Floats) -> None:
        self._clock += 1
        slots = np.argmin(self._last_used[scenarios], axis=1)
        self._cuts[scenarios, slots], self._last_used[scenarios, slots] = cuts, self._clock
        self._counts[scenarios] = np.maximum(self._counts[scenarios], slots + 1)

    def recent(self, most_numbers: int) -> tuple[Ints, Floats]:
        """Each scenario's most recently used cuts, with their scenarios, oldest first."""
        depth = max(most_numbers // self._cuts[:, 0].size, 1)
        slots = np.argsort(self._last_used, axis=1, kind="stable")[:, -depth:].T
        filled = slots < self._counts
        scenarios = np.broadcast_to(self._everyone, slots.shape)[filled]
        return scenarios, self._cuts[scenarios, slots[filled]]

    def restore(self, scenarios: Ints, cuts: Floats) -> None:
        """Take back what `recent` gave."""
        layers = np.flatnonzero(np.diff(scenarios) <= 0) + 1
        for members, own in zip(np.split(scenarios, layers), np.split(cuts, layers), strict=True):
            self.add(members, own)

    def highest(self, point: Floats) -> tuple[Floats, Floats]:
        """Each scenario's highest cut at the point, and its height: -inf where there is none."""
        chosen, heights = np.empty_like(self._counts), np.empty(len(self._counts))
        find_highest(self._cuts, self._counts, point, chosen, heights)
        self._clock += 1
        self._last_used[self._everyone, chosen] = np.where(self._counts > 0, self._clock, 0)
        return self._cuts[self._everyone, chosen], heights
