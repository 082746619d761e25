"""95% confidence intervals from independent draws, each of which may be known only within a range."""

import math
from collections.abc import Sequence

import numpy as np

from solverapp.core.analysis.ranges import UNKNOWN, Range
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.estimation import half_width

_EACH_SIDE = 0.025
# With fewer draws in the tail than this, its mean is nowhere near normal.
_FEWEST_IN_TAIL = 10


def mean_interval(draws: Sequence[Range] | Floats) -> Range:
    """Student's: the lower end from the draws' lower ends, and the upper one from their upper ends."""
    if len(draws) < 2:
        return UNKNOWN
    lows, highs = np.transpose(draws)
    if np.isposinf(lows).any():
        return math.inf, math.inf
    return (
        float(lows.mean() - half_width(lows)) if np.isfinite(lows).all() else -math.inf,
        float(highs.mean() + half_width(highs)) if np.isfinite(highs).all() else math.inf,
    )


def share_interval(fewest: int, most: int, draws: int) -> list[float]:
    """Clopper and Pearson's, for an event that was seen between `fewest` and `most` times."""
    from scipy.special import betaincinv

    return [
        float(betaincinv(fewest, draws - fewest + 1, _EACH_SIDE)) if fewest else 0.0,
        float(betaincinv(most + 1, draws - most, 1 - _EACH_SIDE)) if most < draws else 1.0,
    ]


def quantile_interval(low: Floats, high: Floats, level: float) -> Range:
    """Between two order statistics, whatever the distribution."""
    from scipy.special import bdtr

    count = len(low)
    at_most = bdtr(np.arange(count), count, level)
    first, last = int(np.sum(at_most <= _EACH_SIDE)) - 1, int(np.sum(at_most < 1 - _EACH_SIDE))
    return (
        float(np.sort(low)[first]) if first >= 0 else -math.inf,
        float(np.sort(high)[last]) if last < count else math.inf,
    )


def tail_mean_interval(low: Floats, high: Floats, level: float) -> Range:
    """For CVaR, which is the mean of `VaR + (cost − VaR)⁺ / (1 − level)`."""
    if np.isposinf(low).any():
        return math.inf, math.inf
    if len(low) * (1 - level) < _FEWEST_IN_TAIL:
        return quantile_interval(low, high, level)[0], math.inf
    terms = []
    for costs in (low, high):
        threshold = np.quantile(costs, level, method="inverted_cdf")
        terms.append(
            threshold + np.maximum(costs - threshold, 0) / (1 - level) if np.isfinite(threshold) else costs
        )
    return mean_interval(np.column_stack(terms))
