"""Makes a two-stage problem of a deterministic model and a table with a row for each scenario."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Source
from solverapp.core.formats.staging import column_stages, row_stages, stage_names
from solverapp.core.formats.table.grid import Row, cell_name
from solverapp.core.formats.table.headings import Headings, Match, Purpose
from solverapp.core.formats.table.layout import Layout, find_layout, text_of
from solverapp.core.formats.table.numbers import MARKS, decimal_mark, number_of
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

# What the writer puts before a name that a spreadsheet would run as a formula.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class TableOptions:
    """What a file may leave ambiguous."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *MARKS):
            raise InputError(f"decimal must be '.' or ','; got {quoted(str(self.decimal))}")


@dataclass(frozen=True)
class Column:
    """A column of the table, with its match or the reason why it has none."""

    index: int
    cell: str
    heading: str
    match: Match | None
    error: str | None = None


def match_columns(layout: Layout, matcher: Headings) -> list[Column]:
    columns: list[Column] = []
    first_use: dict[Match, str] = {}
    for index, heading in enumerate(layout.headings):
        cell = cell_name(layout.heading_row, index)
        if heading in ("", "Unnamed: 0"):
            continue
        if not matcher.knows(heading) and _holds_only_words(layout, index):
            columns.append(Column(index, cell, heading, Match(Purpose.NOTE)))
            continue
        try:
            match = matcher.match(heading)
            if first_use.setdefault(match, cell) != cell:
                raise InputError(f"the heading {quoted(heading)} means the same as cell {first_use[match]}")
            columns.append(Column(index, cell, heading, match))
        except InputError as error:
            columns.append(Column(index, cell, heading, None, error.cause))
            # Each error costs a search for near names.
            if sum(column.error is not None for column in columns) >= 20:
                break
    return columns


def _holds_only_words(layout: Layout, index: int) -> bool:
    cells = (row.cells[index] for row in layout.rows if index < len(row.cells))
    return not any(re.match(r"\W*\d", text_of(cell)) for cell in cells)


def read_table(
    core: ModelFile,
    source: Source,
    first_stage: str | Iterable[str] | None,
    options: TableOptions,
    layout: Layout | None = None,
) -> Problem:
    """`layout` saves a second reading of the file."""
    column_stage = column_stages(core.model, first_stage)
    matcher = Headings(core.model)
    with located(source.name):
        layout = layout or find_layout(source, matcher, options.encoding, options.sheet)
        table = _Table(layout, match_columns(layout, matcher), options.decimal)
        entries = RandomEntries.of(
            column.match.place for column in table.entries if column.match and column.match.place
        )
        tree = table.tree()
        row_stage = row_stages(core.model, column_stage, entries)
        warnings = [
            *layout.warnings,
            *table.warnings,
            *_first_stage_notes(core, column_stage, entries, table),
        ]
        problem = Problem(
            name=core.name,
            core=core.model,
            stage_names=stage_names(2),
            column_stage=column_stage,
            row_stage=row_stage,
            entries=entries,
            distribution=ScenarioTree.fan(np.zeros((1, len(entries))), np.ones(1)),
            warnings=(*core.warnings, *(f"{source.name}: {warning}" for warning in warnings)),
        )
        # The problem would refuse these values too, but could not name their cell.
        for scenario, entry in np.argwhere(problem.unusable(tree.values)):
            raise table.refusal(layout.rows[scenario], table.entries[entry].index, "is not finite")
        return replace(problem, distribution=tree)


def _first_stage_notes(
    core: ModelFile, column_stage: Ints, entries: RandomEntries, table: "_Table"
) -> Iterator[str]:
    model = core.model
    early = (entries.row < 0) & (entries.column >= 0) & (column_stage[entries.column] == 0)
    for entry in np.flatnonzero(early & (entries.kind != EntryKind.COST)):
        raise InputError(
            f"cell {table.entries[entry].cell}: {model.column_names[entries.column[entry]]} is decided "
            "before the scenario is known, so its bounds cannot be random; state the limit as a row"
        )
    if early.any():
        names = (model.column_names[column] for column in entries.column[early])
        yield f"the random costs of first-stage variables count by their mean: {some(names)}"
    rows = np.unique(entries.row[entries.row >= 0])
    if len(rigid := rows[row_stages(model, column_stage)[rows] == 0]):
        names = (model.row_names[row] for row in rigid)
        yield f"random rows without a second-stage variable must hold in every scenario: {some(names)}"


