"""The mean-CVaR measure of a random cost."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Floats


@dataclass(frozen=True)
class MeanCvar:
    """(1 − weight) × the mean, plus weight × the mean of the worst outcomes of probability 1 − level."""

    weight: float
    level: float

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """The probabilities under which the mean of these costs is their measure.

        Under them, the mean of any other costs is at most the measure of those.
        """
        order = np.argsort(-costs, kind="stable")
        in_tail = np.empty(len(costs))
        in_tail[order] = np.diff(
            np.minimum(np.cumsum(probabilities[order]) / (1 - self.level), 1.0), prepend=0.0
        )
        return (1 - self.weight) * probabilities + self.weight * in_tail

    def threshold(self, probabilities: Floats, costs: Floats) -> float:
        """The value at risk: the least cost among those worst outcomes."""
        order = np.argsort(-costs, kind="stable")
        last = int(np.searchsorted(np.cumsum(probabilities[order]), 1 - self.level))
        return float(costs[order[min(last, len(order) - 1)]])
