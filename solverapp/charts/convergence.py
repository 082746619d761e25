"""The bounds and the gap against time, as a Plotly figure in plain data."""

from math import copysign
from statistics import median
from typing import Any

from solverapp.charts.style import COLOURS, LEGEND, label, look
from solverapp.charts.thinning import thin
from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint

_BLUE, _ORANGE, _GREEN = COLOURS[:3]
_MOST_POINTS = 1000
_FAR = 20


def convergence_figure(trace: list[dict[str, Any]], sense: Sense) -> dict[str, Any]:
    points = [TracePoint(**point) for point in thin(trace, _MOST_POINTS)]
    gaps = [point.gap(sense) for point in points]
    line = {
        "x": [point.seconds for point in points],
        "mode": "lines+markers" if len(points) < 60 else "lines",
        "marker": {"size": 5},
    }

    def series(name: str, values: list[float | None], colour: str, axis: str, digits: str) -> dict[str, Any]:
        style = {"line": {"shape": "hv", "color": colour}, "hovertemplate": f"%{{y:{digits}}}"}
        return line | style | {"name": name, "y": values, "yaxis": axis}

    return {
        "data": [
            series("Upper bound", [point.upper for point in points], _ORANGE, "y", ",.8~r"),
            series("Lower bound", [point.lower for point in points], _BLUE, "y", ",.8~r"),
            series("Gap", gaps, _GREEN, "y2", ".3~%"),
        ],
        "layout": {
            "xaxis": {"title": {"text": "Seconds"}, "anchor": "y2", "rangemode": "tozero"},
            "yaxis": {
                "title": {"text": "Objective"},
                "domain": [0.34, 1],
                **_bounds_range(points, points[-1:]),
            },
            "yaxis2": {"title": {"text": "Gap"}, "domain": [0, 0.26], "tickformat": "~%", **_gap_range(gaps)},
            "legend": LEGEND,
            "hovermode": "x unified",
        },
    }


def overlay_figure(traces: list[tuple[str, list[dict[str, Any]]]]) -> dict[str, Any]:
    """Several runs' bounds, in one colour each: the upper one solid, the lower one dotted."""
    data: list[dict[str, Any]] = []
    everything: list[TracePoint] = []
    ends: list[TracePoint] = []
    for index, (name, trace) in enumerate(traces):
        points = [TracePoint(**point) for point in thin(trace, _MOST_POINTS // 5)]
        everything += points
        ends += points[-1:]
        for side, dash in (("upper", "solid"), ("lower", "dot")):
            style = look(index)
            style["line"] |= {"dash": dash, "shape": "hv"}
            data.append(
                style
                | {
                    "name": label(name),
                    "legendgroup": str(index),
                    "showlegend": side == "upper",
                    "x": [point.seconds for point in points],
                    "y": [getattr(point, side) for point in points],
                    "mode": "lines+markers" if len(points) < 30 else "lines",
                    "hovertemplate": f"{side} bound %{{y:,.8~r}} at %{{x:.3~r}} s",
                }
            )
    layout = {
        "xaxis": {"title": {"text": "Seconds"}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": "Objective"}, **_bounds_range(everything, ends)},
        "legend": LEGEND,
    }
    return {"data": data, "layout": layout}


def _bounds_range(points: list[TracePoint], ends: list[TracePoint]) -> dict[str, Any]:
    """Leave huge early bounds off the axis, or they would flatten all the rest."""
    values = [value for point in points for value in (point.lower, point.upper) if value is not None]
    latest = [value for point in ends for value in (point.lower, point.upper) if value is not None]
    if not latest:
        return {}
    centre = min(latest, key=abs)
    scale = max(abs(centre), 1)
    typical = median({abs(value - centre) for value in values})
    # Far from the usual distance, or from the optimum's own size; but the last 5% are always shown.
    reach = max(min(_FAR * typical, 2 * scale), 0.05 * scale)
    near = [value for value in values if abs(value - centre) <= reach] + latest
    # A bound that comes from off the axis needs room to be seen coming.
    near += [
        centre + copysign(0.05 * scale, value - centre) for value in values if abs(value - centre) > reach
    ]
    # The least margin keeps rounding noise from filling the axis.
    margin = max(0.08 * (max(near) - min(near)), 1e-4 * scale)
    return {"range": [min(near) - margin, max(near) + margin]}


def _gap_range(gaps: list[float | None]) -> dict[str, Any]:
    known = [gap for gap in gaps if gap is not None]
    top = max(min(max(known), 1.0), known[-1], 1e-4) if known else 1.0
    return {"range": [-0.06 * top, 1.06 * top]}
