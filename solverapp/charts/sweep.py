"""The objective against the value of a change, as a Plotly figure in plain data."""

from collections.abc import Sequence
from typing import Any

from solverapp.charts.style import COLOURS, LEGEND, label

Data = dict[str, Any]


def sweep_figure(change: str, points: Sequence[Data], flips: Sequence[Data]) -> Data | None:
    """A band lies between two values that have different plans. A value without a plan breaks the line."""
    if all(point["objective"] is None for point in points):
        return None
    line = {
        "name": "Objective (open circles are not proved)",
        "x": [point["value"] for point in points],
        "y": [point["objective"] for point in points],
        "mode": "lines+markers",
        "line": {"color": COLOURS[0]},
        "marker": {
            "size": 9,
            "symbol": ["circle" if point["status"] == "optimal" else "circle-open" for point in points],
        },
        "hovertemplate": "%{y:,.7~r} at %{x}<extra></extra>",
    }
    if all(point["status"] == "optimal" for point in points):
        line["name"] = "Objective"
    bands = [
        {
            "type": "rect",
            "x0": flip["between"][0],
            "x1": flip["between"][1],
            "y0": 0,
            "y1": 1,
            "yref": "paper",
        }
        | {"fillcolor": COLOURS[4], "opacity": 0.16 + 0.1 * (at % 2), "line": {"width": 0}, "layer": "below"}
        | {"name": "The plan flips", "showlegend": not at}
        for at, flip in enumerate(flips)
    ]
    axes = {"xaxis": {"title": {"text": label(f"{change} x")}}, "yaxis": {"title": {"text": "Objective"}}}
    return {"data": [line], "layout": axes | {"shapes": bands, "legend": LEGEND, "showlegend": True}}
