"""A distribution given as independent blocks of random variables under an affine map."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.tree import ScenarioTree, check_probabilities, weighted_mean


@dataclass(frozen=True, eq=False)
class DiscreteBlock:
    """Variables that take one row of `values` together, and are known from `stage` on."""

    name: str
    stage: int
    values: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        check_probabilities(self.probabilities, self.name)
        if self.values.ndim != 2 or len(self.values) != len(self.probabilities):
            raise InputError(f"{self.name} needs one row of values for each probability")
        if np.isnan(self.values).any():
            raise InputError(f"{self.name} holds a value that is not a number")

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def mean(self) -> Floats:
        return weighted_mean(self.values, self.probabilities)


class Law(StrEnum):
    """A continuous law, with the meaning of its two parameters."""

    UNIFORM = "uniform"  # both ends
    NORMAL = "normal"  # mean, variance
    LOGNORMAL = "lognormal"  # mean and variance of the logarithm
    GAMMA = "gamma"  # scale, shape
    BETA = "beta"  # alpha, beta, on [0, 1]
    TRIANGULAR = "triangular"  # how far it reaches below and above its mode, which is 0


@dataclass(frozen=True, eq=False)
class ContinuousBlock:
    """One continuous variable, known from `stage` on."""

    name: str
    stage: int
    law: Law
    parameters: tuple[float, float]

    def __post_init__(self) -> None:
        first, second = self.parameters
        if self.law is Law.UNIFORM:
            sound, need = first < second, "a lower end below its upper end"
        elif self.law in (Law.NORMAL, Law.LOGNORMAL):
            sound, need = second > 0, "a positive variance"
        elif self.law is Law.TRIANGULAR:
            sound, need = min(first, second) >= 0 and first + second > 0, "its mode between two ends"
        else:
            sound, need = first > 0 and second > 0, "two positive parameters"
        if not (sound and math.isfinite(first) and math.isfinite(second)):
            raise InputError(f"the {self.law} law of {self.name} needs {need}; got {first:g} and {second:g}")

    @property
    def width(self) -> int:
        return 1

    def frozen(self) -> Any:
        """The law as a scipy.stats distribution."""
        from scipy import stats  # slow to import, and few problems need it

        first, second = self.parameters
        match self.law:
            case Law.UNIFORM:
                return stats.uniform(first, second - first)
            case Law.NORMAL:
                return stats.norm(first, math.sqrt(second))
            case Law.LOGNORMAL:
                return stats.lognorm(math.sqrt(second), scale=np.exp(first))
            case Law.GAMMA:
                return stats.gamma(second, scale=first)
            case Law.BETA:
                return stats.beta(first, second)
            case Law.TRIANGULAR:
                return stats.triang(first / (first + second), -first, first + second)

    def mean(self) -> Floats:
        first, second = self.parameters
        match self.law:
            case Law.UNIFORM:
                mean = (first + second) / 2
            case Law.NORMAL:
                mean = first
            case Law.LOGNORMAL:
                with np.errstate(over="ignore"):
                    mean = np.exp(first + second / 2)
            case Law.GAMMA:
                mean = first * second
            case Law.BETA:
                mean = first / (first + second)
            case Law.TRIANGULAR:
                mean = (second - first) / 3
        return np.array([mean], dtype=float)

    def support(self) -> tuple[float, float]:
        if self.law is Law.UNIFORM:
            return self.parameters
        if self.law is Law.TRIANGULAR:
            return -self.parameters[0], self.parameters[1]
        return (-math.inf if self.law is Law.NORMAL else 0.0), (1.0 if self.law is Law.BETA else math.inf)


Block = DiscreteBlock | ContinuousBlock


@dataclass(frozen=True, eq=False)
class IndependentBlocks:
    """The entries are `shift + loading @ v`, where v joins the variables of all blocks in order.

    Joint outcomes are numbered with the blocks of later stages varying fastest, so the scenarios
    below a node are consecutive. They are made on demand: there may be 1e100 of them.
    """

    blocks: tuple[Block, ...]
    shift: Floats
    loading: sparse.csr_array

    @classmethod
    def direct(cls, blocks: tuple[Block, ...]) -> Self:
        """The blocks' variables are the entries themselves."""
        width = sum(block.width for block in blocks)
        return cls(blocks, np.zeros(width), sparse.csr_array(sparse.identity(width)))

    def __post_init__(self) -> None:
        if self.loading.shape != (len(self.shift), sum(block.width for block in self.blocks)):
            raise InputError("the affine map needs a row for each entry and a column for each variable")
        if np.isnan(self.shift).any() or not np.isfinite(self.loading.data).all():
            raise InputError("the affine map holds a value that is not a finite number")

    @property
    def count(self) -> int | None:
        """The number of joint outcomes; None when a variable is continuous."""
        if any(isinstance(block, ContinuousBlock) for block in self.blocks):
            return None
        return math.prod(len(block.probabilities) for block in self._discrete())

    @property
    def entry_count(self) -> int:
        return len(self.shift)

    @property
    def offsets(self) -> Ints:
        """Block b holds the variables `offsets[b]` to `offsets[b + 1]`."""
        return np.cumsum([0, *(block.width for block in self.blocks)])

    def _discrete(self) -> list[DiscreteBlock]:
        blocks = [block for block in self.blocks if isinstance(block, DiscreteBlock)]
        if len(blocks) < len(self.blocks):
            raise NotApplicableError("a continuous distribution has no list of scenarios; take a sample")
        return blocks

    def entry_values(self, variables: Floats) -> Floats:
        """The entries for each row of variables."""
        return np.ascontiguousarray((self.loading @ variables.T).T + self.shift)

    def node_counts(self, stages: int) -> list[int]:
        blocks = self._discrete()
        later = [
            math.prod(len(block.probabilities) for block in blocks if block.stage <= stage)
            for stage in range(1, stages)
        ]
        return [1, *later]

    def batch(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """The values and probabilities of scenarios `start` to `stop`."""
        blocks, offsets = self._discrete(), self.offsets
        rest = np.arange(start, stop)
        variables = np.empty((len(rest), offsets[-1]))
        probabilities = np.ones(len(rest))
        for index in np.argsort([block.stage for block in blocks], kind="stable")[::-1]:
            block = blocks[index]
            rest, outcome = np.divmod(rest, len(block.probabilities))
            variables[:, offsets[index] : offsets[index + 1]] = block.values[outcome]
            probabilities *= block.probabilities[outcome]
        return self.entry_values(variables), probabilities

    def listed(self, stages: int) -> ScenarioTree:
        """Every joint outcome. The caller has checked that they fit in memory."""
        count = math.prod(len(block.probabilities) for block in self._discrete())
        values, probabilities = self.batch(0, count)
        below = [count // nodes for nodes in self.node_counts(stages)]
        return ScenarioTree(values, probabilities / probabilities.sum(), np.arange(count)[:, None] // below)

    def mean(self) -> Floats:
        return self.entry_values(np.concatenate([np.empty(0), *(block.mean() for block in self.blocks)]))

    @cached_property
    def block_ranges(self) -> list[tuple[Ints, Floats, Floats]]:
        """For each block, the entries that it moves, with the least and the most that it adds to each."""
        by_variable = sparse.csr_array(self.loading.T)
        by_variable.eliminate_zeros()
        ranges = []
        for block, (first, last) in zip(self.blocks, pairwise(self.offsets), strict=True):
            starts = by_variable.indptr[first : last + 1]
            cells = slice(starts[0], starts[-1])
            entries, places = np.unique(by_variable.indices[cells].astype(np.int64), return_inverse=True)
            outcomes = block.values if isinstance(block, DiscreteBlock) else np.array([block.support()]).T
            variables = np.repeat(np.arange(block.width), np.diff(starts))
            added = np.zeros((len(entries), len(outcomes)))
            np.add.at(added, places, (outcomes[:, variables] * by_variable.data[cells]).T)
            ranges.append((entries, added.min(axis=1), added.max(axis=1)))
        return ranges

    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each entry."""
        low, high = self.shift.copy(), self.shift.copy()
        for entries, least, most in self.block_ranges:
            low[entries] += least
            high[entries] += most
        return low, high

    def scaled(self, factors: Floats) -> Self:
        loading = sparse.csr_array(self.loading.multiply(factors[:, None]))
        return replace(self, shift=self.shift * factors, loading=loading)
