"""Turns a comparison of models into one core model, its random entries and their values in each model.

- a coefficient, variable or row is missing in some: zeros there; a warning if the variable is first-stage
- a row is written with the opposite sign: the same row
- a row has two sides in some and one in others: two rows, `NAME` and `lower_side_NAME`
- a first-stage variable's bounds, or the value it is fixed at: the tightest bounds, with a warning; refused
  by name if they leave no value
- a row with only first-stage variables: a row that must hold in every scenario, with a warning
- a first-stage cost: its mean, with a warning
- a variable's integrality, or the objective's sense: refused

With three stages or more, scenarios share a node while their numbers agree exactly. A row's numbers are known
in the stage of its latest variable, and a cost or bound in its variable's stage. If no two scenarios agree in
stage 2, a warning says that this reveals the future. Name your rows: a tool's automatic numbers, and those of
a Pyomo `ConstraintList`, shift when a row is left out, and no tree is guessed from such rows if they are
missing, or of another stage, in some scenarios.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.comparison import Comparison
from solverapp.core.formats.names import unused_name
from solverapp.core.model.arrays import Flags, Floats, Ints, Letters
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel

# What Pyomo's files, PuLP, python-mip, linopy and the readers here call a row that has no name.
_NUMBERED_ROW = re.compile(r"_C\d+|constr\(\d+\)|con\d+(\[.*\])?|[cxR]\d+")
# Pyomo's `rows[3]`, or `rows(3)` in its files.
_LISTED_ROW = re.compile(r"(.+)[\[(]\d+[\])]")


@dataclass(frozen=True, eq=False)
class Differences:
    """The core is the first model, with the others' rows and columns added.

    A model that lacks a row has `0 = 0` there. One that lacks a column has no cost and no coefficients for
    it, and NaN for its bounds, since any will do.
    """

    core: LinearModel
    entries: RandomEntries
    values: Floats
    # The name that the models have for each row of the core.
    own_row_names: tuple[str, ...]
    rows_not_in_all: Ints
    # Those named by their place, which shifts when a row before them is left out.
    numbered_rows: Ints
    warnings: tuple[str, ...]


def varies(table: Floats) -> Flags:
    """For each column of the table. NaN differs from everything."""
    return (table != table[:1]).any(axis=0)


def first_known(table: Floats) -> Floats:
    return table[np.argmin(np.isnan(table), axis=0), np.arange(table.shape[1])]


def _row_forms(lower: Floats, upper: Floats) -> tuple[Letters, Floats, Floats, Flags]:
    """Each row's kind, and its right-hand side and range in each model; and the rows that need a second.

    A range has one form in all scenarios, finite and not empty. So a row that has two sides, but not that
    form, keeps its upper limit and leaves the lower one to a second row.
    """
    absent = np.isnan(lower)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    equal = ((lower == upper) | absent).all(axis=0)
    ranged = ((has_lower & has_upper & (lower <= upper)) | absent).all(axis=0) & ~equal
    lower, upper = np.where(absent, 0.0, lower), np.where(absent, 0.0, upper)
    # The side nearer to 0 is the one that rounding would harm.
    from_below = np.where(
        ranged, np.abs(lower).max(axis=0) <= np.abs(upper).max(axis=0), ~has_upper.any(axis=0)
    )
    is_free = ~(has_lower | has_upper).any(axis=0)
    kind = np.select([equal, is_free, from_below], ["E", "N", "G"], "L")
    rhs = np.where(is_free, 0.0, np.where(from_below, lower, upper))
    is_split = has_lower.any(axis=0) & has_upper.any(axis=0) & ~equal & ~ranged
    return kind, rhs, np.where(ranged, upper - lower, np.nan), is_split


class _Entries:
    def __init__(self) -> None:
        self._places: list[Ints] = []
        self._tables: list[Floats] = []

    def add(self, kind: EntryKind, rows: Ints | int, columns: Ints | int, table: Floats) -> None:
        chosen, places = varies(table), np.empty((3, table.shape[1]), dtype=np.int64)
        places[0], places[1], places[2] = kind, rows, columns
        self._places.append(places[:, chosen])
        self._tables.append(table[:, chosen])

    def gathered(self) -> tuple[RandomEntries, Floats]:
        values = np.hstack(self._tables)
        values += 0.0  # no negative zeros
        return RandomEntries(*np.hstack(self._places)), values


def differences_of(models: Comparison) -> Differences:
    entries = _Entries()
    own_names = list(models.rows.places)
    kind, rhs, ranges, split, partial = _rows(models, entries)
    row_names, taken = list(own_names), set(own_names)
    for row in split:
        row_names.append(unused_name(f"lower_side_{own_names[row]}", taken))
        taken.add(row_names[-1])
    matrix = _matrix(models, split, entries)
    vectors = {}
    for entry_kind, name in (
        (EntryKind.COST, "cost"),
        (EntryKind.LOWER, "lower"),
        (EntryKind.UPPER, "upper"),
    ):
        vector = getattr(models, name)
        table = vector.table(columns := vector.varying())
        vectors[name] = vector.first.copy()
        vectors[name][columns] = first_known(table)
        entries.add(entry_kind, -1, columns, table)
    entries.add(EntryKind.OBJECTIVE_RHS, -1, -1, -np.array(models.constants, dtype=float)[:, None])
    core = LinearModel(
        column_names=tuple(models.columns.places),
        row_names=tuple(row_names),
        matrix=matrix,
        row_kind=kind,
        rhs=rhs + 0.0,
        ranges=ranges,
        integer=_integer(models),
        constant=float(models.constants[0]),
        sense=models.sense,
        objective_name=unused_name(models.objective_name or "OBJ", taken),
        **vectors,
    )
    warnings = list(models.warnings)
    if len(warnings) > 6:
        warnings[5:] = [f"the models gave {len(warnings) - 5:,} more warnings"]
    return Differences(
        core,
        *entries.gathered(),
        own_row_names=(*own_names, *(own_names[row] for row in split)),
        rows_not_in_all=partial,
        numbered_rows=np.flatnonzero(_numbered(models, partial)),
        warnings=tuple(warnings),
    )


def _numbered(models: Comparison, partial: Ints) -> Flags:
    """In a file, a list shows by a member that every model has, but with other variables."""
    names, lists = list(models.rows.places), models.row_lists
    if len(partial):
        cells = models.coefficients.varying()
        reshaped = models.cells.rows[cells[(models.coefficients.table(cells) == 0).any(axis=0)]]
        written = (names[row] for row in np.setdiff1d(reshaped, partial) if names[row].endswith(")"))
        lists = lists.union(filter(None, map(_list_of, written)))
    return np.array([bool(_NUMBERED_ROW.fullmatch(name)) or _list_of(name) in lists for name in names], bool)


def _list_of(row: str) -> str | None:
    return found[1] if (found := _LISTED_ROW.fullmatch(row)) else None


def _rows(models: Comparison, entries: _Entries) -> tuple[Letters, Floats, Floats, Ints, Ints]:
    """The core's kinds, right-hand sides and ranges; the split rows, and those that a model lacks."""
    lowest = models.row_lower.first.copy()
    kind, (rhs,), (ranges,), is_split = _row_forms(lowest[None], models.row_upper.first[None])
    rows = np.union1d(models.row_lower.varying(), models.row_upper.varying())
    lower = models.row_lower.table(rows)
    kind[rows], rhs_table, range_table, is_split[rows] = _row_forms(lower, models.row_upper.table(rows))
    partial = rows[np.isnan(lower).any(axis=0)]
    lower[np.isnan(lower)] = 0.0
    rhs[rows], ranges[rows], lowest[rows] = rhs_table[0], range_table[0], lower[0]
    split, ranged = np.flatnonzero(is_split), ~np.isnan(range_table[0])
    second = len(kind) + np.searchsorted(split, rows[is_split[rows]])
    entries.add(EntryKind.RHS, rows, -1, rhs_table)
    entries.add(EntryKind.RHS, second, -1, lower[:, is_split[rows]])
    entries.add(EntryKind.RANGE, rows[ranged], -1, range_table[:, ranged])
    return (
        np.concatenate([kind, np.full(len(split), "G")]).astype("U1"),
        np.concatenate([rhs, lowest[split]]),
        np.concatenate([ranges, np.full(len(split), np.nan)]),
        split,
        partial,
    )


def _matrix(models: Comparison, split: Ints, entries: _Entries) -> sparse.csr_array:
    rows, columns, values = models.cells.rows, models.cells.columns, models.coefficients.first.copy()
    table = models.coefficients.table(cells := models.coefficients.varying())
    values[cells] = table[0]
    count = len(models.rows.places)
    twice = np.isin(rows[cells], split)
    second = count + np.searchsorted(split, rows[cells[twice]])
    entries.add(EntryKind.COEFFICIENT, rows[cells], columns[cells], table)
    entries.add(EntryKind.COEFFICIENT, second, columns[cells[twice]], table[:, twice])
    matrix = sparse.csr_array((values, (rows, columns)), shape=(count, len(models.columns.places)))
    matrix.eliminate_zeros()
    return sparse.csr_array(matrix[np.concatenate([np.arange(count), split])])


def _integer(models: Comparison) -> Flags:
    integer = models.integer_in >= 0
    for column in np.flatnonzero(integer & (models.fractional_in >= 0)):
        raise InputError(
            f"{list(models.columns.places)[column]} is integer in {models.labels[models.integer_in[column]]} "
            f"and continuous in {models.labels[models.fractional_in[column]]}; only numbers may differ"
        )
    return integer
