"""Finds the table in a file: its encoding, its delimiter or its sheets, and its layout.

Each is the one under which the table names the most of the model.

Labels may come in any order; where two orders fit, the table's own is taken with a warning. The family is
named by the column's heading, a label, the sheet, a title or the file. If nothing names it, it is the one
family of rows with these labels, and a warning says so. A quantity with a name that the model lacks is
refused, and needs `map`.

- Commas, semicolons, tabs or bars; a `sep=` line: The delimiter under which the table matches the model.
- UTF-8, UTF-16, UTF-32: Detected.
- A legacy code page: The one under which the names match, or else cp1252; with a warning. `encoding` sets it.
- Titles above the headings, empty rows, a data frame's index: Skipped. Headings must be within the first 40
  rows.
- `1,234.5` `1.234,5` `1 234,5` `1'234.5` `25%` `$12` `(12)`: Numbers. One decimal mark holds for the whole
  table.
- `1.234` or `1,234`, and no cell that settles the mark: Refused until `decimal` is set. Between commas, a
  point marks decimals and a comma thousands (with a warning).
- Formulas in a workbook: The values last calculated.
- An empty cell, `NA`, or a row that a long table lacks: Refused by name, until `empty` is `drop` (those
  scenarios), `keep` (the model's value) or `zero`.
- Other text, a last row of totals, a mean and an sd among the scenarios: Refused, naming the cell or row.
- A last scenario `Average` that is the mean of the others: A scenario, with a warning.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from solverapp.core.errors import InputError
from solverapp.core.formats.sources import Source, check_fits
from solverapp.core.formats.table.choices import with_every_choice
from solverapp.core.formats.table.columns import Fit, fit_of
from solverapp.core.formats.table.grid import Grid, csv_grid, delimiters_of, workbook_grids
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.law_cells import states_moments
from solverapp.core.formats.table.law_rows import law_layout
from solverapp.core.formats.table.layout import MISSING, ROWS_SEARCHED, Layout, Shape, is_number, text_of
from solverapp.core.formats.table.options import TableOptions
from solverapp.core.formats.table.sheets import Sheet, table_of, with_correlations
from solverapp.core.formats.table.stacked import stacked_layout, turned_layout
from solverapp.core.formats.table.tidy import tidy_layout
from solverapp.core.formats.table.wide import heading_row, wide_layout
from solverapp.core.formats.text import decode, is_mostly_utf8, is_utf8, marked_encoding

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
_ROWS_TRIED = 200

Reader = Callable[[Grid, Labelled], Layout | None]


def find_layout(source: Source, known: Labelled, options: TableOptions) -> Layout:
    if source.data.startswith(_OLE_FILE):
        raise InputError("this is an old or password-protected workbook; save it as a plain .xlsx or .csv")
    # Each cell becomes a Python object on the way.
    check_fits(4 * len(source.data), source.name)
    if source.is_zip:
        grids = [grid for grid in workbook_grids(source, options.sheet) if grid.rows]
        if not grids:
            raise InputError("the workbook has no sheet with anything in it")
        return with_every_choice(
            table_of([Sheet(grid, _layout(grid, known), known) for grid in grids]), grids
        )
    if options.sheet is not None:
        raise InputError("a sheet was named, but the file is not a workbook")
    text, warnings = _decoded(source, known, options.encoding)
    if not (grid := csv_grid(text, _delimiter(text, known, ROWS_SEARCHED)[1])).rows:
        raise InputError("the table is empty")
    layout = _layout(grid, known)
    if layout.laws is not None:
        layout = with_correlations(layout, [Sheet(grid, layout, known)])
    return with_every_choice(replace(layout, warnings=(*warnings, *layout.warnings)), [grid])


def _layout(grid: Grid, known: Labelled) -> Layout:
    reader = _reader(replace(grid, rows=grid.rows[:_ROWS_TRIED]), known)[0]
    return reader(grid, known) or wide_layout(grid, known)


def _reader(head: Grid, known: Labelled) -> tuple[Reader, Fit]:
    wide = wide_layout(head, known)
    best: tuple[Reader, Fit] = (wide_layout, fit_of(wide, known))
    may_be_laws = not (best[1].share == 1 and _lists_scenarios(wide, known))
    if may_be_laws and (laws := law_layout(head, known)) and (fit := fit_of(laws, known)).placed:
        return law_layout, fit
    for reader in (tidy_layout, turned_layout, stacked_layout):
        if best[1].share == 1 and not best[1].repeats_names:
            break
        if layout := reader(head, known):
            fit = fit_of(layout, known)
            is_tidier = layout.shape is Shape.TIDY and best[1].repeats_names and layout.fault is None
            if fit.share > best[1].share or (is_tidier and fit.share == best[1].share > 0):
                best = (reader, fit)
    return best


def _lists_scenarios(wide: Layout, known: Labelled) -> bool:
    """Scenarios may be called "Normal (base)" or "most likely"; but not "sd", and not as an entry is."""
    given = [at for at, heading in enumerate(wide.headings) if known.stands_alone(heading.text)]
    words = {cell for row in wide.rows for cell in row if isinstance(cell, str) and not is_number(cell)}
    return (
        bool(wide.rows)
        and all(
            is_number(cell) or text_of(cell).lower() in MISSING for at in given for cell in wide.column(at)
        )
        and not any(cell in words and known.stands_alone(text_of(cell)) for cell in wide.rows[0])
        and not {"mode", "mu"} & set(map(str.lower, words))
        and not states_moments(words)
    )


def _delimiter(text: str, known: Labelled, rows: int) -> tuple[tuple[float, ...], str]:
    """With its rank."""
    ranked, refusals = [], []
    for delimiter in delimiters_of(text):
        try:
            head = csv_grid(text, delimiter, rows)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        ranked.append((_rank(head, known) if head.rows else (0.0, 0.0), delimiter))
    if not ranked:
        raise refusals[0]
    return max(ranked, key=lambda each: each[0])


def _rank(head: Grid, known: Labelled) -> tuple[float, ...]:
    at, headings, count = heading_row(head, known)
    overlong = sum(len(row.cells) > len(headings) for row in head.rows[at + 1 :])
    if all(len(row.cells) == 1 for row in head.rows):
        return count, fit_of(wide_layout(head, known), known).share, -overlong, len(headings)
    reader, fit = _reader(head, known)
    return max(count, 0 if reader is wide_layout else fit.placed), fit.share, -overlong, len(headings)


def _decoded(source: Source, known: Labelled, encoding: str | None) -> tuple[str, list[str]]:
    data = source.data
    if encoding or marked_encoding(data) or is_utf8(data):
        return decode(data, source.name, encoding), []
    text = decode(data, source.name)
    if is_mostly_utf8(data):
        return text, ["some bytes are not UTF-8 and were read as cp1252; if names look wrong, set encoding"]
    # In a long table, the names that tell code pages apart may come late.
    lines = data.splitlines()
    later = islice((line for line in lines[ROWS_SEARCHED:] if not line.isascii()), ROWS_SEARCHED)
    telling = b"\n".join([*lines[:ROWS_SEARCHED], *later])

    ranks: dict[str, tuple[float, ...]] = {}
    for code_page in (*_CODE_PAGES, "latin-1"):
        with suppress(UnicodeDecodeError):
            data.decode(code_page)
            ranks[code_page] = _delimiter(decode(telling, source.name, code_page), known, 2 * ROWS_SEARCHED)[
                0
            ][:2]
            if ranks[code_page][1] == 1:
                break
    best = max(ranks, key=ranks.__getitem__)
    warning = f"the file is not UTF-8 and was read as {best}; if names look wrong, set encoding"
    return decode(data, source.name, best), [warning]
