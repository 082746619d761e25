"""List the integer points of a small recourse block, and look recourse up in such lists.

A point's `need` is how much of each tender it takes. It is feasible when no need exceeds the capacity.
A scenario's points are sorted by cost, so the first feasible one is the best.

So `Q(χ) = min { cost(y) : need(y) <= χ }`, which falls in steps as the capacities χ rise. Valid for a block
of bounded integer columns.

Source: Ahmed, Tawarmalani and Sahinidis (2004), A finite branch-and-bound algorithm for two-stage stochastic
integer programs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.model.arrays import Floats, Ints

# For each scenario, how many points at the head of its list are known to be infeasible.
Skips = NDArray[np.uint16]

_ROW_TOLERANCE, _ROUNDING = 1e-9, 2e-15
_VISITS_PER_POINT = 40
# What a scenario without any feasible point weighs in the choice of a branch.
INFEASIBLE_LOSS = 1e15


class BlockData(NamedTuple):
    """A block's matrix by columns, and its numbers with one row for each scenario."""

    column_start: Ints
    column_row: Ints
    tender_row: Ints
    tender_sign: Floats
    # A point is stored as the sum of its columns' distances from their lower bounds, times these.
    radix: Ints
    cells: Floats
    cost: Floats
    # Of the columns, then of the rows' activities.
    lower: Floats
    upper: Floats
    # A need is the row's activity times the tender's sign, less this.
    allowance: Floats


class Table(NamedTuple):
    """Scenario s has the points `start[s]` to `start[s + 1]`."""

    start: Ints
    need: Floats
    cost: Floats
    code: Ints


_INTS, _FLOATS, _GRID, _SKIPS = (
    np.zeros(1, np.int64),
    np.zeros(1),
    np.zeros((1, 1)),
    np.zeros((1, 1), np.uint16),
)
_DATA = BlockData(_INTS, _INTS, _INTS, _FLOATS, _INTS, _GRID, _GRID, _GRID, _GRID, _GRID)
_TABLE = Table(_INTS, _GRID, _FLOATS, _INTS)


@inner
def _holds_when_summed_afresh(data: BlockData, s: int, value: Floats, sums: Floats) -> bool:
    """Leaves the rows' activities in the first half of `sums`."""
    n, m = len(value), len(sums) // 2
    for i in range(2 * m):
        sums[i] = 0.0
    for j in range(n):
        for k in range(data.column_start[j], data.column_start[j + 1]):
            sums[data.column_row[k]] += data.cells[s, k] * value[j]
            sums[m + data.column_row[k]] += abs(data.cells[s, k] * value[j])
    holds = True
    for i in range(m):
        tolerance = _ROW_TOLERANCE + _ROUNDING * sums[m + i]
        holds &= data.lower[s, n + i] - tolerance <= sums[i] <= data.upper[s, n + i] + tolerance
    return holds


@inner
def _walk(data: BlockData, s: int, found: Table, value: Floats, sums: Floats) -> int:
    """Depth first through scenario s's points, into `found`. Their number, or -1 if there are too many."""
    n, cells, lower, upper = len(value), data.cells[s], data.lower[s], data.upper[s]
    m = len(lower) - n
    # Row j holds the least, then the most, that each row can reach once the columns before j are set.
    for i in range(2 * m):
        sums[0, i] = 0.0
    for j in range(n):
        for k in range(data.column_start[j], data.column_start[j + 1]):
            one, other = cells[k] * lower[j], cells[k] * upper[j]
            sums[0, data.column_row[k]] += min(one, other)
            sums[0, m + data.column_row[k]] += max(one, other)
    # A big M that is added and taken off again leaves its rounding behind.
    tolerance = _ROW_TOLERANCE
    for i in range(2 * m):
        tolerance = max(tolerance, _ROUNDING * abs(sums[0, i]))
    for i in range(m):
        if sums[0, i] > upper[n + i] + tolerance or sums[0, m + i] < lower[n + i] - tolerance:
            return 0
    count, depth, entered = 0, 0, True
    for _ in range(_VISITS_PER_POINT * len(found.cost)):
        if depth < 0:
            return count
        if depth == n:
            if count == len(found.cost):
                return -1
            found.cost[count], found.code[count] = 0.0, 0
            if tolerance > _ROW_TOLERANCE and not _holds_when_summed_afresh(data, s, value, sums[n]):
                depth, entered = depth - 1, False
                continue
            for j in range(n):
                found.cost[count] += data.cost[s, j] * value[j]
                found.code[count] += data.radix[j] * int(value[j] - lower[j])
            for k in range(len(data.tender_row)):
                found.need[count, k] = (
                    data.tender_sign[k] * sums[n, data.tender_row[k]] - data.allowance[s, k]
                )
            count, depth, entered = count + 1, depth - 1, False
            continue
        value[depth] = lower[depth] if entered else value[depth] + 1.0
        if value[depth] > upper[depth]:
            depth, entered = depth - 1, False
            continue
        here, below = sums[depth], sums[depth + 1]
        for i in range(2 * m):
            below[i] = here[i]
        entered = True
        for k in range(data.column_start[depth], data.column_start[depth + 1]):
            i, one, other = data.column_row[k], cells[k] * lower[depth], cells[k] * upper[depth]
            below[i] += cells[k] * value[depth] - min(one, other)
            below[m + i] += cells[k] * value[depth] - max(one, other)
            entered &= below[i] <= upper[n + i] + tolerance and below[m + i] >= lower[n + i] - tolerance
        depth += entered
    return -1


