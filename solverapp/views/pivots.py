"""One family's pivot, as its controls ask. The address holds all of its state."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.utils.safestring import mark_safe

from solverapp.core.model.display import grids
from solverapp.core.model.display.pivot import TITLES, labels_of, measures_of, pivot, width_of

Data = dict[str, Any]

# A page starts with small grids, as it may have dozens.
_FIRST_SIZE, _ASKED_SIZE = (15, 24), (60, 60)
_FEW_ROWS = 12


def _whole(query: Mapping[str, Any], key: str, below: int, default: int) -> int:
    text = str(query.get(key, ""))
    return int(text) if text.isdecimal() and len(text) < 10 and int(text) < below else default


def pivot_view(table: Data, address: str, query: Mapping[str, Any], *, prices: str | None = None) -> Data:
    """`address` gives this view again. An empty `query` asks for the first one."""
    width, measures, is_asked = width_of(table), measures_of(table), "down" in query
    measure = query["measure"] if query.get("measure") in measures else measures[0]
    if not is_asked and table["kind"] == "=" and "price" in measures:
        measure = "price"
    state = {
        "measure": measure,
        "down": (down := _whole(query, "down", width, 0)),
        "across": "none" if query.get("across") == "none" else _whole(query, "across", width, -1),
        "others": "listed" if query.get("others") == "listed" else "summed",
        "totals": "on" * (not is_asked or bool(query.get("totals"))),
        "zeros": "on" * bool(query.get("zeros")),
        "q": str(query.get("q", ""))[:200],
    }
    across = None if state["across"] == "none" else -1 if state["across"] == down else int(state["across"])
    view = pivot(table, measure, down, across, sums=state["others"] == "summed")
    state["across"] = "none" if view.across is None else view.across
    if not is_asked and len(view.rows) <= _FEW_ROWS and width < 2:
        state["zeros"] = "on"
    used = view.rows if state["zeros"] else view.used_rows()
    words = str(state["q"]).casefold().split()
    rows = [row for row in used if all(word in " ".join(row).casefold() for word in words)]
    most_rows, most_columns = _ASKED_SIZE if is_asked else _FIRST_SIZE
    top, left = _whole(query, "top", len(rows), 0), _whole(query, "left", len(view.columns), 0)
    shown = rows[top : top + most_rows], view.columns[left : left + most_columns]

    def stretch(key: str, start: int, count: int, most: int) -> Data | None:
        def link(to: int) -> str:
            return f"{address}?{urlencode(state | {'top': top, 'left': left, key: to})}"

        end, size = min(start + most, count), _ASKED_SIZE[key == "left"]
        earlier = link(max(start - size, 0)) if start else None
        later = link(end if is_asked else 0) if end < count else None
        return (
            {"first": start + 1, "last": end, "count": count, "earlier": earlier, "later": later}
            if count > most
            else None
        )

    is_listed = not is_asked and grids.is_best_listed(table)
    # `grids` escapes the labels.
    html = (
        grids.yes_no_list(table)
        if is_listed
        else grids.grid(table, view, *shown, totals=bool(state["totals"]))
    )
    return {
        "table": table,
        "address": address,
        "state": state,
        "is_asked": is_asked,
        "is_listed": is_listed,
        "html": mark_safe(html) if rows or is_listed else "",
        "measures": [(each, TITLES[each] + f", {prices}" * (each == "price")) for each in measures],
        "title": TITLES[measure] + f", {prices}" * (measure == "price"),
        "indices": [(index, grids.caption(table, index)) for index in range(width)],
        "summed": [grids.caption(table, index) for index in view.summed],
        "zero_rows": len(view.rows) - len(used),
        "stretches": {
            "Rows": stretch("top", top, len(rows), most_rows),
            "Columns": stretch("left", left, len(view.columns), most_columns),
        },
        "is_wide": not is_listed and len(shown[1]) > 6,
        "has_controls": width > 1 or len(measures) > 1 or (width and len(labels_of(table, 0)) > _FEW_ROWS),
    }
