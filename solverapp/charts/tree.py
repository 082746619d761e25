"""A sketch of the scenario tree, as the shapes of an SVG picture."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

from solverapp.core.machine import count_text

_LEFT, _TOP, _WIDTH, _HEIGHT = 64, 48, 300, 256
_LINE, _CHARACTER = 15, 7
_MOST_LABELLED_LEVELS = 12


def tree_picture(sketch: dict[str, Any], stages: int) -> dict[str, Any]:
    nodes, counts = sketch["nodes"], sketch["counts"]
    children: dict[int | None, list[int]] = defaultdict(list)
    for index, node in enumerate(nodes):
        children[node["parent"]].append(index)
    # Each leaf has a line, and so has the mark for the hidden children of a node that forks.
    line_of: dict[int, float] = {}
    mark_line: dict[int, int] = {}
    lines, waiting = 0, [(0, False)]
    while waiting:
        index, is_done = waiting.pop()
        if not (below := children[index]):
            line_of[index], lines = lines, lines + 1
        elif not is_done:
            waiting += [(index, True), *((child, False) for child in reversed(below))]
        else:
            line_of[index] = (line_of[below[0]] + line_of[below[-1]]) / 2
            if nodes[index]["hidden"] != 0 and len(below) > 1:
                mark_line[index], lines = lines, lines + 1
    step, spacing = _WIDTH / (len(counts) - 1), max(_HEIGHT / lines, _LINE)

    def place(level: float, line: float) -> tuple[int, int]:
        return round(_LEFT + level * step), round(_TOP + (line + 0.5) * spacing)

    points = [place(node["level"], line_of[index]) for index, node in enumerate(nodes)]
    marks = [(index, place(nodes[index]["level"] + 1, line)) for index, line in mark_line.items()]
    # A node that shows one child of several has no line to spare, and gets a short stub.
    stubs = [
        f"M{x} {y}l{min(step * 0.6, 30):.0f} {spacing / 2:.0f}"
        for index, (x, y) in enumerate(points)
        if nodes[index]["hidden"] != 0 and index not in mark_line
    ]
    every = -(-len(counts) // _MOST_LABELLED_LEVELS)
    return {
        "height": round(_TOP + lines * spacing + 8),
        "edges": "".join(_edge(points[node["parent"]], points[at]) for at, node in enumerate(nodes) if at),
        "hidden_edges": "".join([*(_edge(points[index], end) for index, end in marks), *stubs]),
        "points": points,
        "leaves": [node | {"y": points[at][1]} for at, node in enumerate(nodes) if "name" in node],
        "marks": [{"x": x, "y": y, "count": nodes[index]["hidden"]} for index, (x, y) in marks],
        "levels": [
            {
                "x": place(level, 0)[0],
                "title": level + 1 if level < stages else "outcomes",
                "nodes": _count_within(count, step * every),
            }
            for level, count in enumerate(counts)
            if level % every == 0
        ],
    }


def _count_within(count: int | None, room: float) -> str:
    if count is None:
        return "∞"
    forms = [count_text(count), *(f"{Decimal(count):.{digits}e}".replace("+", "") for digits in (1, 0))]
    return next((text for text in forms if len(text) * _CHARACTER < room), min(forms, key=len))


def _edge(start: tuple[int, int], end: tuple[int, int]) -> str:
    middle = (start[0] + end[0]) // 2
    return f"M{start[0]} {start[1]}C{middle} {start[1]} {middle} {end[1]} {end[0]} {end[1]}"
