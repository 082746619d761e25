"""The law of one random entry on its own, found without listing the joint outcomes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution
from solverapp.core.model.tree import ScenarioTree

# Probabilities that differ by less are equal but for rounding.
PROBABILITY_ROUNDING = 1e-9
_MOST_SUMS = 1_000_000


@dataclass(frozen=True, eq=False)
class DiscreteLaw:
    """`values` rise. Outcomes of probability 0 are kept, as rows must hold in them too."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, values: Floats, probabilities: Floats) -> Self:
        distinct, places = np.unique(values, return_inverse=True)
        return cls(distinct, np.bincount(places, probabilities).astype(float))

    @classmethod
    def certain(cls, value: float) -> Self:
        return cls(np.array([value]), np.ones(1))

    @cached_property
    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def times(self, factor: float) -> Self:
        order = slice(None, None, 1 if factor > 0 else -1)
        return type(self)(factor * self.values[order], self.probabilities[order])

    def tail(self, at: float) -> tuple[float, float]:
        """The probability of exceeding `at`, and the expected excess."""
        start = self.values.searchsorted(at, side="right")
        above = self.probabilities[start:]
        return float(above.sum()), float(above @ (self.values[start:] - at))

    def quantile(self, level: float) -> float:
        reached = (
            np.cumsum(self.probabilities) >= level - PROBABILITY_ROUNDING * min(level, 1 - level) - 1e-13
        )
        return float(self.values[np.argmax(reached) if reached.any() else -1])


@dataclass(frozen=True, eq=False)
class ContinuousLaw:
    """Of `shift + scale * v`, where v is the block's variable."""

    block: ContinuousBlock
    shift: float
    scale: float

    @cached_property
    def _frozen(self) -> Any:
        return self.block.frozen()

    @cached_property
    def mean(self) -> float:
        return self.shift + self.scale * float(self.block.mean()[0])

    @property
    def support(self) -> tuple[float, float]:
        low, high = sorted(self.shift + self.scale * end for end in self.block.support())
        return low, high

    def times(self, factor: float) -> Self:
        return replace(self, shift=factor * self.shift, scale=factor * self.scale)

    def exceeding(self, at: Floats) -> Floats:
        return self.above((at - self.shift) / self.scale)[0]

    def tail(self, at: float) -> tuple[float, float]:
        """The probability of exceeding `at`, and the expected excess."""
        mass, moment = map(float, self.above(np.array((at - self.shift) / self.scale)))
        return mass, max(self.scale * moment + (self.shift - at) * mass, 0.0)

    def above(self, point: Floats) -> tuple[Floats, Floats]:
        """The probability and the first moment of v on the side of the point where the entry is greater."""
        from scipy import special  # slow to import

        (first, second), side = self.block.parameters, math.copysign(1.0, self.scale)
        mean, point = self.block.mean()[0], np.clip(point, *self.block.support())
        match self.block.law:
            case Law.UNIFORM:
                end = second if side > 0 else first
                mass = np.abs(end - point) / (second - first)
                return mass, mass * (end + point) / 2
            case Law.NORMAL:
                score = (point - first) / math.sqrt(second)
                mass = special.ndtr(-side * score)
                return mass, mean * mass + side * math.sqrt(second / math.tau) * np.exp(-(score**2) / 2)
            case Law.LOGNORMAL:
                score = (np.log(np.maximum(point, 1e-300)) - first) / math.sqrt(second)
                return special.ndtr(-side * score), mean * special.ndtr(side * (math.sqrt(second) - score))
            case Law.GAMMA:
                gamma = special.gammaincc if side > 0 else special.gammainc
                return gamma(second, point / first), mean * gamma(second + 1, point / first)
            case Law.BETA:
                beta = special.betaincc if side > 0 else special.betainc
                return beta(first, second, point), mean * beta(first + 1, second, point)
            case Law.TRIANGULAR:
                # The corner that the point cuts off, away from the mode, is itself a triangle.
                tip = np.where((point > 0) | (first == 0), second, -first)
                mass = (tip - point) ** 2 / (np.abs(tip) * (first + second))
                moment = mass * (tip + 2 * point) / 3
                is_corner = (tip > 0) == (side > 0)
                return np.where(is_corner, mass, 1 - mass), np.where(is_corner, moment, mean - moment)

    def quantile(self, level: float) -> float:
        return self.shift + self.scale * float(
            (self._frozen.ppf if self.scale > 0 else self._frozen.isf)(level)
        )

    def density_variation(self) -> float:
        """The total variation of the density: twice its peak, as each law has one mode or no finite peak."""
        first, second = self.block.parameters
        match self.block.law:
            case Law.LOGNORMAL:
                mode = math.exp(first - second)
            case Law.GAMMA:
                mode = first * max(second - 1, 0.0)
            case Law.BETA if min(first, second) < 1:
                return math.inf
            case Law.BETA if first + second > 2:
                mode = (first - 1) / (first + second - 2)
            case Law.TRIANGULAR:
                mode = 0.0
            case _:
                mode = self.block.mean()[0]
        return 2 * float(self._frozen.pdf(mode)) / abs(self.scale)


