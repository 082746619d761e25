"""Layouts with a law for each entry in place of scenarios: under its heading, or in a row of its own."""

import re
from dataclasses import replace
from itertools import pairwise

from solverapp.core.errors import InputError
from solverapp.core.formats.table.grid import Cell, Grid, Row
from solverapp.core.formats.table.headings import Purpose, letters_of, purpose_of
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.law_cells import (
    SPREADS,
    is_law,
    law_name,
    listed,
    parameter_name,
    stated_in,
)
from solverapp.core.formats.table.layout import (
    ROWS_SEARCHED,
    Heading,
    Labels,
    Layout,
    Shape,
    Spot,
    StatedLaw,
    cell_at,
    ignored_columns,
    is_number,
    rejoined,
    text_of,
)
from solverapp.core.formats.table.tidy import Records, best_labels, picked
from solverapp.core.formats.text import quoted

_LAW_HEADINGS = ("distribution", "dist", "distr", "law", "type", "verteilung", "loi", "distribucion")
_NUMBERED = re.compile(r"(?:p|par|param|parameter|arg)[1-3]|[abc]")
# The law that a table without a column of laws means by its parameters.
_IMPLIED = (
    ({"mean", "sd"}, "normal"),
    ({"mean", "variance"}, "normal"),
    ({"mean", "cv"}, "normal"),
    ({"mu", "sigma"}, "normal"),
    ({"low", "mode", "high"}, "triangular"),
    ({"value", "probability"}, "discrete"),
)
_MOST_LABELS = 7


def law_layout(grid: Grid, known: Labelled) -> Layout | None:
    head = [rejoined(row, grid.delimiter) for row in grid.rows[:ROWS_SEARCHED]]
    for at, (row, below) in enumerate(pairwise(head)):
        if any(map(is_law, below.cells)) and any(map(known.stands_alone, map(text_of, row.cells))):
            is_row_of_its_own = any(map(is_law, row.cells)) or any(map(is_number, row.cells))
            if not is_row_of_its_own:
                return _under_headings(grid, at, row, below, known)
        if any(map(is_law, row.cells)) and len(row.cells) > 1 and any(_names_entry(row, known)):
            headless = replace(grid, rows=[Row(0, [""] * len(row.cells)), *grid.rows[at:]])
            return _in_rows(Records.below(headless, 0), known, grid.delimiter)
        if not any(map(is_number, row.cells)) and len(row.cells) > 1:
            trial = Records(row, head[at + 1 :], [], ())
            is_headed = len(row.cells) >= len(below.cells) and not any(_names_entry(row, known)[:1])
            if is_headed and (_law_column(trial) is not None or _implied(trial)):
                return _in_rows(Records.below(grid, at), known, grid.delimiter)
            # The parameters may head the rows, and the entries the columns.
            if any(_names_entry(row, known)) and (layout := _turned(head[at:], grid, known)):
                return layout
    return None


def _names_entry(row: Row, known: Labelled) -> list[bool]:
    return [known.stands_alone(text) for text in map(text_of, row.cells) if not parameter_name(text)]


def _under_headings(grid: Grid, at: int, row: Row, below: Row, known: Labelled) -> Layout:
    headings, laws, fault = [], [], None
    for index in range(max(len(row.cells), len(below.cells))):
        text, cell = text_of(cell_at(row.cells, index)), cell_at(below.cells, index)
        if known.stands_alone(text) or is_law(cell) or (text and is_number(cell) and not purpose_of(text)):
            headings.append(Heading(text or "?", Spot(row.number, index)))
            laws.append(stated_in(cell, Spot(below.number, index)))
    for later in grid.rows[at + 2 :]:
        if any(map(is_law, cells := rejoined(later, grid.delimiter).cells)) or all(map(is_number, cells)):
            fault = fault or Spot(later.number, 0).refusal("begins a second row; give one row of laws")
        elif any(map(is_number, cells)) and not any(map(known.stands_alone, map(text_of, cells))):
            fault = fault or Spot(later.number, 0).refusal(
                "begins a row of numbers below the laws; give one row of laws, "
                "and any correlations as a matrix with the same headings on two sides"
            )
    return Layout(Shape.LAW_CELLS, headings, [], _nowhere, grid.delimiter, fault=fault, laws=laws)


def _turned(rows: list[Row], grid: Grid, known: Labelled) -> Layout | None:
    # A data frame leaves the corner empty.
    first = min(next(at for at, cell in enumerate(row.cells) if cell != "") for row in rows[:2])
    texts = [text_of(cell_at(row.cells, first)) for row in rows]
    count = next((at for at, text in enumerate(texts) if at and not _is_parameter(text)), len(texts))
    if count < len(texts) and any(map(is_number, rows[count].cells)):
        return None
    lines = [
        Row(index, [cell_at(row.cells, index) for row in rows[:count]])
        for index in range(first + 1, len(rows[0].cells))
    ]
    records = Records(Row(0, ["name", *texts[1:count]]), lines, [grid.sheet], ())
    if not lines or (_law_column(records) is None and not _implied(records)):
        return None
    layout = _in_rows(records, known, grid.delimiter)

    def turned(spot: Spot) -> Spot:
        return Spot(rows[spot.column].number, spot.row)

    return layout and replace(
        layout,
        headings=[replace(each, spot=turned(each.spot)) for each in layout.headings],
        laws=[replace(each, spot=turned(each.spot)) for each in layout.laws or ()],
    )


def _is_parameter(text: str) -> bool:
    return bool(parameter_name(text)) or letters_of(text) in _LAW_HEADINGS


