"""The basis of an LP, kept as a dense inverse, and the primal and dual values that follow from it.

With the basic columns B of `[W, -I]`, the basic values are `-B⁻¹ N x_N`, the multipliers `y = q_B B⁻¹`, and
the reduced costs `q - y W`. A pivot updates the inverse in m² steps, so this suits few rows. Rounding builds
up, which `factor` clears.

Source: Chvátal (1983), Linear Programming, chapters 7 and 8.
"""

import math

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import AT_LOWER, AT_UPPER, BASIC, COLUMNS, FREE, ROWS, UPDATES, Lp

DUAL_TOLERANCE = 1e-9
ZERO = 1e-13
_SMALLEST_FACTOR_PIVOT = 1e-7


@inner
def express(lp: Lp, variable: int) -> None:
    """Write the variable's column, in terms of the basis, to `pivot_column`."""
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    column, inverse = lp.pivot_column, lp.inverse
    if variable >= n:
        for i in range(m):
            column[i] = -inverse[i * m + variable - n]
        return
    for i in range(m):
        column[i] = 0.0
    for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
        strip, value = inverse[lp.column_row[k] :], lp.column_value[k]
        for i in range(m):
            column[i] += value * strip[i * m]


@inner
def exchange(lp: Lp, row: int, variable: int) -> None:
    """Make the expressed variable basic in this row."""
    m = lp.sizes[ROWS]
    pivot = lp.inverse[row * m : (row + 1) * m]
    scale, length = 1.0 / lp.pivot_column[row], 0.0
    for k in range(m):
        pivot[k] *= scale
        length += pivot[k] * pivot[k]
    lp.weight[row] = length
    for i in range(m):
        factor = lp.pivot_column[i]
        if i != row and abs(factor) > ZERO:
            target, length = lp.inverse[i * m : (i + 1) * m], 0.0
            for k in range(m):
                value = target[k] - factor * pivot[k]
                target[k] = value
                length += value * value
            lp.weight[i] = length
    lp.head[row] = variable
    lp.state[variable] = BASIC


@inner
def factor(lp: Lp) -> None:
    """Invert the variables marked basic, and price. Too few, too many or dependent ones are mended."""
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    for k in range(m * m):
        lp.inverse[k] = 0.0
    for i in range(m):
        lp.inverse[i * m + i] = -1.0
        lp.weight[i] = 1.0
        lp.head[i] = n + i
    for j in range(n):
        if lp.state[j] != BASIC:
            continue
        express(lp, j)
        row, best, largest = -1, 0.0, 1.0
        for i in range(m):
            size = abs(lp.pivot_column[i])
            largest = max(largest, size)
            if size > best and lp.head[i] >= n and lp.state[n + i] != BASIC:
                row, best = i, size
        if best > _SMALLEST_FACTOR_PIVOT * largest:
            exchange(lp, row, j)
        else:
            lp.state[j] = AT_LOWER
    for i in range(m):
        lp.state[lp.head[i]] = BASIC
    lp.sizes[UPDATES] = 0
    _price(lp)


@inner
def _price(lp: Lp) -> None:
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    dual = lp.reduced[n : n + m]
    for k in range(m):
        dual[k] = 0.0
    for i in range(m):
        cost = lp.cost[lp.head[i]]
        if cost != 0.0:
            source = lp.inverse[i * m : (i + 1) * m]
            for k in range(m):
                dual[k] += cost * source[k]
    for j in range(n):
        value = lp.cost[j]
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            value -= lp.column_value[k] * dual[lp.column_row[k]]
        lp.reduced[j] = value
    for i in range(m):
        lp.reduced[lp.head[i]] = 0.0


@inner
def rest_on_bounds(lp: Lp) -> bool:
    """Put each nonbasic variable on the bound that its reduced cost asks for; False if one is missing."""
    dual_feasible = True
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        if lp.state[j] == BASIC:
            continue
        reduced, lower, upper = lp.reduced[j], lp.lower[j], lp.upper[j]
        wants_upper = reduced < -DUAL_TOLERANCE or (reduced <= DUAL_TOLERANCE and lp.state[j] == AT_UPPER)
        if upper < math.inf and (wants_upper or lower == -math.inf):
            lp.state[j], lp.x[j] = AT_UPPER, upper
            dual_feasible &= reduced <= 10 * DUAL_TOLERANCE
        elif lower > -math.inf:
            lp.state[j], lp.x[j] = AT_LOWER, lower
            dual_feasible &= reduced >= -10 * DUAL_TOLERANCE
        else:
            lp.state[j], lp.x[j] = FREE, 0.0
            dual_feasible &= abs(reduced) <= 10 * DUAL_TOLERANCE
    return dual_feasible


@inner
def add_column(lp: Lp, variable: int, amount: float) -> None:
    """Add a multiple of the variable's column to `work`."""
    n = lp.sizes[COLUMNS]
    if variable >= n:
        lp.work[variable - n] -= amount
    else:
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            lp.work[lp.column_row[k]] += amount * lp.column_value[k]


@inner
def absorb(lp: Lp) -> None:
    """Move the basic variables so that they cancel `work`, and clear it."""
    m, work = lp.sizes[ROWS], lp.work
    for i in range(m):
        source, total = lp.inverse[i * m : (i + 1) * m], 0.0
        for k in range(m):
            total += source[k] * work[k]
        lp.x[lp.head[i]] -= total
    for k in range(m):
        work[k] = 0.0


@inner
def compute_basics(lp: Lp) -> None:
    n, m = lp.sizes[COLUMNS], lp.sizes[ROWS]
    for i in range(m):
        lp.x[lp.head[i]] = 0.0
    for i in range(m):
        lp.work[i] = -lp.x[n + i]
    for j in range(n):
        if lp.x[j] != 0.0:
            for k in range(lp.column_start[j], lp.column_start[j + 1]):
                lp.work[lp.column_row[k]] += lp.x[j] * lp.column_value[k]
    absorb(lp)


@inner
def objective(lp: Lp) -> float:
    total, cost, x = 0.0, lp.cost, lp.x
    for j in range(lp.sizes[COLUMNS]):
        total += cost[j] * x[j]
    return total + lp.constant[0]
