"""Pivots and yes/no lists as HTML, for the site and for reports. Users' labels stay text."""

from collections.abc import Callable, Sequence
from html import escape

from solverapp.core.model.display.numbers import number, percent
from solverapp.core.model.display.pivot import SHARES, TITLES, Data, Labels, Pivot, labels_of, pivot, width_of
from solverapp.core.model.outline import YES_NO

_DIGITS = 5
_MOST_LISTED, _FEW_ON = 300, 24
_LONGEST_LABEL, _LONGEST_CAPTION = 80, 28


def text(label: str) -> str:
    return escape(label if len(label) <= _LONGEST_LABEL else f"{label[:_LONGEST_LABEL]}…")


def caption(table: Data, index: int) -> str:
    """Indices have no names, so one goes by its first labels."""
    labels = labels_of(table, index)
    first = ", ".join(labels[:2])[:_LONGEST_CAPTION]
    return f"{first}, … ({len(labels):,})" if len(labels) > 2 else first


def is_best_listed(table: Data) -> bool:
    """A schedule of many yeses reads better as a grid."""
    is_yes_no = table["kind"] == YES_NO and "value" in table
    return is_yes_no and (width_of(table) < 2 or sum(map(bool, table["value"])) <= _FEW_ON)


def yes_no_list(table: Data) -> str:
    members: dict[bool, list[str]] = {True: [], False: []}
    for name, labels, value in zip(table["names"], table["indices"], table["value"], strict=True):
        members[bool(value)].append(", ".join(labels) or name)
    yes, no = members[True], members[False]
    shown = "".join(f'<span class="yes">{text(each)}</span> ' for each in yes[:_MOST_LISTED]) + _more(yes)
    html = f'<p class="yes-no"><b>Yes ({len(yes):,} of {len(yes) + len(no):,}):</b> {shown or "none"}</p>'
    if no and width_of(table) < 2:
        html += f'<p class="muted">No: {", ".join(map(text, no[:_MOST_LISTED]))}{_more(no)}</p>'
    return html


def _more(labels: Sequence[str]) -> str:
    return f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""


def grid(
    table: Data, view: Pivot, rows: Sequence[Labels], columns: Sequence[str], *, totals: bool = True
) -> str:
    """Some rows and columns of the pivot. The totals and the shades are those of the whole."""
    write = _writer(view.measure)
    is_ticked = table["kind"] == YES_NO and view.measure == "value" and not view.summed
    most = max((abs(value) for cells in view.cells.values() for value in cells.values()), default=0.0)

    def cell(value: float | None) -> str:
        if not value:
            return "<td></td>" if value is None else '<td class="nil">0</td>'
        tone = "cold" if value < 0 else "hot"
        shown = "✓" if is_ticked else write(value)
        return f'<td class="{tone}" style="--heat:{abs(value) / most:.2f}">{shown}</td>'

    def sums(values: Sequence[float | None]) -> str:
        return "".join(f'<td class="sum">{"" if each is None else write(each)}</td>' for each in values)

    has_sums = totals and bool(view.row_totals) and len(view.columns) > 1
    corner = f'<td colspan="{max(len(view.down), 1)}"></td>'
    head = "".join(f'<th scope="col">{text(each) or TITLES[view.measure]}</th>' for each in columns)
    body = []
    for row in rows:
        labels = "".join(f'<th scope="row">{text(each)}</th>' for each in row or (table["family"],))
        cells = "".join(map(cell, map(view.cells[row].get, columns)))
        body.append(f"<tr>{labels}{cells}{sums([view.row_totals.get(row)] * has_sums)}</tr>")
    foot = ""
    if totals and view.column_totals and len(view.rows) > 1 and not is_gathered(table):
        cells = sums([*map(view.column_totals.get, columns), *[view.total] * has_sums])
        foot = f'<tfoot><tr><th scope="row" colspan="{len(view.down)}">All</th>{cells}</tr></tfoot>'
    head += '<th scope="col">All</th>' * has_sums
    return pivot_table(corner + head, "".join(body), foot)


def pivot_table(head: str, body: str, foot: str = "") -> str:
    return f'<table class="pivot"><thead><tr>{head}</tr></thead><tbody>{body}</tbody>{foot}</table>'


def is_gathered(table: Data) -> bool:
    """Such columns have no common unit, and so no total."""
    return table["indices"][0] == table["names"][:1]


def _writer(measure: str) -> Callable[[float], str]:
    return percent if measure in SHARES else lambda value: number(value, _DIGITS)


def plain_view(table: Data, measure: str, most_rows: int, most_columns: int, *, sums: bool = False) -> str:
    """For where there are no controls: a list, or the grid without its rows of zeros."""
    if is_best_listed(table):
        return yes_no_list(table)
    view = pivot(table, measure, sums=sums)
    if len(view.columns) > most_columns >= len(labels_of(table, 0) if view.down else ()):
        view = pivot(table, measure, view.across or 0, 0, sums=sums)
    if not (rows := view.used_rows()):
        return '<p class="muted">All are zero.</p>'
    notes = [f"Summed over {text(caption(table, index))}." for index in view.summed]
    if len(rows) > most_rows:
        notes.append(f"The first {most_rows:,} of {len(rows):,} rows.")
    if len(view.columns) > most_columns:
        notes.append(f"The first {most_columns:,} of {len(view.columns):,} columns.")
    if len(rows) < len(view.rows):
        notes.append("Rows of zeros are left out.")
    html = grid(table, view, rows[:most_rows], view.columns[:most_columns])
    note = f"<small>{' '.join(notes)}</small>" if notes else ""
    return f'<div class="overflow-auto" tabindex="0">{html}</div>{note}'
