"""Means over the scenarios that pass the same node, for the columns of every stage but the last."""

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.problem import Problem

# Lets a node that cannot happen have a mean too, and moves no other by anything that shows.
_LEAST_WEIGHT = 1e-14


class Consensus:
    """Arrays have a row for each scenario, and a column for each of `columns`."""

    def __init__(self, problem: Problem) -> None:
        tree = problem.distribution.listed(problem.stages)
        self.columns = np.flatnonzero(problem.column_stage < problem.stages - 1)
        self.stage = problem.column_stage[self.columns]
        self.probabilities = tree.probabilities
        self._weights = np.maximum(tree.probabilities, _LEAST_WEIGHT)[:, None]
        # One number for each node and column.
        self._groups: Ints = tree.nodes[:, self.stage] * len(self.columns) + np.arange(len(self.columns))
        self._totals = self._sum(np.ones(self._groups.shape))

    def _sum(self, values: Floats) -> Floats:
        sums = np.bincount(self._groups.ravel(), (values * self._weights).ravel())
        return sums.astype(float)[self._groups]

    def mean(self, values: Floats) -> Floats:
        return self._sum(values) / self._totals

    def greatest(self, values: Floats) -> Floats:
        found = np.full(self._groups.max(initial=0) + 1, -np.inf)
        np.maximum.at(found, self._groups, values)
        return found[self._groups]

    def agreed(self, values: Floats) -> Flags:
        return self.greatest(values) + self.greatest(-values) <= 1e-7 * np.maximum(np.abs(values), 1.0)

    def of_nearest(self, values: Floats, distances: Floats) -> Floats:
        """At each node, the values of its scenario with the least distance."""
        rank = np.argsort(np.argsort(distances, kind="stable"))[:, None] + np.zeros(values.shape)
        return self.greatest(np.where(rank == -self.greatest(-rank), values, -np.inf))
