"""An experiment's charts, with a series for each variant. There is no figure without points."""

import math
from typing import Any

from solverapp.charts.style import LEGEND, label, look
from solverapp.charts.thinning import thin

Curves = dict[int, list[tuple[float, float]]]
Figure = dict[str, Any]

_MOST_POINTS = 150
# A logarithmic axis has no zero.
_LEAST_ERROR = 1e-8


def profile_figure(curves: Curves, labels: list[str]) -> Figure | None:
    y_axis = {"title": {"text": "Instances solved"}, "range": [-0.03, 1.03], "tickformat": ".0%"}
    x_axis = _log_axis("Time, as a multiple of the fastest", curves, 0)
    return _figure(curves, labels, x_axis, y_axis, "lines", "%{y:.0%} within %{x:.3~r}×", shape="hv")


def scaling_figure(curves: Curves, labels: list[str]) -> Figure | None:
    axes = _log_axis("Scenarios", curves, 0), _log_axis("Mean seconds", curves, 1)
    return _figure(curves, labels, *axes, "lines+markers", "%{y:.3~r} s at %{x:,} scenarios")


def accuracy_figure(curves: Curves, labels: list[str]) -> Figure | None:
    raised = {variant: [(x, max(y, _LEAST_ERROR)) for x, y in points] for variant, points in curves.items()}
    largest = max([0.01, *(y for points in curves.values() for _, y in points)])
    y_axis = {
        "title": {"text": "Distance from the best"},
        "type": "log",
        "tickvals": [_LEAST_ERROR, 1e-6, 1e-4, 1e-2, 1, 100],
        "ticktext": ["0", "0.0001%", "0.01%", "1%", "100%", "10,000%"],
        "range": [math.log10(_LEAST_ERROR) - 0.5, math.log10(largest) + 0.5],
    }
    return _figure(
        raised, labels, _log_axis("Seconds", curves, 0), y_axis, "markers", "%{y:.4~%} after %{x:.3~r} s"
    )


def _log_axis(title: str, curves: Curves, coordinate: int) -> dict[str, Any]:
    """Plotly's own ticks overlap when the values span about one decade."""
    values = [point[coordinate] for points in curves.values() for point in points] or [1]
    decades = math.log10(max(values) / min(values))
    steps = {"dtick": "D2"} if 0.5 < decades < 2.5 else {"nticks": 6}
    return {"title": {"text": title}, "type": "log", "tickformat": ",.3~r", **steps}


def _figure(
    curves: Curves,
    labels: list[str],
    x_axis: Figure,
    y_axis: Figure,
    mode: str,
    hover: str,
    shape: str = "linear",
) -> Figure | None:
    data = []
    for variant, points in sorted(curves.items()):
        xs, ys = zip(
            *((float(f"{x:.6g}"), float(f"{y:.4g}")) for x, y in thin(points, _MOST_POINTS)), strict=True
        )
        series: Figure = look(variant) | {
            "name": label(labels[variant]),
            "x": xs,
            "y": ys,
            "mode": mode,
            "hovertemplate": hover,
        }
        series["line"]["shape"] = shape
        data.append(series)
    layout = {"xaxis": x_axis, "yaxis": y_axis, "legend": LEGEND, "showlegend": True}
    return {"data": data, "layout": layout} if data else None
