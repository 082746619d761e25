"""Links and lifted minimal covers of one knapsack.

Each counts the chosen items with whole profits. Its limits, and what an overflow may add to them, come
from the least weight at which each profit is reached, so it is valid whatever the profits are.

A cover C is a set of items that do not fit together, so `Σ_{j in C} y_j <= |C| - 1`.

Source: Ntaimo (2004), section 6.1; Balas (1975), Facets of the knapsack polytope.
"""

from collections.abc import Iterator

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.transforms.added_rows import AddedRow
from solverapp.core.transforms.strengthening.knapsacks import Knapsack

# Lifting takes time in the square of a cover's size and more.
_LARGEST_COVER, _MOST_LIFTED = 100, 300


def _room(knapsack: Knapsack, capacity: float) -> float:
    """Items that fit but for rounding, or for the tolerance on rows, must count as fitting."""
    return capacity + 10 * FEASIBILITY * float(knapsack.weights.max())


def heaviest_first_cover(weights: Floats, room: float) -> Ints:
    """The text's first procedure. Empty if all items fit."""
    order = np.argsort(-weights, kind="stable")
    count = np.searchsorted(np.cumsum(weights[order]), room, side="right") + 1
    return order[: count if count <= len(order) else 0]


def lightest_first_cover(weights: Floats, room: float) -> Ints:
    """The second procedure: fill from the light end, then drop light items while the rest is a cover."""
    order = np.argsort(weights, kind="stable")
    filled = order[: np.searchsorted(np.cumsum(weights[order]), room, side="right") + 1]
    return filled[heaviest_first_cover(weights[filled], room)]


def _with_item(least: Floats, profit: int, weight: float) -> Floats:
    """`least[p]` is the least weight of a choice of items with a profit of p or more."""
    without = np.append(least, np.full(profit, np.inf))
    return np.minimum(without, np.append(np.zeros(profit), least) + weight)


def _most_profit(least: Floats, room: float) -> int:
    return max(int(np.searchsorted(least, room, side="right")) - 1, 0)


def lifted(weights: Floats, cover: Ints, room: float) -> Ints:
    """The profits of the cover inequality, lifted item by item from the heaviest."""
    profits, limit = np.zeros(len(weights), dtype=np.int64), len(cover) - 1
    profits[cover] = 1
    least = np.append(0.0, np.cumsum(np.sort(weights[cover])))
    others = np.flatnonzero(profits == 0)
    for item in others[np.argsort(-weights[others], kind="stable")[:_MOST_LIFTED]]:
        profits[item] = limit - _most_profit(least, room - weights[item])
        least = _with_item(least, profits[item], weights[item])[: limit + 2]
    return profits


def counting_row(knapsack: Knapsack, profits: Ints) -> AddedRow | None:
    """`profits @ items <= closed + (open - closed) * switch + overflow / price`, unless that says nothing."""
    used, least = np.flatnonzero(profits), np.zeros(1)
    for item in used:
        least = _with_item(least, profits[item], knapsack.weights[item])
    limits, price = [], np.inf
    for capacity in (knapsack.base, knapsack.base + knapsack.opened):
        limits.append(limit := _most_profit(least, _room(knapsack, capacity)))
        # The least overflow that a unit of profit past the limit needs.
        excess = least[limit + 1 :] - capacity
        price = min(price, (excess / np.arange(1, len(excess) + 1)).min(initial=np.inf))
    if price == np.inf:
        return None
    opened = np.full(len(knapsack.switch), limits[1] - limits[0])
    return AddedRow(
        knapsack.stage,
        np.concatenate([knapsack.items[used], knapsack.switch, knapsack.overflows]),
        np.concatenate([profits[used], -opened, -knapsack.reliefs / price]),
        float(limits[0]),
    )


def cover_rows(knapsack: Knapsack) -> Iterator[AddedRow]:
    weights, seen = knapsack.weights, set()
    # With equal weights and a whole number of places the row is its own cover inequality.
    if np.ptp(weights) == 0 and knapsack.base % weights[0] == knapsack.opened % weights[0] == 0:
        return
    room = _room(knapsack, knapsack.base + knapsack.opened)
    for procedure in (heaviest_first_cover, lightest_first_cover):
        if 0 < len(cover := procedure(weights, room)) <= _LARGEST_COVER:
            profits = lifted(weights, cover, room)
            if profits.tobytes() not in seen and (row := counting_row(knapsack, profits)):
                seen.add(profits.tobytes())
                yield row


def link_rows(knapsack: Knapsack) -> Iterator[AddedRow]:
    """`item <= switch`, but for overflow, for each item that does not fit unswitched; the heaviest first."""
    if len(knapsack.switch) and (len(knapsack.items) > 1 or knapsack.opened > knapsack.weights[0]):
        for item in np.argsort(-knapsack.weights, kind="stable"):
            if row := counting_row(knapsack, (np.arange(len(knapsack.items)) == item).astype(np.int64)):
                yield row
