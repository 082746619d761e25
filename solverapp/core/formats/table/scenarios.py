"""The numbers, names and probabilities under a layout's headings."""

import math
import re
from collections.abc import Iterable

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.table.columns import Column, scenario_names
from solverapp.core.formats.table.grid import FORMULA_START, Cell
from solverapp.core.formats.table.headings import Purpose
from solverapp.core.formats.table.law_cells import states_moments
from solverapp.core.formats.table.layout import MISSING, Layout, Shape, Spot, cell_at, text_of, unheaded
from solverapp.core.formats.table.numbers import MARKS, decimal_mark, number_of
from solverapp.core.formats.table.options import EMPTY_CHOICES, TableOptions
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats

_TOTALS = ("total", "totals", "sum", "summe", "grand total")
_MEANS = ("mean", "average", "avg", "all", "mittelwert")
# Statistics stand alone, or after the scenarios.
_MOST_STATISTICS = 20


def find_mark(cells: Iterable[tuple[Cell, Spot | None]], delimiter: str) -> tuple[str, list[str]]:
    marked = {cell: str(spot) for cell, spot in cells if isinstance(cell, str) and re.search("[.,]", cell)}
    if delimiter == "," and not any("," in text for text in marked):
        return ".", []
    return decimal_mark(marked.items(), delimiter)


