"""Builds problems whose data follow a Markov chain, from numpy and scipy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.builder import Parts, Stage, as_floats, states_laws
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Problem

# A stage's transitions, and its outcomes' states and probabilities.
Shape = tuple[Floats, Ints, Floats]


def build_markov(
    stages: Sequence[Stage],
    transitions: Sequence[ArrayLike],
    *,
    states: Sequence[ArrayLike | None] | None = None,
    probabilities: Sequence[ArrayLike | None] | None = None,
    state_names: Sequence[Sequence[str] | None] | None = None,
    maximize: bool = False,
    constant: float = 0.0,
    name: str = "problem",
) -> Problem:
    """A problem on a Markov chain, whose tree is never listed. Each list has an item for each later stage.

    `transitions` has the probabilities from each state of the stage before (rows) to each of this one. The
    first stage has one state. A stage's extra axis has an item for each of its states.

    For several outcomes in a state, the axis has an item for each outcome, and `states` gives each one's
    state, from 0. `probabilities` are then those of the outcomes, given their state; by default equal.
    """
    if len(stages) < 2:
        raise InputError("a Markov chain needs two stages or more")
    if any(map(states_laws, stages)):
        raise InputError("give either laws or a Markov chain, not both")
    lists = {"transitions": transitions, "states": states, "probabilities": probabilities}
    given = [_for_each_stage(items, what, len(stages)) for what, items in lists.items()]
    shapes: list[Shape] = [(np.ones((1, 1)), np.zeros(1, dtype=np.int64), np.ones(1))]
    for number, items in enumerate(zip(*given, strict=True), 2):
        try:
            shapes.append(_shape(*items))
        except InputError as error:
            raise InputError(f"stage {number} of {len(stages)}: {error.cause}") from None
    counts = [len(state) for _, state, _ in shapes]
    # Row k holds outcome k of every stage that has so many.
    parts = Parts.of(stages, np.arange(max(counts))[:, None] % counts)
    values, entry_stage = np.hstack(parts.values), np.array(parts.entry_stage, dtype=np.int64)
    names = [None, *_for_each_stage(state_names, "state_names", len(stages))]
    chain = []
    for number, ((transition, state, chances), own) in enumerate(zip(shapes, names, strict=True)):
        entries, order = np.flatnonzero(entry_stage == number), np.argsort(state, kind="stable")
        labels = tuple(map(str, range(transition.shape[1]) if own is None else own))
        if isinstance(own, str) or len(labels) != transition.shape[1]:
            raise InputError(f"stage {number + 1} needs a list of {transition.shape[1]} state_names")
        outcomes = values[np.ix_(order, entries)]
        chain.append(MarkovStage(labels, transition, entries, state[order], outcomes, chances[order]))
    return parts.problem(name, maximize, constant, MarkovChain(tuple(chain)))


def _for_each_stage(items: Any, what: str, stages: int) -> list[Any]:
    if items is None:
        return [None] * (stages - 1)
    if not isinstance(items, Sequence | np.ndarray) or len(items) != stages - 1:
        raise InputError(f"{what} needs an item for each stage after the first, so {stages - 1}")
    return list(items)


def _shape(transitions: ArrayLike, states: ArrayLike | None, probabilities: ArrayLike | None) -> Shape:
    transition = np.atleast_2d(as_floats(transitions, "transitions"))
    if transition.ndim != 2 or not transition.size:
        raise InputError("transitions must be a matrix, with a row for each state of the stage before")
    count = transition.shape[1]
    numbers = np.arange(count) if states is None else as_floats(states, "states")
    if numbers.ndim != 1 or not np.array_equal(np.unique(numbers), np.arange(count)):
        raise InputError(f"states must be numbers from 0 to {count - 1}, each used at least once")
    state = numbers.astype(np.int64)
    chances = (
        1 / np.bincount(state)[state] if probabilities is None else as_floats(probabilities, "probabilities")
    )
    if chances.shape != state.shape:
        raise InputError(f"probabilities has shape {chances.shape}, but there are {len(state)} outcomes")
    return (
        _rounded_to_one(transition, transition.sum(axis=1, keepdims=True)),
        state,
        _rounded_to_one(chances, np.bincount(state, chances).astype(float)[state]),
    )


def _rounded_to_one(shares: Floats, totals: Floats) -> Floats:
    """Rounded thirds and single-precision numbers miss 1 by a little."""
    return shares / np.where(np.abs(totals - 1) <= 1e-6, totals, 1.0)
