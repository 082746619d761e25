"""The range of a chart's objective axis. Huge values are left off it, or they would flatten all the rest."""

from itertools import pairwise
from math import copysign
from statistics import median
from typing import Any

from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint

Axis = dict[str, Any]

# What is beaten within this share of the time takes up little of a line.
_OPENING = 0.1
# These are in multiples of the objective's size.
_FAR_PLAN, _NEAR, _NOISE = 10, 0.05, 1e-4
# And these in multiples of the usual distance from the end, and of the plan's own movement.
_FAR, _FAR_BOUND = 20, 10
# A value under this share of the next larger one is zero but for rounding.
_ZERO = 1e-9


def around_plan(points: list[TracePoint], sense: Sense) -> Axis:
    """For one run: the plan's line comes first, and the bound is shown where it leaves that legible."""
    if not points:
        return {}
    opening = _OPENING * points[-1].seconds
    lasting = [point for point, following in pairwise(points) if following.seconds > opening] + points[-1:]
    plans = [point.upper if sense is Sense.MINIMIZE else point.lower for point in lasting]
    if (best := plans[-1]) is None:
        return around_ends(lasting, points[-1:])
    scale = _size(best, [plan for plan in plans if plan is not None], _values(points))
    kept = [plan for plan in plans if plan is not None and abs(plan - best) <= _FAR_PLAN * scale]
    movement = max(kept) - min(kept)
    if movement <= _NOISE * scale:
        return around_ends(lasting, points[-1:], best)
    bound = points[-1].lower if sense is Sense.MINIMIZE else points[-1].upper
    if bound is not None and abs(bound - best) <= max(scale, _FAR_BOUND * movement):
        kept.append(bound)
    span = max(kept) - min(kept)
    return _axis(_values(points), kept, best, reach=2 * span, room=min(_NEAR * scale, span / 2), scale=scale)


def around_ends(points: list[TracePoint], ends: list[TracePoint], centre: float | None = None) -> Axis:
    """Shows where each line ends, and what is not far from there."""
    values, latest = _values(points), _values(ends)
    if not latest:
        return {}
    centre = min(latest, key=abs) if centre is None else centre
    scale = _size(centre, values)
    typical = median({abs(value - centre) for value in values})
    reach = max(min(_FAR * typical, 2 * scale), _NEAR * scale)
    return _axis(values, latest, centre, reach, room=_NEAR * scale, scale=scale)


def _size(centre: float, *others: list[float]) -> float:
    """An objective of zero borrows its size from the next larger value, in the first list that has one."""
    for values in others:
        if larger := [abs(value) for value in values if abs(value) > 2 * abs(centre)]:
            return abs(centre) if abs(centre) > _ZERO * min(larger) else min(larger)
    return abs(centre) or 1.0


def _values(points: list[TracePoint]) -> list[float]:
    return [value for point in points for value in (point.lower, point.upper) if value is not None]


def _axis(
    values: list[float], kept: list[float], centre: float, reach: float, room: float, scale: float
) -> Axis:
    """A line that comes from beyond `reach` gets `room` to be seen coming."""
    shown = kept + [
        value if abs(value - centre) <= reach else centre + copysign(room, value - centre) for value in values
    ]
    # The least margin keeps rounding noise from filling the axis.
    margin = max(0.08 * (max(shown) - min(shown)), _NOISE * scale)
    return {"range": [min(shown) - margin, max(shown) + margin]}