class Scenarios:
    """`numbers` has a column for each of the `given`, and NaN where the model's number is to stay."""

    def __init__(
        self, layout: Layout, columns: list[Column], given: list[Column], options: TableOptions
    ) -> None:
        if not layout.rows:
            raise InputError("the table has headings but no scenarios")
        self._layout, self._empty = layout, options.empty
        self.warnings: list[str] = []
        self._name_indexes = [column.index for column in columns if column.purpose is Purpose.NAME]
        weights = [column for column in columns if column.purpose is Purpose.PROBABILITY]
        choices = [column for column in columns if column.purpose is Purpose.CHOICE]
        if choices and weights:
            raise weights[0].heading.spot.refusal(
                "heads probabilities for no choice, beside those for choices"
            )
        self._check_unheaded({column.index for column in columns})
        self._mark = options.decimal or self._find_mark(
            [column.index for column in given + weights + choices]
        )
        self._names = scenario_names(layout, self._name_indexes) if self._name_indexes else None
        self.numbers = np.empty((len(layout.rows), len(given)))
        for at, target in enumerate(self.numbers):
            target[:] = [self._number(at, column.index, may_lack=True) for column in given]
        self._check_names()
        self._check_summaries()
        self.probabilities = self._probabilities(weights[0] if weights else None)
        # The places in the layout of the scenarios that are kept.
        self.kept = np.arange(len(layout.rows))
        self._settle_empty(given)
        if choices and len(self.kept) < len(layout.rows):
            raise InputError("scenarios cannot be dropped where each choice has its own probabilities")
        self.by_choice = [(column.heading, self._probabilities(column)) for column in choices]

    @property
    def names(self) -> tuple[str, ...] | None:
        names = tuple(map(self._name, self.kept.tolist()))
        return None if all(name == f"S{number}" for number, name in enumerate(names, 1)) else names

    def refusal(self, at: int, index: int, cause: str) -> InputError:
        layout = self._layout
        heading = layout.headings[index].text if index < len(layout.headings) else ""
        if (spot := layout.spot(at, index)) is None:
            return InputError(f"{quoted(heading)} in scenario {quoted(self._name(at))} {cause}")
        word = "under" if layout.shape in (Shape.WIDE, Shape.STACKED) else "of"
        return spot.refusal(f"({word} {quoted(heading)}) {cause}" if heading else cause)

    def _name(self, at: int) -> str:
        name = f"S{at + 1}" if self._names is None else self._names[at]
        is_escaped = self._layout.delimiter and name.startswith("'") and FORMULA_START.match(name)
        return name[1:] if is_escaped else name

    def _check_unheaded(self, headed: set[int]) -> None:
        """Data frames are saved with their index first, without a heading; any other cell needs one."""
        layout, width = self._layout, len(self._layout.headings)
        if 0 not in headed and all(row[0] != "" for row in layout.rows):
            labels = [text_of(row[0]) for row in layout.rows]
            counts = any(labels == list(map(str, range(start, start + len(labels)))) for start in (0, 1))
            if counts or (not self._name_indexes and any(number_of(label, ".") is None for label in labels)):
                headed = headed | {0}
                self._name_indexes = self._name_indexes or [0]
        blank = [index for index in range(width) if index not in headed]
        for at, row in enumerate(layout.rows):
            for index in (*blank, *range(width, len(row))):
                if cell_at(row, index) != "" and (spot := layout.spot(at, index)):
                    raise unheaded(spot, row[index], layout.delimiter, index >= width)

    def _find_mark(self, indexes: list[int]) -> str:
        layout, first = self._layout, dict[Cell, tuple[int, int]]()
        for at, row in enumerate(layout.rows):
            for index in indexes:
                if isinstance(cell := cell_at(row, index), str) and ("." in cell or "," in cell):
                    first.setdefault(cell, (at, index))
        if layout.delimiter == "," and not any("," in text_of(cell) for cell in first):
            return "."
        mark, warnings = find_mark(((cell, layout.spot(*at)) for cell, at in first.items()), layout.delimiter)
        self.warnings += warnings
        return mark

    def _number(self, at: int, index: int, *, may_lack: bool = False) -> float:
        cell = cell_at(self._layout.rows[at], index)
        if not isinstance(cell, str):
            return cell
        if (value := number_of(cell, self._mark)) is not None:
            return value
        is_missing = may_lack and cell.lower() in MISSING
        if is_missing and self._empty:
            return math.nan
        if cell:
            has_other_mark = any(number_of(cell, mark) for mark in MARKS)
            cause = f"holds {quoted(cell)}, which is not a number"
            cause += f" with the decimal mark '{self._mark}'" * has_other_mark
        elif self._layout.spot(at, index) is None:
            cause = "is missing"
        else:
            cause = "is empty" + ", or a formula that was never calculated" * (not self._layout.delimiter)
        if is_missing:
            named = self._names is not None and self._layout.spot(at, index) is not None
            offers = " or ".join(f"{choice} ({meaning})" for choice, meaning in EMPTY_CHOICES.items())
            cause += (
                f", in scenario {quoted(self._name(at))}" * named + f"; fill it, or set empty to {offers}"
            )
        raise self.refusal(at, index, cause)

    def _check_names(self) -> None:
        if self._names is None:
            return
        layout, index, first = self._layout, self._name_indexes[0], dict[str, int]()
        for at, name in enumerate(map(self._name, range(len(self._names)))):
            if not name:
                raise self.refusal(at, index, "is empty; each scenario needs a name")
            if first.setdefault(name, at) != at:
                spot = layout.spot(first[name], index) or Spot(0, 0)
                place = f"cell {spot}" if layout.shape is Shape.TURNED else f"row {spot.row}"
                raise self.refusal(at, index, f"repeats the scenario name {quoted(name)} of {place}")
        if len(first) > 1 and self._names[-1].lower().rstrip(":") in _TOTALS:
            last, is_turned = layout.spot(len(first) - 1, index), layout.shape is Shape.TURNED
            cause = f"the last {'column' if is_turned else 'row'} is a total, not a scenario; delete it"
            raise InputError(cause, line=last.row if last else None)

    def _check_summaries(self) -> None:
        if self._names is None:
            return
        if moments := states_moments(self._names[-_MOST_STATISTICS:]):
            raise InputError(
                f"{' and '.join(map(quoted, moments))} are statistics, not scenarios; delete them, or to "
                "state normal laws, keep only those two and call them mean and sd"
            )
        last, others = self._names[-1], self.numbers[:-1]
        is_mean = len(others) > 1 and last.lower().rstrip(":") in _MEANS
        if is_mean and np.allclose(others.mean(axis=0), self.numbers[-1], rtol=0.01):
            self.warnings.append(f"{quoted(last)} is the mean of the others, but counts as a scenario")

    def _probabilities(self, column: Column | None) -> Floats:
        count = len(self._layout.rows)
        if column is None:
            return np.full(count, 1 / count)
        # Under a choice, an empty cell marks a scenario that it does not bring.
        is_choice, cells = column.purpose is Purpose.CHOICE, self._layout.column(column.index)
        weights = np.array(
            [0.0 if is_choice and cells[at] == "" else self._number(at, column.index) for at in range(count)]
        )
        for at in np.flatnonzero(~((weights >= 0) & (weights < 1e100))).tolist():
            raise self.refusal(at, column.index, "holds a probability that is negative or not finite")
        if re.search("%|percent", column.heading.text.lower()) and abs(weights.sum() - 100) < 1:
            weights /= 100
        rescale = Rescaler()
        probabilities = rescale(
            weights, f"the column {quoted(column.heading.text)}" if is_choice else "the scenarios"
        )
        self.warnings += rescale.warnings
        return probabilities

    def _settle_empty(self, given: list[Column]) -> None:
        if not (empty := np.isnan(self.numbers)).any():
            return
        lacking = empty.any(axis=1)
        names = some(map(self._name, np.flatnonzero(lacking).tolist()))
        if self._empty == "drop":
            if not (mass := self.probabilities[~lacking].sum()):
                headings = some(given[at].heading.text for at in np.flatnonzero(empty.any(axis=0)))
                raise InputError(f"every scenario has an empty cell ({headings}), so none would be left")
            self.kept, self.numbers = self.kept[~lacking], self.numbers[~lacking]
            self.probabilities = self.probabilities[~lacking] / mass
            self.warnings.append(f"scenarios with an empty cell were dropped: {names}")
            return
        if self._empty == "zero":
            self.numbers[empty] = 0.0
        what = "count as 0" if self._empty == "zero" else "keep the model's value"
        self.warnings.append(f"empty cells {what}, in the scenarios {names}")
