"""A Markov chain fitted to paths, such as the past years of a table.

In each stage the paths are clustered by that stage's values. A cluster is a state, its paths' values are its
outcomes, and a transition's probability is the share of a state's paths that make it. So each stage keeps
the paths' own distribution, and of their dependence what the states of neighbouring stages can carry.
"""

from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import FORESIGHT, ScenarioTree, weighted_mean
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.clusters import clustered, standardised

MOST_STATES = 1000
_LLOYD_STEPS = 30
_FEW_PATHS_A_STATE = 5


def fit_markov(problem: Problem, states: int = 3) -> Problem:
    """The problem on a chain with at most `states` states in each stage, fitted to its listed scenarios.

    States are numbered from the lowest values to the highest. With one state, the stages are independent.
    """
    if isinstance(states, bool) or not isinstance(states, int | np.integer) or not 1 <= states <= MOST_STATES:
        raise InputError(f"a Markov chain is fitted with 1 to {MOST_STATES:,} states; got {str(states)[:80]}")
    refuse_dependence(problem, "a Markov chain")
    paths = problem.distribution
    if not isinstance(paths, ScenarioTree):
        raise NotApplicableError("a Markov chain is fitted to listed paths, such as a table's or a sample's")
    if problem.stages < 2:
        raise NotApplicableError("a Markov chain needs two stages or more")
    possible = paths.probabilities > 0
    values, weights = paths.values[possible], paths.probabilities[possible]
    first = np.flatnonzero(problem.entry_stage == 0)
    stages = [MarkovStage.single(first, weighted_mean(values[:, first], weights)[None], np.ones(1))]
    before = np.zeros(len(weights), dtype=np.int64)
    for number in range(1, problem.stages):
        entries = np.flatnonzero(problem.entry_stage == number)
        points = standardised(values[:, entries])
        # A stage that reveals nothing hands on what is known.
        state = _states(points, weights, int(states)) if points.shape[1] else before
        stages.append(_stage(entries, values[:, entries], weights, before, state))
        before = state
    most = max(stage.states for stage in stages)
    notes = [f"a Markov chain with up to {most} states in a stage was fitted to the {len(weights):,} paths"]
    if most > 1 and len(weights) < _FEW_PATHS_A_STATE * most:
        notes.append("with so few paths to a state, a state nearly tells its future; fit fewer states")
    if not possible.all():
        notes.append("the paths of probability 0 were left out, so their rows need not hold")
    kept = (warning for warning in problem.warnings if FORESIGHT not in warning)
    return replace(problem, distribution=MarkovChain(tuple(stages)), warnings=(*kept, *notes))


def _states(points: Floats, weights: Floats, count: int) -> Ints:
    """By k-means, from clusters that are split along their principal directions."""
    state = np.empty(len(points), dtype=np.int64)
    for number, members in enumerate(clustered(points, weights, count)):
        state[members] = number
    for _ in range(_LLOYD_STEPS):
        centres = _centres(points, weights, state)
        distances = (centres**2).sum(axis=1) - 2 * points @ centres.T
        state, before = np.unique(distances.argmin(axis=1), return_inverse=True)[1], state
        if np.array_equal(state, before):
            break
    return np.argsort(np.argsort(_centres(points, weights, state).sum(axis=1), kind="stable"))[state]


def _centres(points: Floats, weights: Floats, state: Ints) -> Floats:
    sums = np.zeros((state.max() + 1, points.shape[1]))
    np.add.at(sums, state, weights[:, None] * points)
    return sums / np.bincount(state, weights)[:, None]


def _stage(entries: Ints, values: Floats, weights: Floats, before: Ints, state: Ints) -> MarkovStage:
    flows = np.zeros((before.max() + 1, state.max() + 1))
    np.add.at(flows, (before, state), weights)
    outcomes, outcome = np.unique(np.column_stack([state, values]), axis=0, return_inverse=True)
    own = outcomes[:, 0].astype(np.int64)
    return MarkovStage(
        state_names=tuple(map(str, range(flows.shape[1]))),
        transition=flows / flows.sum(axis=1, keepdims=True),
        entries=entries,
        state=own,
        values=outcomes[:, 1:],
        probabilities=np.bincount(outcome.ravel(), weights) / flows.sum(axis=0)[own],
    )
