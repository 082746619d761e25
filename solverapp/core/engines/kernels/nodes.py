"""The open nodes of a branch and bound: a heap by bound, newest first among equals.

A node is a chain of bound changes from the root, with its parent's basis and bound. So the top of the heap
bounds all that is open.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import COLUMNS, ROWS, Lp, Search

# Places in `Search.counts`. The heap array holds the open nodes, then the slots that are free again.
OPEN_NODES, SLOTS_USED, CHANGES, LAST_CHANGE = range(4)


@inner
def clear_nodes(lp: Lp, search: Search) -> None:
    """Make the LP's bounds the root's."""
    search.counts[OPEN_NODES] = search.counts[SLOTS_USED] = search.counts[CHANGES] = 0
    search.counts[LAST_CHANGE] = -1
    for j in range(lp.sizes[COLUMNS]):
        search.root_lower[j] = search.noted_lower[j] = lp.lower[j]
        search.root_upper[j] = search.noted_upper[j] = lp.upper[j]


@inner
def has_room(lp: Lp, search: Search) -> bool:
    return search.counts[OPEN_NODES] + 2 <= len(search.heap) and (
        search.counts[CHANGES] + lp.sizes[COLUMNS] + 2 <= len(search.change_parent)
    )


@inner
def best_open_bound(search: Search) -> float:
    return search.node_bound[search.heap[0]] if search.counts[OPEN_NODES] else math.inf


@inner
def _add_change(search: Search, column: int, lower: float, upper: float) -> int:
    change = search.counts[CHANGES]
    search.counts[CHANGES] += 1
    search.change_parent[change], search.change_column[change] = search.counts[LAST_CHANGE], column
    search.change_lower[change], search.change_upper[change] = lower, upper
    return change


@inner
def note_changes(lp: Lp, search: Search) -> None:
    for j in range(lp.sizes[COLUMNS]):
        if lp.lower[j] != search.noted_lower[j] or lp.upper[j] != search.noted_upper[j]:
            search.noted_lower[j], search.noted_upper[j] = lp.lower[j], lp.upper[j]
            search.counts[LAST_CHANGE] = _add_change(search, j, lp.lower[j], lp.upper[j])


@inner
def _precedes(search: Search, one: int, other: int) -> bool:
    if search.node_bound[one] != search.node_bound[other]:
        return search.node_bound[one] < search.node_bound[other]
    return search.node_change[one] > search.node_change[other]


@inner
def push_child(lp: Lp, search: Search, column: int, up: bool, bound: float, objective: float) -> None:
    """Keep for later the child in which the column is rounded up or down."""
    at, heap = search.counts[OPEN_NODES], search.heap
    if at == search.counts[SLOTS_USED]:
        heap[at] = at
        search.counts[SLOTS_USED] += 1
    node, value = heap[at], lp.x[column]
    search.counts[OPEN_NODES] += 1
    side = np.floor(value) + up
    lower, upper = (side, lp.upper[column]) if up else (lp.lower[column], side)
    search.node_change[node] = _add_change(search, column, lower, upper)
    search.node_bound[node], search.node_objective[node] = bound, objective
    search.node_distance[node] = side - value
    variables = lp.sizes[COLUMNS] + lp.sizes[ROWS]
    states = search.node_states[node * variables :]
    for j in range(variables):
        states[j] = lp.state[j]
    while at and _precedes(search, node, heap[(at - 1) // 2]):
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = node


@inner
def pop_node(lp: Lp, search: Search) -> int:
    """Give the LP the best node's bounds and basis; -1 if the root's bounds have left it empty."""
    heap = search.heap
    search.counts[OPEN_NODES] -= 1
    size = search.counts[OPEN_NODES]
    node, moved, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _precedes(search, heap[child + 1], heap[child])
        if not _precedes(search, heap[child], moved):
            break
        heap[at], at = heap[child], child
    heap[at] = moved
    heap[size] = node

    n, variables = lp.sizes[COLUMNS], lp.sizes[COLUMNS] + lp.sizes[ROWS]
    for j in range(n):
        lp.lower[j], lp.upper[j] = search.root_lower[j], search.root_upper[j]
    change = search.counts[LAST_CHANGE] = search.node_change[node]
    while change >= 0:
        column = search.change_column[change]
        lp.lower[column] = max(lp.lower[column], search.change_lower[change])
        lp.upper[column] = min(lp.upper[column], search.change_upper[change])
        if lp.lower[column] > lp.upper[column]:
            return -1
        change = search.change_parent[change]
    for j in range(n):
        search.noted_lower[j], search.noted_upper[j] = lp.lower[j], lp.upper[j]
    states = search.node_states[node * variables :]
    for j in range(variables):
        lp.state[j] = states[j]
    return node
