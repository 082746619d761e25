"""A partition of the support into boxes, with the two discrete distributions that bound the true one."""

import numpy as np

from solverapp.core.algorithms.discrete_approximation.marginals import ContinuousMarginal, DiscreteMarginal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks


class Cells:
    """Arrays have a row for each cell, and a column for each variable that has more than one value."""

    def __init__(self, distribution: IndependentBlocks) -> None:
        self._distribution = distribution
        self._fixed = np.concatenate([np.empty(0), *(block.mean() for block in distribution.blocks)])
        varying = [
            (
                offset,
                ContinuousMarginal(block) if isinstance(block, ContinuousBlock) else DiscreteMarginal(block),
            )
            for block, offset in zip(distribution.blocks, distribution.offsets, strict=False)
            if isinstance(block, ContinuousBlock) or len(block.probabilities) > 1
        ]
        self._places, self._marginals = [offset for offset, _ in varying], [each for _, each in varying]
        self.variables = len(varying)
        self.low, self.high = np.array([each.support for each in self._marginals]).reshape(-1, 2).T[:, None]
        # Cuts are by group, and hold for every refinement because a cell's parts stay in its group.
        self.group = np.zeros(1, dtype=np.int64)
        self._measure()

    def __len__(self) -> int:
        return len(self.low)

    def _measure(self) -> None:
        self.probability, self.mean = np.ones(len(self)), np.empty_like(self.low)
        for k, marginal in enumerate(self._marginals):
            mass, self.mean[:, k] = marginal.moments(self.low[:, k], self.high[:, k])
            self.probability *= mass
        width = self.high - self.low
        # Edmundson and Madansky: the two-point law on the ends that has the same mean.
        self.high_weight = np.divide(self.mean - self.low, width, out=np.zeros_like(width), where=width > 0)

    def entry_values(self, points: Floats) -> Floats:
        variables = np.tile(self._fixed, (len(points), 1))
        variables[:, self._places] = points
        return self._distribution.entry_values(variables)

    def means(self, start: int, stop: int) -> tuple[Floats, Floats, Ints]:
        return self.entry_values(self.mean[start:stop]), self.probability[start:stop], self.group[start:stop]

    def corners(self, cells: Ints, numbers: Ints) -> Floats:
        """These corners of these cells. Bit k of a corner's number puts variable k at its high end."""
        is_high = (numbers[:, None] >> np.arange(self.variables)) & 1 == 1
        return np.where(is_high, self.high[cells], self.low[cells])

    def corner_weights(self, cells: Ints) -> Floats:
        weights = np.ones((len(cells), 1))
        for high in self.high_weight[cells].T:
            weights = np.hstack([weights * (1 - high[:, None]), weights * high[:, None]])
        return weights

    def split(self, cells: Ints, variables: Ints) -> None:
        """Part each of these cells at its mean. The upper parts come last, in the same order."""
        low, high = self.low[cells], self.high[cells]
        for k, marginal in enumerate(self._marginals):
            own = np.flatnonzero(variables == k)
            ends = marginal.parted(low[own, k], high[own, k], self.mean[cells[own], k])
            self.high[cells[own], k], low[own, k] = ends
        self.low, self.high = np.vstack([self.low, low]), np.vstack([self.high, high])
        self.group = np.append(self.group, self.group[cells])
        self._measure()

    def split_widest(self) -> bool:
        """Part every cell in the variable that has been parted least; False if all are single outcomes."""
        full = self.high.max(axis=0) - self.low.min(axis=0)
        shares = (self.high - self.low) / np.where(full > 0, full, 1.0)
        if len(cells := np.flatnonzero(shares.any(axis=1))):
            self.split(cells, shares[cells].argmax(axis=1))
        return bool(len(cells))
