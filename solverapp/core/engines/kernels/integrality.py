"""What integrality implies for a small LP: whole columns, a step in the objective, and tighter bounds.

- A lone slack is whole if its row's sides and other terms are whole multiples of its coefficient.
- If every column with a cost is whole, the objective moves in steps of the costs' greatest common divisor.
- In a row `a y <= u` with the least activity m, a whole `y_j <= lower_j + ⌊(u - m) / a_j⌋` where `a_j > 0`.

Each keeps at least one optimum of the MIP.

Source: Savelsbergh (1994), Preprocessing and probing techniques for mixed integer programming problems.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import COLUMNS, ROWS, Lp, Pattern, Search

_PROPAGATION_ROUNDS = 4


@inner
def _is_whole(value: float) -> bool:
    return abs(value) == math.inf or abs(value - np.rint(value)) <= 1e-13 * abs(value)


@inner
def find_whole_columns(pattern: Pattern, lp: Lp, search: Search) -> None:
    """Mark the integer columns, and each lone slack that some optimum gives a whole value."""
    n = lp.sizes[COLUMNS]
    for j in range(n):
        search.whole[j] = pattern.integer[lp.origin[j]]
    for j in range(n):
        first = lp.column_start[j]
        if search.whole[j] or lp.column_start[j + 1] != first + 1:
            continue
        row, unit = lp.column_row[first], lp.column_value[first]
        whole = _is_whole(lp.lower[j]) and _is_whole(lp.upper[j])
        whole = whole and _is_whole(lp.lower[n + row] / unit) and _is_whole(lp.upper[n + row] / unit)
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            other = lp.row_column[k]
            whole = whole and (other == j or (search.whole[other] and _is_whole(lp.row_value[k] / unit)))
        search.whole[j] = whole


@inner
def objective_step(lp: Lp, search: Search) -> float:
    """A number that divides the cost of the moving columns at every whole point; 0 if none is found."""
    step, largest = 0.0, 0.0
    for j in range(lp.sizes[COLUMNS]):
        size = abs(lp.cost[j])
        if size == 0.0:
            continue
        if not search.whole[j]:
            return 0.0
        largest = max(largest, size)
        # Euclid's algorithm, with rounding noise taken for zero.
        while size > 1e-9 * largest:
            step, size = size, abs(step - size * np.rint(step / size))
    if step <= 1e-6 * largest:
        return 0.0
    step = largest / np.rint(largest / step)
    for j in range(lp.sizes[COLUMNS]):
        if not _is_whole(lp.cost[j] / step):
            return 0.0
    return step


@inner
def touch(lp: Lp, search: Search, column: int) -> None:
    """Note that the column's bounds have changed."""
    for k in range(lp.column_start[column], lp.column_start[column + 1]):
        search.stale_rows[lp.column_row[k]] = True


@inner
def propagate(lp: Lp, search: Search) -> bool:
    """Tighten whole columns by the rows that have changed; False if a row cannot hold."""
    for _ in range(_PROPAGATION_ROUNDS):
        quiet = True
        for row in range(lp.sizes[ROWS]):
            if search.stale_rows[row]:
                quiet = False
                if not _propagate_row(lp, search, row):
                    return False
                search.stale_rows[row] = False
        if quiet:
            break
    return True


@inner
def _propagate_row(lp: Lp, search: Search, row: int) -> bool:
    n = lp.sizes[COLUMNS]
    least, most, widest, size = 0.0, 0.0, 0.0, 1.0
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        j, value = lp.row_column[k], lp.row_value[k]
        one, other = value * lp.lower[j], value * lp.upper[j]
        least += min(one, other)
        most += max(one, other)
        widest = max(widest, abs(other - one))
        size += abs(one) if abs(one) < math.inf else 0.0
    tolerance = 1e-7 + 1e-12 * size
    room_up, room_down = lp.upper[n + row] - least + tolerance, most - lp.lower[n + row] + tolerance
    if room_up < 0.0 or room_down < 0.0:
        return False
    if widest <= min(room_up, room_down):
        return True
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        j, value = lp.row_column[k], lp.row_value[k]
        lower, upper = lp.lower[j], lp.upper[j]
        if not search.whole[j] or abs(value) * (upper - lower) <= min(room_up, room_down):
            continue
        rise, fall = (room_up, room_down) if value > 0.0 else (room_down, room_up)
        if rise < abs(value) * min(upper - lower, 1e9):
            lp.upper[j] = lower + np.floor(rise / abs(value))
        if fall < abs(value) * min(upper - lower, 1e9):
            lp.lower[j] = upper - np.floor(fall / abs(value))
        if lp.lower[j] > lp.upper[j]:
            return False
        touch(lp, search, j)
    return True
