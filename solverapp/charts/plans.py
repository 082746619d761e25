"""Plans side by side, as a Plotly figure in plain data: a panel for each family, on its own scale."""

from collections.abc import Mapping, Sequence
from typing import Any

from solverapp.charts.style import COLOURS, LEGEND, label
from solverapp.core.model.display.plans import Sides, side_by_side
from solverapp.core.model.outline import YES_NO, guessed_layout

Data = dict[str, Any]

MOST_FAMILIES, MOST_MEMBERS = 8, 12
# In pixels.
_MEMBER, _ABOVE_A_PANEL, _BELOW_A_PANEL, _MARGINS = 30, 28, 36, 70


def plans_figure(
    plans: Mapping[str, Mapping[str, float]], layout: Sequence[Data] | None = None
) -> Data | None:
    """Without the model's `layout` of a plan, the families come from the plans' names."""
    given = [(index, name, plan) for index, (name, plan) in enumerate(plans.items()) if plan]
    found = [plan for *_, plan in given]
    panels = side_by_side(layout or guessed_layout(found), found, MOST_MEMBERS) if found else []
    if len(panels) > MOST_FAMILIES:
        panels = sorted(panels, key=lambda each: not any(each.differs))[:MOST_FAMILIES]
    if not panels:
        return None
    height = sum(_ABOVE_A_PANEL + _MEMBER * len(each.names) + _BELOW_A_PANEL for each in panels)
    figure: Data = {"height": height + _MARGINS, "legend": LEGEND, "annotations": [], "hovermode": "y"}
    traces, top = [], height
    for number, panel in enumerate(panels):
        axis, count = str(number + 1) if number else "", len(panel.names)
        top -= _ABOVE_A_PANEL
        ticks = (
            {"range": [0, 1.02], "tickvals": [0, 1], "ticktext": ["no", "yes"]}
            if panel.kind == YES_NO
            else {}
        )
        figure[f"xaxis{axis}"] = ticks | {"anchor": f"y{axis}"}
        figure[f"yaxis{axis}"] = {
            "anchor": f"x{axis}",
            "domain": [(top - _MEMBER * count) / height, top / height],
            "range": [count - 0.5, -0.5],
            "tickvals": list(range(count)),
            "ticktext": list(map(label, panel.labels)),
            "ticklabelstandoff": 6,
        }
        place = {
            "xref": "paper",
            "yref": "paper",
            "x": 0,
            "y": top / height,
            "xanchor": "left",
            "yanchor": "bottom",
        }
        figure["annotations"].append(place | {"text": _title(panel), "showarrow": False})
        top -= _MEMBER * count + _BELOW_A_PANEL
        traces += [
            {
                "type": "bar",
                "orientation": "h",
                "name": label(name),
                "legendgroup": str(index),
                "showlegend": not number,
                "xaxis": f"x{axis}",
                "yaxis": f"y{axis}",
                "x": [values[at] for values in panel.values],
                "y": list(range(count)),
                "marker": {"color": COLOURS[index], "pattern": {"shape": "/" * index, "fillmode": "overlay"}},
                "hovertemplate": "%{x:,.7~r}",
            }
            for at, (index, name, _) in enumerate(given)
        ]
    return {"data": traces, "layout": figure}


def _title(panel: Sides) -> str:
    shown = len(panel.names)
    return f"<b>{label(panel.family)}</b>" + f" ({shown} of {panel.used:,})" * (shown < panel.used)
