"""Level 1 cut selection (de Matos, Philpott and Finardi, 2015).

An optimality cut is kept while it is the highest at some state where a cut was made. So the approximation
never falls at those states. Feasibility cuts are all kept.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import entry, inner
from solverapp.core.engines.kernels.stage_layout import FEASIBILITY, FREE, OPTIMALITY, Pool
from solverapp.core.model.arrays import Flags, Floats, Ints

_NOISE_SHARE = 1e-13


@inner
def write_heights(pool: Pool, future: int, state: Floats, heights: Floats) -> None:
    """Of each of the future's places at this state."""
    used, intercepts = pool.used[future], pool.table[future, len(state)]
    for k in range(used):
        heights[k] = intercepts[k]
    for j in range(len(state)):
        slopes, value = pool.table[future, j], state[j]
        if value != 0.0:
            for k in range(used):
                heights[k] += slopes[k] * value


@inner
def _store(pool: Pool, future: int, kind: int, cut: Floats) -> int:
    place, last, largest = 0, len(cut) - 1, 0.0
    while pool.kind[future, place] != FREE:
        place += 1
    for j in range(last):
        largest = max(largest, abs(cut[j]))
    for j in range(last):
        # Slopes that are only rounding noise would count as rays on unbounded columns.
        pool.table[future, j, place] = cut[j] if abs(cut[j]) > _NOISE_SHARE * largest else 0.0
    pool.table[future, last, place], pool.kind[future, place] = cut[last], kind
    pool.used[future], pool.wins[future, place] = max(pool.used[future], place + 1), 0
    return place


@inner
def _compete(pool: Pool, future: int, place: int, cut: Floats, heights: Floats) -> None:
    """Give the new cut the trial states at which it is the highest, and drop cuts that are left with none."""
    trials, last = pool.trials[future], len(cut) - 1
    for k in range(trials):
        heights[k] = cut[last]
    for j in range(last):
        values, slope = pool.trial[future, j], cut[j]
        for k in range(trials):
            heights[k] += slope * values[k]
    highest = pool.trial[future, last]
    for k in range(trials):
        if heights[k] > highest[k]:
            loser = pool.winner[future, k]
            highest[k], pool.winner[future, k] = heights[k], place
            pool.wins[future, place] += 1
            pool.wins[future, loser] -= 1
            if pool.wins[future, loser] == 0:
                pool.kind[future, loser], pool.table[future, last, loser] = FREE, -math.inf


_TABLE = np.zeros((1, 1))


@entry(Pool.empty(1, 1, 1), 0, np.zeros(1, np.int64), _TABLE, _TABLE, 0.0, np.zeros(1), np.zeros(1, bool))
def offer_cuts(
    pool: Pool,
    kind: int,
    futures: Ints,
    states: Floats,
    cuts: Floats,
    least_gain: float,
    heights: Floats,
    taken: Flags,
) -> None:
    """Take each cut that gains enough at its state. The pool must have room for all."""
    last = states.shape[1]
    for i in range(len(futures)):
        future, state, cut = futures[i], states[i], cuts[i]
        offered, size = cut[last], abs(cut[last])
        for j in range(last):
            offered += cut[j] * state[j]
            size += abs(cut[j] * state[j])
        write_heights(pool, future, state, heights)
        highest = 0.0 if kind == FEASIBILITY else -math.inf
        for k in range(pool.used[future]):
            if heights[k] > highest and pool.kind[future, k] == kind:
                highest = heights[k]
        taken[i] = offered - highest > least_gain + _NOISE_SHARE * size
        if not taken[i]:
            continue
        place = _store(pool, future, kind, cut)
        if kind == OPTIMALITY:
            _compete(pool, future, place, cut, heights)
            trial = pool.trials[future]
            for j in range(last):
                pool.trial[future, j, trial] = state[j]
            pool.trial[future, last, trial], pool.winner[future, trial] = offered, place
            pool.wins[future, place] += 1
            pool.trials[future], pool.priced[future] = trial + 1, True
