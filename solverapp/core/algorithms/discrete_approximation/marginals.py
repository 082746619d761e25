"""One random variable's probability and mean on intervals, and where to part an interval."""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, Law
from solverapp.core.model.marginals import ContinuousLaw


class DiscreteMarginal:
    """Intervals are closed, and end on outcomes."""

    def __init__(self, block: DiscreteBlock) -> None:
        self._values, places = np.unique(block.values[:, 0], return_inverse=True)
        self._probabilities = np.bincount(places, block.probabilities)
        self.support = (self._values[0], self._values[-1])

    def moments(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Each interval's probability and conditional mean."""
        # Summed afresh, as differences of running sums would lose the tails.
        ends = np.column_stack([self._values.searchsorted(low), self._values.searchsorted(high) + 1]).ravel()
        mass, moment = (
            np.add.reduceat(np.append(terms, 0.0), ends)[::2]
            for terms in (self._probabilities, self._probabilities * self._values)
        )
        return mass, _clipped_mean(moment, mass, low, high)

    def parted(self, low: Floats, high: Floats, at: Floats) -> tuple[Floats, Floats]:
        """The end of the lower part and the start of the upper one."""
        above = np.minimum(self._values.searchsorted(at, side="right"), self._values.searchsorted(high))
        return self._values[above - 1], self._values[above]


class ContinuousMarginal:
    def __init__(self, block: ContinuousBlock) -> None:
        self._block, self.support = block, block.support()

    def moments(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        first, second = self._block.parameters
        if self._block.law is Law.UNIFORM:
            return (high - low) / (second - first), (low + high) / 2
        if self._block.law is Law.TRIANGULAR:
            law = ContinuousLaw(self._block, 0.0, 1.0)
            mass, moment = np.subtract(law.above(low), law.above(high))
            return mass.clip(min=0), _clipped_mean(moment, mass, low, high)
        from scipy.special import betainc

        mass = betainc(first, second, high) - betainc(first, second, low)
        moment = (
            first / (first + second) * (betainc(first + 1, second, high) - betainc(first + 1, second, low))
        )
        return mass, _clipped_mean(moment, mass, low, high)

    def parted(self, low: Floats, high: Floats, at: Floats) -> tuple[Floats, Floats]:
        at = np.clip(at, 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)
        return at, at


def _clipped_mean(moment: Floats, mass: Floats, low: Floats, high: Floats) -> Floats:
    return np.clip(np.divide(moment, mass, out=(low + high) / 2, where=mass > 0), low, high)
