"""Headings that are labels, in one row or several; and the same table on its side, a column to a scenario.

A merged cell is saved as its text and then blanks, so a blank above a label repeats the label before it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, zip_longest

from solverapp.core.formats.table.columns import fit_of
from solverapp.core.formats.table.grid import Cell, Grid, Row
from solverapp.core.formats.table.headings import Purpose, is_time_word, purpose_of
from solverapp.core.formats.table.labelled import Labelled, is_plain_word, name_heading
from solverapp.core.formats.table.layout import (
    MISSING,
    ROWS_SEARCHED,
    Heading,
    Labels,
    Layout,
    Shape,
    Spot,
    cell_at,
    ignored_above,
    ignored_columns,
    is_comment,
    is_number,
    label_of,
    rejoined,
    titles_of,
)
from solverapp.core.formats.text import quoted, some

_MOST_LEVELS = 4
# The number of levels is chosen on this many headings.
_TRIED = 60

Locate = Callable[[int, int], Spot]


def stacked_layout(grid: Grid, known: Labelled) -> Layout | None:
    above, body = _body(grid, _MOST_LEVELS)
    lines = [row.cells for row in body]
    hints = [grid.sheet, *titles_of(above)]
    layout = _best(lines, lambda line, index: Spot(body[line].number, index), known, hints, Shape.STACKED)
    return layout and _finished(layout, grid, above)


def turned_layout(grid: Grid, known: Labelled) -> Layout | None:
    above, body = _body(_with_one_heading(grid), 0)
    body = [rejoined(row, grid.delimiter) for row in body]
    if (
        not body
        or len(body) * max(len(row.cells) for row in body) > 4 * sum(len(r.cells) for r in body) + 1e5
    ):
        return None
    turned = enumerate(zip_longest(*(row.cells for row in body), fillvalue=""))
    lines = {index: list(cells) for index, cells in turned if any(cell != "" for cell in cells)}
    # Columns of words are labels or remarks, wherever they stand.
    words = [index for index, cells in lines.items() if _holds_words(cells[1:])]
    # Numbers in front of the labels that count the rows are no scenario.
    counters = [
        index for index in list(lines)[:1] if _counts_rows(lines[index], any(index < at for at in words))
    ]
    numbers = [index for index in lines if index not in (*words, *counters)]
    if not numbers or len(words) > _MOST_LEVELS:
        return None
    # A lone column of numbers is headed by their quantity, not by a scenario's name.
    hints = [grid.sheet, *titles_of(above), label_of(lines[numbers[-1]][0])]
    layout, best_share = None, 0.0
    for labels in (each for size in range(len(words), -1, -1) for each in combinations(words, size)):
        # A column of the scenarios' names is no remark.
        if any("enario" in label_of(lines[at][0]).lower() for at in words if at not in labels):
            continue
        order = [*labels, *numbers]
        found = _best(
            [lines[index] for index in order], _turned_spots(body, order), known, hints, Shape.TURNED
        )
        if found and len(found.rows) <= len(numbers) and (share := fit_of(found, known).share) > best_share:
            unused = [quoted(label_of(lines[index][0])) for index in words if index not in labels]
            notes = [ignored_columns(unused)] if unused else []
            layout, best_share = replace(found, warnings=(*found.warnings, *notes)), share
        if best_share > 0.5:
            break
    if layout is None:
        return None
    names = list(map(label_of, layout.column(0) if layout.headings[0].purpose is Purpose.NAME else ()))
    is_several = len(layout.rows) > 1
    for name in filter(None, names):
        if (len(name) > 2 and purpose_of(name)) or (is_several and name.isalpha() and is_plain_word(name)):
            return None
    return _finished(replace(layout, warnings=(*layout.warnings, *_odd_names(names))), grid, above)


def _with_one_heading(grid: Grid) -> Grid:
    """A pivoted data frame has three: the quantity, the scenarios, and the names of the labels' columns."""
    if len(grid.rows) < 4:
        return grid
    quantity, scenarios, labels, *rest = grid.rows
    titles = {cell for cell in quantity.cells if cell != ""}
    width = len(labels.cells)
    if (
        len(titles) != 1
        or any(cell != "" for cell in quantity.cells[:width])
        or width >= len(scenarios.cells)
    ):
        return grid
    if any(map(is_number, labels.cells)) or Purpose.NAME not in map(
        purpose_of, map(label_of, scenarios.cells[:width])
    ):
        return grid
    heading = Row(scenarios.number, [*labels.cells, *scenarios.cells[width:]])
    return replace(grid, rows=[Row(quantity.number, list(titles)), heading, *rest])


def _counts_rows(cells: list[Cell], has_words: bool) -> bool:
    """Where all labels are numbers, a column with a heading is one of them."""
    labels = list(map(label_of, cells[1:]))
    counts = any(labels == list(map(str, range(start, start + len(labels)))) for start in (0, 1))
    return counts and (has_words or (cells[0] == "" and labels[:1] == ["0"]))


def _odd_names(names: list[str]) -> list[str]:
    """Any column of numbers passes for a scenario, also a price or a code beside s1, s2 and s3."""
    shapes = [re.sub(r"\d+", "0", name) for name in names]
    usual, count = max(Counter(shapes).items(), key=lambda each: each[1], default=("", 0))
    odd = [quoted(name) for name, shape in zip(names, shapes, strict=True) if shape != usual]
    if odd and count > len(odd):
        return [f"{some(odd)} is named unlike the other columns, but counts as a scenario"]
    return []


def _holds_words(cells: list[Cell]) -> bool:
    return any(cell not in MISSING for cell in map(str.lower, map(label_of, cells))) and not any(
        map(is_number, cells)
    )


