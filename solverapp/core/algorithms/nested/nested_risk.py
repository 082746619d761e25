"""Nested mean-CVaR: each node weighs its children's costs, with all that follows them, by the measure.

The measure of some costs is their mean under probabilities that favour the worst, and under those the mean of
any other costs is at most their measure. So cuts that are summed with these weights stay valid (Philpott, de
Matos and Finardi, 2013).

A cost that is revealed after its column's stage counts by its mean, and so does a random constant.
"""

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.risk import MeanCvar


def weights_of(risk: MeanCvar | None, probability: Floats, costs: Floats, starts: Ints) -> Floats:
    """As `MeanCvar.weights`, within each run of outcomes from `starts[v]` to `starts[v + 1]`."""
    if risk is None:
        return probability
    counts, weights = np.diff(starts), np.empty(len(costs))
    for count in np.unique(counts).tolist():
        runs = starts[:-1][counts == count, None] + np.arange(count)
        worst_first = np.take_along_axis(runs, np.argsort(-costs[runs], axis=1, kind="stable"), axis=1)
        reached = np.minimum(np.cumsum(probability[worst_first], axis=1) / (1 - risk.level), 1.0)
        weights[worst_first] = np.diff(reached, axis=1, prepend=0.0)
    return (1 - risk.weight) * probability + risk.weight * weights
