"""Tiered penalties as simple recourse: the transformation of van der Vlerk (2002).

Continuous columns of one row, some of them bounded, put a gap r = h − z right at a convex cost. If its slope
starts at s and rises by q_k at r_k, that cost is `a + s r + Σ q_k (r − r_k)⁺`, and with q = Σ q_k

    E Σ q_k (h − z − r_k)⁺ = q E (h − R − z)⁺,   for an independent R that is r_k with probability q_k / q.

So the row is one of simple recourse under the law of h − R, plus a constant. This holds for any prices and
bounds, since an LP fills its cheapest tier first.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.marginals import ContinuousLaw, DiscreteLaw, Marginal


@dataclass(frozen=True, eq=False)
class ShiftedMixture:
    """The law of h − R for a continuous h."""

    law: ContinuousLaw
    shifts: DiscreteLaw

    @property
    def mean(self) -> float:
        return self.law.mean - self.shifts.mean

    def tail(self, at: float) -> tuple[float, float]:
        """The probability of exceeding `at`, and the expected excess."""
        tails = np.array([self.law.tail(at + shift) for shift in self.shifts.values.tolist()])
        mass, excess = self.shifts.probabilities @ tails
        return float(mass), float(excess)


Demand = Marginal | ShiftedMixture


@dataclass(frozen=True, eq=False)
class Tiers:
    """The cost `constant + slope * r + rises @ (r - kinks)⁺`."""

    constant: float
    slope: float
    kinks: Floats
    rises: Floats
    # The gaps between which the bounded columns are at work.
    ends: tuple[float, float]

    @classmethod
    def of(cls, reaches: Floats, prices: Floats, up: float, down: float) -> Self:
        """Bounded column j moves the row by up to `reaches[j]`, and a move m costs `prices[j] * m`.

        Without limit, the row rises at the price `up` and falls at the price `down`, if those are finite.
        """
        is_full = prices <= -down
        start = np.where(is_full, np.maximum(reaches, 0.0), np.minimum(reaches, 0.0))
        used = np.flatnonzero(~is_full & (prices < up))
        used = used[np.argsort(prices[used])]
        kinks = start.sum() + np.append(0.0, np.cumsum(np.abs(reaches[used])))
        slopes = np.concatenate([[-down], prices[used], [up]])
        slope, rises = float(next(iter(slopes[np.isfinite(slopes)]), 0.0)), np.diff(slopes)
        kept = np.isfinite(rises) & (rises > 0)
        constant = float(prices @ start - slope * kinks[0])
        return cls(constant, slope, kinks[kept], rises[kept], (float(kinks[0]), float(kinks[-1])))

    def mixture(self, law: Marginal) -> Demand:
        """For tiers with at least one kink."""
        shifts = DiscreteLaw.of(self.kinks, self.rises / self.rises.sum())
        if isinstance(law, ContinuousLaw):
            return ShiftedMixture(law, shifts)
        return DiscreteLaw.of(
            np.subtract.outer(law.values, shifts.values).ravel(),
            np.outer(law.probabilities, shifts.probabilities).ravel().astype(float),
        )
