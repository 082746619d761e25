"""From a scenario's numbers to the small LP that is solved, and back.

With the first stage x fixed, the rows are `l - T x <= W y <= u - T x`. Fixed columns move into those limits,
and a row that its columns' bounds cannot break is left out, with a multiplier of 0. Neither changes the
optimum. The point is judged on all the rows, by the numbers of `model/judge.py`.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.folding import fold_rows, unfold_duals
from solverapp.core.engines.kernels.layout import (
    AT_LOWER,
    BASIC,
    COLUMNS,
    KEEP_ROWS,
    ROWS,
    Lp,
    Pattern,
    Scenario,
)
from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import FEASIBILITY, TERM_SHARE, WHOLE_TERM_SHARE


@inner
def load(pattern: Pattern, scenario: Scenario, patches: Floats, first_stage: Floats) -> bool:
    """Set the scenario's numbers and the bounds in force; False if a column's bounds are empty."""
    n = len(pattern.integer)
    for k in range(len(patches)):
        scenario.numbers[pattern.patch_place[k]] = patches[k]
    sound = True
    for j in range(n):
        scenario.low[j], scenario.high[j] = scenario.lower[j], scenario.upper[j]
        sound &= scenario.lower[j] <= scenario.upper[j]
    for i in range(len(scenario.dual)):
        used, leeway = 0.0, 0.5 * FEASIBILITY * pattern.row_unit[i]
        for k in range(pattern.link_start[i], pattern.link_start[i + 1]):
            value = first_stage[pattern.link_column[k]]
            term = scenario.technology[k] * value
            used += term
            leeway += abs(term) * (WHOLE_TERM_SHARE if value == np.rint(value) else TERM_SHARE)
        scenario.leeway[i] = leeway
        scenario.low[n + i], scenario.high[n + i] = scenario.lower[n + i] - used, scenario.upper[n + i] - used
    return sound


@inner
def _activity_range(pattern: Pattern, scenario: Scenario, row: int) -> tuple[float, float]:
    least, most = 0.0, 0.0
    for k in range(pattern.row_start[row], pattern.row_start[row + 1]):
        j, value = pattern.row_column[k], scenario.recourse[k]
        if value > 0.0:
            least += value * scenario.low[j]
            most += value * scenario.high[j]
        elif value < 0.0:
            least += value * scenario.high[j]
            most += value * scenario.low[j]
    return least, most


@inner
def fix_forced_columns(pattern: Pattern, scenario: Scenario) -> None:
    """Fix the columns of rows that hold only at one end of their range.

    Rows that the first stage enters are left alone, so a cut made with these bounds holds for every plan.
    """
    n = len(pattern.integer)
    for i in range(len(scenario.dual)):
        if pattern.link_start[i] < pattern.link_start[i + 1]:
            continue
        least, most = _activity_range(pattern, scenario, i)
        down = least == scenario.high[n + i]
        if down or most == scenario.low[n + i]:
            for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
                j, value = pattern.row_column[k], scenario.recourse[k]
                if value != 0.0 and (value > 0.0) == down:
                    scenario.high[j] = scenario.low[j]
                elif value != 0.0:
                    scenario.low[j] = scenario.high[j]


@inner
def shrink(pattern: Pattern, scenario: Scenario, lp: Lp, folding: int) -> None:
    """Build the LP from the columns that can move and the rows that can bind, with the scenario's basis."""
    full_n, n, constant = len(pattern.integer), 0, 0.0
    broken = fold_rows(pattern, scenario, folding)
    for j in range(full_n):
        if scenario.floor[j] < scenario.ceiling[j]:
            lp.place[j], lp.origin[n] = n, j
            lp.cost[n], lp.lower[n], lp.upper[n] = scenario.cost[j], scenario.floor[j], scenario.ceiling[j]
            lp.state[n] = scenario.state[j]
            n += 1
        else:
            lp.place[j] = -1
            constant += scenario.cost[j] * scenario.floor[j]
    m, cells = 0, 0
    for i in range(len(scenario.dual)):
        if folding != KEEP_ROWS and i != broken and pattern.row_start[i + 1] == pattern.row_start[i] + 1:
            continue
        fixed, least, most = 0.0, 0.0, 0.0
        for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
            j, value = pattern.row_column[k], scenario.recourse[k]
            if lp.place[j] < 0:
                fixed += value * scenario.floor[j]
            elif value != 0.0:
                lp.row_column[cells], lp.row_value[cells] = lp.place[j], value
                cells += 1
                least += value * (scenario.floor[j] if value > 0.0 else scenario.ceiling[j])
                most += value * (scenario.ceiling[j] if value > 0.0 else scenario.floor[j])
        lower, upper = scenario.low[full_n + i] - fixed, scenario.high[full_n + i] - fixed
        if least >= lower and most <= upper:
            cells = lp.row_start[m]
            continue
        lp.origin[n + m], lp.state[n + m] = full_n + i, scenario.state[full_n + i]
        lp.cost[n + m], lp.lower[n + m], lp.upper[n + m] = 0.0, lower, upper
        m += 1
        lp.row_start[m] = cells
    lp.sizes[COLUMNS], lp.sizes[ROWS], lp.constant[0] = n, m, constant
    _transpose(lp)


