"""The views of a simulation, as Plotly figures in plain data."""

from collections.abc import Mapping
from typing import Any

from solverapp.charts.analysis import distributions_figure
from solverapp.charts.style import COLOURS, LEGEND, label
from solverapp.core.simulation.display import NAMES

Data = dict[str, Any]

_BANDS = ((("p5", "p95"), 0.16), (("p25", "p75"), 0.28))
_LOOKS = {
    "policy": (NAMES["policy"], COLOURS[0]),
    "rolling": (NAMES["rolling"], COLOURS[1]),
    "paths": ("The paths", COLOURS[2]),
}
_MOST_TICKS = 13
_HOVER = "mean %{y:,.5~r}, 5% to 95%: %{customdata[0]:,.5~r} to %{customdata[1]:,.5~r}"


def totals_figure(result: Mapping[str, Any]) -> Data | None:
    spreads = {
        name: own and own | {"ranges": dict.fromkeys(("var", "cvar"))}
        for key, name in NAMES.items()
        for own in [result[key]]
    }
    return distributions_figure(spreads, "Total cost" if result["sense"] == "minimize" else "Total profit")


def fan_figure(series: Data, axis: str = "") -> Data:
    """Shaded bands and a mean. The rolling plan has lines alone, so that it hides nothing."""
    stages = series["stages"]
    # A band needs some width.
    x = stages if len(stages) > 1 else [stages[0] - 0.3, stages[0] + 0.3]
    traces: list[Data] = []
    for key, (name, colour) in _LOOKS.items():
        if key not in series:
            continue
        own = {figure: values * (len(x) // len(stages)) for figure, values in series[key].items()}
        line = {"x": x, "mode": "lines", "legendgroup": key}
        quiet = line | {"showlegend": False, "hoverinfo": "skip"}
        if key == "rolling":
            dotted = {"color": colour, "width": 1.3, "dash": "dot"}
            traces += [quiet | {"y": own[end], "line": dotted} for end in _BANDS[0][0]]
        else:
            for (low, high), opacity in _BANDS:
                fill = {"fill": "tonexty", "fillcolor": _faint(colour, opacity)}
                traces += [
                    quiet | {"y": own[low], "line": {"width": 0}},
                    quiet | fill | {"y": own[high], "line": {"width": 0}},
                ]
        traces.append(
            line
            | {
                "name": name,
                "y": own["mean"],
                "line": {"color": colour, "width": 2.2, "dash": "dash" if key == "rolling" else "solid"},
                "customdata": list(zip(own["p5"], own["p95"], strict=True)),
                "hovertemplate": _HOVER,
            }
        )
    across: Data = {"title": {"text": "Stage"}, "tickangle": 0}
    across |= {"tickvals": stages} if len(stages) <= _MOST_TICKS else {}
    across |= {"range": [stages[0] - 1, stages[0] + 1]} if len(stages) == 1 else {}
    layout = {
        "xaxis": across,
        "yaxis": {"title": {"text": label(axis)}, "rangemode": "tozero", "ticklabelstandoff": 5},
    }
    legend = LEGEND | {"traceorder": "normal"}
    return {"data": traces, "layout": layout | {"legend": legend, "showlegend": True, "hovermode": "x"}}


def _faint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
