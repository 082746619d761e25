"""What is known of the cost of each future, as cuts on the state x that leads into it.

    optimality:  θ >= π x + α        feasibility:  0 >= π x + α

`FutureCuts` is the store that layouts, policies and checkpoints read. What stays in it follows one of two
rules, as the passes differ:

- `AgedCuts`, for whole passes. Thousands of states offer cuts at once, and each that is kept is a row of
  every member's LP. So a pass takes only a few, and those that have long been idle make room.
- `SelectedCuts`, for sampled passes. The kernel holds only the cuts that bind, so many may be kept: each
  stays while it is the highest at some trial state (level 1 of de Matos, Philpott and Finardi, 2015).

`search/benders/cut_pool.py` is no such store. Its cuts are single scenarios', of one kind, and never rows.
"""

from abc import ABC, abstractmethod

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.engines.kernels.cut_selection import offer_cuts
from solverapp.core.engines.kernels.stage_layout import FEASIBILITY, FREE, OPTIMALITY, Pool
from solverapp.core.model.arrays import Flags, Floats, Ints

_FIRST_ROOM = 8


class FutureCuts(ABC):
    """By future and slot, `rows` has a cut's slopes and then its intercept, and `kind` what it is, or FREE.

    Each cut keeps its slot while it lives, so that the subproblems' bases stay good.
    """

    def __init__(self, futures: int, state: int) -> None:
        self.rows = np.zeros((futures, 0, state + 1))
        self.kind: np.ndarray = np.zeros((futures, 0), dtype=np.int8)

    @property
    def priced(self) -> Flags:
        """The futures whose cost has a bound."""
        return (self.kind == OPTIMALITY).any(axis=1)

    def saved_rows(self) -> Floats:
        return np.where(self.kind[:, :, None] == FREE, 0.0, self.rows)

    @abstractmethod
    def restore(self, rows: Floats, kind: np.ndarray) -> None:
        """Take back what either rule has saved."""

    @abstractmethod
    def add(
        self, kind: int, futures: Ints, states: Floats, cuts: Floats, masses: Floats, least_gain: float
    ) -> Ints:
        """Offer a cut made at each state. Returns the futures of those that were taken."""


class AgedCuts(FutureCuts):
    def __init__(self, futures: int, state: int) -> None:
        super().__init__(futures, state)
        self._last_tight: Ints = np.zeros((futures, 0), dtype=np.int64)
        self._passes = 0

    def restore(self, rows: Floats, kind: np.ndarray) -> None:
        self.rows, self.kind, self._last_tight = rows.copy(), kind.copy(), np.zeros(kind.shape, np.int64)

    def add(
        self, kind: int, futures: Ints, states: Floats, cuts: Floats, masses: Floats, least_gain: float
    ) -> Ints:
        """Of many states with one future, those that gain most come first, and often leave the rest idle."""
        self._passes += kind == OPTIMALITY
        points = np.column_stack([states, np.ones(len(states))])
        offered = np.einsum("ij,ij->i", cuts, points)
        gains = offered - self._heights(kind, futures, points)
        noise = least_gain + 1e-13 * np.einsum("ij,ij->i", np.abs(cuts), np.abs(points))
        taken = [futures[:0]]
        for _ in range(tuning.MOST_CUTS_PER_PASS):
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
        near = highest - tuning.TIGHT * np.maximum(np.abs(highest), 1.0)
        visits, slots = np.nonzero(heights > near[:, None])
        self._last_tight[futures[visits], slots] = self._passes
        return highest

    def _store(self, kind: int, futures: Ints, cuts: Floats) -> None:
        # Patience grows with the passes, so a search cannot drop and find the same cuts for ever.
        idle = self._last_tight[futures] < self._passes - tuning.IDLE_PASSES - self._passes // 4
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


class SelectedCuts(FutureCuts):
    """`rows` and `kind` are views of the kernels' pool."""

    def __init__(self, futures: int, state: int) -> None:
        super().__init__(futures, state)
        self.pool = Pool.empty(futures, state, _FIRST_ROOM)

    @property
    def priced(self) -> Flags:
        return self.pool.priced

    @property
    def room(self) -> int:
        return self.pool.kind.shape[1]

    def restore(self, rows: Floats, kind: np.ndarray) -> None:
        """Their trial states are not known, so each gets a win that it cannot lose."""
        futures, places = kind.shape
        self.pool = pool = Pool.empty(futures, rows.shape[2] - 1, places + _FIRST_ROOM)
        pool.table[:, :, :places], pool.kind[:, :places] = rows.swapaxes(1, 2), kind
        pool.table[:, -1][pool.kind == FREE] = -np.inf
        pool.used[:], pool.wins[:], pool.priced[:] = places, 1, (kind == OPTIMALITY).any(axis=1)
        self._show()

    def add(
        self, kind: int, futures: Ints, states: Floats, cuts: Floats, masses: Floats, least_gain: float
    ) -> Ints:
        pool, taken = self.pool, np.zeros(len(futures), dtype=bool)
        needed = np.maximum(pool.used, pool.trials) + np.bincount(futures, minlength=len(pool.used))
        if (most := int(needed.max())) > self.room:
            self._grow(2 * most)
        arrays = np.ascontiguousarray(futures), np.ascontiguousarray(states), np.ascontiguousarray(cuts)
        offer_cuts(self.pool, kind, *arrays, least_gain, np.empty(self.room), taken)
        self._show()
        return futures[taken]

    def _grow(self, room: int) -> None:
        wider = Pool.empty(len(self.pool.used), self.pool.table.shape[1] - 1, room)
        for name in Pool._fields:
            old, new = getattr(self.pool, name), getattr(wider, name)
            new[..., : old.shape[-1]] = old
        self.pool = wider

    def _show(self) -> None:
        used = self.pool.used.max()
        self.rows, self.kind = self.pool.table[:, :, :used].swapaxes(1, 2), self.pool.kind[:, :used]
