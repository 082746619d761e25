"""The layout with one row of headings, each a whole name, and a row for each scenario."""

from solverapp.core.formats.table.grid import Grid
from solverapp.core.formats.table.headings import purpose_of
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.layout import (
    ROWS_SEARCHED,
    Heading,
    Layout,
    Shape,
    Spot,
    ignored_above,
    is_comment,
    is_number,
    rejoined,
    text_of,
)


def heading_row(grid: Grid, known: Labelled) -> tuple[int, list[str], int]:
    """The place of the row that names the most of the model, its texts, and how many of them are known."""
    best: tuple[int, list[str], int] = (0, [], 0)
    best_key = (-1, False, 0)
    for at, row in enumerate(grid.rows[:ROWS_SEARCHED]):
        headings = list(map(text_of, rejoined(row, grid.delimiter).cells))
        words = [text for text in headings if text and not is_number(text)]
        texts = words if best[2] else headings
        count = sum(bool(purpose_of(text) or known.stands_alone(text)) for text in texts)
        above_numbers = any(is_number(cell) for below in grid.rows[at + 1 : at + 2] for cell in below.cells)
        if (key := (count, above_numbers, len(words))) > best_key:
            best, best_key = (at, headings, count), key
        if count and above_numbers and count >= len(words) > 1:
            break
    return best


def wide_layout(grid: Grid, known: Labelled) -> Layout:
    at, texts, _ = heading_row(grid, known)
    below = [row for row in grid.rows[at + 1 :] if not is_comment(row)]
    return Layout(
        Shape.WIDE,
        [Heading(text, Spot(grid.rows[at].number, index)) for index, text in enumerate(texts)],
        [row.cells for row in below],
        lambda scenario, index: Spot(below[scenario].number, index),
        grid.delimiter,
        warnings=ignored_above(grid.rows[:at]),
    )