@inner
def _sort_by_cost(order: Ints, cost: Floats, count: int) -> None:
    """Shell sort, as numpy's own would allocate."""
    for k in range(count):
        order[k] = k
    for gap in (1750, 701, 301, 132, 57, 23, 10, 4, 1):
        for k in range(gap, count):
            point, at = order[k], k
            while at >= gap and cost[order[at - gap]] > cost[point]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = point


@inner
def _first_within(need: Floats, start: int, end: int, capacity: Floats) -> int:
    """The first of these points that fits, or `end`."""
    for point in range(start, end):
        fits = True
        for k in range(len(capacity)):
            fits &= need[point, k] <= capacity[k]
        if fits:
            return point
    return end


@entry(_DATA, _TABLE, _TABLE, _FLOATS, _GRID, _INTS)
def list_points(data: BlockData, table: Table, found: Table, value: Floats, sums: Floats, stop: Ints) -> bool:
    """Fill the table with the points that no cheaper one dominates. False if `found` is too short."""
    kept, order = 0, found.start
    for s in range(len(data.cost)):
        count = _walk(data, s, found, value, sums)
        if count < 0 or stop[0]:
            return False
        _sort_by_cost(order, found.cost, count)
        for place in range(count):
            point = order[place]
            if _first_within(table.need, table.start[s], kept, found.need[point]) == kept:
                table.cost[kept], table.code[kept] = found.cost[point], found.code[point]
                for k in range(table.need.shape[1]):
                    table.need[kept, k] = found.need[point, k]
                kept += 1
        table.start[s + 1] = kept
    return True


@entry(_TABLE, _INTS, _GRID, _INTS)
def look_up(table: Table, members: Ints, capacities: Floats, points: Ints) -> None:
    """Each member's best point within its row of capacities, or within the only row; -1 if none fits."""
    for k in range(len(members)):
        start, end = table.start[members[k]], table.start[members[k] + 1]
        point = _first_within(table.need, start, end, capacities[min(k, len(capacities) - 1)])
        points[k] = point if point < end else -1


@entry(_TABLE, _FLOATS, _GRID, _SKIPS, _INTS, _INTS, _FLOATS)
def bound_boxes(
    table: Table, probability: Floats, tops: Floats, skips: Skips, parent: Ints, own: Ints, bounds: Floats
) -> None:
    """The expected cost at each box's top. Scans resume from the parent's row of skips, and fill its own."""
    for box in range(len(tops)):
        total = 0.0
        for s in range(len(probability)):
            start, end = table.start[s], table.start[s + 1]
            point = _first_within(table.need, start + skips[parent[box], s], end, tops[box])
            if point == end:
                total = math.inf
                break
            total += probability[s] * table.cost[point]
            if own[box] != parent[box]:
                skips[own[box], s] = point - start
        bounds[box] = total


@entry(_TABLE, _FLOATS, _GRID, _GRID, _SKIPS, _INTS, _FLOATS, _GRID, _GRID)
def examine_boxes(
    table: Table,
    probability: Floats,
    tops: Floats,
    capacities: Floats,
    skips: Skips,
    own: Ints,
    costs: Floats,
    losses: Floats,
    splits: Floats,
) -> None:
    """The expected cost at a capacity inside each box; by tender, what is lost to it and where to split."""
    need, tenders = table.need, tops.shape[1]
    for box in range(len(tops)):
        capacity, loss, split, total = capacities[box], losses[box], splits[box], 0.0
        for s in range(len(probability)):
            start, end = table.start[s], table.start[s + 1]
            hoped = _first_within(need, start + skips[own[box], s], end, tops[box])
            point = _first_within(need, hoped, end, capacity)
            total += probability[s] * table.cost[point] if point < end else math.inf
            if point > hoped:
                lost = (
                    probability[s] * (table.cost[point] - table.cost[hoped])
                    if point < end
                    else INFEASIBLE_LOSS
                )
                for k in range(tenders):
                    if need[hoped, k] > capacity[k]:
                        loss[k] += lost
                        split[k] += lost * need[hoped, k]
        costs[box] = total
        # A split must fall on a need, or the search would not be finite: take the nearest to the mean.
        for k in range(tenders):
            if loss[k] > 0.0:
                mean, split[k] = split[k] / loss[k], math.inf
                for s in range(len(probability)):
                    start, end = table.start[s], table.start[s + 1]
                    needed = need[_first_within(need, start + skips[own[box], s], end, tops[box]), k]
                    if needed > capacity[k] and abs(needed - mean) < abs(split[k] - mean):
                        split[k] = needed
