"""The steps of reading a model with a table, for a form that shows each before anything is saved."""

import io
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.packaging import Package, PathLike, find_package, missing_files
from solverapp.core.formats.period_index import Period, periods_of, stages_of
from solverapp.core.formats.reading import read_model_file
from solverapp.core.formats.roles import SMPS_ROLES, Role
from solverapp.core.formats.scenario_files import first_model, read_scenario_files
from solverapp.core.formats.scenario_folders import scenario_files, states_its_stages
from solverapp.core.formats.sources import DEFAULT_MAX_UNPACKED_BYTES, Allowance
from solverapp.core.formats.staging import Patterns, name_patterns, row_stages, texts_of
from solverapp.core.formats.table.columns import Column
from solverapp.core.formats.table.grid import MOST_SHEET_COLUMNS
from solverapp.core.formats.table.headings import Headings, Purpose
from solverapp.core.formats.table.options import TableOptions
from solverapp.core.formats.table.reader import Table
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.model.arrays import Ints
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem
from solverapp.core.model.softening import soften


class Contents(StrEnum):
    PROBLEM = "problem"
    MODEL = "model"
    MODEL_AND_TABLE = "model-and-table"
    # One model for each scenario, and nothing that states the stages.
    SCENARIO_FILES = "scenario-files"


@dataclass(frozen=True)
class StagePreview:
    columns: tuple[str, ...]
    rows: tuple[str, ...]


@dataclass(frozen=True)
class ColumnPreview:
    """`meaning` is "scenario", "probability", "ignored" or the entries that it gives; None after an error."""

    cell: str
    heading: str
    meaning: str | None
    error: str | None
    # What `map` and `scale` call it.
    quantity: str = ""


@dataclass(frozen=True)
class Preview:
    """As much as could be worked out. `problem` is set once there is a table and no error."""

    patterns: dict[str, int]
    stages: tuple[StagePreview, ...]
    columns: tuple[ColumnPreview, ...]
    errors: tuple[str, ...]
    problem: Problem | None
    # How the table was read.
    layout: str = ""
    periods: tuple[Period, ...] = ()
    # How many entries have the sign opposite to the model's.
    opposite: int = 0
    # How many, if each scenario has a model of its own in place of a table.
    scenario_files: int = 0
    # What is wrong with the choice of rows that need not always hold.
    soft_row_error: str | None = None


def _package(paths: Iterable[PathLike], limit: int) -> tuple[Package, Contents]:
    package = find_package(paths, Allowance(limit))
    if package.scenarios:
        return package, Contents.PROBLEM if states_its_stages(package.scenarios) else Contents.SCENARIO_FILES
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
    """What the files hold, without parsing them. Raises InputError if it is none of these."""
    return _package(paths, max_unpacked_bytes)[1]


def _model_of(package: Package) -> ModelFile:
    if package.scenarios:
        return first_model(package.scenarios)
    if Role.MODEL not in package.files:
        raise InputError("there is no LP or MPS file")
    return read_model_file(package.files[Role.MODEL])


def read_model(*paths: PathLike, max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES) -> LinearModel:
    """The deterministic model among the files."""
    return _model_of(_package(paths, max_unpacked_bytes)[0]).model


def preview(
    *paths: PathLike,
    first_stage: Patterns | None = None,
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    **choices: Any,
) -> Preview:
    """`choices` are the other keywords of `read` that concern a table.

    Raises InputError if the model is unreadable; what is wrong with the choices or the table is listed.
    """
    soft = {key: choices.pop(key, None) for key in ("expected", "chance", "node_chance")}
    found = _preview(_package(paths, max_unpacked_bytes)[0], texts_of(first_stage), TableOptions(**choices))
    try:
        return replace(found, problem=found.problem and soften(found.problem, **soft))
    except InputError as error:
        return replace(found, soft_row_error=str(error))


def _preview(package: Package, first_stage: list[str], options: TableOptions) -> Preview:
    core = _model_of(package)
    model = core.model
    found = Preview(name_patterns(model), (), (), (), None, periods=tuple(periods_of(model)))
    try:
        column_stage = stages_of(model, first_stage, options.stages, options.period)
        found = replace(found, stages=_stages(model, column_stage, row_stages(model, column_stage)))
    except InputError as error:
        found = replace(found, errors=(str(error),))
    if package.scenarios:
        return _with_scenario_files(found, package, first_stage, options)
    if (source := package.files.get(Role.TABLE)) is None:
        return found
    return _with_table(found, Table(core, source, options), first_stage)


def _with_scenario_files(
    found: Preview, package: Package, first_stage: list[str], options: TableOptions
) -> Preview:
    found = replace(found, scenario_files=len(scenario_files(package.scenarios)))
    if found.errors:
        return found
    try:
        problem = read_scenario_files(
            package.scenarios, first_stage, options.stages, options.encoding, options.period
        )
    except InputError as error:
        return replace(found, errors=(str(error),))
    columns = tuple(ColumnPreview("", name, name, None) for name in problem.entry_names)
    return _with_problem(replace(found, columns=columns), problem)


def _with_table(found: Preview, table: Table, first_stage: list[str]) -> Preview:
    try:
        columns = tuple(_column(column, table.matcher) for column in table.columns)
        errors = (f"{table.source.name}: cell {each.cell}: {each.error}" for each in columns if each.error)
        found = replace(
            found, columns=columns, errors=(*found.errors, *errors), layout=table.layout.description
        )
        if found.errors:
            return found
        return replace(_with_problem(found, table.problem(first_stage)), opposite=table.opposite)
    except InputError as error:
        return replace(found, errors=(*found.errors, str(error)))


def _with_problem(found: Preview, problem: Problem) -> Preview:
    return replace(
        found, problem=problem, stages=_stages(problem.core, problem.column_stage, problem.row_stage)
    )


def _stages(model: LinearModel, column_stage: Ints, row_stage: Ints) -> tuple[StagePreview, ...]:
    return tuple(
        StagePreview(
            tuple(model.column_names[at] for at in np.flatnonzero(column_stage == stage)),
            tuple(model.row_names[at] for at in np.flatnonzero(row_stage == stage)),
        )
        for stage in range(column_stage.max() + 1)
    )


def _column(column: Column, matcher: Headings) -> ColumnPreview:
    heading, match, meaning = column.heading, column.match, None
    if match and match.places:
        verb = {Purpose.MAP: "replaces ", Purpose.SCALE: "multiplies "}.get(match.purpose, "")
        more = f" and {len(match.places) - 1:,} more" * (len(match.places) > 1)
        meaning = verb + matcher.name_of(match.places[0]) + more
    elif match:
        meaning = match.purpose.value
    return ColumnPreview(
        str(heading.spot), heading.text, meaning, column.error, heading.quantity or heading.text
    )


def template_table(
    model: LinearModel,
    first_stage: Patterns | None,
    *,
    workbook: bool = False,
    stages: Iterable[Patterns] | None = None,
    period: str | None = None,
) -> bytes:
    """CSV or XLSX of three scenarios that repeat the model's later right-hand sides.

    Those that are 0 usually balance flows and are left out, unless there are no others.
    """
    later = (row_stages(model, stages_of(model, first_stage, stages, period)) > 0) & (model.row_kind != "N")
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