def _turned_spots(body: list[Row], order: list[int]) -> Locate:
    return lambda line, index: Spot(body[index].number, order[line])


def _finished(layout: Layout, grid: Grid, above: list[Row]) -> Layout:
    return replace(layout, delimiter=grid.delimiter, warnings=(*layout.warnings, *ignored_above(above)))


def _body(grid: Grid, ragged: int) -> tuple[list[Row], list[Row]]:
    """The titles, and the rest. Up to `ragged` rows of merged headings may end before the table does."""
    rows = [row for row in grid.rows if not is_comment(row)]
    head = rows[:ROWS_SEARCHED]
    widths = Counter(len(row.cells) for row in head if any(map(is_number, row.cells)))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    start = next((at for at, row in enumerate(head) if len(row.cells) >= width), 0)
    while ragged and start and _holds_labels(head[start - 1], head[start]):
        start, ragged = start - 1, ragged - 1
    return rows[:start], rows[start:]


def _holds_labels(row: Row, below: Row) -> bool:
    first = next(at for at, cell in enumerate(below.cells) if cell != "")
    return row.number + 1 == below.number and len(row.cells) > first + 1


def _best(
    lines: list[list[Cell]], spot: Locate, known: Labelled, hints: list[str], shape: Shape
) -> Layout | None:
    starts = range(min(len(lines), _MOST_LEVELS) if shape is Shape.STACKED else 1)
    head = [line[:_TRIED] for line in lines[:ROWS_SEARCHED]]
    best, best_share = None, 0.0
    for start, stop in ((start, start + levels) for start in starts for levels in range(1, _MOST_LEVELS + 1)):
        if stop < len(lines) and (trial := _layout(head, start, stop, spot, known, hints, shape)):
            if (share := fit_of(trial, known).share) > best_share:
                best, best_share = (start, stop), share
            if share == 1:
                break
    return best and _layout(lines, *best, spot, known, hints, shape)


def _layout(
    lines: list[list[Cell]],
    start: int,
    stop: int,
    spot: Locate,
    known: Labelled,
    hints: list[str],
    shape: Shape,
) -> Layout | None:
    levels = [list(map(label_of, line)) for line in lines[start:stop]]
    if any(_is_data(lines[start], above) for above in lines[:start]):
        return None
    first_data = stop
    # A data frame puts the names of its index in a row of their own.
    if shape is Shape.STACKED and all(cell == "" or _is_own(label_of(cell)) for cell in lines[stop]):
        levels.append(list(map(label_of, lines[stop])))
        first_data += 1
    if not (rows := lines[first_data:]):
        return None
    hints = [*hints, *(label_of(cell) for line in lines[:start] for cell in line[:4] if cell != "")]
    columns = list(zip_longest(*levels, fillvalue=""))
    first = next((at for at in range(len(columns)) if any(cell_at(row, at) != "" for row in rows[:5])), 0)
    own: dict[int, Heading] = {}
    pieces: dict[int, tuple[str, Labels, Spot]] = {}
    for index, labels in enumerate(_filled([column[: stop - start] for column in columns])):
        texts = [text for text in columns[index] if text]
        place = spot(max(start, min(stop - 1, start + len(labels) - 1)), index)
        if index == first and not any(map(known.stands_alone, [*texts, "_".join(texts)])):
            # The corner holds the names of the levels; or the first label, if the scenarios have no names.
            is_named = not is_number(cell_at(rows[0], index)) or not all(map(known.may_be_label, texts))
            if (is_named or not texts) and Purpose.PROBABILITY not in map(purpose_of, texts):
                own[index] = name_heading(place, next((t for t in texts if is_time_word(t)), ""))
                hints = [*hints, *texts]
                continue
        is_remark = index > first and _holds_words([cell_at(row, index) for row in rows[:ROWS_SEARCHED]])
        if not texts or (len(texts) == 1 and (is_remark or _is_own(texts[0]) or known.feeds.find(texts[0]))):
            own[index] = Heading("".join(texts), place)
        else:
            pieces[index] = ("", labels, place)
    words = sum(cell != "" and not is_number(cell) for cell in (cell_at(rows[0], at) for at in pieces))
    if not pieces or 2 * words > len(pieces) + 1:
        return None
    headings, warnings = known.headings(list(pieces.values()), hints)
    own.update(zip(pieces, map(_whole_if_unplaced, headings, pieces.values()), strict=True))
    return Layout(
        shape,
        [own[index] for index in range(len(columns))],
        rows,
        lambda scenario, index: spot(first_data + scenario, index),
        warnings=tuple(warnings),
    )


def _is_data(line: list[Cell], above: list[Cell]) -> bool:
    """Whole numbers under a full row of headings are data, even if the model has them as labels."""
    headings = {cell for cell in above[1:] if cell != "" and not is_number(cell)}
    return len(headings) >= len(line) - 1 > 1 and all(map(is_number, line[1:]))


def _whole_if_unplaced(heading: Heading, piece: tuple[str, Labels, Spot]) -> Heading:
    """A lone text that is no entry is judged as in a wide table: it may head remarks, or be mapped."""
    is_settled = heading.places or heading.error or len(piece[1]) > 1
    return heading if is_settled else Heading(heading.text, heading.spot)


def _is_own(text: str) -> bool:
    return (bool(purpose_of(text)) and len(text) > 2) or is_time_word(text)


def _filled(columns: Sequence[Sequence[str]]) -> Iterator[Labels]:
    before: Sequence[str] = ()
    for texts in columns:
        blanks = next((at for at, text in enumerate(texts) if text), 0)
        before = (*before[:blanks], *[""] * (blanks - len(before)), *texts[blanks:])
        yield tuple(filter(None, before))
