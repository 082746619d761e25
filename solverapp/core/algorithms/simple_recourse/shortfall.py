"""The expected shortfall in whole units, `E ⌈h − z⌉⁺`, and the convex functions that stand in for such terms.

The formulas are those of Klein Haneveld and van der Vlerk (1999), sections 2.2 and 3.2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from solverapp.core.algorithms.simple_recourse.tiers import Demand
from solverapp.core.model.arrays import Floats
from solverapp.core.model.blocks import Law
from solverapp.core.model.marginals import ContinuousLaw, DiscreteLaw, Marginal

# A shortfall this far over a whole number is rounding, and costs no further unit.
ROUNDING = 1e-7
_NEGLIGIBLE_TAIL = 1e-15
_LONGEST_SERIES = 100_000
_MOST_JUMPS = 200_000
_FIRST_CELLS = 16
# Around the mean, in units of the expected excess over it.
_FIRST_SPLITS = np.linspace(-4.5, 4.5, 7)

# A slope and an intercept.
Line = tuple[float, float]


def _some(values: Floats) -> Floats:
    """Evenly spread, and enough to part a support into its first cells."""
    stride = max(-(-len(values) // (_FIRST_CELLS - 1)), 1)
    return values[stride // 2 :: stride]


@lru_cache(maxsize=4096)
def _span(law: ContinuousLaw) -> tuple[float, float]:
    return law.quantile(_NEGLIGIBLE_TAIL), law.quantile(1 - _NEGLIGIBLE_TAIL)


def whole_shortfall(law: Marginal, tender: float) -> float:
    """The sum over k ≥ 0 of the probability that h exceeds `tender + k`."""
    if isinstance(law, DiscreteLaw):
        return float(law.probabilities @ np.maximum(np.ceil(law.values - tender - ROUNDING), 0.0))
    low, high = _span(law)
    certain = max(math.floor(low - tender), 0)
    count = min(max(math.ceil(high - tender) + 1 - certain, 1), _LONGEST_SERIES)
    series = law.exceeding(tender + certain + np.arange(count)).sum()
    # So far out the density is flat over a unit, and the rest of the sum is its integral.
    return float(certain + series + law.tail(tender + certain + count - 0.5)[1])


class Convex(Protocol):
    def first_lines(self) -> Sequence[Line]:
        """Lines under the function, of which the first and the last have its slopes at the two infinities."""

    def tangent(self, tender: float) -> Line: ...


@dataclass(frozen=True)
class Shortfall:
    """`E (h − z)⁺`. Tangents at some points give Jensen's bound for the support split at those points."""

    law: Demand

    def first_lines(self) -> Sequence[Line]:
        law = self.law
        if isinstance(law, DiscreteLaw):
            points = _some(law.values[:-1])
        else:
            points = law.mean + law.tail(law.mean)[1] * _FIRST_SPLITS
        return (-1.0, law.mean), *map(self.tangent, points.tolist()), (0.0, 0.0)

    def tangent(self, tender: float) -> Line:
        mass, excess = self.law.tail(tender)
        return -mass, excess + mass * tender


@dataclass(frozen=True)
class OnGrid(Shortfall):
    """The α-approximation: the whole shortfall on the grid α + ℤ, where it is convex, and linear between."""

    law: Marginal
    alpha: float

    def tangent(self, tender: float) -> Line:
        left = self.alpha + math.floor(tender - self.alpha)
        value = whole_shortfall(self.law, left)
        slope = whole_shortfall(self.law, left + 1) - value
        return slope, value - slope * left


def alpha_approximation(law: ContinuousLaw, alpha: float | None) -> tuple[OnGrid, float]:
    """With the most by which it can differ from the whole shortfall."""
    ends = np.array(law.support)
    uniform = law.block.law is Law.UNIFORM
    if alpha is None:
        alpha = float(ends[0] % 1) if uniform else 0.0
    # A density that is constant between grid points is its own approximation.
    exact = uniform and np.abs(ends - alpha - np.round(ends - alpha)).max() <= 1e-12
    return OnGrid(law, alpha), 0.0 if exact else min(law.density_variation() / 4, 1.0)


# A price, +1 for a shortfall of z or -1 for one of -z, and the demand.
Side = tuple[float, float, DiscreteLaw]


class Hull:
    """The convex hull of the priced whole shortfalls of one tender, from their values where they jump."""

    def __init__(self, sides: Sequence[Side]) -> None:
        from scipy.optimize import isotonic_regression  # slow to import

        low, high = _window(sides)
        jumps = [_jumps(law, low if sign > 0 else -high) for _, sign, law in sides]
        points = np.unique(np.concatenate([side[1] * at for side, (at, _) in zip(sides, jumps, strict=True)]))
        points = points[(points >= low) & (points <= high)]
        self._points, self._values = points, np.zeros(len(points))
        for (price, sign, _), (at, later_mass) in zip(sides, jumps, strict=True):
            self._values += price * later_mass[at.searchsorted(sign * points + ROUNDING)]
        self._steepest = [-end * sum(price for price, sign, _ in sides if sign == end) for end in (1, -1)]
        apart = np.diff(points, prepend=-np.inf) > 1e-9
        self._corners, widths = points[apart], np.diff(points[apart])
        # The hull's slopes are the nearest rising sequence to the slopes between neighbours.
        slopes = isotonic_regression(np.diff(self._values[apart]) / widths, weights=widths).x
        least, greatest = self._steepest
        self._slopes = np.concatenate([[least], slopes, [greatest]]).clip(least, greatest)

    @staticmethod
    def fits(sides: Sequence[Side]) -> bool:
        low, high = _window(sides)
        return (high - low) * sum(len(law.values) for _, _, law in sides) <= _MOST_JUMPS

    def _line(self, slope: float) -> Line:
        return slope, float(np.min(self._values - slope * self._points))

    def first_lines(self) -> Sequence[Line]:
        return [
            self._line(slope)
            for slope in (self._steepest[0], *_some(np.unique(self._slopes)), self._steepest[1])
        ]

    def tangent(self, tender: float) -> Line:
        return self._line(float(self._slopes[self._corners.searchsorted(tender)]))


def _window(sides: Sequence[Side]) -> tuple[float, float]:
    """Beyond it, the function repeats itself with a constant rise in each unit."""
    ends = [sign * end for _, sign, law in sides for end in law.support]
    return min(ends) - 2, max(ends) + 2


def _jumps(law: DiscreteLaw, start: float) -> tuple[Floats, Floats]:
    """The points h − k from `start` on, rising, and the sum of their probabilities from each one on."""
    at = np.subtract.outer(law.values, np.arange(math.ceil(law.values[-1] - start) + 2))
    order = np.argsort(at, axis=None)
    masses = np.repeat(law.probabilities, at.shape[1])[order]
    return at.ravel()[order], np.append(np.cumsum(masses[::-1])[::-1], 0.0)
