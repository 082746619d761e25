"""The long layout: a row names a scenario and some labels, and has a number for each quantity."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, takewhile

from solverapp.core.errors import InputError
from solverapp.core.formats.table.columns import fit_of
from solverapp.core.formats.table.grid import Cell, Grid, Row
from solverapp.core.formats.table.headings import Purpose, is_time_word, letters_of, purpose_of
from solverapp.core.formats.table.labelled import Labelled, is_plain_word, name_heading
from solverapp.core.formats.table.layout import (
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
    text_of,
    titles_of,
    unheaded,
)
from solverapp.core.formats.text import quoted

_MOST_LABELS = 7
_MOST_QUANTITIES = 200
_SAMPLED = 150
# One unknown quantity gets the table refused, and each costs a search of all choices of labels.
_MOST_UNKNOWN = 3
# A table with a few numbers for each of very many scenarios and entries would fill the memory with blanks.
_MOST_CELLS_FOR_EACH = 100


@dataclass(frozen=True)
class Records:
    """Rows under one row of headings, in which several columns together tell the rows apart."""

    heading: Row
    rows: list[Row]
    hints: list[str]
    warnings: tuple[str, ...]

    @classmethod
    def below(cls, grid: Grid, at: int) -> "Records":
        heading = rejoined(grid.rows[at], grid.delimiter)
        rows = [
            rejoined(row, grid.delimiter) if len(row.cells) > len(heading.cells) else row
            for row in grid.rows[at + 1 :]
            if not is_comment(row)
        ]
        return cls(heading, rows, [grid.sheet, *titles_of(grid.rows[:at])], ignored_above(grid.rows[:at]))

    @cached_property
    def texts(self) -> list[str]:
        texts = list(map(label_of, self.heading.cells))
        # A series without a name is saved under 0.
        is_series = texts[-1:] == ["0"] and not any(map(is_number, texts[:-1]))
        return [*texts[:-1], "value"] if is_series else texts

    def sampled(self) -> "Records":
        # An odd step meets every label of the rows that repeat in twos and tens.
        later = self.rows[_SAMPLED :: len(self.rows) // _SAMPLED | 1]
        return replace(self, rows=self.rows[:_SAMPLED] + later)

    def cells(self, index: int) -> list[Cell]:
        return [cell for row in self.rows if (cell := cell_at(row.cells, index)) != ""]

    def is_running_number(self, index: int) -> bool:
        """A data frame's index, which is saved without a heading."""
        return self.texts[index] in ("", "Unnamed: 0") and all(map(is_number, self.cells(index)))

    def keys(self, indexes: Sequence[int]) -> list[Labels]:
        """Blanks at the start of a row repeat the row above, as merged cells do."""
        keys: list[Labels] = []
        for row in self.rows:
            key = tuple(label_of(cell_at(row.cells, index)) for index in indexes)
            if keys and key and not key[0]:
                blanks = next((at for at, label in enumerate(key) if label), 0)
                key = keys[-1][:blanks] + key[blanks:]
            keys.append(key)
        return keys

    def beyond_headings(self, delimiter: str) -> InputError | None:
        width = len(self.heading.cells)
        row = next((row for row in self.rows if len(row.cells) > width), None)
        if row is None:
            return None
        return unheaded(Spot(row.number, len(row.cells) - 1), row.cells[-1], delimiter, True)


def best_labels(known: Labelled, quantity: str, keys: list[Labels], hints: list[str]) -> tuple[int, ...]:
    """The places in the keys of the labels that index the quantity. The others may be remarks."""
    everything, keys = tuple(range(len(keys[0]))), list(dict.fromkeys(keys))
    best, best_fit = everything, 0.0
    for size in range(len(everything), 0, -1):
        for chosen in combinations(everything, size):
            own = [labels for key in keys if (labels := picked(key, chosen))]
            if own and (fit := known.fit(quantity, own, hints)) > best_fit:
                best, best_fit = chosen, fit
        if best_fit > 0.5:
            break
    return best


def picked(key: Labels, chosen: Sequence[int]) -> Labels:
    return tuple(filter(None, (key[at] for at in chosen)))


def tidy_layout(grid: Grid, known: Labelled) -> Layout | None:
    for at, (row, below) in enumerate(zip(grid.rows[:ROWS_SEARCHED], grid.rows[1:], strict=False)):
        texts = [cell for cell in row.cells if cell != ""]
        if len(texts) >= 3 and _are_headings(texts) and any(map(is_number, below.cells)):
            records = Records.below(grid, at)
            if len(records.texts) <= _MOST_QUANTITIES and records.rows:
                return _best_layout(records, known, grid.delimiter)
    return None


