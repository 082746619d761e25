"""The basis of a large LP as sparse factors, `B = L U`.

Columns and rows with a single cell are peeled off first, which for a network leaves nothing. The rest is
eliminated a column at a time, shortest first, on the sparsest row among those with a large enough cell.

Source: Suhl and Suhl (1990), Computing sparse LU factorizations for large-scale linear programming bases.
"""

from solverapp.core.engines.kernels.basis import ZERO
from solverapp.core.engines.kernels.compiling import inlined, inner
from solverapp.core.engines.kernels.layout import AT_LOWER, BASIC, COLUMNS, ROWS, Indices, Lp
from solverapp.core.engines.kernels.sparse_layout import PLACED, Columns, Factors
from solverapp.core.engines.kernels.sparse_solves import forget_updates

_SMALLEST_PIVOT, _THRESHOLD = 1e-9, 0.1
# Longer columns count as equally long.
_LONGEST = 6


@inlined
def _eliminate(lp: Lp, factors: Factors, variable: int, row: int, cells: int) -> None:
    """Pivot on this row of the column in `work`, and clear it. `touched` lists its `cells` rows."""
    lower, upper, place, pivot = factors.lower, factors.upper, factors.counts[PLACED], lp.work[row]
    below, above = lower.start[place], upper.start[place]
    for i in factors.touched[:cells]:
        value, lp.work[i] = lp.work[i], 0.0
        if i == row or abs(value) <= ZERO:
            continue
        if factors.row_count[i] < 0:
            upper.place[above], upper.value[above] = i, value
            above += 1
        else:
            lower.place[below], lower.value[below] = i, value / pivot
            below += 1
    lower.start[place + 1], upper.start[place + 1], factors.scale[place] = below, above, 1.0 / pivot
    factors.row[place], factors.place[row], factors.counts[PLACED] = row, place, place + 1
    factors.row_count[row], lp.head[place], lp.state[variable] = -1, variable, BASIC


@inlined
def _scatter(lp: Lp, factors: Factors, column: int) -> int:
    start = lp.column_start[column]
    for k in range(start, lp.column_start[column + 1]):
        lp.work[lp.column_row[k]], factors.touched[k - start] = lp.column_value[k], lp.column_row[k]
    return lp.column_start[column + 1] - start


@inlined
def _take_slack(lp: Lp, factors: Factors, row: int) -> None:
    lp.work[row], factors.touched[0] = -1.0, row
    _eliminate(lp, factors, lp.sizes[COLUMNS] + row, row, 1)


@inner
def _peel_columns(lp: Lp, factors: Factors) -> None:
    rows, columns, queue, waiting = factors.row_count, factors.column_count, factors.queue, 0
    for j in range(lp.sizes[COLUMNS]):
        columns[j] = -1
        if lp.state[j] == BASIC:
            columns[j] = 0
            for i in lp.column_row[lp.column_start[j] : lp.column_start[j + 1]]:
                if rows[i] >= 0:
                    rows[i] += 1
                    columns[j] += 1
            queue[waiting] = j
            waiting += columns[j] == 1
    while waiting:
        waiting -= 1
        j = queue[waiting]
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            i = lp.column_row[k]
            if rows[i] >= 0 and abs(lp.column_value[k]) > _SMALLEST_PIVOT:
                _eliminate(lp, factors, int(j), int(i), _scatter(lp, factors, int(j)))
                columns[j] = -1
                for other in lp.row_column[lp.row_start[i] : lp.row_start[i + 1]]:
                    if columns[other] > 0:
                        columns[other] -= 1
                        queue[waiting] = other
                        waiting += columns[other] == 1