Marginal = DiscreteLaw | ContinuousLaw


def marginals(distribution: Distribution, entries: Ints) -> list[Marginal | None]:
    """None for an entry that is a sum of variables with no closed form, or with too many outcomes."""
    if isinstance(distribution, ScenarioTree):
        return [
            DiscreteLaw.of(distribution.values[:, entry], distribution.probabilities) for entry in entries
        ]
    if isinstance(distribution, MarkovChain):
        return [DiscreteLaw.of(*each) for each in distribution.marginals(entries)]
    loading, offsets = sparse.csr_array(distribution.loading[entries]), distribution.offsets
    loading.eliminate_zeros()
    owners = np.searchsorted(offsets, loading.indices, side="right") - 1
    laws = []
    for shift, start, stop in zip(
        distribution.shift[entries], loading.indptr, loading.indptr[1:], strict=False
    ):
        terms: list[Marginal] = []
        for owner in sorted(set(owners[start:stop].tolist())):
            block, cells = distribution.blocks[owner], start + np.flatnonzero(owners[start:stop] == owner)
            if isinstance(block, DiscreteBlock):
                values = block.values[:, loading.indices[cells] - offsets[owner]] @ loading.data[cells]
                terms.append(DiscreteLaw.of(values, block.probabilities))
            else:
                terms.append(ContinuousLaw(block, 0.0, float(loading.data[cells].sum())))
        laws.append(_sum(float(shift), terms))
    return laws


def _sum(shift: float, terms: list[Marginal]) -> Marginal | None:
    total = DiscreteLaw.certain(shift)
    for term in terms:
        if isinstance(term, DiscreteLaw):
            if len(total.values) > 1 and len(total.values) * len(term.values) > _MOST_SUMS:
                return None
            total = DiscreteLaw.of(
                np.add.outer(total.values, term.values).ravel(),
                np.outer(total.probabilities, term.probabilities).ravel().astype(float),
            )
    if not (continuous := [term for term in terms if isinstance(term, ContinuousLaw)]):
        return total
    if len(total.values) > 1:
        return None
    if len(continuous) == 1:
        return replace(continuous[0], shift=total.mean)
    if any(term.block.law is not Law.NORMAL for term in continuous):
        return None
    variance = sum(term.scale**2 * term.block.parameters[1] for term in continuous)
    moments = (sum(term.mean for term in continuous), variance)
    return ContinuousLaw(replace(continuous[0].block, parameters=moments), total.mean, 1.0)


def restricted(distribution: Distribution, entries: Ints, also_for: Ints | None = None) -> Distribution:
    """Of these entries alone, without the blocks that move neither them nor those in `also_for`."""
    if isinstance(distribution, ScenarioTree):
        return replace(distribution, values=distribution.values[:, entries])
    if isinstance(distribution, MarkovChain):
        return distribution.mapped(entries)
    moved = distribution.loading[entries if also_for is None else np.append(entries, also_for)]
    offsets = distribution.offsets
    kept = np.unique(np.searchsorted(offsets, moved.indices[moved.data != 0], side="right") - 1)
    variables = np.flatnonzero(np.isin(np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)), kept))
    return IndependentBlocks(
        tuple(distribution.blocks[index] for index in kept),
        distribution.shift[entries],
        sparse.csr_array(distribution.loading[entries][:, variables]),
    )