def _are_headings(cells: list[Cell]) -> bool:
    """After the scenario and some labels, the headings may be numbers, as periods are."""
    words = list(takewhile(lambda cell: not is_number(cell), cells))
    return len(words) == len(cells) or (
        len(words) > 1 and any("enario" in text_of(each).lower() for each in words)
    )


@dataclass(frozen=True)
class _Roles:
    scenario: list[int]
    labels: list[int]
    # For each column of numbers, the places among `labels` of those that index it.
    quantities: dict[int, tuple[int, ...]]


def _best_layout(records: Records, known: Labelled, delimiter: str) -> Layout | None:
    sample = records.sampled()
    best, best_key = None, (0.0, False)
    for scenario in _scenario_columns(sample):
        if roles := _roles(sample, scenario, known):
            trial = _pivoted(sample, roles, known, delimiter)
            if (key := (fit_of(trial, known).share, trial.fault is None)) > best_key and key[0]:
                best, best_key = roles, key
            if key == (1, True):
                break
    return _pivoted(records, best, known, delimiter) if best else None


def _scenario_columns(records: Records) -> Iterator[list[int]]:
    texts = records.texts
    named = [at for at, text in enumerate(texts) if purpose_of(text) is Purpose.NAME]
    if stated := [at for at, text in enumerate(texts) if "enario" in letters_of(text)]:
        yield from ([at] for at in stated[:2])
        return
    times = [at for at, text in enumerate(texts) if is_time_word(text)][:3]
    first = [at for at, text in enumerate(texts) if text][:1]
    yield from ([at] for at in dict.fromkeys([*named[:3], *times, *first]))
    if len(times) > 1:
        yield times


def _roles(records: Records, scenario: list[int], known: Labelled) -> _Roles | None:
    texts, labels, numbers = records.texts, list[int](), list[int]()
    for index, text in enumerate(texts):
        if index in scenario or not (cells := records.cells(index)) or records.is_running_number(index):
            continue
        if 2 * sum(map(is_number, cells)) <= len(cells) or is_number(text):
            (numbers if is_number(text) else labels).append(index)
            continue
        distinct = set(map(label_of, cells))
        is_label = 2 * sum(map(known.may_be_label, distinct)) > len(distinct)
        if _is_probability(text) and not (is_label and all(each.isdigit() for each in distinct)):
            is_label = False
        (labels if is_label and not known.names_quantity(text) else numbers).append(index)
    if all(_is_probability(texts[index]) for index in numbers) and labels:
        numbers += [labels.pop()] if all(map(is_number, records.cells(labels[-1]))) else []
    if not (labels and numbers) or len(labels) > _MOST_LABELS:
        return None
    roles = _with_quantities(records, scenario, labels, numbers, known)
    used = [labels[at] for at in sorted(set().union(*roles.quantities.values()))]
    # Numbers that index nothing are a quantity after all, unless they only restate the labels.
    stray = [
        index
        for index in labels
        if index not in used
        and not is_time_word(texts[index])
        and all(map(is_number, records.cells(index)))
        and len(set(records.keys([*used, index]))) > len(set(records.keys(used)))
    ]
    if used and stray:
        kept = [index for index in labels if index not in stray]
        return _with_quantities(records, scenario, kept, numbers + stray, known)
    return roles if used else None


def _with_quantities(
    records: Records, scenario: list[int], labels: list[int], numbers: list[int], known: Labelled
) -> _Roles:
    texts, whole = records.texts, records.keys([*scenario, *labels])
    names, keys = [key[: len(scenario)] for key in whole], [key[len(scenario) :] for key in whole]
    quantities: dict[int, tuple[int, ...]] = dict.fromkeys(numbers, ())
    unknown: list[tuple[int, ...]] = []
    for index in numbers:
        quantity = texts[index]
        if _is_probability(quantity) or (known.places(quantity) and not is_plain_word(quantity)):
            continue
        if is_number(quantity):
            quantities[index] = tuple(
                at for at, each in enumerate(labels) if _holds_labels(records, each, known)
            )
            continue
        if len(unknown) >= _MOST_UNKNOWN and not known.names_quantity(quantity):
            quantities[index] = unknown[-1]
            continue
        chosen = best_labels(known, quantity, keys, records.hints)
        own = [picked(key, chosen) or ("",) for key in keys]
        if known.fit(quantity, own, records.hints) <= 0.5 and not known.names_quantity(quantity):
            unknown.append(chosen)
        cells = zip(names, (cell_at(row.cells, index) for row in records.rows), strict=True)
        values = {(name, cell) for name, cell in cells if cell != ""}
        # Such as a price of fuel, which each row of a scenario repeats.
        is_constant = len(values) == len({name for name, _ in values}) < len(keys) and len(set(own)) > 1
        if not is_constant or (
            not known.feeds.find(quantity) and known.fit(quantity, own, records.hints) > 0.5
        ):
            quantities[index] = chosen
    return _Roles(scenario, labels, quantities)


