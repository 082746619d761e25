"""Reads the time file, which gives each row and column a stage."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.sections import Passage, UnknownName, located, split_sections
from solverapp.core.formats.text import quoted
from solverapp.core.model.arrays import Ints

HEADERS = {"PERIODS": 3, "ROWS": 1, "COLUMNS": 1}


@dataclass(frozen=True)
class Periods:
    names: tuple[str, ...]
    column_stage: Ints
    row_stage: Ints
    warnings: tuple[str, ...]


def read_periods(text: str, file: str, core: ModelFile) -> Periods:
    with located(file):
        sections = split_sections(text, HEADERS, {}, core)
        if not sections.passages or sections.passages[0].words[0] != "PERIODS":
            raise InputError("a time file must start with a PERIODS section")
        first, *others = sections.passages
        reader = _Reader(core)
        if others or first.words[1:2] == ["EXPLICIT"]:
            column_stage, row_stage = reader.explicit(first, others)
        else:
            column_stage, row_stage = reader.implicit(first)
        # A free row binds nothing, so it may stand anywhere in the core file.
        row_stage[core.model.row_kind == "N"] = len(reader.periods) - 1
        reader.check_staircase(column_stage, row_stage)
    warnings = tuple(f"{file}: {warning}" for warning in sections.warnings + reader.warnings)
    return Periods(tuple(reader.periods), column_stage, row_stage, warnings)


class _Reader:
    def __init__(self, core: ModelFile) -> None:
        self.core, self.model = core, core.model
        self.columns = {name: index for index, name in enumerate(core.model.column_names)}
        self.rows = {name: index for index, name in enumerate(core.model.row_names)}
        self.periods: dict[str, int] = {}
        self.period_lines: list[int] = []
        self.missing_rows: dict[int, str] = {}
        self.warnings: list[str] = []

    def _add_period(self, words: list[str], line: int) -> None:
        if (name := " ".join(words)) in self.periods:
            raise InputError(f"the period name {name} is used twice")
        self.periods[name] = len(self.periods)
        self.period_lines.append(line)

    def implicit(self, passage: Passage) -> tuple[Ints, Ints]:
        first_columns: list[int] = []
        first_rows: list[str] = []

        def period(fields: list[str], line: int) -> None:
            if len(fields) < 3:
                raise InputError(f"expected a column, a row and a period; got {quoted(' '.join(fields))}")
            if (column := self.columns.get(fields[0])) is None:
                raise UnknownName("column", fields[0], self.columns)
            if len(fields) > 3 and fields[1] not in self.rows and fields[1] != self.model.objective_name:
                raise UnknownName("row", fields[1], self.rows)
            if first_columns and column < first_columns[-1]:
                raise InputError(f"column {fields[0]} stands before the previous period's in the core file")
            self._add_period(fields[2:], line)
            first_columns.append(column)
            first_rows.append(fields[1])

        passage.handle_lines(period)
        if not self.periods:
            raise InputError("the PERIODS section names no period", line=passage.line)
        if first_columns[0] or self.rows.get(first_rows[0]):
            self.warnings.append(
                "the rows and columns before the first period's start were put in that period"
            )
        return (
            np.searchsorted(first_columns[1:], np.arange(len(self.columns)), side="right"),
            np.searchsorted(self._row_starts(first_rows)[1:], np.arange(len(self.rows)), side="right"),
        )

    def _row_starts(self, first_rows: list[str]) -> list[int]:
        starts: dict[int, int] = {}
        latest = 0
        for stage, name in enumerate(first_rows):
            if name in self.rows:
                if self.rows[name] < latest:
                    cause = f"row {name} stands before the previous period's in the core file"
                    raise InputError(cause, line=self.period_lines[stage])
                latest = starts[stage] = self.rows[name]
            elif name != self.model.objective_name:
                self.missing_rows[stage] = name
                period = list(self.periods)[stage]
                self.warnings.append(f"row {name} is not in the core file, so period {period} starts no rows")
            elif stage and self.core.objective_position >= latest:
                latest = starts[stage] = self.core.objective_position
        # A period without rows starts where the next one does.
        filled = [len(self.rows)]
        for stage in reversed(range(len(first_rows))):
            filled.append(starts.get(stage, filled[-1]))
        return filled[:0:-1]

    def explicit(self, first: Passage, others: list[Passage]) -> tuple[Ints, Ints]:
        first.handle_lines(self._add_period)
        stages = {"column": np.full(len(self.columns), -1), "row": np.full(len(self.rows), -1)}
        stages["row"][self.model.row_kind == "N"] = -2
        for passage in others:
            if passage.words[0] == "PERIODS":
                raise InputError("there is a second PERIODS section", line=passage.line)
            what = "row" if passage.words[0] == "ROWS" else "column"
            self._assign(passage, what, stages[what])
        for what, names in (("column", self.model.column_names), ("row", self.model.row_names)):
            if len(left := np.flatnonzero(stages[what] == -1)):
                raise InputError(f"{what} {names[left[0]]} is given no period")
        return stages["column"], stages["row"]

    def _assign(self, passage: Passage, what: str, stages: Ints) -> None:
        known = self.rows if what == "row" else self.columns

        def assign(fields: list[str], line: int) -> None:
            name, period = fields[0], " ".join(fields[1:])
            if what == "row" and name == self.model.objective_name:
                return
            if name not in known:
                raise UnknownName(what, name, known)
            if period not in self.periods:
                raise UnknownName("period", period, self.periods)
            if 0 <= stages[known[name]] != self.periods[period]:
                raise InputError(f"{what} {name} is given two periods")
            stages[known[name]] = self.periods[period]

        passage.handle_lines(assign)

    def check_staircase(self, column_stage: Ints, row_stage: Ints) -> None:
        cells = self.model.matrix.tocoo()
        if not len(late := np.flatnonzero(column_stage[cells.col] > row_stage[cells.row])):
            return
        row, column, periods = cells.row[late[0]], cells.col[late[0]], list(self.periods)
        stage = int(column_stage[column])
        cause = (
            f"row {self.model.row_names[row]} of period {periods[row_stage[row]]} uses column "
            f"{self.model.column_names[column]} of the later period {periods[stage]}"
        )
        if stage in self.missing_rows:
            cause += f", whose first row {self.missing_rows[stage]} is not in the core file"
        raise InputError(cause, line=self.period_lines[stage])