def _nowhere(_scenario: int, _index: int) -> None:
    return None


def _law_column(records: Records) -> int | None:
    for index, text in enumerate(records.texts):
        cells = records.cells(index)[:ROWS_SEARCHED]
        is_headed = letters_of(text) in _LAW_HEADINGS
        is_named = is_headed and any(law_name(text_of(cell)) for cell in cells)
        if any(map(is_law, cells)) or is_named or (letters_of(text) == "distribution" and cells):
            return index
    return None


def _implied(records: Records) -> str | None:
    for text in records.texts:
        if purpose_of(text) is Purpose.NAME and letters_of(text) not in ("name", "id", "label"):
            return None
    names = set(map(parameter_name, records.texts))
    return next((law for needed, law in _IMPLIED if needed <= names), None)


def _in_rows(records: Records, known: Labelled, delimiter: str) -> Layout | None:
    texts, column, implied = records.texts, _law_column(records), _implied(records)
    parameters = {
        at: name for at, text in enumerate(texts) if at != column and (name := parameter_name(text))
    }
    parameters |= {at: "" for at, text in enumerate(texts) if _NUMBERED.fullmatch(letters_of(text))}
    # Columns that are headed by entries hold a correlation matrix.
    others = [
        at
        for at, text in enumerate(texts)
        if at != column and at not in parameters and not known.places(text) and records.cells(at)
    ]
    labels = [at for at in others if not (records.is_running_number(at) and len(others) > 1)][:_MOST_LABELS]
    # A matrix may follow below, and its headings end the laws.
    rows = records.rows
    end = next((at for at, row in enumerate(rows) if _heads_matrix(row, known)), len(rows))
    records = replace(
        records, rows=[row for row in rows[:end] if len(row.cells) > 1 or known.places(text_of(row.cells[0]))]
    )
    if not (labels and records.rows):
        return None
    keys = records.keys(labels)
    quantity = "" if column is None or _is_parameter(texts[column]) else texts[column]
    hints = [*records.hints, *(texts[at] for at in labels)]
    chosen = best_labels(known, quantity, keys, hints)
    if column is None and implied == "discrete" and len(chosen) < len(labels):
        # The column that is left over names scenarios.
        return None
    if column is None and any(purpose_of(key[0]) is Purpose.PROBABILITY for key in keys):
        # Low, most likely and high have probabilities, so they are scenarios.
        return None
    laws: dict[Labels, StatedLaw] = {}
    pieces, fault = [], records.beyond_headings(delimiter) or _unread(records, column, parameters)
    for row, key in zip(records.rows, keys, strict=True):
        key, law = picked(key, chosen), _stated(row, column, implied, parameters)
        if (earlier := laws.get(key)) is None:
            whole = len(key) == 1 and known.feeds.find(key[0])
            pieces.append(
                (key[0] if whole else quantity, () if whole else key, Spot(row.number, labels[chosen[0]]))
            )
            laws[key] = law
        elif law_name(earlier.name) == "discrete" and law_name(law.name or "discrete") == "discrete":
            laws[key] = replace(earlier, arguments=earlier.arguments + law.arguments)
        else:
            fault = fault or law.spot.refusal(
                f"gives {quoted(', '.join(key))} a second law, after {earlier.spot}"
            )
    headings, warnings = known.headings(pieces, hints)
    headings = [
        Heading(each.text, each.spot)
        if len(key) == 1 and not (each.places or each.error or quantity)
        else each
        for each, (_, key, _) in zip(headings, pieces, strict=True)
    ]
    if column is None and implied != "discrete":
        warnings.append(f"the table names no law, so its laws were taken to be {implied}")
    if unused := [quoted(texts[index]) for at, index in enumerate(labels) if at not in chosen]:
        warnings.append(ignored_columns(unused))
    return Layout(
        Shape.LAW_ROWS, headings, [], _nowhere, delimiter, (), tuple(warnings), fault, list(laws.values())
    )


def _unread(records: Records, column: int | None, parameters: dict[int, str]) -> InputError | None:
    """A second column of laws; or a spread in percent, of which a workbook may hold 10 or 0.1."""
    texts = records.texts
    is_unit = any("%" in texts[at] for at, name in parameters.items() if name == "mean")
    for at, text in enumerate(texts):
        spot, name = Spot(records.heading.number, at), parameters.get(at)
        if at != column and any(map(is_law, records.cells(at))):
            return spot.refusal(
                "heads a second column of laws; give each entry a row, or each quantity a sheet"
            )
        if name in SPREADS and "%" in text and (name == "cv" or not is_unit):
            return InputError(
                f"the heading {quoted(text)} is in percent; for a share of the mean, write cv over 0.1 or 10%"
            )
    return None


def _heads_matrix(row: Row, known: Labelled) -> bool:
    if any(map(is_number, row.cells)):
        return False
    return sum(known.stands_alone(text_of(cell)) for cell in row.cells[:4]) > 1


def _stated(row: Row, column: int | None, implied: str | None, parameters: dict[int, str]) -> StatedLaw:
    spot = Spot(row.number, min(parameters) if column is None else column)
    cell = implied or "" if column is None else cell_at(row.cells, column)
    if is_number(cell) or "(" in text_of(cell):
        return stated_in(cell, spot)
    arguments: list[tuple[str, Cell]] = []
    for index, name in sorted(parameters.items()):
        if (given := cell_at(row.cells, index)) != "":
            is_list = name in ("value", "probability") and not is_number(given)
            arguments += [(name, item) for item in (listed(text_of(given)) if is_list else [given])]
    return StatedLaw(text_of(cell), tuple(arguments), spot)
