"""What is known of the cost of each future, as cuts on the state that leads into it."""

import numpy as np

from solverapp.core.engines.kernels.stage_layout import FEASIBILITY, FREE, OPTIMALITY
from solverapp.core.model.arrays import Flags, Floats, Ints

_MOST_CUTS_PER_PASS = 12
_PATIENCE = 10
_TIGHT = 1e-7


class FutureCuts:
    """A cut is its slopes, then its intercept: `cut <= cost`, or for feasibility `cut <= 0`.

    Each keeps its slot while it lives, so that the subproblems' bases stay good.
    """

    def __init__(self, futures: int, state: int) -> None:
        self.rows = np.zeros((futures, 0, state + 1))
        self.kind: np.ndarray = np.zeros((futures, 0), dtype=np.int8)
        self._last_tight: Ints = np.zeros((futures, 0), dtype=np.int64)
        self._passes = 0

    @property
    def priced(self) -> Flags:
        """The futures whose cost has a bound."""
        return (self.kind == OPTIMALITY).any(axis=1)

    def restore(self, rows: Floats, kind: np.ndarray) -> None:
        self.rows, self.kind, self._last_tight = rows.copy(), kind.copy(), np.zeros(kind.shape, np.int64)

    def add(
        self, kind: int, futures: Ints, states: Floats, cuts: Floats, masses: Floats, least_gain: float
    ) -> Ints:
        """Offer a cut made at each state. Returns the futures of those that were taken.

        Where many states share a future, the cuts that gain most come first and often leave the rest idle.
        """
        self._passes += kind == OPTIMALITY
        points = np.column_stack([states, np.ones(len(states))])
        offered = np.einsum("ij,ij->i", cuts, points)
        gains = offered - self._heights(kind, futures, points)
        noise = least_gain + 1e-13 * np.einsum("ij,ij->i", np.abs(cuts), np.abs(points))
        taken = [futures[:0]]
        for _ in range(_MOST_CUTS_PER_PASS):
            if not len(useful := np.flatnonzero(gains > noise)):
                break
            worth = np.minimum(gains[useful], 1e100) * (masses[useful] + 1e-30)
            order = useful[np.argsort(-worth, kind="stable")]
            chosen, first = np.unique(futures[order], return_index=True)
            best = order[first]
            self._store(kind, chosen, cuts[best])
            taken.append(chosen)
            newest = cuts[best[np.searchsorted(chosen, futures[useful])]]
            left = offered[useful] - np.einsum("ij,ij->i", newest, points[useful])
            gains[useful] = np.minimum(gains[useful], left)
        return np.concatenate(taken)

    def _heights(self, kind: int, futures: Ints, points: Floats) -> Floats:
        """Of the highest cut of this kind at each point; those that reach it are marked as in use."""
        if len(self.rows) == 1:
            heights = points @ self.rows[0].T
        else:
            heights = np.einsum("ikj,ij->ik", self.rows[futures], points)
        heights[self.kind[futures] != kind] = -np.inf
        highest = heights.max(axis=1, initial=0.0 if kind == FEASIBILITY else -np.inf)
        near = highest - _TIGHT * np.maximum(np.abs(highest), 1.0)
        visits, slots = np.nonzero(heights > near[:, None])
        self._last_tight[futures[visits], slots] = self._passes
        return highest

    def _store(self, kind: int, futures: Ints, cuts: Floats) -> None:
        # Patience grows with the passes, so a search cannot drop and find the same cuts for ever.
        idle = self._last_tight[futures] < self._passes - _PATIENCE - self._passes // 4
        vacant = (self.kind[futures] == FREE) | (idle & (self.kind[futures] == OPTIMALITY))
        if not vacant.any(axis=1).all():
            self.rows = np.pad(self.rows, ((0, 0), (0, 1), (0, 0)))
            self.kind, self._last_tight = (np.pad(a, ((0, 0), (0, 1))) for a in (self.kind, self._last_tight))
            vacant = np.column_stack([vacant, np.ones(len(futures), dtype=bool)])
        slots = vacant.argmax(axis=1)
        # Slopes that are only rounding noise would count as rays on unbounded columns.
        noise = np.abs(cuts[:, :-1]) <= 1e-13 * np.abs(cuts[:, :-1]).max(axis=1, initial=0.0, keepdims=True)
        cuts[:, :-1][noise] = 0.0
        self.rows[futures, slots], self.kind[futures, slots] = cuts, kind
        self._last_tight[futures, slots] = self._passes
