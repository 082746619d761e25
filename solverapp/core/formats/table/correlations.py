"""Finds the correlations of a table's laws: a matrix with their names on two sides, or a list of pairs.

Laws are independent, unless a correlation matrix with their names on two sides stands beside them, below them
or in another sheet. One triangle is enough, and a sheet of pairs with a last column `correlation` does as
well. Normal laws are then exact, across stages too. A correlated group with any other law must lie in one
stage, and becomes a fixed sample of 1,000 outcomes, in which the matrix is that of the normal scores. A group
has at most 2,000 members. A matrix that rounding has spoilt is repaired by up to 0.01, with a warning.
"""

from collections.abc import Callable, Iterator, Sequence

from solverapp.core.formats.table.grid import Cell, Grid, Row
from solverapp.core.formats.table.headings import Place, letters_of
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.layout import Layout, Spot, cell_at, is_number, label_of, rejoined
from solverapp.core.formats.text import quoted
from solverapp.core.model.names.spellings import word_spelling

Found = tuple[int, int, Cell, Spot]
Finder = Callable[[Cell], int | None]


def correlations_in(grid: Grid, laws: Layout, known: Labelled, sheet: str) -> list[Found]:
    """By the places of two headings. `sheet` goes into the names of cells."""
    find = _finder(laws, known)
    rows = [rejoined(row, grid.delimiter) for row in grid.rows]
    for at, row in enumerate(rows):
        if any(map(is_number, row.cells)):
            continue
        words = [letters_of(label_of(cell)) for cell in row.cells]
        columns = {index: law for index, cell in enumerate(row.cells) if (law := find(cell)) is not None}
        below = rows[at + 1 : at + 2]
        if len(columns) > 1 and any(find(cell) is not None for each in below for cell in each.cells):
            return list(_matrix(row, columns, rows[at + 1 :], find, sheet))
        if len(words) > 2 and not columns and words[-1].startswith(("corr", "korr", "rho", "ρ")):
            return list(_pairs(rows[at + 1 :], len(words) - 1, find, sheet))
    return []


def _finder(laws: Layout, known: Labelled) -> Finder:
    by_text = {word_spelling(each.text): at for at, each in enumerate(laws.headings)}
    by_place: dict[tuple[Place, ...], int] = {
        places: at
        for at, each in enumerate(laws.headings)
        if (places := each.places or tuple(known.places(each.text)))
    }

    def find(cell: Cell) -> int | None:
        if not isinstance(cell, str) or not cell or is_number(cell):
            return None
        return by_place.get(tuple(known.places(cell)), by_text.get(word_spelling(cell)))

    return find


def _unknown(cell: Cell, spot: Spot) -> Exception:
    return spot.refusal(f"has a correlation for {quoted(label_of(cell))}, which has no law in the table")


def _matrix(
    heading: Row, columns: dict[int, int], rows: Sequence[Row], find: Finder, sheet: str
) -> Iterator[Found]:
    first = min(columns)
    name = next((at for at, cell in enumerate(rows[0].cells[:first]) if find(cell) is not None), 0)
    is_alone = name + 1 == first or all(cell == "" for cell in heading.cells[name + 1 : first])
    for index in range(first, len(heading.cells)):
        if index not in columns and any(is_number(cell_at(row.cells, index)) for row in rows):
            raise _unknown(heading.cells[index], Spot(heading.number, index, sheet))
    for row in rows:
        cells = {index: cell for index in columns if (cell := cell_at(row.cells, index)) != ""}
        if cells and (law := find(cell_at(row.cells, name))) is not None:
            yield from ((law, columns[at], cell, Spot(row.number, at, sheet)) for at, cell in cells.items())
        elif cells and is_alone:
            raise _unknown(cell_at(row.cells, name), Spot(row.number, name, sheet))


def _pairs(rows: Sequence[Row], index: int, find: Finder, sheet: str) -> Iterator[Found]:
    for row in rows:
        laws = []
        for at in (index - 2, index - 1):
            if (law := find(cell_at(row.cells, at))) is None:
                raise _unknown(cell_at(row.cells, at), Spot(row.number, at, sheet))
            laws.append(law)
        yield laws[0], laws[1], cell_at(row.cells, index), Spot(row.number, index, sheet)
