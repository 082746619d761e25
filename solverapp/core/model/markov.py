"""A distribution given as a Markov chain between stages.

In each stage the chain moves to a state, with probabilities that depend on the state before alone. One of
that state's outcomes then gives the stage's random entries. Independent stages are a chain of one state each.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.tree import ScenarioTree, check_probabilities, weighted_mean

# A small file could describe any number of them.
_MOST_CHANCES = 20_000_000


@dataclass(frozen=True, eq=False)
class MarkovStage:
    """Outcome k belongs to state `state[k]`, and gives row k of `values` to the random `entries`."""

    state_names: tuple[str, ...]
    # From each state of the stage before (rows) to each state of this one.
    transition: Floats
    entries: Ints
    # In rising order, so that a state's outcomes are consecutive.
    state: Ints
    values: Floats
    # Of each outcome, given its state.
    probabilities: Floats

    @classmethod
    def single(cls, entries: Ints, values: Floats, probabilities: Floats, before: int = 1) -> Self:
        """A stage of one state, which follows each of `before` states."""
        state = np.zeros(len(probabilities), dtype=np.int64)
        return cls(("all",), np.ones((before, 1)), entries, state, values, probabilities)

    @property
    def states(self) -> int:
        return len(self.state_names)

    @cached_property
    def chances(self) -> Floats:
        """Of each outcome (columns), given the state of the stage before."""
        return self.transition[:, self.state] * self.probabilities

    @cached_property
    def follows(self) -> np.ndarray:
        """Which outcomes are in the tree after each state. As in a block, one of probability 0 is."""
        return self.transition[:, self.state] > 0

    def check(self, owner: str, before: int) -> None:
        if not self.states or len(set(self.state_names)) < self.states:
            raise InputError(f"{owner} needs at least one state, and each state a name of its own")
        if max(before, self.states) * len(self.state) > _MOST_CHANCES:
            raise InputError(f"{owner} has more than {_MOST_CHANCES:,} pairs of a state and an outcome")
        if self.transition.shape != (before, self.states):
            raise InputError(
                f"the transitions into {owner} need {before} rows and {self.states} columns: "
                "a row for each state before, and a column for each of its own"
            )
        for number, row in enumerate(self.transition):
            check_probabilities(row, f"row {number + 1} of the transitions into {owner}")
        if self.values.shape != (len(self.state), len(self.entries)) or (
            self.probabilities.shape != self.state.shape
        ):
            raise InputError(f"{owner} needs a state, a probability and a row of values for each outcome")
        if (np.diff(self.state) < 0).any() or not np.isin(self.state, range(self.states)).all():
            raise InputError(f"the outcomes of {owner} must come in the order of its states")
        if np.isnan(self.values).any():
            raise InputError(f"{owner} holds a value that is not a number")
        for state, name in enumerate(self.state_names):
            check_probabilities(self.probabilities[self.state == state], f"state {name} of {owner}")
        if not (reached := self.transition.any(axis=0)).all():
            raise InputError(f"no transition leads to state {self.state_names[reached.argmin()]} of {owner}")


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """One `MarkovStage` for each stage of the problem. The first has one state and one outcome.

    Each random entry is in one stage's `entries`. Scenarios are numbered with later stages varying fastest,
    and are made on demand: there may be 1e100 of them.
    """

    stages: tuple[MarkovStage, ...]

    def __post_init__(self) -> None:
        if not self.stages or len(self.stages[0].state) != 1:
            raise InputError("a Markov chain must start with one state that has one outcome")
        before = 1
        for number, stage in enumerate(self.stages):
            stage.check(f"stage {number + 1} of the Markov chain", before)
            before = stage.states
        entries = np.concatenate([stage.entries for stage in self.stages])
        if not np.array_equal(np.sort(entries), np.arange(len(entries))):
            raise InputError("each random entry must belong to one stage of the Markov chain")

    @property
    def count(self) -> int:
        return int(self._below[0][0])

    @property
    def entry_count(self) -> int:
        return sum(len(stage.entries) for stage in self.stages)

    @cached_property
    def _below(self) -> list[np.ndarray]:
        """The scenarios below a node of each stage and state, in Python's integers."""
        below = [np.ones(self.stages[-1].states, dtype=object)]
        for stage in self.stages[:0:-1]:
            in_state = below[-1] * np.bincount(stage.state).tolist()
            below.append((stage.transition > 0).astype(object) @ in_state)
        return below[::-1]

    def node_counts(self, stages: int) -> list[int]:
        counts, in_state = [], np.ones(1, dtype=object)
        for stage in self.stages[:stages]:
            in_state = (in_state @ (stage.transition > 0).astype(object)) * np.bincount(stage.state).tolist()
            counts.append(int(in_state.sum()))
        return counts

    def state_probabilities(self) -> list[Floats]:
        """For each stage, seen from the start."""
        shares = [np.ones(1)]
        for stage in self.stages:
            shares.append(shares[-1] @ stage.transition)
        return shares[1:]

    def marginals(self, entries: Ints) -> list[tuple[Floats, Floats]]:
        """Each entry's values in the outcomes of its stage, and their probabilities."""
        found: dict[int, tuple[Floats, Floats]] = {}
        for stage, shares in zip(self.stages, self.state_probabilities(), strict=True):
            weights = shares[stage.state] * stage.probabilities
            found |= {
                entry: (stage.values[:, at], weights) for at, entry in enumerate(stage.entries.tolist())
            }
        return [found[entry] for entry in entries.tolist()]

    def paths(self, start: int, stop: int) -> Ints:
        """The outcome of each stage (columns) in scenarios `start` to `stop`."""
        rest = np.arange(start, stop)
        outcomes, before = np.zeros((len(rest), len(self.stages)), dtype=np.int64), np.zeros_like(rest)
        for number, (stage, below) in enumerate(zip(self.stages, self._below, strict=True)):
            # More than `stop` scenarios below an outcome are as good as any number.
            sizes = stage.follows * np.array([min(size, stop) for size in below])[stage.state]
            for state, (own, ends) in enumerate(zip(sizes, np.cumsum(sizes, axis=1), strict=True)):
                here = np.flatnonzero(before == state)
                outcomes[here, number] = taken = np.searchsorted(ends, rest[here], side="right")
                rest[here] -= (ends - own)[taken]
            before = stage.state[outcomes[:, number]]
        return outcomes

    def draw(self, uniforms: Floats) -> Ints:
        """Paths as `paths` gives them, from a number in [0, 1) for each path and stage."""
        outcomes, before = np.zeros(uniforms.shape, dtype=np.int64), np.zeros(len(uniforms), dtype=np.int64)
        for number, stage in enumerate(self.stages):
            for state, ends in enumerate(np.cumsum(stage.chances, axis=1)):
                here = np.flatnonzero(before == state)
                outcomes[here, number] = np.searchsorted(ends / ends[-1], uniforms[here, number], "right")
            before = stage.state[outcomes[:, number]]
        return outcomes

    def values_of(self, paths: Ints) -> Floats:
        """Every random entry along each path."""
        values = np.empty((len(paths), self.entry_count))
        for stage, outcome in zip(self.stages, paths.T, strict=True):
            values[:, stage.entries] = stage.values[outcome]
        return values

    def probabilities_of(self, paths: Ints) -> Floats:
        probabilities, before = np.ones(len(paths)), np.zeros(len(paths), dtype=np.int64)
        for stage, outcome in zip(self.stages, paths.T, strict=True):
            probabilities *= stage.chances[before, outcome]
            before = stage.state[outcome]
        return probabilities

    def batch(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """The values and probabilities of scenarios `start` to `stop`."""
        paths = self.paths(start, stop)
        return self.values_of(paths), self.probabilities_of(paths)

    def listed(self, stages: int) -> ScenarioTree:
        """Every path. The caller has checked that they fit in memory."""
        paths = self.paths(0, self.count)
        nodes = np.zeros_like(paths)
        nodes[1:] = np.cumsum(np.logical_or.accumulate(paths[1:] != paths[:-1], axis=1), axis=0)
        probabilities = self.probabilities_of(paths)
        return ScenarioTree(self.values_of(paths), probabilities / probabilities.sum(), nodes)

    def _by_entry(self, parts: list[Floats]) -> Floats:
        joined = np.empty(self.entry_count)
        for stage, part in zip(self.stages, parts, strict=True):
            joined[stage.entries] = part
        return joined

    def mean(self) -> Floats:
        return self._by_entry(
            [
                weighted_mean(stage.values, shares[stage.state] * stage.probabilities)
                for stage, shares in zip(self.stages, self.state_probabilities(), strict=True)
            ]
        )

    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each entry."""
        return (
            self._by_entry([stage.values.min(axis=0) for stage in self.stages]),
            self._by_entry([stage.values.max(axis=0) for stage in self.stages]),
        )

    def scaled(self, factors: Floats) -> Self:
        return self.mapped(np.arange(self.entry_count), factors)

    def mapped(self, sources: Ints, factors: Floats | None = None, shift: Floats | None = None) -> Self:
        """The chain whose entry k is `shift[k] + factors[k]` times this one's entry `sources[k]`."""
        stages = []
        for stage in self.stages:
            entries = np.flatnonzero(np.isin(sources, stage.entries))
            order = np.argsort(stage.entries)
            values = stage.values[:, order[np.searchsorted(stage.entries[order], sources[entries])]]
            values = values if factors is None else values * factors[entries]
            values = values if shift is None else values + shift[entries]
            stages.append(replace(stage, entries=entries, values=values))
        return replace(self, stages=tuple(stages))