@inner
def _transpose(lp: Lp) -> None:
    n, m, start = lp.sizes[COLUMNS], lp.sizes[ROWS], lp.column_start
    for j in range(n + 2):
        start[j] = 0
    for k in range(lp.row_start[m]):
        start[lp.row_column[k] + 2] += 1
    for j in range(n):
        start[j + 2] += start[j + 1]
    for i in range(m):
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            at = start[lp.row_column[k] + 1]
            start[lp.row_column[k] + 1] = at + 1
            lp.column_row[at], lp.column_value[at] = i, lp.row_value[k]


@inner
def keep_basis(scenario: Scenario, lp: Lp) -> None:
    n = len(scenario.cost)
    for j in range(len(scenario.state)):
        scenario.state[j] = AT_LOWER if j < n else BASIC
    for j in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        scenario.state[lp.origin[j]] = lp.state[j]


@inner
def expand_point(scenario: Scenario, lp: Lp, point: Floats) -> None:
    for j in range(len(point)):
        point[j] = scenario.floor[j] if lp.place[j] < 0 else lp.x[lp.place[j]]


@inner
def expand_duals(pattern: Pattern, scenario: Scenario, lp: Lp, solved: bool) -> None:
    """The multipliers of an optimum if `solved`, and else a ray."""
    n, full_n = lp.sizes[COLUMNS], len(scenario.cost)
    for i in range(len(scenario.dual)):
        scenario.dual[i] = 0.0
    for i in range(lp.sizes[ROWS]):
        scenario.dual[lp.origin[n + i] - full_n] = lp.dual[i]
    unfold_duals(pattern, scenario, 1.0 if solved else 0.0)


@inner
def checked_cost(pattern: Pattern, scenario: Scenario, point: Floats) -> float:
    """Clip the point to the scenario's own bounds. Its cost if the judge then passes it, else infinity."""
    n, cost = len(point), 0.0
    for j in range(n):
        point[j] = min(max(point[j], scenario.lower[j]), scenario.upper[j])
        cost += scenario.cost[j] * point[j]
    for i in range(len(scenario.dual)):
        activity, allowed = 0.0, scenario.leeway[i]
        for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
            column = pattern.row_column[k]
            term = scenario.recourse[k] * point[column]
            activity += term
            allowed += abs(term) * (WHOLE_TERM_SHARE if pattern.integer[column] else TERM_SHARE)
        if not scenario.low[n + i] - allowed <= activity <= scenario.high[n + i] + allowed:
            return math.inf
    return cost
