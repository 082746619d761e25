"""Chooses the sheets of a workbook that make the table, and joins them by the names of their scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property

from solverapp.core.errors import InputError
from solverapp.core.formats.table.columns import Column, Fit, fit_of, match_columns, scenario_names
from solverapp.core.formats.table.correlations import correlations_in
from solverapp.core.formats.table.grid import Cell, Grid
from solverapp.core.formats.table.headings import Purpose
from solverapp.core.formats.table.labelled import Labelled, name_heading
from solverapp.core.formats.table.layout import (
    Heading,
    Layout,
    Shape,
    Spot,
    cell_at,
    is_number,
    text_of,
    unheaded,
)
from solverapp.core.formats.text import quoted, some


@dataclass
class Sheet:
    grid: Grid
    layout: Layout
    known: Labelled

    @cached_property
    def fit(self) -> Fit:
        return fit_of(self.layout, self.known)

    @cached_property
    def columns(self) -> list[Column]:
        return match_columns(self.layout, self.known)

    @cached_property
    def names(self) -> list[str]:
        indexes = [column.index for column in self.columns if column.purpose is Purpose.NAME]
        if not indexes and not self.layout.headings[0].text:
            indexes = [0]
        return scenario_names(self.layout, indexes) if indexes else []

    @cached_property
    def contents(self) -> dict[object, Column]:
        """The columns of numbers, by what they give."""
        return {
            (column.match, column.heading.text if column.purpose is Purpose.SCALE else "")
            if column.match
            else column.heading.text: column
            for column in self.columns
            if column.purpose not in (Purpose.NAME, Purpose.NOTE)
        }

    @property
    def entries(self) -> set[object]:
        return {key for key, column in self.contents.items() if column.purpose is not Purpose.PROBABILITY}

    @property
    def is_whole(self) -> bool:
        is_plain = self.layout.shape is not Shape.WIDE or Purpose.NOTE not in [
            c.purpose for c in self.columns
        ]
        return not self.fit.wanting and is_plain


def table_of(sheets: list[Sheet]) -> Layout:
    fitting = [
        sheet for sheet in sheets if sheet.fit.placed and sheet.layout.rows + (sheet.layout.laws or [])
    ]
    fitting = fitting or [sheet for sheet in sheets if sheet.fit.placed]
    if not fitting:
        return _alone(max(sheets, key=lambda sheet: sum(column.error is None for column in sheet.columns)))
    # Scenarios come before laws, and before a sheet of single numbers, which is most often the model's data.
    tables = [sheet for sheet in fitting if sheet.layout.laws is None and not _is_single(sheet)]
    if (laws := [sheet for sheet in fitting if sheet.layout.laws is not None]) and not (
        tables := [
            sheet
            for sheet in tables
            if not correlations_in(sheet.grid, _laws(laws), sheet.known, sheet.grid.sheet)
        ]
    ):
        return with_correlations(_laws(laws), sheets)
    if not tables and len(fitting) > 1:
        return _joined([_named_after_sheet(sheet) for sheet in fitting], fitting)
    tables = tables or fitting
    whole = [sheet for sheet in tables if sheet.is_whole] or tables
    plain = [sheet for sheet in whole if sheet.layout.shape is Shape.WIDE]
    chosen = _related(next(iter(plain), whole[0]), whole, tables, sheets)
    if rivals := [each for each in plain or whole if not any(each is sheet for sheet in chosen)]:
        names = some(sheet.grid.sheet for sheet in (chosen[0], *rivals))
        raise InputError(f"several sheets look like scenario tables ({names}); set sheet to one of them")
    layout = _joined(chosen, chosen) if len(chosen) > 1 else _alone(chosen[0])
    if len(chosen) > 1 and len(plain) == 1:
        # The wide sheet is a whole table by itself, so the others may not be meant.
        joined = f"the sheets {some(map(quoted, layout.sheets))} were joined; set sheet to read one alone"
        layout = replace(layout, warnings=(*layout.warnings, joined))
    scenarios = set(chosen[0].names)
    others = [each for each in sheets if not any(each is sheet for sheet in chosen)]
    if left := [quoted(each.grid.sheet) for each in others if each.fit.placed or scenarios & set(each.names)]:
        read = f"sheet {some(layout.sheets)} was read, and not {some(left)}; set sheet to read another"
        layout = replace(layout, warnings=(*layout.warnings, read))
    return layout


def with_correlations(layout: Layout, sheets: list[Sheet]) -> Layout:
    found, read, left = [], list(layout.sheets), list[str]()
    for sheet in sheets:
        title = sheet.grid.sheet if len(sheets) > 1 else ""
        found += (own := correlations_in(sheet.grid, layout, sheet.known, title))
        if title and title not in read and any(is_number(c) for row in sheet.grid.rows for c in row.cells):
            (read if own else left).append(title)
    warnings = [f"no laws or correlations were found in the sheet {some(map(quoted, left))}"] * bool(left)
    return replace(layout, correlations=found, sheets=tuple(read), warnings=(*layout.warnings, *warnings))


def _alone(sheet: Sheet) -> Layout:
    return replace(sheet.layout, sheets=(sheet.grid.sheet,))


def _is_single(sheet: Sheet) -> bool:
    return sheet.layout.shape is Shape.TURNED and len(sheet.layout.rows) == 1


def _named_after_sheet(sheet: Sheet) -> Sheet:
    renamed = Sheet(sheet.grid, sheet.layout, sheet.known)
    renamed.names = [sheet.grid.sheet]
    return renamed


def _related(first: Sheet, whole: list[Sheet], tables: list[Sheet], sheets: list[Sheet]) -> list[Sheet]:
    """With those that give other entries of its scenarios, their probabilities, or more of its long rows."""
    chosen = [first]
    # Beside a wide table, a sheet with unknown headings is someone's workings.
    candidates = whole if first.layout.shape is Shape.WIDE else tables
    weights = [sheet for sheet in sheets if sheet.contents and not sheet.entries]
    for sheet in (each for each in (*candidates, *weights) if each is not first and each.names):
        shared = [each for each in chosen if set(each.names) & set(sheet.names)]
        is_continued = (
            first.layout.shape is sheet.layout.shape is Shape.TIDY and sheet.entries & first.entries
        )
        adds = sheet.entries or not any(each.contents.keys() - each.entries for each in chosen)
        if (shared or is_continued) and adds and not any(each.entries & sheet.entries for each in shared):
            chosen.append(sheet)
    return chosen


def _on_sheet(spot: Spot, sheet: Sheet) -> Spot:
    return replace(spot, sheet=sheet.grid.sheet)


def _fault_of(sheets: list[Sheet]) -> InputError | None:
    for sheet in sheets:
        if fault := sheet.layout.fault:
            return InputError(f"sheet {quoted(sheet.grid.sheet)}: {fault.cause}")
    return None


def _laws(sheets: list[Sheet]) -> Layout:
    if len(sheets) == 1:
        return _alone(sheets[0])
    return replace(
        sheets[0].layout,
        headings=[replace(each, spot=_on_sheet(each.spot, s)) for s in sheets for each in s.layout.headings],
        laws=[replace(each, spot=_on_sheet(each.spot, s)) for s in sheets for each in s.layout.laws or ()],
        sheets=tuple(sheet.grid.sheet for sheet in sheets),
        warnings=tuple(dict.fromkeys(warning for sheet in sheets for warning in sheet.layout.warnings)),
        fault=_fault_of(sheets),
    )


def _joined(sheets: list[Sheet], originals: list[Sheet]) -> Layout:
    headings: list[Heading] = [name_heading(_on_sheet(sheets[0].layout.headings[0].spot, sheets[0]))]
    places: dict[object, int] = {}
    origins: dict[str, dict[int, tuple[Sheet, int, int]]] = {}
    fault = _fault_of(originals)
    for sheet in sheets:
        layout = sheet.layout
        fault = fault or _own_fault(sheet)
        for key, column in sheet.contents.items():
            if (place := places.setdefault(key, len(headings))) == len(headings):
                headings.append(replace(column.heading, spot=_on_sheet(column.heading.spot, sheet)))
            for row, name in enumerate(sheet.names):
                other, *at = origins.setdefault(name, {}).setdefault(place, (sheet, row, column.index))
                if cell_at(other.layout.rows[at[0]], at[1]) != cell_at(layout.rows[row], column.index):
                    titles = f"{quoted(other.grid.sheet)} and {quoted(sheet.grid.sheet)}"
                    what = f"{quoted(column.heading.text)} in scenario {quoted(name)}"
                    fault = fault or InputError(f"the sheets {titles} disagree on {what}")
    found = list(origins.values())
    rows: list[list[Cell]] = [[name, *[""] * len(places)] for name in origins]
    for target, cells in zip(rows, found, strict=True):
        for place, (sheet, row, index) in cells.items():
            target[place] = cell_at(sheet.layout.rows[row], index)

    def spot(scenario: int, place: int) -> Spot | None:
        if (origin := found[scenario].get(place)) is None:
            return None
        return (own := origin[0].layout.spot(*origin[1:])) and _on_sheet(own, origin[0])

    warnings = tuple(dict.fromkeys(warning for sheet in sheets for warning in sheet.layout.warnings))
    titles_read = tuple(sheet.grid.sheet for sheet in sheets)
    return Layout(sheets[0].layout.shape, headings, rows, spot, "", titles_read, warnings, fault)


def _own_fault(sheet: Sheet) -> InputError | None:
    """What joining would hide: a name or a heading that is given twice, and numbers without a heading."""
    title, layout = quoted(sheet.grid.sheet), sheet.layout
    if len(set(sheet.names) - {""}) < len(layout.rows):
        return InputError(f"sheet {title}: each scenario needs a name of its own")
    headed = {0, *(column.index for column in sheet.columns)}
    for row, cells in enumerate(layout.rows if all(column.match for column in sheet.columns) else ()):
        for index in (at for at, cell in enumerate(cells) if at not in headed and text_of(cell)):
            return unheaded(_on_sheet(layout.spot(row, index) or Spot(0, 0), sheet), cells[index], "", False)
    return None