def _holds_labels(records: Records, index: int, known: Labelled) -> bool:
    return any(map(known.may_be_label, map(label_of, records.cells(index))))


def _is_probability(text: str) -> bool:
    return purpose_of(text) is Purpose.PROBABILITY


def _pivoted(records: Records, roles: _Roles, known: Labelled, delimiter: str) -> Layout:
    texts = records.texts
    used = {at for chosen in roles.quantities.values() for at in chosen}
    numbers = list(_numbers(records, roles))
    headings, columns, warnings = _columns(records, roles, numbers, known)
    scenarios: dict[Labels, dict[int, tuple[Row, int]]] = {}
    fault = records.beyond_headings(delimiter)
    for row, name, index, labels in numbers:
        cells, column = scenarios.setdefault(name, {0: (row, roles.scenario[0])}), columns[index, labels]
        earlier = cells.setdefault(column, (row, index))[0]
        if fault or earlier is row:
            continue
        what = f"{quoted(headings[column].text)} in scenario {quoted(' '.join(name))}"
        own, other = (quoted(text_of(cell_at(each.cells, index))) for each in (row, earlier))
        if len(roles.quantities[index]) == len(used):
            fault = Spot(row.number, index).refusal(f"gives {what} again, after row {earlier.number}")
        elif own != other:
            # A number that depends on fewer labels than the others is repeated beside them.
            fault = Spot(row.number, index).refusal(
                f"gives {what} as {own}, but row {earlier.number} as {other}"
            )
    if len(scenarios) * len(headings) > _MOST_CELLS_FOR_EACH * len(numbers) + 1e5:
        fault = InputError("most scenarios lack most entries; is one column mistaken for another?")
        scenarios = {}
    if unused := [quoted(texts[index]) for at, index in enumerate(roles.labels) if at not in used]:
        warnings.append(ignored_columns(unused))
    found = list(scenarios.values())
    rows: list[list[Cell]] = [[" ".join(name).strip(), *[""] * (len(headings) - 1)] for name in scenarios]
    for target, cells in zip(rows, found, strict=True):
        for column, (row, index) in cells.items():
            target[column] = cell_at(row.cells, index) if column else target[0]

    def spot(scenario: int, column: int) -> Spot | None:
        place = found[scenario].get(column)
        return place and Spot(place[0].number, place[1])

    return Layout(Shape.TIDY, headings, rows, spot, delimiter, (), (*warnings, *records.warnings), fault)


# A row, its scenario, one of its columns, and the labels that index that column.
_Number = tuple[Row, Labels, int, Labels]


def _numbers(records: Records, roles: _Roles) -> Iterator[_Number]:
    count, labelled = len(roles.scenario), sum(map(bool, roles.quantities.values()))
    for row, key in zip(records.rows, records.keys([*roles.scenario, *roles.labels]), strict=True):
        name = tuple(unicodedata.normalize("NFC", part) for part in key[:count])
        for index, chosen in roles.quantities.items():
            labels = picked(key[count:], chosen)
            # Beside other quantities, a blank may only mean that this one has no such labels.
            if cell_at(row.cells, index) != "" or (chosen and labelled == 1):
                yield row, name, index, labels


def _columns(
    records: Records, roles: _Roles, numbers: list[_Number], known: Labelled
) -> tuple[list[Heading], dict[tuple[int, Labels], int], list[str]]:
    """The headings, the place among them of each quantity and its labels, and warnings."""
    texts, pieces = records.texts, dict[tuple[int, Labels], tuple[str, Labels, Spot]]()
    for row, _, index, labels in numbers:
        if (index, labels) not in pieces:
            chosen = roles.quantities[index]
            spot = (
                Spot(row.number, roles.labels[chosen[0]]) if chosen else Spot(records.heading.number, index)
            )
            # Headings that are numbers are one more label, and share the order of the labels.
            is_label = bool(labels) and is_number(texts[index])
            pieces[index, labels] = (
                ("", (*labels, texts[index]), spot) if is_label else (texts[index], labels, spot)
            )
    found, warnings = known.headings(list(pieces.values()), records.hints)
    headings = [name_heading(Spot(records.heading.number, roles.scenario[0]), texts[roles.scenario[0]])]
    columns, first = {}, dict[object, int]()
    for (index, labels), heading in zip(pieces, found, strict=True):
        if roles.quantities[index] and not labels:
            heading = replace(
                heading, error="this row has a number but no labels; if it is a total, delete it"
            )
        # Two spellings of one label are one column.
        columns[index, labels] = first.setdefault((index, heading.places or labels), len(headings))
        if columns[index, labels] == len(headings):
            headings.append(heading)
    return headings, columns, warnings
