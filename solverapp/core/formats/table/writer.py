"""Writes the scenario table. Users' names stay text: a spreadsheet never runs them as formulas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from solverapp.core.errors import NotApplicableError
from solverapp.core.formats.table.choices import choice_heading
from solverapp.core.formats.table.grid import FORMULA_START, MOST_SHEET_COLUMNS, MOST_SHEET_ROWS, Cell
from solverapp.core.formats.text import number_text
from solverapp.core.machine import count_text
from solverapp.core.model.dependence import choice_text
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

_MOST_CSV_CELLS = 10**9
_BATCH = 1000
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def table_rows(problem: Problem, *, workbook: bool) -> Iterator[Sequence[Cell]]:
    """The headings, then the scenarios. Refuses at once a table that the format cannot hold."""
    count, headings = problem.scenarios, _probability_headings(problem)
    width = 1 + len(headings) + len(problem.entries)
    if count is None:
        raise NotApplicableError("a continuous distribution has no table of scenarios; take a sample")
    if workbook and (count >= MOST_SHEET_ROWS or width > MOST_SHEET_COLUMNS):
        raise NotApplicableError(
            f"a sheet cannot hold {count_text(count)} scenarios of {width - 2:,} entries; "
            "write csv, or take a sample"
        )
    if count * width > _MOST_CSV_CELLS:
        raise NotApplicableError(f"{count_text(count)} scenarios are too many for a table; take a sample")
    return _rows(problem, count, headings)


def _probability_headings(problem: Problem) -> list[str]:
    if not (dependence := problem.dependence):
        return ["probability"]
    names = [problem.core.column_names[column] for column in dependence.columns]
    return [choice_heading(choice_text(names, choice)) for choice in dependence.choices]


def _rows(problem: Problem, count: int, headings: list[str]) -> Iterator[Sequence[Cell]]:
    distribution = problem.distribution
    yield ("scenario", *headings, *problem.entry_names)
    for start in range(0, count, _BATCH):
        values, probabilities = distribution.batch(start, min(start + _BATCH, count))
        weights = probabilities[:, None]
        if problem.dependence:
            weights = problem.dependence.probabilities[:, start : start + len(values)].T.toarray()
        for scenario, (row, own) in enumerate(zip(values.tolist(), weights.tolist(), strict=True), start):
            name = (
                distribution.name(scenario) if isinstance(distribution, ScenarioTree) else f"S{scenario + 1}"
            )
            yield (name, *own, *row)


def _csv_text(cell: Cell) -> str:
    if not isinstance(cell, str):
        return number_text(cell)
    return f"'{cell}" if FORMULA_START.match(cell) else cell


def write_csv(rows: Iterable[Sequence[Cell]], stream: IO[bytes]) -> None:
    text = io.TextIOWrapper(stream, encoding="utf-8", errors="replace", newline="")
    try:
        plain = csv.writer(text)
        # A spreadsheet set to another delimiter would split an unquoted name, and run the rest.
        careful = csv.writer(text, quoting=csv.QUOTE_ALL)
        for row in rows:
            splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in row)
            (careful if splits else plain).writerow(map(_csv_text, row))
    finally:
        text.detach()


def text_cell(sheet: object, text: str) -> object:
    """For a write-only sheet."""
    from openpyxl.cell import WriteOnlyCell

    if not text:
        return None
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", text))
    cell.data_type = "s"
    return cell


def write_xlsx(rows: Iterable[Sequence[Cell]], stream: IO[bytes]) -> None:
    from openpyxl import Workbook  # slow to import

    book = Workbook(write_only=True)
    sheet = book.create_sheet("scenarios")
    sheet.freeze_panes = "B2"

    def stored(cell: Cell) -> object:
        if not isinstance(cell, str):
            return math.copysign(1e30, cell) if math.isinf(cell) else cell
        return text_cell(sheet, cell)

    for row in rows:
        sheet.append(list(map(stored, row)))
    book.save(stream)
