"""Finds the table in a file: its encoding, its delimiter or sheet, and its row of headings."""

from dataclasses import dataclass, replace

from solverapp.core.errors import InputError
from solverapp.core.formats.sources import Source, check_fits
from solverapp.core.formats.table.grid import Cell, Grid, Row, csv_grid, delimiters_of, workbook_grids
from solverapp.core.formats.table.headings import Headings
from solverapp.core.formats.table.numbers import MARKS, number_of
from solverapp.core.formats.text import decode, is_mostly_utf8, is_utf8, marked_encoding, number_text, some
from solverapp.core.model.names.spellings import bracket_depth

_ROWS_SEARCHED = 40
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
)
_OLE_FILE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Layout:
    heading_row: int
    headings: list[str]
    rows: list[Row]
    delimiter: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Guess:
    grid: Grid
    at: int
    headings: list[str]
    known: int

    @property
    def rank(self) -> tuple[int, int, int]:
        below = self.grid.rows[self.at + 1 : _ROWS_SEARCHED]
        return self.known, -sum(len(row.cells) > len(self.headings) for row in below), len(self.headings)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else number_text(cell)


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(number_of(cell, mark) is not None for mark in MARKS)


def _headings_of(row: Row, delimiter: str) -> list[str]:
    """Joins again a heading such as coef[row,column] that was typed without quotes."""
    headings: list[str] = []
    for text in map(text_of, row.cells):
        if delimiter in (",", ";") and headings and bracket_depth(headings[-1]) > 0:
            headings[-1] += delimiter + text
        else:
            headings.append(text)
    return list(map(text_of, row.cells)) if bracket_depth(headings[-1]) > 0 else headings


def _guess(grid: Grid, matcher: Headings) -> _Guess:
    """The heading row is the one that names the most of the model; titles and notes may stand above it."""
    best, best_key = _Guess(grid, 0, [], 0), (-1, False, 0)
    for at, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
        headings = _headings_of(row, grid.delimiter)
        words = [text for text in headings if text and not _is_number(text)]
        known = sum(map(matcher.knows, words if best.known else headings))
        above_numbers = any(_is_number(cell) for below in grid.rows[at + 1 : at + 2] for cell in below.cells)
        if (key := (known, above_numbers, len(words))) > best_key:
            best, best_key = _Guess(grid, at, headings, known), key
        if known and above_numbers and known >= len(words) > 1:
            break
    return best


def _text_guess(text: str, matcher: Headings) -> _Guess:
    grids, refusals = [], []
    for delimiter in delimiters_of(text):
        try:
            grids.append(csv_grid(text, delimiter, _ROWS_SEARCHED))
        except InputError as refusal:
            refusals.append(refusal)
    if not grids:
        raise refusals[0]
    return max((_guess(grid, matcher) for grid in grids), key=lambda guess: guess.rank)


def _decoded(source: Source, matcher: Headings, encoding: str | None) -> tuple[str, list[str]]:
    data = source.data
    if encoding or marked_encoding(data) or is_utf8(data):
        return decode(data, source.name, encoding), []
    text = decode(data, source.name)
    if is_mostly_utf8(data):
        return text, ["some bytes are not UTF-8 and were read as cp1252; if names look wrong, set encoding"]

    def known_headings(code_page: str) -> int:
        try:
            data.decode(code_page)
        except UnicodeDecodeError:
            return -1
        return _text_guess(decode(data, source.name, code_page), matcher).known

    best = max((*_CODE_PAGES, "latin-1"), key=known_headings)
    warning = f"the file is not UTF-8 and was read as {best}; if names look wrong, set encoding"
    return decode(data, source.name, best), [warning]


def find_layout(source: Source, matcher: Headings, encoding: str | None, sheet: str | None) -> Layout:
    if source.data.startswith(_OLE_FILE):
        raise InputError("this is an old or password-protected workbook; save it as a plain .xlsx or .csv")
    # Each cell becomes a Python object on the way.
    check_fits(4 * len(source.data), source.name)
    warnings: list[str] = []
    if source.is_zip:
        guesses = [_guess(grid, matcher) for grid in workbook_grids(source, sheet) if grid.rows]
        fitting = [guess for guess in guesses if any(map(matcher.places, guess.headings))]
        whole = [guess for guess in fitting if guess.known == sum(map(bool, guess.headings))]
        if len(rivals := whole or fitting) > 1:
            names = some(guess.grid.sheet for guess in rivals)
            raise InputError(f"several sheets look like scenario tables ({names}); set sheet to one of them")
        if not guesses:
            raise InputError("the workbook has no sheet with anything in it")
        guess = max(rivals or guesses, key=lambda guess: guess.known)
        if len(fitting) > 1:
            warnings.append(f"sheet {guess.grid.sheet} was read; set sheet to read another")
    else:
        if sheet is not None:
            raise InputError("a sheet was named, but the file is not a workbook")
        text, warnings = _decoded(source, matcher, encoding)
        guess = _text_guess(text, matcher)
        guess = replace(guess, grid=csv_grid(text, guess.grid.delimiter))
    if not (rows := guess.grid.rows):
        raise InputError("the table is empty")
    if with_numbers := [str(row.number) for row in rows[: guess.at] if sum(map(_is_number, row.cells)) > 1]:
        warnings.append(f"the numbers above the headings were ignored (row {some(with_numbers)})")
    below = [row for row in rows[guess.at + 1 :] if not _is_comment(row)]
    return Layout(rows[guess.at].number, guess.headings, below, guess.grid.delimiter, tuple(warnings))


def _is_comment(row: Row) -> bool:
    return text_of(row.cells[0]).startswith("# ") and not any(map(_is_number, row.cells))
