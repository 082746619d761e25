"""The cuts of sampled passes, which are many: only those that are the highest at a trial state are kept."""

import numpy as np

from solverapp.core.algorithms.nested.cuts import FutureCuts
from solverapp.core.engines.kernels.cut_selection import offer_cuts
from solverapp.core.engines.kernels.stage_layout import FREE, OPTIMALITY, Pool
from solverapp.core.model.arrays import Flags, Floats, Ints

_FIRST_ROOM = 8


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
