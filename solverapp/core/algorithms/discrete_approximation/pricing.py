"""One plan's recourse cost on the cells' means and corners, kept up as cells are parted."""

from collections.abc import Callable

import numpy as np

from solverapp.core.algorithms.discrete_approximation.cells import Cells
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master
from solverapp.core.search.benders.passes import ScenarioStream
from solverapp.core.search.monitor import Monitor

# Each round parts the cells that hold this share of the difference between the bounds.
_SHARE = 0.6
# Their costs take 240 MB. There the search ends, with the bounds that it has.
_MOST_CORNERS = 30_000_000


class NoRecourse(Exception):
    """Some outcome has none under the plan. The master has been given feasibility cuts."""


class Pricing:
    def __init__(self, cells: Cells, plan: Floats, split: TwoStage, master: Master, monitor: Monitor) -> None:
        self._cells, self._plan, self._split, self._master, self._monitor = (
            cells,
            plan,
            split,
            master,
            monitor,
        )
        everyone, numbers = np.arange(len(cells)), np.arange(2**cells.variables)
        # In Gray code order each corner differs from the last in one variable, and may share its basis.
        self._tour = numbers ^ (numbers >> 1)
        self._check_memory()
        self._at_means = self._at_points(cells.mean)
        self._at_corners = np.empty((len(cells), len(numbers)))
        self._price_corners(np.repeat(everyone, len(numbers)), np.tile(self._tour, len(cells)))
        self._upper = self._upper_bounds(everyone)

    @property
    def value(self) -> float:
        """Edmundson and Madansky's upper bound on the plan's expected cost."""
        return self._split.first.value(self._plan) + float(np.sum(self._cells.probability * self._upper))

    @property
    def excess(self) -> Floats:
        """By cell, how far its upper bound lies over Jensen's lower one."""
        return self._cells.probability * (self._upper - self._at_means)

    def refine(self) -> None:
        cells, excess = self._cells, self.excess
        order = np.argsort(-excess, kind="stable")
        chosen = order[: np.searchsorted(np.cumsum(excess[order]), _SHARE * excess.sum()) + 1]
        variables, added = self._most_curved(chosen), len(cells) + np.arange(len(chosen))
        cells.split(chosen, variables)
        self._check_memory()
        self._at_corners = np.vstack([self._at_corners, self._at_corners[chosen]])
        # Each part keeps the outer face of its parent.
        high = (self._tour >> variables[:, None]) & 1 == 1
        owners = np.where(high, chosen[:, None], added[:, None])
        self._price_corners(owners.ravel(), np.tile(self._tour, len(chosen)))
        changed = np.append(chosen, added)
        self._at_means, self._upper = (np.resize(each, len(cells)) for each in (self._at_means, self._upper))
        self._at_means[changed] = self._at_points(cells.mean[changed])
        self._upper[changed] = self._upper_bounds(changed)

    def _upper_bounds(self, chosen: Ints) -> Floats:
        mixed = (self._cells.corner_weights(chosen) * self._at_corners[chosen]).sum(axis=1)
        is_single = (self._cells.low[chosen] == self._cells.high[chosen]).all(axis=1)
        return np.where(is_single, self._at_means[chosen], np.maximum(mixed, self._at_means[chosen]))

    def _most_curved(self, chosen: Ints) -> Ints:
        """A kink shows as a bend along an axis through the mean, or as edges that rise unequally."""
        cells, count = self._cells, len(chosen)
        along = np.eye(cells.variables, dtype=bool)
        ends = [
            np.where(along, end[chosen, None], cells.mean[chosen, None]) for end in (cells.low, cells.high)
        ]
        costs = self._at_points(np.stack(ends, axis=2).reshape(-1, cells.variables)).reshape(count, -1, 2)
        high = cells.high_weight[chosen]
        scores = (1 - high) * costs[..., 0] + high * costs[..., 1] - self._at_means[chosen, None]
        weights = cells.corner_weights(chosen)
        for k in range(cells.variables):
            rises = np.diff(self._at_corners[chosen].reshape(count, -1, 2, 2**k), axis=2).reshape(count, -1)
            shares = weights.reshape(count, -1, 2, 2**k).sum(axis=2).reshape(count, -1)
            spread = (shares * np.abs(rises - (shares * rises).sum(axis=1, keepdims=True))).sum(axis=1)
            scores[:, k] += high[:, k] * (1 - high[:, k]) * spread
        return np.where(cells.high[chosen] > cells.low[chosen], scores, -np.inf).argmax(axis=1)

    def _price_corners(self, cells: Ints, numbers: Ints) -> None:
        costs = self._costs(len(cells), lambda part: self._cells.corners(cells[part], numbers[part]))
        self._at_corners[cells, numbers] = costs

    def _at_points(self, points: Floats) -> Floats:
        return self._costs(len(points), points.__getitem__)

    def _costs(self, count: int, points: Callable[[slice], Floats]) -> Floats:
        def source(start: int, stop: int) -> tuple[Floats, Floats, Ints]:
            return (
                self._cells.entry_values(points(slice(start, stop))),
                np.ones(stop - start),
                np.arange(start, stop),
            )

        costs = np.empty(count)
        stream = ScenarioStream(self._split, count, source, self._monitor, rounded=True, once=True)
        for found in stream.answers(self._master, self._plan):
            if found is None:
                raise NoRecourse
            costs[found[2]] = found[0].cost
        return costs

    def _check_memory(self) -> None:
        if len(self._cells) * len(self._tour) > _MOST_CORNERS:
            raise MemoryError(f"{len(self._cells):,} cells are the most that it keeps; ask for a wider gap")
        if reason := memory_shortfall("a finer partition", 48 * len(self._cells) * len(self._tour)):
            raise MemoryError(reason)
