"""The steps of reading a model with a table, for a form that shows each before anything is saved."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.packaging import Package, PathLike, find_package, missing_files
from solverapp.core.formats.reading import read_model_file
from solverapp.core.formats.roles import SMPS_ROLES, Role
from solverapp.core.formats.scenario_folders import states_its_stages
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import DEFAULT_MAX_UNPACKED_BYTES, Allowance
from solverapp.core.formats.staging import column_stages, name_patterns, row_stages
from solverapp.core.formats.table.grid import MOST_SHEET_COLUMNS
from solverapp.core.formats.table.headings import Headings
from solverapp.core.formats.table.layout import find_layout
from solverapp.core.formats.table.reader import Column, TableOptions, match_columns, read_table
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.model.arrays import Ints
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem


class Contents(StrEnum):
    PROBLEM = "problem"
    MODEL = "model"
    MODEL_AND_TABLE = "model-and-table"


@dataclass(frozen=True)
class StagePreview:
    columns: tuple[str, ...]
    rows: tuple[str, ...]


@dataclass(frozen=True)
class ColumnPreview:
    """`meaning` is "scenario", "probability", "ignored" or an entry's name; None after an error."""

    cell: str
    heading: str
    meaning: str | None
    error: str | None


@dataclass(frozen=True)
class Preview:
    """As much as could be worked out. `problem` is set once there is a table and no error."""

    patterns: dict[str, int]
    stages: tuple[StagePreview, ...]
    columns: tuple[ColumnPreview, ...]
    errors: tuple[str, ...]
    problem: Problem | None


def _package(paths: Iterable[PathLike], limit: int) -> tuple[Package, Contents]:
    package = find_package(paths, Allowance(limit))
    if states_its_stages(package.scenarios):
        return package, Contents.PROBLEM
    for roles, contents in (
        ({Role.POLICY_GRAPH}, Contents.PROBLEM),
        ({Role.ARCHIVE}, Contents.PROBLEM),
        (set(SMPS_ROLES), Contents.PROBLEM),
        ({Role.MODEL, Role.TABLE}, Contents.MODEL_AND_TABLE),
    ):
        if package.files.keys() == roles:
            return package, contents
    # A lone core file is an SMPS problem that lacks two files.
    if package.files.keys() == {Role.MODEL} and package.files[Role.MODEL].suffix not in (".cor", ".core"):
        return package, Contents.MODEL
    raise missing_files(package)


def contents_of(*paths: PathLike, max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES) -> Contents:
    """What the files hold, without parsing them. Raises InputError if it is none of the three."""
    return _package(paths, max_unpacked_bytes)[1]


def _model_of(package: Package) -> ModelFile:
    if Role.MODEL not in package.files:
        raise InputError("there is no LP or MPS file")
    return read_model_file(package.files[Role.MODEL])


def read_model(*paths: PathLike, max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES) -> LinearModel:
    """The deterministic model among the files."""
    return _model_of(_package(paths, max_unpacked_bytes)[0]).model


def preview(
    *paths: PathLike,
    first_stage: str | Iterable[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
) -> Preview:
    """Raises InputError if the model is unreadable; what is wrong with the choices or the table is listed."""
    package, _ = _package(paths, max_unpacked_bytes)
    core = _model_of(package)
    model, matcher, table = core.model, Headings(core.model), package.files.get(Role.TABLE)
    first_stage = first_stage if isinstance(first_stage, str | None) else list(first_stage)
    stages: tuple[StagePreview, ...] = ()
    columns: tuple[ColumnPreview, ...] = ()
    errors, problem = [], None
    try:
        column_stage = column_stages(model, first_stage)
        stages = _stages(model, column_stage, row_stages(model, column_stage))
    except InputError as error:
        errors.append(str(error))
    if table is not None:
        try:
            with located(table.name):
                layout = find_layout(table, matcher, encoding, sheet)
            columns = tuple(_column(column, matcher) for column in match_columns(layout, matcher))
            errors += [f"{table.name}: cell {each.cell}: {each.error}" for each in columns if each.error]
            if not errors:
                problem = read_table(core, table, first_stage, TableOptions(decimal, encoding, sheet), layout)
                stages = _stages(model, problem.column_stage, problem.row_stage)
        except InputError as error:
            errors.append(str(error))
    return Preview(name_patterns(model), stages, columns, tuple(errors), problem)


def _stages(model: LinearModel, column_stage: Ints, row_stage: Ints) -> tuple[StagePreview, ...]:
    return tuple(
        StagePreview(
            tuple(model.column_names[at] for at in np.flatnonzero(column_stage == stage)),
            tuple(model.row_names[at] for at in np.flatnonzero(row_stage == stage)),
        )
        for stage in (0, 1)
    )


def _column(column: Column, matcher: Headings) -> ColumnPreview:
    match = column.match
    meaning = None if match is None else matcher.name_of(match.place) if match.place else match.purpose.value
    return ColumnPreview(column.cell, column.heading, meaning, column.error)


def template_table(model: LinearModel, first_stage: str | Iterable[str], *, workbook: bool = False) -> bytes:
    """CSV or XLSX of three scenarios that repeat the model's second-stage right-hand sides.

    Those that are 0 usually balance flows and are left out, unless there are no others.
    """
    later = (row_stages(model, column_stages(model, first_stage)) == 1) & (model.row_kind != "N")
    rows = np.flatnonzero(later & (model.rhs != 0) if model.rhs[later].any() else later)[
        : MOST_SHEET_COLUMNS - 2
    ]
    table: list[list[str | float]] = [
        ["scenario", "probability", *(f"rhs[{model.row_names[row]}]" for row in rows)]
    ]
    for name, probability in (("low", 0.25), ("medium", 0.5), ("high", 0.25)):
        table.append([name, probability, *model.rhs[rows].tolist()])
    stream = io.BytesIO()
    (write_xlsx if workbook else write_csv)(table, stream)
    return stream.getvalue()
