"""The views of an analysis or an evaluation, as Plotly figures in plain data. None where there is no data."""

from collections.abc import Mapping, Sequence
from typing import Any

from solverapp.charts.style import COLOURS, LEGEND, label, look

Data = dict[str, Any]
Ends = Sequence[float | None] | None

_GREY = COLOURS[-1]
_DIGITS = ",.7~r"


def scale_figure(data: Data, labels: Mapping[str, str], colours: Sequence[int], axis: str) -> Data | None:
    """Figures as points on one line of values, each with its proved range and its confidence interval."""
    traces = []
    for row, (key, colour) in enumerate(zip(labels, colours, strict=True)):
        if (value := data[key]) is None:
            continue
        ends, interval = data["ranges"].get(key), (data.get("intervals") or {}).get(key)
        if interval and None not in interval:
            traces.append(
                {
                    "x": interval,
                    "y": [row, row],
                    "mode": "lines",
                    "line": {"color": COLOURS[colour], "width": 14},
                    "opacity": 0.3,
                    "hovertemplate": f"95% interval: %{{x:{_DIGITS}}}<extra></extra>",
                }
            )
        traces.append(
            {
                "x": [value],
                "y": [row],
                "mode": "markers+text",
                "marker": look(colour)["marker"] | {"size": 13},
                "texttemplate": "%{x:,.6~r}",
                "textposition": "top center",
                "cliponaxis": False,
                "error_x": _bars([value], [ends]),
                "hovertemplate": f"%{{x:{_DIGITS}}}<br>{_proved(value, ends)}<extra></extra>",
            }
        )
    shown = [end for trace in traces for end in trace["x"]]
    shown += [end for key in labels for end in data["ranges"].get(key, ()) if end is not None]
    if not traces:
        return None
    # Room for the numbers; and equal values must not fill the axis with their rounding.
    margin = max(0.15 * (max(shown) - min(shown)), 1e-3 * max(map(abs, shown))) or 1.0
    values = _axis(axis, range=[min(shown) - margin, max(shown) + margin], nticks=5)
    missing = [
        {"text": "no finite value", "xref": "paper", "x": 0.5, "y": row, "yshift": 10, "showarrow": False}
        for row, key in enumerate(labels)
        if data[key] is None
    ]
    return _figure(traces, values, _rows(list(labels.values())), showlegend=False, annotations=missing)


def distributions_figure(distributions: Mapping[str, Data | None], axis: str) -> Data | None:
    traces = []
    for index, (name, each) in enumerate(distributions.items()):
        if not each or not each["values"]:
            continue
        style, level = look(index), each["level"]
        traces.append(
            {
                "name": label(name),
                "legendgroup": name,
                "x": [each["values"][0], *each["values"]],
                "y": [0, *each["cumulative"]],
                "mode": "lines+markers" if len(each["values"]) < 20 else "lines",
                "marker": {"size": 4},
                "line": style["line"] | {"shape": "hv"},
                "hovertemplate": f"%{{x:{_DIGITS}}} or better: %{{y:.3~%}}<extra></extra>",
            }
        )
        for key, title, symbol in (("var", "VaR", "circle-open"), ("cvar", "CVaR", "diamond")):
            if each[key] is not None:
                traces.append(
                    {
                        "legendgroup": name,
                        "showlegend": False,
                        "x": [each[key]],
                        "y": [level],
                        "mode": "markers",
                        "marker": style["marker"] | _risk_marker(symbol),
                        "error_x": _bars([each[key]], [each["ranges"][key]]),
                        "hovertemplate": f"{title} %{{x:{_DIGITS}}}<extra></extra>",
                    }
                )
    if not traces:
        return None
    for title, symbol in (("VaR", "circle-open"), ("CVaR", "diamond")):
        marker = {"color": _GREY} | _risk_marker(symbol)
        traces.append({"name": title, "x": [None], "y": [None], "mode": "markers", "marker": marker})
    return _figure(
        traces, _axis(axis), _axis("Chance of this or better", tickformat=".0%", range=[-0.03, 1.05])
    )


def worst_figure(rows: Sequence[Data], names: Mapping[str, str], axis: str) -> Data | None:
    if not rows:
        return None
    traces = []
    for index, (key, name) in enumerate(names.items()):
        if key not in rows[0]:
            continue
        values, ranges = [row[key] for row in rows], [row["ranges"][key] for row in rows]
        traces.append(
            {
                "name": label(name),
                "x": values,
                "y": [at + 0.24 * index - 0.12 for at in range(len(rows))],
                "mode": "markers",
                "marker": look(index)["marker"] | {"size": 10},
                "error_x": _bars(values, ranges),
                "customdata": [row["probability"] for row in rows],
                "hovertemplate": f"%{{x:{_DIGITS}}}, with probability %{{customdata:.3~%}}<extra></extra>",
            }
        )
    # A scenario without recourse has no place on the axis, so its mark stands at the edge.
    marks = [
        {"text": "no recourse", "y": at + 0.24 * index - 0.12, "font": {"color": COLOURS[index], "size": 11}}
        | {"xref": "paper", "x": int(axis.startswith("Cost")), "showarrow": False}
        for at, row in enumerate(rows)
        for index, key in enumerate(names)
        if key in row["infeasible"]
    ]
    figure = _figure(traces, _axis(axis), _rows([row["scenario"] for row in rows]), annotations=marks)
    if marks and (known := [x for trace in traces for x in trace["x"] if x is not None]):
        reach = max(known) - min(known) or abs(known[0]) or 1.0
        before, after = (0.06, 0.5) if marks[0]["x"] else (0.5, 0.06)
        figure["layout"]["xaxis"]["range"] = [min(known) - before * reach, max(known) + after * reach]
    return figure


