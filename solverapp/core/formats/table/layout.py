"""The form that every table is brought into: a row for each scenario, and a heading over each column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from solverapp.core.errors import InputError
from solverapp.core.formats.table.grid import Cell, Row, cell_name
from solverapp.core.formats.table.headings import Place, Purpose
from solverapp.core.formats.table.numbers import MARKS, number_of
from solverapp.core.formats.text import number_text, quoted, some
from solverapp.core.model.names.spellings import bracket_depth

# Titles and notes may stand above the headings, up to here.
ROWS_SEARCHED = 40
# What people and programs write for a missing number.
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?")

Labels = tuple[str, ...]


class Shape(StrEnum):
    WIDE = "a row for each scenario"
    STACKED = "a row for each scenario, under headings that are indices"
    TURNED = "a column for each scenario"
    TIDY = "a row for each scenario and entry"
    LAW_CELLS = "a law under each heading"
    LAW_ROWS = "a law for each entry"


@dataclass(frozen=True, slots=True)
class Spot:
    """A cell of the file. It names its sheet only if several were read."""

    row: int
    column: int
    sheet: str = ""

    def __str__(self) -> str:
        return (f"{self.sheet}!" if self.sheet else "") + cell_name(self.row, self.column)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"cell {self} {cause}", line=None if self.sheet else self.row)


@dataclass(frozen=True, slots=True)
class Heading:
    """A layout that builds a heading from several cells also says what it means, or why it means nothing."""

    text: str
    spot: Spot
    purpose: Purpose | None = None
    places: tuple[Place, ...] = ()
    # What `map` and `scale` call it.
    quantity: str = ""
    error: str | None = None
    # Whether its indices are the model's, even if its quantity is not.
    is_recognised: bool = False


@dataclass(frozen=True, slots=True)
class StatedLaw:
    """Each argument has its keyword, or an empty one. Without a name it is a plain number."""

    name: str
    arguments: tuple[tuple[str, Cell], ...]
    spot: Spot


@dataclass(frozen=True)
class Layout:
    shape: Shape
    headings: list[Heading]
    rows: list[list[Cell]]
    # Where the file has `rows[i][j]`; None if it lacks that row.
    spot: Callable[[int, int], Spot | None]
    delimiter: str = ""
    sheets: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # Raised if this layout is the one that is chosen.
    fault: InputError | None = None
    # In place of the rows, one for each heading.
    laws: list[StatedLaw] | None = None
    correlations: Sequence[tuple[int, int, Cell, Spot]] = ()

    def column(self, index: int) -> list[Cell]:
        return [cell_at(row, index) for row in self.rows]

    @property
    def description(self) -> str:
        sheets = ", ".join(map(quoted, self.sheets))
        source = f", from the sheet{'s' * (len(self.sheets) > 1)} {sheets}" if sheets else ""
        return f"{self.shape}{', with correlations' * bool(self.correlations)}{source}"


def cell_at(cells: Sequence[Cell], index: int) -> Cell:
    return cells[index] if index < len(cells) else ""


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else number_text(cell)


def label_of(cell: Cell) -> str:
    """A workbook's date comes with a time of day."""
    return text_of(cell).removesuffix(" 00:00:00")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(number_of(cell, mark) is not None for mark in MARKS)


def is_comment(row: Row) -> bool:
    return text_of(row.cells[0]).startswith("# ") and not any(map(is_number, row.cells))


def rejoined(row: Row, delimiter: str) -> Row:
    """Joins again a cell such as coef[row,column] or Normal(9,2) that was typed without quotes."""
    if delimiter not in (",", ";"):
        return row
    pieces: list[list[str]] = []
    depth = 0
    for text in map(text_of, row.cells):
        if depth > 0:
            pieces[-1].append(text)
        else:
            pieces.append([text])
        depth = max(depth, 0) + bracket_depth(text)
    if depth > 0 or len(pieces) == len(row.cells):
        return row
    return Row(row.number, [delimiter.join(each) for each in pieces])


def unheaded(spot: Spot, cell: Cell, delimiter: str, is_beyond: bool) -> InputError:
    cure = "; numbers with commas need quotes" if delimiter == "," and is_beyond else ""
    return spot.refusal(f"holds {quoted(text_of(cell))}, but its column has no heading{cure}")


def ignored_above(rows: Sequence[Row]) -> tuple[str, ...]:
    numbers = [str(row.number) for row in rows if sum(map(is_number, row.cells)) > 1]
    return (f"the numbers above the headings were ignored (row {some(numbers)})",) if numbers else ()


def ignored_columns(quoted_headings: Sequence[str]) -> str:
    return f"columns that match nothing in the model were ignored: {some(quoted_headings)}"


def titles_of(rows: Sequence[Row]) -> list[str]:
    return [cell for row in rows for cell in row.cells[:4] if isinstance(cell, str) and cell][:8]
