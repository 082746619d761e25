"""Figures that are known only to lie between two ends. All are of the minimising problem."""

import math

from solverapp.core.model.result import Result, Status, finite_or_none

# A bound, and a value that is attained.
Range = tuple[float, float]
# As users get a range: in their own sense, with None for an end that is open.
Ends = tuple[float | None, float | None]
UNKNOWN: Range = (-math.inf, math.inf)


def has_plan(result: Result) -> bool:
    """The plan of a first stage without columns is empty, and yet a plan."""
    return bool(result.first_stage) or result.objective is not None


def range_of(result: Result) -> Range:
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        end = math.inf if result.status is Status.INFEASIBLE else -math.inf
        return end, end
    sign = result.sense.sign
    # A mean over samples is not a value that is known to be attained.
    attained = None if result.sample else result.objective
    return (
        -math.inf if result.bound is None else sign * result.bound,
        math.inf if attained is None else sign * attained,
    )


def difference(worse: Range, better: Range) -> Range:
    low, high = _less(worse[0], better[1]), _less(worse[1], better[0])
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def beats(plan: Range, optimum: Range) -> bool:
    """Whether the plan does better than the best one known, by more than rounding."""
    return plan[1] + 1e-9 * abs(plan[1]) < optimum[1]


def improved(optimum: Range, plan: Range) -> Range:
    """The optimum is no worse than any plan."""
    return (min(optimum[0], plan[1]), plan[1]) if beats(plan, optimum) else optimum


def not_negative(ends: Range) -> Range:
    return max(ends[0], 0.0), max(ends[1], 0.0)


def shown(ends: Range, sign: float = 1.0) -> Ends:
    low, high = sorted(sign * end for end in ends)
    return finite_or_none(low), finite_or_none(high)


def gain(worse: Range, better: Range) -> float | None:
    """Between the two values that are attained."""
    amount = finite_or_none(_less(worse[1], better[1]))
    return amount and max(amount, 0.0)


def is_loose(ends: Range, gap: float, size: float) -> bool:
    """Whether a solve stopped well short of the gap."""
    return math.isfinite(ends[1]) and ends[1] - ends[0] > 2 * _width(ends, gap, size)


def is_tight(ends: Range, gap: float, size: float) -> bool:
    """Whether the figure is proved to the gap. A proof that it has no finite value counts."""
    return ends[0] == ends[1] or (math.isfinite(ends[1]) and ends[1] - ends[0] <= _width(ends, gap, size))


def _width(ends: Range, gap: float, size: float) -> float:
    return max(gap, 1e-8) * max(size, abs(ends[1]))


def _less(first: float, second: float) -> float:
    """Zero where the two differ by rounding alone."""
    return 0.0 if math.isfinite(first) and math.isclose(first, second, rel_tol=1e-12) else first - second
