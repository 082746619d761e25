"""The open nodes of a branch and bound over first-stage columns, and the bound that they prove together.

That bound is the least of the open nodes', the current one's, and those of nodes closed within the gap.
Branching takes the greatest product of the expected gains down and up (Achterberg, Koch and Martin, 2005).
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.search.monitor import Monitor

# A dive goes on while its bound is within this share of the gap, and of the objective, of the best node's.
_DIVING_SHARE, _DIVING_LAG = 0.3, 0.005


@dataclass
class Node:
    bound: float
    lower: Floats
    upper: Floats
    depth: int = 0
    # The column that made this node, how far it had to move, and the parent's value: until learnt from.
    origin: tuple[int, float, float] | None = None
    # Whatever the algorithm hands on from a parent.
    inherited: Any = None

    def split(self, index: int, below: float, above: float) -> tuple["Node", "Node"]:
        """The children in which the column is at most `below`, and at least `above`."""
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[index], lower[index] = below, above
        return Node(self.bound, self.lower, upper, self.depth + 1), Node(
            self.bound, lower, self.upper, self.depth + 1
        )

    def children(self, index: int, value: float, objective: float) -> tuple["Node", "Node"]:
        """The children for an integer column at a fractional value, the nearer one first."""
        floor = math.floor(value)
        down, up = self.split(index, floor, floor + 1)
        down.origin, up.origin = (index, floor - value, objective), (index, floor + 1 - value, objective)
        return (up, down) if value - floor >= 0.5 else (down, up)


class SearchTree:
    """Best bound first, and the newest among equals."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._heap: list[tuple[float, int, Node]] = []
        self._order = itertools.count(0, -1)
        self._least_closed = math.inf

    @property
    def least_open(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def push(self, node: Node) -> None:
        heapq.heappush(self._heap, (node.bound, next(self._order), node))

    def pop(self) -> Node | None:
        return heapq.heappop(self._heap)[2] if self._heap else None

    def close(self, node: Node) -> None:
        """Leave a node that may hold plans; its bound stays part of the proof."""
        self._least_closed = min(self._least_closed, node.bound)

    def has_better(self, node: Node) -> bool:
        return self.least_open < node.bound

    def is_promising(self, node: Node) -> bool:
        cutoff, least = self._monitor.cutoff, self.least_open
        # A poor incumbent must not license long dives into poor regions.
        room = min(_DIVING_SHARE * (cutoff - least), _DIVING_LAG * max(abs(least), 1.0))
        return cutoff == math.inf or least == math.inf or node.bound <= least + room

    def report(self, current: Node | None) -> None:
        """Raise the monitor's bound, given the one node that is neither in the tree nor closed."""
        held = math.inf if current is None else current.bound
        self._monitor.raise_bound(min(held, self.least_open, self._least_closed))


def within_reach(
    room: float, values: Floats, rates: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """New bounds: an integer column can leave its bound only as far as its reduced cost fits the room."""
    steps = np.floor(max(room, 0.0) / np.maximum(np.abs(rates), 1e-12) + 1e-6)
    return (
        np.where((rates < -1e-7) & (values == upper), np.maximum(lower, values - steps), lower),
        np.where((rates > 1e-7) & (values == lower), np.minimum(upper, values + steps), upper),
    )


class Pseudocosts:
    """The gain in bound per unit that branching on each column has brought, down and up."""

    def __init__(self, columns: int) -> None:
        self._gains, self._trials = np.zeros((2, columns)), np.zeros((2, columns))

    def learn(self, node: Node, objective: float) -> None:
        if node.origin is not None:
            (index, distance, before), node.origin = node.origin, None
            if math.isfinite(before):
                self._gains[int(distance > 0), index] += max(objective - before, 0.0) / max(
                    abs(distance), 1e-3
                )
                self._trials[int(distance > 0), index] += 1

    def observe(self, columns: Ints, values: Floats, gains: Floats) -> None:
        """Take the gains of rounding these columns down, and up, as found by trying."""
        down = values - np.floor(values)
        self._gains[:, columns] += np.maximum(gains, 0.0) / np.maximum([down, 1 - down], 1e-3)
        self._trials[:, columns] += 1

    def trials(self, candidates: Ints) -> Floats:
        return self._trials[:, candidates].min(axis=0)

    def are_blank(self, candidates: Ints) -> bool:
        return not self._trials[:, candidates].any()

    def expected_gains(self, candidates: Ints, values: Floats) -> Floats:
        usual = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1)
        rates = (self._gains[:, candidates] + 0.5 * usual) / (self._trials[:, candidates] + 0.5)
        down = values - np.floor(values)
        return rates * np.array([down, 1 - down])

    def choose(self, candidates: Ints, values: Floats) -> int:
        return int(candidates[np.argmax(self.expected_gains(candidates, values).prod(axis=0))])
