"""Writes the part of the CPLEX LP format that all the common solvers read."""

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from solverapp.core.formats.lp_tokens import is_keyword
from solverapp.core.formats.names import legal_names, one_line
from solverapp.core.formats.text import number_text
from solverapp.core.model.linear import LinearModel

_BRACKETS = str.maketrans("[]", "()")
# Starts that some reader takes for a number, and words that it takes for a keyword.
_MISREAD = re.compile(r"[\d.,]|e\d|inf|nan|(free|subject|such|int|)$", re.IGNORECASE)
_LINE_LENGTH = 200


def lp_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_(),.#@]", "_", name.translate(_BRACKETS))[:230]
    return f"_{name}" if _MISREAD.match(name) or is_keyword(name) else name


def lp_lines(model: LinearModel, name: str) -> Iterator[str]:
    columns = legal_names(model.column_names, lp_name)
    sides = list(_sides(model))
    objective, *labels = legal_names((model.objective_name, *(label for label, *_ in sides)), lp_name)
    yield from (f"\\Problem name: {one_line(name)}", model.sense.capitalize())
    # Readers number the columns as they meet them, so all of them appear here, in order.
    constant = [_term(model.constant, "").rstrip()] if model.constant else []
    yield from _wrapped([f"{objective}:", *map(_term, model.cost.tolist(), columns), *constant])
    yield "Subject To"
    matrix = model.matrix
    for label, (_, row, relation, value) in zip(labels, sides, strict=True):
        cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = list(map(_term, matrix.data[cells].tolist(), (columns[at] for at in matrix.indices[cells])))
        yield from _wrapped(
            [f"{label}:", *(terms or [f"0 {columns[0]}"]), f"{relation} {number_text(value)}"]
        )
    yield "Bounds"
    for column, lower, upper in zip(columns, model.lower.tolist(), model.upper.tolist(), strict=True):
        if math.isinf(upper):
            if lower:
                yield f" {column} free" if math.isinf(lower) else f" {column} >= {number_text(lower)}"
        else:
            low = "-inf" if math.isinf(lower) else number_text(lower)
            yield f" {low} <= {column} <= {number_text(upper)}"
    if model.integer.any():
        yield "Generals"
        yield from _wrapped(columns[at] for at in np.flatnonzero(model.integer))
    yield "End"


def _sides(model: LinearModel) -> Iterator[tuple[str, int, str, float]]:
    """Solvers disagree on how to write a range, so a ranged row becomes two; a free row becomes none."""
    for row, (name, lower, upper) in enumerate(zip(model.row_names, *model.row_bounds(), strict=True)):
        if lower == upper:
            yield name, row, "=", lower
            continue
        ranged = math.isfinite(lower) and math.isfinite(upper)
        if math.isfinite(lower):
            yield f"{name}_low" if ranged else name, row, ">=", lower
        if math.isfinite(upper):
            yield f"{name}_high" if ranged else name, row, "<=", upper


def _term(value: float, column: str) -> str:
    return f"{'-' if value < 0 else '+'} {number_text(abs(value))} {column}"


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) > _LINE_LENGTH:
            yield line
            line = "  "
        line += f" {piece}"
    yield line
