"""Writes free MPS, with the fields in their fixed columns wherever they fit."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.formats.names import legal_names, one_line, unused_name
from solverapp.core.formats.text import number_text
from solverapp.core.model.linear import LinearModel, Sense

# Words that some reader takes for a header or a code, wherever they stand.
_RESERVED = {"SC", "BL", "RV", "'MARKER'", "MARKER", "ENDATA", "ENDDATA", "ROWS", "COLUMNS", "PERIODS"}
_RESERVED |= {
    "SCENARIOS",
    "INDEP",
    "BLOCKS",
    "DISTRIB",
    "CHANCE",
    "ICC",
    "NODES",
    "SIMPLE",
    "ROBUST",
    "PLINQUAD",
}


def mps_name(name: str) -> str:
    name = re.sub(r"[\s\x00-\x1f]|^[*$]", "_", name)
    return f"{name}_" if not name or name in _RESERVED else name


def with_mps_names(model: LinearModel) -> LinearModel:
    objective, *rows = legal_names((model.objective_name, *model.row_names), mps_name)
    columns = legal_names(model.column_names, mps_name)
    return replace(model, column_names=tuple(columns), row_names=tuple(rows), objective_name=objective)


def set_names(model: LinearModel) -> tuple[str, str, str]:
    """Names for the right-hand side, the ranges and the bounds that no row or column has."""
    taken = {*model.column_names, *model.row_names, model.objective_name}
    return unused_name("RHS", taken), unused_name("RNG", taken), unused_name("BND", taken)


def data_line(code: str, first: str, second: str, third: str = "", fourth: str = "", fifth: str = "") -> str:
    return f" {code:<2} {first:<8}  {second:<8}  {third:<12}   {fourth:<8}  {fifth}".rstrip()


def mps_lines(model: LinearModel, name: str) -> Iterator[str]:
    """The model needs names that MPS can hold. Zeros that its matrix stores are written."""
    rhs_set, range_set, bound_set = set_names(model)
    yield f"NAME          {one_line(name)}".rstrip()
    if model.sense is Sense.MAXIMIZE:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {model.objective_name}")
    yield from (f" {kind}  {row}" for kind, row in zip(model.row_kind.tolist(), model.row_names, strict=True))
    yield "COLUMNS"
    yield from _column_lines(model)
    yield "RHS"
    if model.constant:
        yield data_line("", rhs_set, model.objective_name, number_text(-model.constant))
    for row in np.flatnonzero(model.rhs):
        yield data_line("", rhs_set, model.row_names[row], number_text(model.rhs[row]))
    if len(ranged := np.flatnonzero(~np.isnan(model.ranges))):
        yield "RANGES"
        yield from (
            data_line("", range_set, model.row_names[row], number_text(model.ranges[row])) for row in ranged
        )
    yield "BOUNDS"
    for column, lower, upper, integer in zip(
        model.column_names, model.lower.tolist(), model.upper.tolist(), model.integer.tolist(), strict=True
    ):
        for kind, value in _bounds(lower, upper, integer):
            yield data_line(kind, bound_set, column, value)
    yield "ENDATA"


def _column_lines(model: LinearModel) -> Iterator[str]:
    matrix = sparse.csc_array(model.matrix)
    starts, in_integer_run = matrix.indptr.tolist(), False
    for column, (name, cost) in enumerate(zip(model.column_names, model.cost.tolist(), strict=True)):
        if model.integer[column] != in_integer_run:
            in_integer_run = not in_integer_run
            yield data_line("", "MARKER", "'MARKER'", "", "'INTORG'" if in_integer_run else "'INTEND'")
        cells = slice(starts[column], starts[column + 1])
        if cost or cells.start == cells.stop:
            yield data_line("", name, model.objective_name, number_text(cost))
        for row, value in zip(matrix.indices[cells].tolist(), matrix.data[cells].tolist(), strict=True):
            yield data_line("", name, model.row_names[row], number_text(value))
    if in_integer_run:
        yield data_line("", "MARKER", "'MARKER'", "", "'INTEND'")


def _bounds(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, str]]:
    """Spells out each bound whose default differs between readers."""
    if lower == upper:
        yield "FX", number_text(lower)
    elif math.isinf(lower) and math.isinf(upper):
        yield "FR", ""
    else:
        if math.isinf(lower):
            yield "MI", ""
        elif lower or upper < 0:
            yield "LO", number_text(lower)
        if math.isfinite(upper):
            yield "UP", number_text(upper)
        elif integer:
            yield "PL", ""
