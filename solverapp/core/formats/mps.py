"""Reads MPS files, free or fixed."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile, dense, unused_columns_warning
from solverapp.core.formats.names import unused_name
from solverapp.core.formats.sections import Handler, Passage, UnknownName, located, split_sections
from solverapp.core.formats.text import number_or_none, parse_number, quoted, some
from solverapp.core.model.linear import INFINITE, LinearModel, Sense

HEADERS = dict.fromkeys(("ROWS", "LAZYCONS", "COLUMNS"), 1)
HEADERS |= dict.fromkeys(("RHS", "RANGES", "BOUNDS", "OBJSENSE", "OBJSENS", "OBJNAME"), 2)
REFUSED = dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective") | {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
    "USERCUTS": "user cuts",
}
_OBJECTIVE = -1
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
# PuLP states the sense only in this comment.
_SENSE_COMMENT = re.compile(r"\s*\*SENSE:Max", re.IGNORECASE)
_GLPK_HEAD = re.compile(r"\* Problem: .*\n\* Class: +(?:LP|MIP)\n")


def read_mps(text: str, file: str) -> ModelFile:
    with located(file):
        sections = split_sections(text, HEADERS, REFUSED)
        reader = _Reader()
        if _SENSE_COMMENT.match(text):
            reader.sense = Sense.MAXIMIZE
        for passage in sections.passages:
            reader.read(passage)
        model = reader.model()
    if not any(passage.words[0].startswith("OBJSENS") for passage in sections.passages):
        reader.warnings += _doubts_about_writer(text, sections.title, model)
    return ModelFile(
        model,
        name=sections.title,
        warnings=tuple(f"{file}: {warning}" for warning in sections.warnings + reader.warnings),
        objective_position=reader.objective_position,
        rhs_set=reader.first_set.get("RHS", ""),
        range_set=reader.first_set.get("RANGES", ""),
    )


def _doubts_about_writer(text: str, title: str, model: LinearModel) -> Iterator[str]:
    """For a file that states no sense."""
    by_glpk = _GLPK_HEAD.match(text)
    if by_glpk or (title, model.objective_name) == ("BLANK", "OBJROW"):
        writer = "GLPK" if by_glpk else "python-mip"
        yield f"{writer} writes no sense into an MPS file; if the model maximises, set maximize"
    if by_glpk and model.constant:
        yield (
            f"the objective's constant was read as {model.constant:.10g}, but GLPK gives it the other sign; "
            "its LP files leave no doubt"
        )


class _Reader:
    def __init__(self) -> None:
        self.sense = Sense.MINIMIZE
        self.objective = ""
        self.objective_position = 0
        self.rows: dict[str, int] = {}
        self.row_kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.cell_rows, self.cell_columns, self.cell_lines = array("q"), array("q"), array("q")
        self.cell_values = array("d")
        self.in_integer_run = False
        self.integer: set[int] = set()
        self.vectors: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.first_set: dict[str, str] = {}
        self.other_sets: dict[str, None] = {}
        self.only_bounded: list[str] = []
        self.warnings: list[str] = []

    def read(self, passage: Passage) -> None:
        handlers: dict[str, Handler] = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda fields, line: self._vector("RHS", fields),
            "RANGES": lambda fields, line: self._vector("RANGES", fields),
            "BOUNDS": self._bound,
        }
        keyword = passage.words[0]
        if keyword.startswith("OBJ") and len(passage.words) > 1:
            passage.handle_lead(lambda fields, line: handlers[keyword](fields[1:], line))
        passage.handle_lines(handlers[keyword], self._bound_on_new_column if keyword == "BOUNDS" else None)

    def _sense(self, fields: list[str], line: int) -> None:
        word = " ".join(fields).upper()
        if not re.fullmatch("(MAX|MIN)(IMI[SZ]E)?", word):
            raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(word)}")
        self.sense = Sense.MAXIMIZE if word.startswith("MAX") else Sense.MINIMIZE

    def _objective_name(self, fields: list[str], line: int) -> None:
        if self.rows:
            raise InputError("OBJNAME must come before ROWS")
        self.objective = " ".join(fields)

    def _row(self, fields: list[str], line: int) -> None:
        kind = fields[0].upper()
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise InputError(f"a row needs a type (N, L, G or E) and a name; got {quoted(' '.join(fields))}")
        if (name := fields[1]) in self.rows:
            raise InputError(f"the row name {name} is used twice")
        if kind == "N" and self.objective in ("", name):
            self.objective, self.objective_position = name, len(self.row_kinds)
            self.rows[name] = _OBJECTIVE
        else:
            self.rows[name] = len(self.row_kinds)
            self.row_kinds.append(kind)

    def _pairs(self, fields: list[str]) -> list[tuple[int, float]]:
        pairs = []
        for at in range(0, len(fields), 2):
            if (row := self.rows.get(fields[at])) is None:
                raise UnknownName("row", fields[at], self.rows)
            pairs.append((row, parse_number(fields[at + 1])))
        return pairs

    def _column(self, fields: list[str], line: int) -> None:
        if len(fields) >= 3 and fields[-2] not in self.rows and fields[-2].strip("'\"").upper() == "MARKER":
            if (marker := fields[-1].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {quoted(marker)} is not supported")
            self.in_integer_run = marker == "INTORG"
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise InputError(f"expected a column, a row and a value; got {quoted(' '.join(fields))}")
        pairs = self._pairs(fields[1:])
        if any(abs(value) >= INFINITE for _, value in pairs):
            raise InputError(f"a coefficient of {fields[0]} is not a finite number")
        column = self.columns.setdefault(fields[0], len(self.columns))
        if self.in_integer_run:
            self.integer.add(column)
        for row, value in pairs:
            self.cell_rows.append(row)
            self.cell_columns.append(column)
            self.cell_values.append(value)
            self.cell_lines.append(line)

    def _counts(self, section: str, name: str) -> bool:
        """Whether a line belongs to its section's first set. A line without a set name always does."""
        if not name or self.first_set.setdefault(section, name) == name:
            return True
        self.other_sets[f"{section} set {name}"] = None
        return False

    def _vector(self, section: str, fields: list[str]) -> None:
        if len(fields) < 2:
            raise InputError(f"expected a row and a value; got {quoted(fields[0])}")
        named = len(fields) % 2
        pairs = self._pairs(fields[named:])
        if not self._counts(section, fields[0] if named else ""):
            return
        for (row, value), name in zip(pairs, fields[named::2], strict=True):
            if section == "RANGES" and row == _OBJECTIVE:
                raise InputError("the objective row cannot have a range")
            if self.vectors[section].setdefault(row, value) != value:
                raise InputError(f"row {name} has two different values in {section}")

    def _bound_on_new_column(self, fields: list[str], line: int) -> None:
        """Writers leave a column without coefficients out of COLUMNS, but still give its bounds."""
        self._bound(fields, line, may_add=True)

    def _bound(self, fields: list[str], line: int, may_add: bool = False) -> None:
        kind, *rest = fields
        kind, value = kind.upper(), 0.0
        if kind in ("SC", "SI"):
            raise InputError(f"semi-continuous columns ({kind} bounds) are not supported")
        if kind in _BOUNDS_WITH_VALUE:
            if len(rest) < 2 or (len(rest) == 2 and rest[0] not in self.columns and rest[1] in self.columns):
                raise InputError(f"a bound of type {kind} needs a column and a value")
            value = parse_number(rest.pop())
        elif kind not in _BOUNDS_WITHOUT_VALUE:
            raise UnknownName("bound type", kind, _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE)
        elif len(rest) == 3 or (len(rest) == 2 and rest[1] not in self.columns):
            # These types ignore a value, but some files give one.
            rest = rest if number_or_none(rest[-1]) is None else rest[:-1]
        if not 1 <= len(rest) <= 2:
            raise InputError(
                f"expected a bound's type, set, column and value; got {quoted(' '.join(fields))}"
            )
        name, bound_set = rest[-1], rest[0] if len(rest) == 2 else ""
        # A line that lacks its column has the set's name in that place.
        if name not in self.columns and (not may_add or name == self.first_set.get("BOUNDS")):
            raise UnknownName("column", name, self.columns)
        if not self._counts("BOUNDS", bound_set):
            return
        if name not in self.columns:
            self.only_bounded.append(name)
        column = self.columns.setdefault(name, len(self.columns))
        if kind in ("BV", "LI", "UI"):
            self.integer.add(column)
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            self.lower[column] = -math.inf if kind in ("FR", "MI") else value
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
            self.upper[column] = {"FR": math.inf, "PL": math.inf, "BV": 1.0}.get(kind, value)

    def _settle_bounds(self, names: tuple[str, ...]) -> None:
        if binary := sorted(self.integer - self.lower.keys() - self.upper.keys()):
            self.upper |= dict.fromkeys(binary, 1.0)
            listed = some(names[column] for column in binary)
            self.warnings.append(f"integer columns without bounds were taken as binary: {listed}")
        if negative := [column for column, top in self.upper.items() if top < 0 and column not in self.lower]:
            self.lower |= dict.fromkeys(negative, -math.inf)
            listed = some(names[column] for column in negative)
            self.warnings.append(f"a negative upper bound made the lower bound -infinity for {listed}")

    def _cells(self, names: tuple[str, ...]) -> sparse.csr_array:
        """The objective in row 0, and the other rows below it."""
        rows, columns = np.array(self.cell_rows) + 1, np.array(self.cell_columns)
        shape = (len(self.row_kinds) + 1, len(names))
        cells = sparse.csr_array((np.array(self.cell_values), (rows, columns)), shape=shape)
        if cells.nnz < len(rows):
            _, first = np.unique(rows * len(names) + columns, return_index=True)
            again = np.setdiff1d(np.arange(len(rows)), first)[0]
            row = next(name for name, index in self.rows.items() if index == rows[again] - 1)
            cause = f"column {names[columns[again]]} has two coefficients in row {row}"
            raise InputError(cause, line=self.cell_lines[again])
        cells.eliminate_zeros()
        return cells

    def model(self) -> LinearModel:
        if len(self.columns) == len(self.only_bounded):
            raise InputError("there is no COLUMNS section with columns in it; is the file cut short?")
        if self.objective and self.rows.get(self.objective) != _OBJECTIVE:
            raise InputError(f"OBJNAME names {self.objective}, which is not an N row")
        if not self.objective:
            self.warnings.append("there is no N row, so the objective is zero")
        if self.other_sets:
            self.warnings.append(f"only the first set of a section counts; ignored: {some(self.other_sets)}")
        names = tuple(self.columns)
        if self.only_bounded:
            self.warnings.append(unused_columns_warning(self.only_bounded, names))
        self._settle_bounds(names)
        cells = self._cells(names)
        constant = 0.0 - self.vectors["RHS"].pop(_OBJECTIVE, 0.0)
        return LinearModel(
            column_names=names,
            row_names=tuple(name for name, row in self.rows.items() if row != _OBJECTIVE),
            cost=cells[:1].toarray()[0],
            matrix=cells[1:],
            row_kind=np.array(self.row_kinds, dtype="U1"),
            rhs=dense(self.vectors["RHS"], len(self.row_kinds), 0.0),
            ranges=dense(self.vectors["RANGES"], len(self.row_kinds), math.nan),
            lower=dense(self.lower, len(names), 0.0),
            upper=dense(self.upper, len(names), math.inf),
            integer=np.isin(np.arange(len(names)), list(self.integer)),
            constant=constant,
            sense=self.sense,
            objective_name=self.objective or unused_name("OBJ", self.rows),
        )
