"""The mean-CVaR measure of a random cost."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Floats


@dataclass(frozen=True)
class MeanCvar:
    """(1 − weight) × the mean, plus weight × the mean of the worst outcomes of probability 1 − level."""

    weight: float
    level: float
    # Whether each node of a tree applies it to its children, and not just the root to whole scenarios.
    nested: bool = False

    def to_dict(self) -> dict[str, float]:
        return {"weight": self.weight, "level": self.level} | ({"nested": True} if self.nested else {})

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


@dataclass(frozen=True)
class TailMeasure:
    """`mean_weight E[L] + min over least <= t <= most of (price t + excess_weight E[max(L - t, 0)])`.

    It needs `0 < price <= excess_weight`. Without limits on t it is a multiple of a mean-CVaR measure.
    """

    mean_weight: float
    excess_weight: float
    price: float
    least: float = -np.inf
    most: float = np.inf

    @classmethod
    def of(cls, risk: MeanCvar) -> "TailMeasure":
        return cls(1 - risk.weight, risk.weight / (1 - risk.level), risk.weight)

    @property
    def _cvar(self) -> MeanCvar:
        return MeanCvar(1.0, 1 - self.price / self.excess_weight)

    def threshold(self, probabilities: Floats, costs: Floats) -> float:
        return min(max(self._cvar.threshold(probabilities, costs), self.least), self.most)

    def linearised(self, probabilities: Floats, costs: Floats) -> tuple[Floats, float]:
        """Weights and a constant that give the measure of these costs, and at most that of any others."""
        if self.least <= (free := self._cvar.threshold(probabilities, costs)) <= self.most:
            tail, constant = self.price * self._cvar.weights(probabilities, costs), 0.0
        else:
            held = self.least if free < self.least else self.most
            tail = self.excess_weight * probabilities * (costs > held)
            constant = (self.price - float(tail.sum())) * held
        return self.mean_weight * probabilities + tail, constant
