"""The multivariate normal distribution function and its gradient, by the method of Genz (1992).

With a triangular factor C of the covariance, `P(C y <= b)` is the mean over the unit cube of `Π_k e_k`, where

    e_k = Φ((b_k - Σ_{j<k} C_kj y_j) / C_kk)   and   y_k = Φ⁻¹(w_k e_k).

A singular covariance gives several rows to one y_k, which confine it from either side. The result is an
estimate, whose error the caller measures.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.model.arrays import Floats, Ints

_ROOT_HALF, _PEAK = math.sqrt(0.5), 1 / math.sqrt(math.tau)


@inner
def _density(x: float) -> float:
    return _PEAK * math.exp(-0.5 * x * x)


@inner
def _cdf(x: float) -> float:
    return 0.5 * math.erfc(-_ROOT_HALF * x)


@inner
def _quantile(level: float) -> tuple[float, float]:
    """With the density there. Formula 26.2.23 of Abramowitz and Stegun, then one step of Halley's method."""
    tail = max(min(level, 1 - level), 1e-300)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    density = _density(x)
    step = (_cdf(x) - tail) / density
    step /= 1 + 0.5 * x * step
    return math.copysign(x - step, level - 0.5), density * (1 + x * step)


@entry(np.zeros((1, 1)), np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 1)), np.zeros((8, 1)), np.zeros(1))
def normal_probability(
    factor: Floats, starts: Ints, limits: Floats, points: Floats, work: Floats, gradient: Floats
) -> float:
    """P(factor @ y <= limits) for independent standard normals y, as a mean over the points of the unit cube.

    Rows `starts[k]` to `starts[k + 1]` end in column k, and so confine y[k] once the earlier ones are drawn.
    The gradient in the limits comes from running each point's steps backwards.
    """
    y, adjoint, tightest, own_rate, draw_rate = work[0], work[1], work[2:4], work[4:6], work[6:8]
    total = 0.0
    for row in range(len(gradient)):
        gradient[row] = 0.0
    for point in range(len(points)):
        weight = 1.0
        for k in range(len(y)):
            low, high = -math.inf, math.inf
            tightest[0, k] = tightest[1, k] = -1.0
            for row in range(starts[k], starts[k + 1]):
                room = limits[row]
                for j in range(k):
                    room -= factor[row, j] * y[j]
                room /= factor[row, k]
                if factor[row, k] > 0 and room < high:
                    high, tightest[1, k] = room, row
                elif factor[row, k] < 0 and room > low:
                    low, tightest[0, k] = room, row
            below = at_low = 0.0
            if tightest[0, k] >= 0:
                below, at_low = _cdf(low), _density(low)
            mass, at_high, share = _cdf(high) - below, _density(high), points[point, k]
            weight *= mass
            if weight < 1e-200:
                break
            y[k], at_draw = _quantile(below + share * mass)
            own_rate[0, k], own_rate[1, k] = -at_low / mass, at_high / mass
            draw_rate[0, k], draw_rate[1, k] = (1 - share) * at_low / at_draw, share * at_high / at_draw
            adjoint[k] = 0.0
        if weight < 1e-200:
            continue
        total += weight
        for k in range(len(y) - 1, -1, -1):
            for end in range(2):
                row = int(tightest[end, k])
                if row >= 0:
                    rate = (own_rate[end, k] + adjoint[k] * draw_rate[end, k]) / factor[row, k]
                    gradient[row] += weight * rate / len(points)
                    for j in range(k):
                        adjoint[j] -= rate * factor[row, j]
    return total / len(points)
