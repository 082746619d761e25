"""The cells of a CSV file or of a workbook's sheets, before any meaning is given to them."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.sources import Source, check_fits, open_zip
from solverapp.core.model.options import unknown_name

DELIMITERS = (",", ";", "\t", "|")
MOST_SHEET_ROWS = 2**20
MOST_SHEET_COLUMNS = 2**14
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_BLANKS = " \t\r\n\xa0\u2007\u2009\u202f\u3000" + _INVISIBLE
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# What the writer puts a quote before, as a spreadsheet would run it as a formula.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")

# A workbook's numbers stay numbers: they have no decimal mark to doubt.
Cell = str | float


@dataclass(frozen=True, slots=True)
class Row:
    """A row that is not empty, without the empty cells at its end. Rows count from 1, as in a spreadsheet."""

    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    # Empty for a sheet of a workbook.
    delimiter: str = ""
    sheet: str = ""


def cell_name(row: int, column: int) -> str:
    letters = ""
    column += 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _row(number: int, cells: list[Cell]) -> Iterator[Row]:
    while cells and cells[-1] == "":
        cells.pop()
    if cells:
        yield Row(number, cells)


def delimiters_of(text: str) -> tuple[str, ...]:
    """The ones to try; Excel's `sep=;` line leaves one."""
    return (stated[1],) if (stated := _DELIMITER_LINE.match(text)) and stated[1] != '"' else DELIMITERS


def csv_grid(text: str, delimiter: str, most_rows: int | None = None) -> Grid:
    def rows() -> Iterator[Row]:
        lines = (match[0] for match in re.finditer(r".*\n|.+", text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
        try:
            for number, cells in enumerate(reader, 1):
                if number > 1 or not _DELIMITER_LINE.match(text):
                    yield from _row(number, [cell.strip(_BLANKS) for cell in cells])
        except csv.Error as error:
            raise InputError(
                f"the text is not CSV; is a quote left open? ({error})", line=reader.line_num
            ) from None

    return Grid(list(islice(rows(), most_rows)), delimiter)


def workbook_grids(source: Source, sheet: str | None) -> list[Grid]:
    """The named sheet, or else all visible ones."""
    import openpyxl  # slow to import

    size = sum(member.file_size for member in open_zip(source.data, source.name).infolist())
    source.allowance.spend(size, source.name)
    check_fits(size, source.name)
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which play no part here.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            chosen = [each for each in book.worksheets if each.sheet_state == "visible"]
            if sheet is not None:
                chosen = [
                    each for each in book.worksheets if each.title.strip().lower() == sheet.strip().lower()
                ]
                if not chosen:
                    raise unknown_name("sheet", sheet, book.sheetnames)
            return [Grid(list(_sheet_rows(each)), sheet=each.title) for each in chosen]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        raise InputError(f"the workbook is damaged ({str(error)[:120]})") from None


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    # Some programs state a wrong size for the sheet.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MOST_SHEET_ROWS:
            raise InputError(f"sheet {sheet.title} has more rows than a workbook can hold")
        yield from _row(number, list(map(_workbook_cell, values)))


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip(_BLANKS)
