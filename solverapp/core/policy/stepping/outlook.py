"""What the values seen so far say of the rest: the nearest nodes of a tree, or a Markov chain's state."""

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree, weighted_mean
from solverapp.core.policy.matching import Neighbours
from solverapp.core.recourse.explanation import listing


class TreeOutlook:
    """`known` is the stage from which each entry is part of the history."""

    def __init__(self, tree: ScenarioTree, known: Ints) -> None:
        self._tree, self._known = tree, known
        self._firsts = [tree.representatives(stage) for stage in range(tree.nodes.shape[1])]

    def below(self, stage: int, values: Floats) -> tuple[Ints, Floats, Floats]:
        """The scenarios below the nearest nodes, their probabilities there, and their values.

        Those that are seen by now take the place of their own. Entries that are not given are NaN.
        """
        tree, past = self._tree, self._known <= stage
        seen = past & ~np.isnan(values)
        nearest = Neighbours(tree.values[np.ix_(self._firsts[stage], seen)]).all_nearest(values[seen])
        scenarios = np.flatnonzero(nearest[tree.nodes[:, stage]])
        weights, own = tree.probabilities[scenarios], tree.values[scenarios]
        weights = weights if weights.any() else np.ones(len(scenarios))
        own[:, past] = np.where(seen, values, own[0])[past]
        return scenarios, weights / weights.sum(), own

    def forecast(self, stage: int, values: Floats, _state: int) -> Floats:
        _, probabilities, own = self.below(stage, values)
        return weighted_mean(own, probabilities)


class ChainOutlook:
    def __init__(self, problem: Problem, chain: MarkovChain) -> None:
        self.chain, self._known = chain, problem.entry_stage
        self.has_states = any(stage.states > 1 for stage in chain.stages)
        telling = [problem.entries.kind[stage.entries] != EntryKind.OBJECTIVE_RHS for stage in chain.stages]
        self._outcomes = {
            number: (stage.entries[used], Neighbours(stage.values[:, used]))
            for number, (stage, used) in enumerate(zip(chain.stages, telling, strict=True))
            if stage.states > 1
        }
        self._forecasts: dict[tuple[int, int], Floats] = {}

    def named(self, stage: int, name: object) -> int:
        names = self.chain.stages[stage].state_names
        if name not in names:
            raise unknown_name(f"Markov state of stage {stage + 1}", str(name), names)
        return names.index(name)

    def state_of(self, stage: int, values: Floats, before: int | None, *, may_guess: bool) -> int:
        """That of the nearest outcome. Among several, one that can follow the state `before` counts."""
        if stage not in self._outcomes:
            return 0
        own, (entries, outcomes) = self.chain.stages[stage], self._outcomes[stage]
        nearest = outcomes.all_nearest(values[entries])
        if before is not None and (nearest & own.follows[before]).any():
            nearest &= own.follows[before]
        if len(states := np.unique(own.state[nearest])) > 1 and not may_guess:
            names = listing([own.state_names[state] for state in states])
            raise InputError(
                f"the values of stage {stage + 1} fit the states {names} alike; give markov_state"
            )
        chances = own.chances.mean(axis=0) if before is None else own.chances[before]
        return int(states[np.bincount(own.state, chances * nearest)[states].argmax()])

    def forecast(self, stage: int, values: Floats, state: int) -> Floats:
        """The values seen by now, and the others' means given the state."""
        if (stage, state) not in self._forecasts:
            means, shares = self.chain.mean(), np.eye(self.chain.stages[stage].states)[state]
            for later in self.chain.stages[stage + 1 :]:
                means[later.entries] = weighted_mean(later.values, shares @ later.chances)
                shares = shares @ later.transition
            self._forecasts[stage, state] = means
        return np.where(self._known <= stage, values, self._forecasts[stage, state])
