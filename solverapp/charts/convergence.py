"""The bounds and the gap against time, as a Plotly figure in plain data."""

from dataclasses import replace
from math import inf
from typing import Any

from solverapp.charts.objective_axis import around_ends, around_plan
from solverapp.charts.style import COLOURS, LEGEND, label, look
from solverapp.charts.thinning import thin
from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint

_BLUE, _ORANGE, _GREEN = COLOURS[:3]
_MOST_POINTS = 1000


def convergence_figure(trace: list[dict[str, Any]], sense: Sense, now: float | None = None) -> dict[str, Any]:
    """The lines of a running solve go on to `now`, as a plan that stands still adds no point."""
    points = [TracePoint(**point) for point in thin(trace, _MOST_POINTS)]
    if points and now and now > points[-1].seconds:
        points.append(replace(points[-1], seconds=now))
    axis = around_plan(points, sense)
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
            "yaxis": {"title": {"text": "Objective"}, "domain": [0.34, 1], **axis},
            "yaxis2": {"title": {"text": "Gap"}, "domain": [0, 0.26], "tickformat": "~%", **_gap_range(gaps)},
            "legend": LEGEND,
            "hovermode": "x unified",
            "annotations": _off_axis_note(points[-1], axis) if points else [],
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
        "yaxis": {"title": {"text": "Objective"}, **around_ends(everything, ends)},
        "legend": LEGEND,
    }
    return {"data": data, "layout": layout}


def _off_axis_note(point: TracePoint, axis: dict[str, Any]) -> list[dict[str, Any]]:
    """Says where the bound is, while it is too far off to be drawn with the plan."""
    low, high = axis.get("range", (-inf, inf))
    note = {"xref": "paper", "x": 1, "xanchor": "right", "showarrow": False}
    if point.lower is not None and point.lower < low:
        text = f"↓ Lower bound {point.lower:,.10g}"
        return [note | {"text": text, "y": low, "yanchor": "bottom", "font": {"color": _BLUE}}]
    if point.upper is not None and point.upper > high:
        text = f"↑ Upper bound {point.upper:,.10g}"
        return [note | {"text": text, "y": high, "yanchor": "top", "font": {"color": _ORANGE}}]
    return []


def _gap_range(gaps: list[float | None]) -> dict[str, Any]:
    known = [gap for gap in gaps if gap is not None]
    top = max(min(max(known), 1.0), known[-1], 1e-4) if known else 1.0
    return {"range": [-0.06 * top, 1.06 * top]}
