"""The size under which an objective is as good as zero: the gap is then a share of this floor.

A floor that is too high calls a poor plan optimal, and one that is too low only costs time. So it follows the
least of the costs, however rare the scenario that has it.
"""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.blocks import DiscreteBlock
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem, probability_lists
from solverapp.core.model.result import FLOOR_SHARE
from solverapp.core.model.tree import ScenarioTree


def gap_floor(problem: Problem, column_units: Floats | float = 1.0, *, of_a_scenario: bool = False) -> float:
    """Of the expected cost, or of one scenario's. A column in a smaller unit counts by its cost in it."""
    later = FLOOR_SHARE if of_a_scenario else min(FLOOR_SHARE, _least_probability(problem))
    shares = np.where(problem.column_stage > 0, later, FLOOR_SHARE)
    floors = least_costs(problem) * np.minimum(column_units, 1.0) * shares
    return float(floors[floors > 0].min()) if floors.any() else FLOOR_SHARE


def least_costs(problem: Problem) -> Floats:
    """The least size but zero that each column's cost takes. An outage is often written as a huge price."""
    costs, distribution = np.abs(problem.core.cost).astype(float), problem.distribution
    if not len(chosen := problem.entries.where(EntryKind.COST)):
        return costs
    if isinstance(distribution, ScenarioTree):
        least = _least_but_zero(distribution.values[:, chosen])
    elif isinstance(distribution, MarkovChain):
        least = np.array([_least_but_zero(values) for values, _ in distribution.marginals(chosen)])
    else:
        least = _least_but_zero(np.array([*distribution.support(), distribution.mean()])[:, chosen])
        outcomes = [
            _least_but_zero(block.values) if isinstance(block, DiscreteBlock) else [1.0]
            for block in distribution.blocks
        ]
        cells = distribution.loading[chosen].tocoo()
        steps = np.abs(cells.data) * np.concatenate([np.zeros(0), *outcomes])[cells.col]
        np.minimum.at(least, cells.row[steps > 0], steps[steps > 0])
    costs[problem.entries.column[chosen]] = np.where(least < np.inf, least, 0.0)
    return costs


def _least_but_zero(values: Floats) -> Floats:
    return np.abs(values).min(axis=0, initial=np.inf, where=values != 0)


def _least_probability(problem: Problem) -> float:
    lists = probability_lists(problem.distribution)
    return min((float(each[each > 0].min()) for each in lists), default=1.0)
