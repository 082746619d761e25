"""Laws of one random number, in the parameters that planners use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from numbers import Real
from typing import Self

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, Law
from solverapp.core.model.linear import INFINITE

# The mass that each end of a Poisson law loses, to leave a finite list of outcomes.
_POISSON_TAIL = 1e-12
_LARGEST_POISSON_MEAN = 1e8


class RandomNumber(ABC):
    @abstractmethod
    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        """The number is the block's variable plus the shift."""

    def _require(self, holds: bool, need: str) -> None:
        if not holds:
            raise InputError(f"{self} needs {need}")

    def _require_finite(self, numbers: Sequence[object]) -> None:
        self._require(
            all(isinstance(x, Real) and abs(float(x)) < INFINITE for x in numbers), "finite numbers"
        )


def _shape(given: object) -> tuple[int, ...]:
    """Of a ragged list too."""
    return np.array(given, dtype=object).shape


def _certain(name: str, stage: int, value: float) -> tuple[Block, float]:
    return DiscreteBlock(name, stage, np.array([[float(value)]]), np.ones(1)), 0.0


@dataclass(frozen=True)
class Normal(RandomNumber):
    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._require_finite(astuple(self))
        self._require(self.sd >= 0, "a standard deviation of at least 0")

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        if not (self.sd**2):
            return _certain(name, stage, self.mean)
        return ContinuousBlock(name, stage, Law.NORMAL, (float(self.mean), float(self.sd) ** 2)), 0.0


@dataclass(frozen=True)
class LogNormal(RandomNumber):
    """`mean` and `sd` are those of the number itself, not of its logarithm."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._require_finite(astuple(self))
        self._require(self.mean > 1e-100 and self.sd >= 0, "a positive mean and an sd of at least 0")

    @classmethod
    def of_logarithm(cls, mu: float, sigma: float) -> Self:
        if not (sigma >= 0 and abs(mu) + sigma * sigma < math.log(INFINITE)):
            raise InputError(
                f"mu {mu:g} and sigma {sigma:g} cannot be those of a logarithm; if they describe the number "
                "itself, call them mean and sd"
            )
        mean = math.exp(mu + sigma**2 / 2)
        return cls(mean, mean * math.sqrt(math.expm1(sigma**2)))

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        if not (variance := math.log1p((self.sd / self.mean) ** 2)):
            return _certain(name, stage, self.mean)
        return ContinuousBlock(
            name, stage, Law.LOGNORMAL, (math.log(self.mean) - variance / 2, variance)
        ), 0.0


@dataclass(frozen=True)
class Uniform(RandomNumber):
    low: float
    high: float

    def __post_init__(self) -> None:
        self._require_finite(astuple(self))
        self._require(self.low <= self.high, "low ≤ high")

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        if self.low == self.high:
            return _certain(name, stage, self.low)
        return ContinuousBlock(name, stage, Law.UNIFORM, (float(self.low), float(self.high))), 0.0


@dataclass(frozen=True)
class Triangular(RandomNumber):
    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        self._require_finite(astuple(self))
        self._require(self.low <= self.mode <= self.high, "low ≤ mode ≤ high")

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        if self.low == self.high:
            return _certain(name, stage, self.low)
        sides = (float(self.mode - self.low), float(self.high - self.mode))
        return ContinuousBlock(name, stage, Law.TRIANGULAR, sides), float(self.mode)


@dataclass(frozen=True)
class Poisson(RandomNumber):
    mean: float

    def __post_init__(self) -> None:
        self._require_finite(astuple(self))
        self._require(
            0 <= self.mean <= _LARGEST_POISSON_MEAN, "a mean from 0 to 1e8; beyond, use a normal law"
        )

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        if not self.mean:
            return _certain(name, stage, 0.0)
        reach = 9 * math.sqrt(self.mean) + 20
        values = np.arange(max(math.floor(self.mean - reach), 0), self.mean + reach, dtype=float)
        # p(k) / p(k - 1) = mean / k, which needs no factorial.
        logarithms = np.append(0.0, np.cumsum(np.log(self.mean / values[1:])))
        mass = np.exp(logarithms - logarithms.max())
        mass /= mass.sum()
        kept = (np.cumsum(mass) > _POISSON_TAIL) & (np.cumsum(mass[::-1])[::-1] > _POISSON_TAIL)
        return DiscreteBlock(name, stage, values[kept, None], mass[kept] / mass[kept].sum()), 0.0


@dataclass(frozen=True)
class Discrete(RandomNumber):
    """Without `probabilities` the values are equally likely."""

    values: Sequence[float]
    probabilities: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._require(len(shape := _shape(self.values)) == 1 and shape[0] > 0, "a list of values")
        self._require_finite(self.values)
        if (weights := self.probabilities) is not None:
            self._require(_shape(weights) == shape, "a probability for each value")
            self._require_finite(weights)
            # Thirds are often written as 0.33.
            self._require(min(weights) >= 0 and abs(sum(weights) - 1) < 0.011, "probabilities that sum to 1")

    def __str__(self) -> str:
        return "a discrete law"

    def variable(self, name: str, stage: int) -> tuple[Block, float]:
        values = np.array(self.values, dtype=float)
        weights = np.ones(len(values)) if self.probabilities is None else np.array(self.probabilities, float)
        return DiscreteBlock(name, stage, values[:, None], weights / weights.sum()), 0.0
