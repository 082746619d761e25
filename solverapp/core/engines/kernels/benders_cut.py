"""The cut on the first stage that a scenario's row multipliers prove.

Any multipliers give a valid cut, since it is their Lagrangian bound as a function of the first stage.

With multipliers π, each on the side b of its row that its sign asks for:

    Q(x) >= π (b - T x) + Σ_j min over y_j's bounds of (q_j - π W_j) y_j

Source: Van Slyke and Wets (1969), L-shaped linear programs.
"""

import math

from solverapp.core.engines.kernels.compiling import inner
from solverapp.core.engines.kernels.layout import Pattern, Scenario
from solverapp.core.engines.kernels.simplex import least_product
from solverapp.core.model.arrays import Floats

# A line search may stop at any breakpoint and stay valid; this keeps a long row from costing its square.
_MOST_BREAKPOINTS = 100
# Shares of the terms of a sum.
ROUNDING, _NOISE_SHARE = 1e-15, 1e-11
_HUGE = 1e6


@inner
def write_cut(pattern: Pattern, scenario: Scenario, cost_weight: float, noise: float, cut: Floats) -> float:
    """Write the slopes, then the intercept. With no weight on the costs it is a feasibility cut, `<= 0`.

    Returns the size of the terms that make up the intercept.
    """
    n, reduced, sizes = len(pattern.integer), scenario.reduced, scenario.reduced_size
    for k in range(len(cut)):
        cut[k] = 0.0
    for j in range(n):
        reduced[j] = cost_weight * scenario.cost[j]
        sizes[j] = abs(reduced[j])
    intercept, size = 0.0, 0.0
    for i in range(len(scenario.dual)):
        dual = scenario.dual[i]
        side = scenario.lower[n + i] if dual > 0.0 else scenario.upper[n + i]
        reduced[n + i] = dual = dual if abs(side) < math.inf else 0.0
        if dual != 0.0:
            intercept += dual * side
            size += abs(dual * side)
            for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
                term = dual * scenario.recourse[k]
                reduced[pattern.row_column[k]] -= term
                sizes[pattern.row_column[k]] += abs(term)
            for k in range(pattern.link_start[i], pattern.link_start[i + 1]):
                cut[pattern.link_column[k]] -= dual * scenario.technology[k]
    for j in range(n):
        low, high = scenario.low[j], scenario.high[j]
        end = abs(low if reduced[j] > 0.0 else high)
        # Times a bound of 1e9 that stands for none, even rounding would spoil the cut.
        ignored = (
            noise * pattern.noise_share[0] + _NOISE_SHARE * sizes[j]
            if end == math.inf
            else ROUNDING * sizes[j]
        )
        if end > _HUGE and abs(reduced[j]) <= ignored:
            reduced[j] = 0.0
        term = least_product(reduced[j], low, high, 0.0)
        intercept += term
        size += abs(term)
    # A cut made where the cost is in the billions must still hold where it is in cents.
    cut[-1] = intercept - (ROUNDING * size if size > _HUGE else 0.0)
    return size


@inner
def strengthen(pattern: Pattern, scenario: Scenario, first_stage: Floats, cut: Floats, work: Floats) -> None:
    """Lift the optimality cut just written; it then holds only where the switching columns are binary.

    A switch row's multiplier is right for the switch as it stands, and often far too hopeful for its
    other position. Switch rows share no column, so each may have its own best multiplier for each
    position, and a function of a binary column is linear.
    """
    for row in pattern.switch_rows:
        link = pattern.link_start[row]
        column = pattern.link_column[link]
        for position in (0.0, 1.0):
            if first_stage[column] != position:
                used = position * scenario.technology[link]
                gain = 0.0
                for direction in (1.0, -1.0):
                    if gain == 0.0:
                        gain = _line_search(pattern, scenario, row, used, direction, work)
                if position == 0.0:
                    cut[-1] += gain
                cut[column] += gain if position == 1.0 else -gain


@inner
def _line_search(
    pattern: Pattern, scenario: Scenario, row: int, used: float, direction: float, work: Floats
) -> float:
    """How much the Lagrangian rises at best when the row's multiplier moves in this direction."""
    n, end = len(pattern.integer), pattern.row_start[row + 1]
    slope, count = 0.0, 0
    # The row's own activity comes last, as one more column.
    for k in range(pattern.row_start[row], end + 1):
        if k < end:
            j, rate = pattern.row_column[k], direction * scenario.recourse[k]
            reduced, low, high = scenario.reduced[j], scenario.low[j], scenario.high[j]
        else:
            rate, reduced = -direction, scenario.reduced[n + row]
            low, high = scenario.lower[n + row] - used, scenario.upper[n + row] - used
        if rate != 0.0:
            slope -= rate * (low if reduced > 0.0 or (reduced == 0.0 and rate < 0.0) else high)
            if reduced * rate > 0.0 and low < high:
                work[2 * count], work[2 * count + 1] = reduced / rate, abs(rate) * (high - low)
                count += 1
    gain, reached = 0.0, 0.0
    for _ in range(min(count, _MOST_BREAKPOINTS)):
        if not slope > 0.0:
            break
        nearest = 0
        for k in range(1, count):
            if work[2 * k] < work[2 * nearest]:
                nearest = k
        gain += slope * (work[2 * nearest] - reached)
        reached = work[2 * nearest]
        slope -= work[2 * nearest + 1]
        count -= 1
        work[2 * nearest], work[2 * nearest + 1] = work[2 * count], work[2 * count + 1]
    return gain
