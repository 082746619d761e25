"""Rows with one recourse column, as bounds on it.

With the first stage fixed, `l <= a y + T x <= u` is a bound on y, and costs the simplex nothing. Where that
bound binds with reduced cost d, the row's multiplier is `d / a`, so the cut is the one that the row gives.
Valid for any LP; see Andersen and Andersen (1995), singleton rows.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import FOLD_WHOLE, KEEP_ROWS, Pattern, Scenario
from solverapp.core.engines.kernels.simplex import PRIMAL_TOLERANCE

_BISECTIONS = 16
# The relative error of a quotient, which on a large bound exceeds any absolute tolerance.
_ROUNDING = 2e-15


@inner
def fold_rows(pattern: Pattern, scenario: Scenario, folding: int) -> int:
    """Set `floor` and `ceiling`. Returns a row that no value of its column meets, or -1.

    That row must stay in the LP, whose ray then proves it.
    """
    n, broken = len(pattern.integer), -1
    for j in range(n):
        scenario.floor[j], scenario.ceiling[j] = scenario.low[j], scenario.high[j]
        scenario.floor_row[j] = scenario.ceiling_row[j] = -1
    for i in range(0 if folding == KEEP_ROWS else len(scenario.dual)):
        k = pattern.row_start[i]
        if pattern.row_start[i + 1] != k + 1:
            continue
        j, value = pattern.row_column[k], scenario.recourse[k]
        low, high = scenario.low[n + i], scenario.high[n + i]
        if value == 0.0:
            if low > PRIMAL_TOLERANCE or high < -PRIMAL_TOLERANCE:
                broken = i
            continue
        low, high = (low / value, high / value) if value > 0.0 else (high / value, low / value)
        slack = PRIMAL_TOLERANCE / abs(value)
        if folding == FOLD_WHOLE and pattern.integer[j]:
            low = np.ceil(low - slack - _ROUNDING * abs(low)) if low > -math.inf else low
            high = np.floor(high + slack + _ROUNDING * abs(high)) if high < math.inf else high
            slack = 0.0
        if low > min(high, scenario.ceiling[j]) + slack or high < scenario.floor[j] - slack:
            broken = i
            continue
        # In a tie the row takes the multiplier, since its cut then also tells what a lesser plan would cost.
        if low >= scenario.floor[j] and low > -math.inf:
            scenario.floor[j], scenario.floor_row[j] = min(low, scenario.ceiling[j]), i
        if high <= scenario.ceiling[j] and high < math.inf:
            scenario.ceiling[j], scenario.ceiling_row[j] = max(high, scenario.floor[j]), i
    return broken


@inner
def _opening(pattern: Pattern, scenario: Scenario, row: int) -> float:
    """How far the first stage moves the row's sides when each of its columns moves by one."""
    size = 0.0
    for k in range(pattern.link_start[row], pattern.link_start[row + 1]):
        size += abs(scenario.technology[k])
    return size


@inner
def _price_closed_row(pattern: Pattern, scenario: Scenario, row: int) -> None:
    """A closed facility's capacity row and the bounds `y <= u x` under it may share the multipliers at will.

    On the bounds alone, the cut would promise that opening serves every customer. The row takes the price at
    which those that still gain just fill it, as in a knapsack. Every price gives the same value here.
    """
    start, end, n = pattern.row_start[row], pattern.row_start[row + 1], len(pattern.integer)
    room, activity, reduced = _opening(pattern, scenario, row), 0.0, scenario.reduced
    if room == 0.0:
        return
    for k in range(start, end):
        j = pattern.row_column[k]
        if scenario.floor[j] < scenario.ceiling[j]:
            return
        activity += scenario.recourse[k] * scenario.floor[j]
    if activity != scenario.high[n + row] and activity != scenario.low[n + row]:
        return
    side = 1.0 if activity == scenario.high[n + row] else -1.0
    cheap, dear = 0.0, math.inf
    for step in range(_BISECTIONS):
        price, load, dearest = 0.5 * (cheap + dear) if step else 0.0, 0.0, 0.0
        for k in range(start, end):
            j, value = pattern.row_column[k], side * scenario.recourse[k]
            bound = scenario.ceiling_row[j]
            if value > 0.0 and bound >= 0 and reduced[j] + price * value < 0.0:
                load += (
                    value
                    * _opening(pattern, scenario, bound)
                    / abs(scenario.recourse[pattern.row_start[bound]])
                )
                dearest = max(dearest, -reduced[j] / value)
        if load > room:
            cheap, dear = price, dear if step else dearest
        elif step:
            dear = price
        else:
            return
    scenario.dual[row] = -side * dear
    for k in range(start, end):
        reduced[pattern.row_column[k]] += side * dear * scenario.recourse[k]


@inner
def unfold_duals(pattern: Pattern, scenario: Scenario, cost_weight: float) -> None:
    """Give the folded rows their multipliers, once `scenario.dual` has those of the others."""
    n, reduced, folded = len(pattern.integer), scenario.reduced, False
    for j in range(n):
        reduced[j] = cost_weight * scenario.cost[j]
        folded |= scenario.floor_row[j] >= 0 or scenario.ceiling_row[j] >= 0
    if not folded:
        return
    for i in range(len(scenario.dual)):
        if scenario.dual[i] != 0.0:
            for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
                reduced[pattern.row_column[k]] -= scenario.dual[i] * scenario.recourse[k]
    for i in range(len(scenario.dual)):
        if scenario.dual[i] == 0.0 and pattern.row_start[i + 1] > pattern.row_start[i] + 1:
            _price_closed_row(pattern, scenario, i)
    for j in range(n):
        row = scenario.floor_row[j] if reduced[j] > 0.0 else scenario.ceiling_row[j]
        if row >= 0:
            scenario.dual[row] += reduced[j] / scenario.recourse[pattern.row_start[row]]
