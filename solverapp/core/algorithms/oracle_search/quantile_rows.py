"""Rows that hold wherever a chance constraint does.

For a direction d, let m_s be the least `d x` over the box and one inequality of outcome s, which is a
fractional knapsack. Outcomes of probability `level` hold, so `d x` is at least the `level` quantile of m.
"""

from collections.abc import Iterator

import numpy as np

from solverapp.core.algorithms.oracle_search.oracle import Inequality, Oracle
from solverapp.core.model.arrays import Floats

# A row that the point misses by less, in units of its largest coefficient, is not worth its place.
_LEAST_DEPTH = 0.02
# The direction is the mean row of the outcomes that lie within this share of the critical one, by rank.
_NEAR = 0.05


def critical_row(row: Inequality, x: Floats, probabilities: Floats, allowed: float) -> tuple[Floats, float]:
    """The mean coefficients near the outcome that decides if more than `allowed` fails, and its slack."""
    slacks = x[row.columns] @ row.coefficients - row.needs
    order = np.argsort(slacks)
    critical = int(np.argmax(np.cumsum(probabilities[order]) > allowed))
    reach = int(_NEAR * len(order))
    near = order[max(critical - reach, 0) : critical + reach + 1]
    return row.coefficients[:, near].mean(axis=1), float(slacks[order[critical]])


def quantile_rows(oracle: Oracle, x: Floats, lower: Floats, upper: Floats) -> Iterator[tuple[Floats, float]]:
    """Pairs (d, least) with `d @ x < least`, valid in the box."""
    for each in oracle.inequalities:
        if oracle.probabilities @ each.fails(x) <= oracle.allowed:
            continue
        direction = critical_row(each, x, oracle.probabilities, oracle.allowed)[0]
        if not (size := np.abs(direction).max(initial=0.0)):
            continue
        direction = np.where(np.abs(direction) > 1e-6 * size, direction / size, 0.0)
        least = -oracle.most(-_least(direction, each, lower[each.columns], upper[each.columns]))
        if np.isfinite(least) and least > direction @ x[each.columns] + _LEAST_DEPTH:
            row = np.zeros(len(x))
            row[each.columns] = direction
            yield row, least


def _least(direction: Floats, row: Inequality, lower: Floats, upper: Floats) -> Floats:
    """For each outcome, the Lagrangian bound at the knapsack's critical ratio; any ratio would be valid."""
    start, widths = np.where(direction >= 0, lower, upper), upper - lower
    gains = np.where(direction[:, None] >= 0, row.rising, row.falling)
    ratios = np.divide(np.abs(direction)[:, None], gains, out=np.full(gains.shape, np.inf), where=gains > 0)
    order = np.argsort(ratios, axis=0)
    gathered = np.cumsum(np.take_along_axis(gains * widths[:, None], order, axis=0), axis=0)
    lacking, outcomes = row.needs - start @ row.coefficients, np.arange(len(row.needs))
    critical = np.argmax(gathered >= np.minimum(lacking, gathered[-1]), axis=0)
    ratio = ratios[order[critical, outcomes], outcomes]
    ratio = np.where((lacking > 0) & np.isfinite(ratio), ratio, 0.0)
    reduced = direction[:, None] - ratio * row.coefficients
    terms = np.vstack(
        [
            np.minimum(reduced * lower[:, None], reduced * upper[:, None]),
            ratio * np.where(ratio, row.needs, 0),
        ]
    )
    doubt = np.maximum(np.abs(lower), np.abs(upper)) @ (1 + ratio * row.sizes) + np.abs(terms[-1])
    return terms.sum(axis=0) - 1e-12 * doubt
