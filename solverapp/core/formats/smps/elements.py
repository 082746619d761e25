"""Turns the names in a stoch file into random entries and stages."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.sections import Passage, UnknownName
from solverapp.core.formats.smps.periods import Periods
from solverapp.core.formats.text import parse_number, quoted
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import INFINITE

MODIFIERS = ("REPLACE", "ADD", "MULTIPLY")
_REMEMBERED_NUMBERS = 10_000
_BOUND_KINDS = {"UP": (EntryKind.UPPER,), "LO": (EntryKind.LOWER,), "FX": (EntryKind.LOWER, EntryKind.UPPER)}


def modified(values: Floats, core: Floats, modifier: str) -> Floats:
    if modifier == "REPLACE":
        return values
    with np.errstate(invalid="ignore", over="ignore"):
        return core + values if modifier == "ADD" else core * values


@dataclass(frozen=True, slots=True)
class Assignment:
    """The values that one scenario, outcome or column of a map gives to some entries."""

    entries: Ints
    values: Floats
    modifier: str

    def apply(self, target: Floats, core: Floats) -> None:
        replaces = self.modifier == "REPLACE"
        target[self.entries] = (
            self.values if replaces else modified(self.values, core[self.entries], self.modifier)
        )


class Elements:
    """The entries met so far, numbered in order of appearance."""

    def __init__(self, core: ModelFile, periods: Periods) -> None:
        self.core, self.periods = core, periods
        self.columns = {name: index for index, name in enumerate(core.model.column_names)}
        self.rows = {name: index for index, name in enumerate(core.model.row_names)}
        self.rows[core.model.objective_name] = -1
        self.warnings: dict[str, None] = {}
        self._stages = {name.upper(): stage for stage, name in enumerate(periods.names)}
        self._stages |= {name: stage for stage, name in enumerate(periods.names)}
        self._rhs_set = core.rhs_set
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._places: list[tuple[int, int, int]] = []
        self._by_names: dict[tuple[str, str], int] = {}
        self._values: dict[str, float] = {}
        # The names and entries of the last passage that had one plain element on each line.
        self._pattern: tuple[list[str], Ints] = ([], np.empty(0, dtype=np.int64))

    def entries(self) -> RandomEntries:
        return RandomEntries.of(self._places)

    def name(self, entry: int) -> str:
        return RandomEntries.of([self._places[entry]]).names(self.core.model)[0]

    def warn(self, warning: str) -> None:
        self.warnings[warning] = None

    def is_period(self, name: str) -> bool:
        return name in self._stages or name.upper() in self._stages

    def stage(self, period: str) -> int:
        if self.is_period(period):
            return self._stages[period if period in self._stages else period.upper()]
        if len(self.periods.names) > 2:
            raise UnknownName("period", period, self.periods.names)
        self.warn(f"period {period} is not in the time file, and was taken as {self.periods.names[-1]}")
        return len(self.periods.names) - 1

    def own_stage(self, entry: int) -> int:
        _, row, column = self._places[entry]
        if row >= 0:
            return int(self.periods.row_stage[row])
        return int(self.periods.column_stage[column]) if column >= 0 else len(self.periods.names) - 1

    def is_code(self, line: str) -> bool:
        """Whether the line starts with a code such as SC or UP, and not with a column of that name."""
        first, second, *_ = *line.split(None, 2), ""
        return not (first in self.columns and second in self.rows)

    def _number(self, kind: EntryKind, row: int, column: int) -> int:
        place = (int(kind), row, column)
        if (entry := self._numbers.setdefault(place, len(self._places))) == len(self._places):
            self._places.append(place)
        return entry

    def _entry(self, first: str, row_name: str) -> int:
        if (entry := self._by_names.get((first, row_name))) is not None:
            return entry
        if (row := self.rows.get(row_name)) is None:
            raise UnknownName("row", row_name, self.rows)
        if (column := self.columns.get(first)) is not None:
            if first == self.core.rhs_set:
                self.warn(f"{first} names both a column and the right-hand side, and was taken as the column")
            entry = self._number(EntryKind.COST if row < 0 else EntryKind.COEFFICIENT, row, column)
        elif first == self.core.range_set and first != self.core.rhs_set:
            if row < 0:
                raise InputError("the objective row cannot have a range")
            entry = self._number(EntryKind.RANGE, row, -1)
        else:
            self._rhs_set = self._rhs_set or first
            if first.upper() not in (self._rhs_set.upper(), "RHS"):
                self.warn(f"{first} is no column, so it was taken as the right-hand side; is it mistyped?")
            entry = self._number(EntryKind.OBJECTIVE_RHS if row < 0 else EntryKind.RHS, row, -1)
        self._by_names[first, row_name] = entry
        return entry

    def _is_bound(self, fields: list[str]) -> bool:
        code = fields[0].upper()
        if len(code) != 2 or (fields[0] in self.columns and fields[1] in self.rows):
            return False
        if code in ("FR", "MI", "PL", "BV", "LI", "UI") and fields[1] not in self.rows:
            raise InputError(f"random bounds of type {code} are not supported; use UP, LO or FX")
        return code in _BOUND_KINDS

    def element(self, fields: list[str]) -> tuple[tuple[int, ...], list[str]]:
        """The entries that a line's first element sets (two for FX), and the fields after its names."""
        if len(fields) < 3:
            raise InputError(f"expected two names and a value; got {quoted(' '.join(fields))}")
        if not self._is_bound(fields):
            parse_number(fields[2])
            return (self._entry(fields[0], fields[1]),), fields[2:]
        at = 2 if len(fields) > 3 and (fields[2] in self.columns or fields[1] not in self.columns) else 1
        if (column := self.columns.get(fields[at])) is None:
            raise UnknownName("column", fields[at], self.columns)
        parse_number(fields[at + 1])
        kinds = _BOUND_KINDS[fields[0].upper()]
        return tuple(self._number(kind, -1, column) for kind in kinds), fields[at + 1 :]

    def assignment(self, passage: Passage, modifier: str) -> Assignment:
        """The elements below an SC, BL or RV line."""
        # Large files repeat one list of names with new numbers; then only the numbers need work.
        names = passage.text.split()
        numbers = names[2::3]
        del names[2::3]
        known_names, known_entries = self._pattern
        repeats = names == known_names and len(numbers) == len(known_entries)
        if repeats and (values := self._plain_values(numbers)) is not None:
            return Assignment(known_entries, values, modifier)
        given = self._read_lines(passage)
        entries = np.fromiter(given, np.int64, len(given))
        if [self._by_names.get(pair) for pair in zip(names[::2], names[1::2], strict=False)] == list(given):
            self._pattern = (names, entries)
        return Assignment(entries, np.fromiter(given.values(), float, len(given)), modifier)

    def _plain_values(self, numbers: list[str]) -> Floats | None:
        """None unless all are plain and finite. Counts and flags repeat, and a look-up beats converting."""
        try:
            return np.fromiter(map(self._values.__getitem__, numbers), float, len(numbers))
        except KeyError:
            pass
        try:
            values = list(map(float, numbers))
        except ValueError:
            return None
        if not sum(map(abs, values)) < INFINITE or "_" in "".join(numbers):
            return None
        if len(self._values) < _REMEMBERED_NUMBERS:
            self._values.update(zip(numbers, values, strict=True))
        return np.array(values)

    def _read_lines(self, passage: Passage) -> dict[int, float]:
        given: dict[int, float] = {}

        def read(fields: list[str], line: int) -> None:
            if len(fields) == 3 and (entry := self._by_names.get((fields[0], fields[1]))) is not None:
                pairs = [(entry, parse_number(fields[2]))]
            else:
                pairs = self._pairs(fields)
            for entry, value in pairs:
                if abs(value) >= INFINITE and self._places[entry][0] in (
                    EntryKind.COST,
                    EntryKind.COEFFICIENT,
                ):
                    raise InputError(f"{self.name(entry)} is not a finite number")
                if given.setdefault(entry, value) != value:
                    raise InputError(f"{self.name(entry)} is given two different values")

        passage.handle_lines(read)
        return given

    def _pairs(self, fields: list[str]) -> list[tuple[int, float]]:
        if fields[0].upper() in ("LV", "HV") and fields[0] not in self.columns:
            raise InputError(f"lagged processes ({fields[0].upper()} lines) are not supported")
        if len(fields) > 3 and len(fields) % 2 == 0 and not self._is_bound(fields):
            raise InputError(
                f"expected a name, then pairs of a row and a value; got {quoted(' '.join(fields))}"
            )
        entries, rest = self.element(fields)
        if len(rest) > 1 and self._is_bound(fields):
            raise InputError(f"unexpected {quoted(rest[1])} after the bound's value")
        values = [parse_number(text) for text in rest[::2]]
        later = [self._entry(fields[0], row) for row in rest[1::2]]
        return [(entry, values[0]) for entry in entries] + list(zip(later, values[1:], strict=True))