class _Table:
    def __init__(self, layout: Layout, columns: list[Column], decimal: str | None) -> None:
        self.layout = layout
        self.warnings: list[str] = []
        by_purpose: dict[Purpose, list[Column]] = {purpose: [] for purpose in Purpose}
        for column in columns:
            if column.match is None:
                raise InputError(f"cell {column.cell}: {column.error}", line=layout.heading_row)
            by_purpose[column.match.purpose].append(column)
        self.entries, self.probability = by_purpose[Purpose.ENTRY], by_purpose[Purpose.PROBABILITY]
        if not self.entries:
            raise InputError("no heading names a row or another place in the model", line=layout.heading_row)
        if not layout.rows:
            raise InputError("the table has headings but no scenarios")
        if notes := by_purpose[Purpose.NOTE]:
            headings = some(quoted(column.heading) for column in notes)
            self.warnings.append(f"columns that hold no numbers and match nothing were ignored: {headings}")
        self.name_index = next((column.index for column in by_purpose[Purpose.NAME]), None)
        self._check_unheaded({column.index for column in columns})
        self.mark = decimal or self._find_mark()

    def refusal(self, row: Row, index: int, cause: str) -> InputError:
        heading = self.layout.headings[index] if index < len(self.layout.headings) else ""
        under = f" (under {quoted(heading)})" if heading else ""
        return InputError(f"cell {cell_name(row.number, index)}{under} {cause}", line=row.number)

    def _check_unheaded(self, headed: set[int]) -> None:
        """Data frames are saved with their index first, without a heading; any other cell needs one."""
        rows, width = self.layout.rows, len(self.layout.headings)
        if 0 not in headed and all(row.cells[0] != "" for row in rows):
            labels = [text_of(row.cells[0]) for row in rows]
            counts = any(labels == list(map(str, range(start, start + len(rows)))) for start in (0, 1))
            if counts or (self.name_index is None and any(number_of(label, ".") is None for label in labels)):
                headed = headed | {0}
                self.name_index = self.name_index or 0
        unheaded = [index for index in range(width) if index not in headed]
        for row in rows:
            for index in (*unheaded, *range(width, len(row.cells))):
                if index < len(row.cells) and row.cells[index] != "":
                    cause = f"holds {quoted(text_of(row.cells[index]))}, but its column has no heading"
                    if self.layout.delimiter == "," and index >= width:
                        cause += "; numbers with commas need quotes"
                    raise self.refusal(row, index, cause)

    def _find_mark(self) -> str:
        indexes = [column.index for column in self.entries + self.probability]
        marked: dict[str, tuple[int, int]] = {}
        for row in self.layout.rows:
            for index in indexes:
                cell = row.cells[index] if index < len(row.cells) else ""
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    marked.setdefault(cell, (row.number, index))
        if self.layout.delimiter == "," and not any("," in text for text in marked):
            return "."
        cells = ((text, cell_name(*place)) for text, place in marked.items())
        mark, warnings = decimal_mark(cells, self.layout.delimiter)
        self.warnings += warnings
        return mark

    def _number(self, row: Row, index: int) -> float:
        cell = row.cells[index] if index < len(row.cells) else ""
        if not isinstance(cell, str):
            return cell
        if (value := number_of(cell, self.mark)) is not None:
            return value
        if cell:
            marked = (
                f" with the decimal mark '{self.mark}'"
                if any(number_of(cell, mark) for mark in MARKS)
                else ""
            )
            raise self.refusal(row, index, f"holds {quoted(cell)}, which is not a number{marked}")
        formula = "" if self.layout.delimiter else ", or a formula that was never calculated"
        raise self.refusal(row, index, f"is empty{formula}")

    def _names(self) -> tuple[str, ...] | None:
        if (index := self.name_index) is None:
            return None
        rows: dict[str, int] = {}
        for row in self.layout.rows:
            name = text_of(row.cells[index]) if index < len(row.cells) else ""
            if self.layout.delimiter and name.startswith("'") and FORMULA_START.match(name):
                name = name[1:]
            if not name:
                raise self.refusal(row, index, "is empty; each scenario needs a name")
            if rows.setdefault(name, row.number) != row.number:
                raise self.refusal(
                    row, index, f"repeats the scenario name {quoted(name)} of row {rows[name]}"
                )
        return None if all(name == f"S{number}" for number, name in enumerate(rows, 1)) else tuple(rows)

    def _probabilities(self) -> Floats:
        rows = self.layout.rows
        if not self.probability:
            return np.full(len(rows), 1 / len(rows))
        (column,) = self.probability
        weights = np.array([self._number(row, column.index) for row in rows])
        for at in np.flatnonzero(~((weights >= 0) & (weights < 1e100))):
            raise self.refusal(rows[at], column.index, "holds a probability that is negative or not finite")
        if re.search("%|percent", column.heading.lower()) and abs(weights.sum() - 100) < 1:
            weights /= 100
        rescale = Rescaler()
        probabilities = rescale(weights, "the scenarios")
        self.warnings += rescale.warnings
        return probabilities

    def _check_no_totals(self, names: tuple[str, ...] | None) -> None:
        is_labelled = names is not None and names[-1].lower().rstrip(":") in (
            "total",
            "totals",
            "sum",
            "summe",
        )
        if is_labelled and len(self.layout.rows) > 1:
            raise InputError(
                "the last row is a total, not a scenario; delete it", line=self.layout.rows[-1].number
            )

    def tree(self) -> ScenarioTree:
        indexes = [column.index for column in self.entries]
        values = np.empty((len(self.layout.rows), len(indexes)))
        for target, row in zip(values, self.layout.rows, strict=True):
            target[:] = [self._number(row, index) for index in indexes]
        names = self._names()
        self._check_no_totals(names)
        return ScenarioTree.fan(values, self._probabilities(), names)
