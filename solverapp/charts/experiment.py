"""An experiment's charts, with a series for each variant. There is no figure without points."""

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
    x_axis = _log_axis("Time, as a multiple of the fastest")
    return _figure(curves, labels, x_axis, y_axis, "lines", "%{y:.0%} within %{x:.3~r}×", shape="hv")


def scaling_figure(curves: Curves, labels: list[str]) -> Figure | None:
    axes = _log_axis("Scenarios"), _log_axis("Mean seconds")
    return _figure(curves, labels, *axes, "lines+markers", "%{y:.3~r} s at %{x:,} scenarios")


def accuracy_figure(curves: Curves, labels: list[str]) -> Figure | None:
    raised = {variant: [(x, max(y, _LEAST_ERROR)) for x, y in points] for variant, points in curves.items()}
    y_axis = {
        "title": {"text": "Distance from the best"},
        "type": "log",
        "tickvals": [_LEAST_ERROR, 1e-6, 1e-4, 1e-2, 1, 100],
        "ticktext": ["0", "0.0001%", "0.01%", "1%", "100%", "10,000%"],
        "autorangeoptions": {"include": [_LEAST_ERROR / 3, 2e-2]},
    }
    return _figure(raised, labels, _log_axis("Seconds"), y_axis, "markers", "%{y:.4~%} after %{x:.3~r} s")


def _log_axis(title: str) -> dict[str, Any]:
    return {"title": {"text": title}, "type": "log", "tickformat": ",.3~r", "nticks": 6}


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
