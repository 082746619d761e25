"""Large neighbourhood search: fix most integer columns at the best plan, and let HiGHS search the rest.

The free columns are, by turns, those on which other plans and relaxations disagree with the best (as in
Danna, Rothberg and Le Pape, 2005), those that lie near each other in the rows, and on a tree those of one
subtree. Each kind grows while HiGHS finishes it in time, and shrinks when it does not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from solverapp.core.heuristics.ground import WholeTree, ground_of
from solverapp.core.heuristics.small_mips import Found, search_briefly
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.monitor import Monitor

# Of the model: small at first, so that many searches fit in the time.
_FIRST_NONZEROS, _MOST_NONZEROS = 60_000, 1_000_000
# A search's seconds: these, and more for its size.
_FIRST_SECONDS, _NONZEROS_PER_SECOND = 0.7, 100_000
# After the time of this many searches without a gain, the model and the time for each are doubled.
_PATIENCE = 8
# Of a kind's free columns, after a search that HiGHS has finished, and one that it has not.
_GROWTH, _SHRINKING = 1.4, 0.7
# Weights in the draw of free columns, beside a doubt of up to 1: any column has a chance.
_LEAST_DOUBT, _IN_USE_DOUBT = 0.02, 0.2
_REST_SECONDS = _LEAST_SECONDS = 0.05
# Each search is itself such a heuristic, and starts from a good plan.
_NO_SUB_MIPS: dict[str, Any] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}


@dataclass
class _Kind:
    # From a size and the best plan, the columns to fix.
    fixed: Callable[[int, Floats], Ints]
    size: float
    # The seconds spent on it since it last gained; the kind with the fewest goes next.
    spent: float = 0.0


def search_neighbourhoods(shop: Workshop, monitor: Monitor) -> None:
    """It ends only when it is stopped."""
    monitor.activity = "searching around the best plan"
    search = Neighbourhoods(shop, monitor)
    while True:
        search.step()


class Neighbourhoods:
    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self._shop, self._monitor, self._rng = shop, monitor, np.random.default_rng(monitor.settings.seed)
        self._ground = ground_of(shop, monitor, _FIRST_NONZEROS)
        self._integers, self._graph = (
            np.flatnonzero(self._ground.program.integer),
            _graph(self._ground.program),
        )
        self._effort, self._idle = 1.0, 0.0
        ways: list[Callable[[int, Floats], Ints]] = [self._outside_doubt, self._outside_rows]
        if isinstance(tree := self._ground, WholeTree):
            everything = np.arange(len(tree.program.cost))
            ways.insert(0, lambda size, _best: np.setdiff1d(everything, tree.subtree(size, self._rng)))
        count = len(self._integers)
        self._kinds = [_Kind(way, max(count / 8, min(count / 2, 10), 1)) for way in ways]

    def step(self) -> None:
        monitor, ground, count = self._monitor, self._ground, len(self._integers)
        if (best := ground.best()) is None:
            monitor.stop.rest(_REST_SECONDS)
            return
        kind, before = min(self._kinds, key=lambda each: each.spent), monitor.objective
        found = self._search(best, kind.fixed(int(kind.size), best))
        growth = _SHRINKING if found.outcome is Outcome.OPEN else _GROWTH
        kind.size = float(np.clip(kind.size * growth, min(3, count), count))
        if monitor.objective < before:
            kind.spent = self._idle = 0.0
            return
        spent = max(found.seconds, _LEAST_SECONDS)
        kind.spent, self._idle = kind.spent + spent, self._idle + spent
        if self._idle >= _PATIENCE * self._effort * _FIRST_SECONDS:
            self._effort, self._idle = 2 * self._effort, 0.0
            if ground.resize(min(self._effort * _FIRST_NONZEROS, _MOST_NONZEROS)):
                self._graph = _graph(ground.program)

    def _search(self, best: Floats, fixed: Ints) -> Found:
        program, monitor = self._ground.program.with_fixed(fixed, best[fixed]), self._monitor
        seconds = self._effort * _FIRST_SECONDS + program.matrix.nnz / _NONZEROS_PER_SECOND
        found = search_briefly(program, monitor, seconds, gap=0.2 * monitor.gap, start=best, **_NO_SUB_MIPS)
        monitor.counters["neighbourhoods"] += 1
        if found.points and (found.points[-1][self._integers] != best[self._integers]).any():
            self._ground.offer(found.points[-1])
        return found

    def _outside_doubt(self, size: int, best: Floats) -> Ints:
        integers, guides, rng = self._integers, list(self._shop.guides), self._rng
        doubt = sum(
            np.minimum(np.abs(guide[integers] - best[integers]), 1.0) * rng.random() for guide in guides
        )
        # A column in use must be free for another to take its place.
        weights = _LEAST_DOUBT + np.sqrt(doubt / max(len(guides), 1)) + _IN_USE_DOUBT * self._in_use(best)
        return np.setdiff1d(integers, rng.choice(integers, size, replace=False, p=weights / weights.sum()))

    def _outside_rows(self, size: int, best: Floats) -> Ints:
        """By their distance, with some noise, from one to three integer columns that are in use."""
        integers, rng, in_use = self._integers, self._rng, self._in_use(best)
        origins = rng.choice(integers[in_use] if in_use.any() else integers, rng.integers(1, 4))
        distances = dijkstra(self._graph, indices=origins, min_only=True)[integers]
        return integers[np.argsort(np.minimum(distances, 1e9) * rng.uniform(1.0, 1.3, len(integers)))[size:]]

    def _in_use(self, best: Floats) -> Flags:
        return best[self._integers] > self._ground.program.lower[self._integers]


def _graph(program: Program) -> sparse.csr_array:
    """Columns, then rows. A long row ties its columns loosely, so the way through it is long."""
    lengths = np.diff(program.matrix.indptr)
    ways = sparse.csr_array(
        (np.repeat(np.sqrt(lengths), lengths), program.matrix.indices, program.matrix.indptr),
        program.matrix.shape,
    )
    return sparse.block_array([[None, ways.T], [ways, None]], format="csr")
