"""A report as one workbook: a summary, and a pivoted sheet for each family. Users' names stay text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any

from solverapp.core.formats.table.grid import MOST_SHEET_COLUMNS
from solverapp.core.formats.table.writer import text_cell
from solverapp.core.model.display.grids import is_gathered
from solverapp.core.model.display.pivot import SHARES, TITLES, Pivot, measures_of, pivot, width_of
from solverapp.core.reporting.summary import Cell, Sheet, analysis_sheets, facts, sheets

Data = Mapping[str, Any]

_PARTS = ("plan", "recourse", "rows")
_LONGEST_TITLE, _WIDEST, _MOST_PAIRS = 31, 60, 10_000
_SHARE_FORMAT, _LARGE_FORMAT = "0.0%", "#,##0.00"


def cell_count(report: Data) -> int:
    return sum(len(table["names"]) * len(measures_of(table)) for part in _PARTS for table in report[part])


def write_workbook(report: Data, stream: IO[bytes]) -> None:
    from openpyxl import Workbook  # slow to import

    book = Workbook(write_only=True)
    summary = _Page(book, "Summary", [_WIDEST * 3 // 4, *[18] * 8])
    summary.add([report["name"]], is_bold=True)
    summary.add(["Objective", report["objective"]])
    for line in (*facts(report).items(), *([warning] for warning in report["warnings"])):
        summary.add(line)
    summary.add_sheets(sheets(report))
    if found := analysis_sheets(report, _MOST_PAIRS):
        _Page(book, "Analysis", [_WIDEST, 20, 24]).add_sheets(found)
    taken = [table["family"] for part in _PARTS for table in report[part]]
    for part in _PARTS:
        for table in report[part]:
            title = table["family"] + f" ({part})" * (taken.count(table["family"]) > 1)
            _add_family(book, title, dict(table), report["prices"])
    book.save(stream)


def _add_family(book: Any, title: str, table: dict[str, Any], prices: str | None) -> None:
    views = [pivot(table, measure) for measure in measures_of(table)]
    if len(views) * (len(views[0].columns) + width_of(table) + 2) > MOST_SHEET_COLUMNS:
        views = [pivot(table, measure, across=None) for measure in measures_of(table)]
    rows, down = views[0].rows, max(len(views[0].down), 1)
    labelled = [row or (table["family"],) for row in rows]
    widths = [min(max(len(row[at]) for row in labelled) + 3, _WIDEST) for at in range(down)]
    page = _Page(book, title, [*widths, *[14] * min(len(views) * (len(views[0].columns) + 2), 200)])
    page.freeze(down)
    # The measures stand beside each other, so that a row has all that is known of its members.
    titles: list[Cell] = [table["family"], *[None] * (down - 1)]
    headings: list[Cell] = [None] * down
    shares: set[int] = set()
    for view in views:
        own = [*view.columns, *["All"] * bool(view.row_totals), *[None] * (view.across is not None)]
        shares.update(range(len(headings), len(headings) + len(own)) if view.measure in SHARES else ())
        titles += [TITLES[view.measure] + f", {prices}" * (view.measure == "price"), *[None] * (len(own) - 1)]
        headings += own
    page.add(titles, is_bold=True)
    page.add(headings, is_bold=True)
    for row, labels in zip(rows, labelled, strict=True):
        cells = (_line(view, view.cells.get(row, {}), view.row_totals.get(row)) for view in views)
        page.add([*labels, *(cell for each in cells for cell in each)], shares)
    if len(rows) > 1 and not is_gathered(table) and any(view.column_totals for view in views):
        cells = (_line(view, view.column_totals, view.total) for view in views)
        page.add(
            ["All", *[None] * (down - 1), *(cell for each in cells for cell in each)], shares, is_bold=True
        )


def _line(view: Pivot, cells: Mapping[str, float], total: float | None) -> list[Cell]:
    return [
        *map(cells.get, view.columns),
        *[total] * bool(view.row_totals),
        *[None] * (view.across is not None),
    ]


class _Page:
    def __init__(self, book: Any, title: str, widths: Sequence[int]) -> None:
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter

        self._sheet, self._bold = book.create_sheet(_free_title(title, book.sheetnames)), Font(bold=True)
        for at, width in enumerate(widths, 1):
            self._sheet.column_dimensions[get_column_letter(at)].width = width

    def freeze(self, columns: int) -> None:
        from openpyxl.utils import get_column_letter

        self._sheet.freeze_panes = f"{get_column_letter(columns + 1)}3"

    def add(self, cells: Sequence[Cell], shares: Iterable[int] = (), *, is_bold: bool = False) -> None:
        from openpyxl.cell import WriteOnlyCell

        line: list[Any] = [text_cell(self._sheet, each) if isinstance(each, str) else each for each in cells]
        for at, value in enumerate(cells):
            if isinstance(value, int | float) and (is_bold or (value and at in shares) or abs(value) >= 1000):
                line[at] = WriteOnlyCell(self._sheet, value)
                large = _LARGE_FORMAT if abs(value) >= 1000 else "General"
                line[at].number_format = _SHARE_FORMAT if at in shares else large
            if is_bold and line[at] is not None:
                line[at].font = self._bold
        self._sheet.append(line)

    def add_sheets(self, found: Iterable[Sheet]) -> None:
        for sheet in found:
            self.add([])
            self.add([sheet.title], is_bold=True)
            self.add(sheet.headings, is_bold=True)
            for row in sheet.rows:
                self.add(row, sheet.shares)
            if sheet.total:
                self.add(sheet.total, is_bold=True)
            self.add([sheet.note])


def _free_title(wanted: str, taken: Sequence[str]) -> str:
    """Spreadsheets refuse some characters in a sheet's name, ignore its case, and keep "History" back."""
    stem = re.sub(r"[^\w ().,+-]", "_", wanted)[:_LONGEST_TITLE].strip() or "family"
    title, used, number = stem, {"history", *map(str.casefold, taken)}, 1
    while title.casefold() in used:
        number += 1
        title = f"{stem[: _LONGEST_TITLE - 4]} {number}"
    return title
