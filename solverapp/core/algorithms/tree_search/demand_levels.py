"""Capacity that grows along a tree, cut into slices at the levels of its demands.

A new column says how full a slice is at a node. Only a set-up there can make it fuller than at the parent,
which is a far tighter link than a big M. The columns of a node touch those of its parent alone.

    0  <=  full(node, k) - full(parent, k)  <=  Σ the node's set-ups

A *slice* k is the range between two neighbouring demands. It applies to covering rows that repeat an
ancestor's row and add only quantities with set-ups.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.demands import Demands
from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program


@dataclass
class _Capacity:
    """The activity of one covering row."""

    demand: int
    parent: "_Capacity | None"
    depth: int
    # What it must reach, for its own row or an ancestor's; and the most that any row below it asks.
    floor: float
    top: float
    # The ends of its slices, from `floor` to `top`, and the column of the first.
    ends: Floats = field(default_factory=lambda: np.zeros(0))
    first_column: int = 0


def with_demand_levels(program: Program, links: BigMLinks, demands: Demands) -> Program:
    setup_of = links.setup_of(len(program.cost))
    columns, values = demands.terms.indices, demands.terms.data
    unfit = (values < 0) | (setup_of[columns] < 0)
    covers = demands.only((demands.total(unfit) == 0) & (np.diff(demands.terms.indptr) > 0))
    capacities = _forest(covers)
    for depth in range(max((each.depth for each in capacities), default=0)):
        kept = [each for each in capacities if each.depth >= depth]
        if 0 < (count := _slice(kept, depth, len(program.cost))) <= tuning.MOST_SLICES:
            rows = _Rows()
            for capacity in kept:
                _link(rows, capacity, capacity.depth == depth, covers, setup_of)
            wider = program.with_columns(np.zeros(count), 0.0, 1.0)
            return wider.with_rows(*rows.finished(len(wider.cost)))
    return program


def _forest(covers: Demands) -> list[_Capacity]:
    """Each row with its nearest base, parents first."""
    lengths, capacities = np.diff(covers.rows.indptr), dict[int, _Capacity]()
    for demand in np.lexsort((-lengths[covers.base], lengths[covers.row])).tolist():
        if (row := int(covers.row[demand])) not in capacities:
            parent = capacities.get(int(covers.base[demand]))
            floor = max(covers.sides[row], parent.floor if parent else covers.sides[covers.base[demand]])
            capacities[row] = _Capacity(demand, parent, parent.depth + 1 if parent else 0, floor, floor)
    for capacity in reversed(capacities.values()):
        if capacity.parent:
            capacity.parent.top = max(capacity.parent.top, capacity.top)
    return list(capacities.values())


def _slice(capacities: list[_Capacity], depth: int, first_column: int) -> int:
    """Slice the trees whose roots are at this depth. Returns the number of slices."""
    root_of: dict[int, int] = {}
    floors: dict[int, list[float]] = {}
    for each in capacities:
        root = root_of[each.parent.demand] if each.parent and each.depth > depth else each.demand
        root_of[each.demand] = root
        floors.setdefault(root, []).append(each.floor)
    levels = {root: np.unique(own) for root, own in floors.items()}
    count = 0
    for each in capacities:
        own = levels[root_of[each.demand]]
        each.ends = own[np.searchsorted(own, each.floor) : np.searchsorted(own, each.top) + 1]
        each.first_column = first_column + count
        count += len(each.ends) - 1
    return count


class _Rows:
    """Collects rows `>= side`."""

    def __init__(self) -> None:
        self._cells: list[list[np.ndarray]] = []
        self._sides: list[Floats] = []
        self._count = 0

    def add(self, sides: Floats, *terms: tuple[Ints, Floats | float]) -> None:
        """A term's columns have a row for each side, or one for all."""
        rows = self._count + np.arange(len(sides))[:, None]
        self._cells += [[a.ravel() for a in np.broadcast_arrays(rows, *term)] for term in terms]
        self._sides.append(sides)
        self._count += len(sides)

    def finished(self, columns: int) -> tuple[sparse.csr_array, Floats]:
        row, column, value = map(np.concatenate, zip(*self._cells, strict=True))
        return sparse.csr_array((value, (row, column)), (self._count, columns)), np.concatenate(self._sides)


def _link(rows: _Rows, capacity: _Capacity, is_root: bool, covers: Demands, setup_of: Ints) -> None:
    def cells(matrix: sparse.csr_array, row: int) -> tuple[Ints, Floats]:
        span = slice(*matrix.indptr[row : row + 2])
        return matrix.indices[span], matrix.data[span]

    widths, own = np.diff(capacity.ends), cells(covers.terms, capacity.demand)
    full, zeros = capacity.first_column + np.arange(len(widths)), np.zeros(len(widths))
    setups = np.unique(setup_of[own[0]])
    rows.add(zeros[1:], (full[:-1, None], 1.0), (full[1:, None], -1.0))
    if is_root or not (parent := capacity.parent):
        rows.add(np.array([capacity.floor]), cells(covers.rows, covers.row[capacity.demand]), (full, -widths))
        if covers.base[capacity.demand] == len(covers.sides) - 1:
            rows.add(zeros[:1], (setups, 1.0), (full[:1, None], -1.0))
        return
    # The parent's slices: first those that must be full here, then those that may be.
    forced = int(np.searchsorted(parent.ends, capacity.floor))
    before = parent.first_column + np.arange(forced + len(widths))
    inherited = (before, np.diff(parent.ends)[: len(before)])
    rows.add(np.array([capacity.floor - parent.floor]), own, inherited, (full, -widths))
    if forced:
        rows.add(np.ones(1), (setups, 1.0), (before[forced - 1 : forced], 1.0))
    rows.add(zeros, (full[:, None], 1.0), (before[forced:, None], -1.0))
    rows.add(zeros, (setups, 1.0), (full[:, None], -1.0), (before[forced:, None], 1.0))
