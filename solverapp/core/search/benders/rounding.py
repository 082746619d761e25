"""Mixed-integer rounding of feasibility cuts.

Measure each integer column from a bound, so that a cut reads `Σ a t >= b` with whole `t >= 0`, and replace
the continuous columns by the most that they can add. Divide by any δ > 0, and let f be the fraction of b/δ:

    Σ (floor(a/δ) + min(fraction of a/δ, f) / f) t  >=  ceil(b/δ)

In network design this turns "the capacity across a cut covers the demand" into "so many arcs must be built".

Source: Marchand and Wolsey (2001), Aggregation and mixed integer rounding to solve MIPs.
"""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY, whole_bounds
from solverapp.core.recourse.two_stage import TwoStage

# The cuts nearest to the point are tried, each with this many of its coefficients as the divisor.
_MOST_TRIED, _DIVISORS, _MOST_CUTS = 24, 4, 6
# The cut divides by f; and a shallower one adds a row and no bound.
_LEAST_FRACTION, _LEAST_DEPTH = 0.01, 0.02
# Of a coefficient and the divisor, so that the fractions keep their digits.
_LARGEST_QUOTIENT = 1e4
# A plan may miss a cut by the judge's tolerance, and must not be rounded away for that.
_GIVE = 1e-6


class Rounder:
    """Cuts are on the linking columns, and at most 0."""

    def __init__(self, split: TwoStage) -> None:
        first, linking = split.first, split.linking
        self._lower, self._upper = (
            end[linking] for end in whole_bounds(first.lower, first.upper, first.integer)
        )
        self._integer = first.integer[linking]
        self.applies = bool(self._integer.any() and np.isfinite(self._lower[self._integer]).all())

    def rounded(self, cuts: Floats, point: Floats) -> Floats:
        """Roundings of these cuts that the point breaks."""
        integer = self._integer
        ends = np.where(cuts[:, :-1] < 0, self._upper, np.where(cuts[:, :-1] > 0, self._lower, 0.0))[
            :, ~integer
        ]
        rates, needs = -cuts[:, :-1][:, integer], cuts[:, -1] + (cuts[:, :-1][:, ~integer] * ends).sum(axis=1)
        x, lower, upper = point[integer], self._lower[integer], self._upper[integer]
        sizes = np.abs(rates).max(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            slacks = (rates @ x - needs) / sizes
        tried = np.argsort(slacks, kind="stable")[:_MOST_TRIED]
        if not len(tried := tried[np.abs(slacks[tried]) < np.inf]):
            return cuts[:0]
        found = [
            self._best(
                rates[tried], needs[tried], x, np.where(is_high, upper, lower), np.where(is_high, -1.0, 1.0)
            )
            for is_high in (upper - x < 0.5, upper - x <= INTEGRALITY, np.zeros(len(x), dtype=bool))
        ]
        slopes, sides, depths = map(np.concatenate, zip(*found, strict=True))
        chosen = np.unique(-depths.round(9), return_index=True)[1][:_MOST_CUTS]
        chosen = chosen[depths[chosen] >= _LEAST_DEPTH]
        rounded = np.zeros((len(chosen), cuts.shape[1]))
        rounded[:, np.flatnonzero(integer)], rounded[:, -1] = -slopes[chosen], sides[chosen]
        return rounded

    @staticmethod
    def _best(
        rates: Floats, needs: Floats, x: Floats, ends: Floats, signs: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For each cut, its deepest rounding as `slopes @ x >= side`, and that depth."""
        away, largest = signs * (x - ends), np.abs(rates).max(axis=1, keepdims=True)
        give = _GIVE * (1 + largest[:, 0] + np.abs(needs)) + 1e-12 * np.abs(rates) @ np.abs(ends)
        needs, rates = needs - rates @ ends - give, rates * signs
        used = np.argsort(-np.abs(rates) * away, axis=1, kind="stable")[:, :_DIVISORS]
        divisors = np.hstack([np.abs(np.take_along_axis(rates, used, axis=1)), largest])
        divisors = np.maximum(divisors, largest / _LARGEST_QUOTIENT)
        sides, shares = needs[:, None] / divisors, rates[:, None, :] / divisors[:, :, None]
        fraction = sides - np.floor(sides)
        floors, least = np.floor(shares), np.maximum(fraction, _LEAST_FRACTION)[:, :, None]
        slopes, sides = floors + np.minimum((shares - floors) / least, 1.0), np.ceil(sides)
        depths = (sides - slopes @ away) / np.maximum(np.linalg.norm(slopes, axis=2), 1e-9)
        depths[fraction < _LEAST_FRACTION] = -np.inf
        best = np.arange(len(rates)), np.argmax(depths, axis=1)
        slopes = slopes[best] * signs
        return slopes, sides[best] + slopes @ ends - 1e-9, depths[best]
