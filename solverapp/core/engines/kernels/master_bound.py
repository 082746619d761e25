"""The Lagrangian bound of `model/certificates.py` for a Benders master, which asks for it at every node.

For `min c x` with rows `A x` between sides b, and any multipliers y:

    optimum >= y b + Σ_j min over x_j's bounds of (c_j - y A_j) x_j

That is weak duality, so it holds however inexact y is. A reduced cost within the noise counts at the point.
"""

import math
from typing import NamedTuple

import numpy as np

from solverapp.core.engines.kernels.compiling import entry
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.judge import NOISE_SHARE, ROUNDING_SHARE


class FirstStage(NamedTuple):
    """Its rows, with the bounds of all the master's columns."""

    row_start: Ints
    column: Ints
    value: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


_INTS, _FLOATS = np.zeros(1, dtype=np.int64), np.zeros(1)
_FIRST = FirstStage(_INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _FLOATS, _FLOATS)


@entry(_FIRST, np.zeros((1, 1)), _FLOATS, _FLOATS, _FLOATS, _FLOATS, np.zeros((1, 1)), 0.0)
def master_bound(
    first: FirstStage,
    cuts: Floats,
    sides: Floats,
    cost: Floats,
    multipliers: Floats,
    x: Floats,
    work: Floats,
    dual_tolerance: float,
) -> tuple[float, float, float]:
    """The bound, the size of its terms, and the cost of x, which is moved within its bounds.

    Leaves the reduced costs in the first of the two rows of `work`.
    """
    reduced, sizes, own = work[0], work[1], len(first.row_lower)
    for j in range(len(cost)):
        reduced[j], sizes[j] = cost[j], abs(cost[j])
    bound, size, value = 0.0, 0.0, 0.0
    for i in range(len(multipliers)):
        y = multipliers[i]
        if i < own:
            side = first.row_lower[i] if y > 0.0 else first.row_upper[i]
        else:
            side = sides[i - own] if y > 0.0 else math.inf
        if y == 0.0 or abs(side) == math.inf:
            continue
        bound, size = bound + y * side, size + abs(y * side)
        if i < own:
            for k in range(first.row_start[i], first.row_start[i + 1]):
                reduced[first.column[k]] -= y * first.value[k]
                sizes[first.column[k]] += abs(y * first.value[k])
        else:
            for j in range(len(cost)):
                reduced[j] -= y * cuts[i - own, j]
                sizes[j] += abs(y * cuts[i - own, j])
    for j in range(len(cost)):
        x[j] = min(max(x[j], first.lower[j]), first.upper[j])
        end = first.lower[j] if reduced[j] > 0.0 else first.upper[j]
        noise = ROUNDING_SHARE * sizes[j] if abs(end) < math.inf else NOISE_SHARE * sizes[j] + dual_tolerance
        term = reduced[j] * (x[j] if abs(reduced[j]) <= noise else end)
        bound, size, value = bound + term, size + abs(term), value + cost[j] * x[j]
    return bound, size, value
