"""Writes a problem as a folder of core, time and stoch files."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from solverapp.core.formats.mps_writer import data_line, mps_lines, mps_name, with_mps_names
from solverapp.core.formats.names import legal_names, one_line
from solverapp.core.formats.smps.stoch_writer import StochWriter
from solverapp.core.formats.targets import replacing, write_lines
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem


def write_smps(problem: Problem, folder: Path) -> None:
    """The files are named after the folder, so that writing again replaces them."""
    problem = replace(
        problem,
        name=one_line(problem.name),
        core=with_mps_names(problem.core),
        stage_names=tuple(legal_names(problem.stage_names, mps_name)),
    )
    stem = folder.resolve().name.lstrip(".~$") or "problem"
    contents = {
        "cor": mps_lines(_core_in_stage_order(problem), problem.name),
        "tim": _time_lines(problem),
        "sto": StochWriter(problem).lines(),
    }
    with ExitStack() as files:
        for suffix, lines in contents.items():
            write_lines(files.enter_context(replacing(folder / f"{stem}.{suffix}")), lines)


def _core_in_stage_order(problem: Problem) -> LinearModel:
    """With a placeholder for each random coefficient and range, which other readers need."""
    core, entries = problem.core, problem.entries
    columns, rows = (np.argsort(stage, kind="stable") for stage in (problem.column_stage, problem.row_stage))
    cells, random = entries.fixed_matrix(core), entries.where(EntryKind.COEFFICIENT)
    values = np.concatenate([cells.data, entries.core_values(core)[random]])
    cell_rows = np.argsort(rows)[np.concatenate([cells.row, entries.row[random]])]
    cell_columns = np.argsort(columns)[np.concatenate([cells.col, entries.column[random]])]
    ranges, ranged = core.ranges.copy(), entries.where(EntryKind.RANGE)
    ranges[entries.row[ranged]] = entries.core_values(core)[ranged]
    return replace(
        core,
        column_names=tuple(core.column_names[column] for column in columns),
        row_names=tuple(core.row_names[row] for row in rows),
        matrix=sparse.csr_array((values, (cell_rows, cell_columns)), shape=cells.shape),
        cost=core.cost[columns],
        lower=core.lower[columns],
        upper=core.upper[columns],
        integer=core.integer[columns],
        row_kind=core.row_kind[rows],
        rhs=core.rhs[rows],
        ranges=ranges[rows],
    )


def _time_lines(problem: Problem) -> Iterator[str]:
    core, stages = problem.core, range(problem.stages)
    columns, rows = (
        [problem.columns_of(stage) for stage in stages],
        [problem.rows_of(stage) for stage in stages],
    )
    yield f"TIME          {problem.name}".rstrip()
    if all(map(len, columns)) and all(map(len, rows[1:])):
        yield "PERIODS       IMPLICIT"
        for period, own_columns, own_rows in zip(problem.stage_names, columns, rows, strict=True):
            row = core.row_names[own_rows[0]] if len(own_rows) else core.objective_name
            yield data_line("", core.column_names[own_columns[0]], row, "", period)
    else:
        yield "PERIODS       EXPLICIT"
        yield from (data_line("", "", "", "", period) for period in problem.stage_names)
        for header, names, members in (
            ("ROWS", core.row_names, rows),
            ("COLUMNS", core.column_names, columns),
        ):
            yield header
            for period, own in zip(problem.stage_names, members, strict=True):
                yield from (data_line("", names[index], period) for index in own)
    yield "ENDATA"
