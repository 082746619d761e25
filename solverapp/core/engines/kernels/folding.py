"""Rows with one recourse column, as bounds on it.

With the first stage fixed, `l <= a y + T x <= u` is a bound on y, and costs the simplex nothing. Where that
bound binds with reduced cost d, the row's multiplier is `d / a`, so the cut is the one that the row gives.
Valid for any LP; see Andersen and Andersen (1995), singleton rows.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import FOLD_WHOLE, KEEP_ROWS, Lp, Pattern, Scenario
from solverapp.core.engines.kernels.simplex import PRIMAL_TOLERANCE


@inner
def fold_rows(pattern: Pattern, scenario: Scenario, lp: Lp, folding: int) -> int:
    """Set `floor` and `ceiling`. Returns a row that no value of its column meets, or -1.

    That row must stay in the LP, whose ray then proves it.
    """
    n, broken = len(pattern.integer), -1
    for j in range(n):
        lp.floor[j], lp.ceiling[j] = scenario.low[j], scenario.high[j]
        lp.floor_row[j] = lp.ceiling_row[j] = -1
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
            low, high, slack = np.ceil(low - slack), np.floor(high + slack), 0.0
        if low > min(high, lp.ceiling[j]) + slack or high < lp.floor[j] - slack:
            broken = i
            continue
        # In a tie the row takes the multiplier, since its cut then also tells what a lesser plan would cost.
        if low >= lp.floor[j] and low > -math.inf:
            lp.floor[j], lp.floor_row[j] = min(low, lp.ceiling[j]), i
        if high <= lp.ceiling[j] and high < math.inf:
            lp.ceiling[j], lp.ceiling_row[j] = max(high, lp.floor[j]), i
    return broken


@inner
def unfold_duals(pattern: Pattern, scenario: Scenario, lp: Lp, cost_weight: float) -> None:
    """Give the folded rows their multipliers, once `scenario.dual` has those of the others."""
    n, reduced, folded = len(pattern.integer), scenario.reduced, False
    for j in range(n):
        reduced[j] = cost_weight * scenario.cost[j]
        folded |= lp.floor_row[j] >= 0 or lp.ceiling_row[j] >= 0
    if not folded:
        return
    for i in range(len(scenario.dual)):
        if scenario.dual[i] != 0.0:
            for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
                reduced[pattern.row_column[k]] -= scenario.dual[i] * scenario.recourse[k]
    for j in range(n):
        row = lp.floor_row[j] if reduced[j] > 0.0 else lp.ceiling_row[j]
        if row >= 0:
            scenario.dual[row] += reduced[j] / scenario.recourse[pattern.row_start[row]]