def frontier_figure(points: Sequence[Data] | None, noun: str) -> Data | None:
    if not points:
        return None
    means, tails = ([point[key] for point in points] for key in ("mean", "cvar"))
    trace: Data = look(0) | {
        "x": tails,
        "y": means,
        "mode": "lines+markers",
        "error_x": _bars(tails, [point["ranges"]["cvar"] for point in points]),
        "error_y": _bars(means, [point["ranges"]["mean"] for point in points]),
        "customdata": [point["weight"] for point in points],
        "hovertemplate": "Risk weight %{customdata}<br>mean %{y:,.7~r}<br>CVaR %{x:,.7~r}<extra></extra>",
    }
    # Plans between two points need not exist.
    trace["line"]["dash"] = "dot"
    trace["marker"] |= {
        "size": 10,
        "symbol": ["circle" if each["optimal"] else "circle-open" for each in points],
    }
    return _figure(
        [trace], _axis(f"CVaR of the {noun}", **_steady(tails)), _axis(f"Mean {noun}", **_steady(means))
    )


def sample_sizes_figure(points: Sequence[Data] | None, exact: Ends, axis: str) -> Data | None:
    """`exact` is the proved range of RP on all scenarios."""
    if not points:
        return None
    sizes, values = [point["size"] for point in points], [point["value"] for point in points]
    is_solved = all(point["status"] in ("estimate", "optimal") for point in points)
    bars: list[Any] = [
        pair
        for each in points
        if each["interval"]
        for pair in (*((each["size"], x) for x in each["interval"]), (None, None))
    ]
    traces = [
        {
            "name": "95% interval",
            "x": [size for size, _ in bars],
            "y": [end for _, end in bars],
            "mode": "lines",
            "line": {"color": COLOURS[0], "width": 12},
            "opacity": 0.3,
            "hovertemplate": f"%{{y:{_DIGITS}}}<extra></extra>",
        },
        look(0)
        | {
            "name": "Sample's optimum" if is_solved else "Best found on the sample",
            "x": sizes,
            "y": values,
            "mode": "lines+markers",
            "error_y": _bars(values, [point["range"] for point in points]),
            "hovertemplate": f"%{{y:{_DIGITS}}} on %{{x:,}} scenarios<extra></extra>",
        },
    ]
    if ends := [end for end in exact or () if end is not None]:
        x, y = [sizes[0], sizes[-1], None] * len(ends), [each for end in ends for each in (end, end, None)]
        traces.append(
            {"name": "RP", "x": x, "y": y, "mode": "lines", "line": {"color": _GREY, "dash": "dash"}}
        )
    return _figure(traces, _axis("Scenarios in the sample", type="log", tickvals=sizes), _axis(axis))


def _figure(traces: list[Data], x: Data, y: Data, **more: Any) -> Data:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, "legend": LEGEND, **more}}


def _axis(title: str, **more: Any) -> Data:
    return {"title": {"text": title}, **more}


def _rows(names: Sequence[str]) -> Data:
    return _axis("", range=[len(names) - 0.5, -0.5], **_named_ticks(names))


def _named_ticks(names: Sequence[str]) -> Data:
    """By position, as two long names may be cut to the same label."""
    short = [label(name if len(name) <= 24 else f"{name[:23]}…") for name in names]
    return {"tickvals": list(range(len(names))), "ticktext": short}


def _risk_marker(symbol: str) -> Data:
    return {
        "symbol": symbol,
        "size": 14 if "open" in symbol else 9,
        "line": {"width": 2 * ("open" in symbol)},
    }


def _steady(values: Sequence[float | None]) -> Data:
    """Keeps rounding noise from filling an axis."""
    known = [value for value in values if value is not None] or [0.0]
    least = 1e-3 * (max(map(abs, known)) or 1.0)
    return (
        {"range": [known[0] - 2 * least, known[0] + 2 * least]}
        if max(known) - min(known) < least / 100
        else {}
    )


def _bars(values: Sequence[float | None], ranges: Sequence[Ends]) -> Data:
    """Whiskers to the ends of each proved range."""
    below, above = (
        [
            abs(end - value) if ends and value is not None and (end := ends[side]) is not None else 0.0
            for value, ends in zip(values, ranges, strict=True)
        ]
        for side in (0, 1)
    )
    size = max(abs(value or 0.0) for value in values)
    is_wide = max(below + above) > 1e-7 * size
    return {"type": "data", "symmetric": False, "array": above, "arrayminus": below, "visible": is_wide}


def _proved(value: float, ends: Ends) -> str:
    low, high = ("unknown" if end is None else f"{end:,.7g}" for end in ends or (value, value))
    return "" if low == high != "unknown" else f"proved: {low} to {high}"
