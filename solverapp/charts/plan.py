"""A plan by family, as a Plotly figure in plain data."""

from collections.abc import Sequence
from typing import Any

from solverapp.charts.style import COLOURS, label
from solverapp.charts.thinning import thin
from solverapp.core.model.display.frames import ByFamily
from solverapp.core.model.names.families import Family

Data = dict[str, Any]
# Its title, its trace, and its two axes.
Panel = tuple[str, Data, Data, Data]

MOST_PANELS, MOST_BARS, MOST_CELLS = 8, 20, 10_000
_PANEL_HEIGHT = 420
_DOWNWARD = {"autorange": "reversed"}
_VALUE = "%{customdata}: %{z:,.7~r}<extra></extra>"


def plan_figure(plan: ByFamily, families: Sequence[Family]) -> Data:
    """A panel for each family, as their units differ; the columns without indices share one."""
    indexed, lone = [each for each in families if each.width], [each for each in families if not each.width]
    shown = [_panel(plan, each) for each in indexed[:MOST_PANELS]]
    if lone:
        shown.append(_bars("", [each.name for each in lone], [plan.values(each)[0] for each in lone]))
    layout: Data = {"showlegend": False, "height": 120 + _PANEL_HEIGHT * len(shown), "annotations": []}
    if len(indexed) > MOST_PANELS:
        layout["title"] = {"text": f"The first {MOST_PANELS} of {len(indexed):,} families with indices"}
    for at, (title, trace, across, up) in enumerate(shown):
        axis, top, height = str(at + 1) if at else "", 1 - at / len(shown), 0.8 / len(shown)
        trace |= {"xaxis": f"x{axis}", "yaxis": f"y{axis}"}
        if trace["type"] == "heatmap":
            trace["colorbar"] = {"y": top, "yanchor": "top", "len": height}
        layout[f"xaxis{axis}"] = across | {"anchor": f"y{axis}"}
        layout[f"yaxis{axis}"] = up | {"anchor": f"x{axis}", "domain": [top - height, top]}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append(place | {"text": title})
    return {"data": [trace for _, trace, _, _ in shown], "layout": layout}


def _panel(plan: ByFamily, family: Family) -> Panel:
    if family.width == 2 and len(family.labels(0)) * len(family.labels(1)) <= MOST_CELLS:
        return _grid(family, plan.values(family))
    return _bars(family.name, [", ".join(labels) for labels in family.indices], plan.values(family))


def _bars(title: str, labels: Sequence[str], values: Sequence[float]) -> Panel:
    kept = sorted(sorted(range(len(values)), key=lambda at: -abs(values[at]))[:MOST_BARS])
    title = label(title) + (
        f" (the largest {len(kept)} of {len(values):,})" if len(kept) < len(values) else ""
    )
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [values[at] for at in kept],
        "y": list(range(len(kept))),
        "customdata": [label(labels[at]) for at in kept],
        "marker": {"color": COLOURS[0]},
        "hovertemplate": _VALUE.replace("{z", "{x"),
    }
    return title, trace, {}, _ticks([labels[at] for at in kept]) | _DOWNWARD


def _grid(family: Family, values: Sequence[float]) -> Panel:
    rows, columns = family.labels(0), family.labels(1)
    value_at = dict(zip(family.indices, values, strict=True))
    trace = {
        "type": "heatmap",
        "z": [[value_at.get((row, column)) for column in columns] for row in rows],
        "customdata": [[label(f"{row}, {column}") for column in columns] for row in rows],
        "colorscale": "Blues",
        "zmin": min(0.0, *values),
        "zmax": max(0.0, *values) if any(values) else 1.0,
        "hoverongaps": False,
        "hovertemplate": _VALUE,
    }
    return label(family.name), trace, _ticks(columns), _ticks(rows) | _DOWNWARD


def _ticks(labels: Sequence[str]) -> Data:
    """By position, as two long labels may be cut to the same text."""
    places = thin(list(range(len(labels))), MOST_BARS)
    return {"tickvals": places, "ticktext": [label(labels[at]) for at in places]}