@inner
def _peel_rows(lp: Lp, factors: Factors) -> None:
    rows, columns, queue, waiting = factors.row_count, factors.column_count, factors.queue, 0
    for i in range(lp.sizes[ROWS]):
        queue[waiting] = i
        waiting += rows[i] == 1
    while waiting:
        waiting -= 1
        row = queue[waiting]
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            j = lp.row_column[k]
            if columns[j] > 0 and abs(lp.row_value[k]) > _SMALLEST_PIVOT:
                _eliminate(lp, factors, int(j), int(row), _scatter(lp, factors, int(j)))
                columns[j] = -1
                for other in lp.column_row[lp.column_start[j] : lp.column_start[j + 1]]:
                    if rows[other] > 0:
                        rows[other] -= 1
                        queue[waiting] = other
                        waiting += rows[other] == 1


@inner
def _eliminate_coupled(lp: Lp, factors: Factors, column: int, first_place: int) -> None:
    """A column that depends on those before it leaves the basis."""
    lower, work, touched, is_touched = factors.lower, lp.work, factors.touched, factors.is_touched
    cells = _scatter(lp, factors, column)
    for i in touched[:cells]:
        is_touched[i] = True
        factors.row_count[i] -= factors.row_count[i] > 0
    for t in range(first_place, factors.counts[PLACED]):
        amount = work[factors.row[t]]
        if amount != 0.0:
            for k in range(lower.start[t], lower.start[t + 1]):
                i = lower.place[k]
                work[i] -= amount * lower.value[k]
                touched[cells] = i
                cells += not is_touched[i]
                is_touched[i] = True
    largest, row = 0.0, -1
    for i in touched[:cells]:
        is_touched[i] = False
        largest = max(largest, abs(work[i]) if factors.row_count[i] >= 0 else 0.0)
    for i in touched[:cells]:
        is_fit = factors.row_count[i] >= 0 and abs(work[i]) >= max(_THRESHOLD * largest, _SMALLEST_PIVOT)
        if is_fit and (row < 0 or factors.row_count[i] < factors.row_count[row]):
            row = int(i)
    used = max(lower.start[factors.counts[PLACED]], factors.upper.start[factors.counts[PLACED]])
    if row >= 0 and used + cells <= len(lower.value):
        _eliminate(lp, factors, column, row, cells)
        return
    lp.state[column] = AT_LOWER
    for i in touched[:cells]:
        work[i] = 0.0


@inner
def _by_places(columns: Columns, rows: Columns, place: Indices, m: int) -> None:
    """Number the columns' cells by place, and list them by rows too."""
    for t in range(m + 2):
        rows.start[t] = 0
    for k in range(columns.start[m]):
        columns.place[k] = place[columns.place[k]]
        rows.start[columns.place[k] + 2] += 1
    for t in range(m):
        rows.start[t + 2] += rows.start[t + 1]
    for t in range(m):
        for k in range(columns.start[t], columns.start[t + 1]):
            at = rows.start[columns.place[k] + 1]
            rows.start[columns.place[k] + 1] = at + 1
            rows.place[at], rows.value[at] = t, columns.value[k]


@inner
def factor_sparse(lp: Lp, factors: Factors) -> None:
    """Of the variables marked basic. Too few, too many or dependent ones are mended."""
    n, m, counts = lp.sizes[COLUMNS], lp.sizes[ROWS], factors.counts
    counts[PLACED] = 0
    forget_updates(factors)
    for i in range(m):
        factors.row_count[i], lp.work[i] = 0, 0.0
        if lp.state[n + i] == BASIC:
            _take_slack(lp, factors, i)
    _peel_columns(lp, factors)
    _peel_rows(lp, factors)
    first_place, left = counts[PLACED], 0
    for j in range(n):
        factors.queue[left] = j
        left += factors.column_count[j] >= 0
    for length in range(_LONGEST + 1):
        for j in factors.queue[:left]:
            if min(factors.column_count[j], _LONGEST) == length:
                _eliminate_coupled(lp, factors, int(j), first_place)
    for i in range(m):
        if factors.row_count[i] >= 0:
            _take_slack(lp, factors, i)
    _by_places(factors.lower, factors.lower_rows, factors.place, m)
    _by_places(factors.upper, factors.upper_rows, factors.place, m)
