"""Compares models by the names of their rows and columns, and keeps the first and what differs from it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.names import legal_names
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.linear import Sense, with_infinities

_COLUMN_BITS = 32


class VaryingVector:
    """A vector that may grow from one model to the next. A model that lacks a place has `absent` there."""

    def __init__(self, absent: float, tolerance: float = 0.0) -> None:
        self.absent, self._tolerance = absent, tolerance
        # Each place's value in the first model that has it, and that model's number.
        self.first: Floats = np.empty(0)
        self._since: Ints = np.empty(0, dtype=np.int64)
        self._changes: list[tuple[Ints, Floats]] = []

    def add(self, size: int, places: Ints | slice, values: Floats) -> None:
        full = np.full(size, self.absent)
        full[places] = values
        if size > (known := len(self.first)):
            self.first = np.concatenate([self.first, full[known:]])
            self._since = np.concatenate([self._since, np.full(size - known, len(self._changes))])
        differs = full != self.first
        if self._tolerance:
            differs &= np.abs(full - self.first) > self._tolerance * np.abs(self.first)
        changed = differs.nonzero()[0]
        self._changes.append((changed, full[changed]))

    def varying(self) -> Ints:
        varies = self._since > 0
        for changed, _ in self._changes:
            varies[changed] = True
        return np.flatnonzero(varies)

    def table(self, places: Ints) -> Floats:
        """A row for each model. The places are sorted, and include all that vary."""
        count = len(self._changes)
        if shortfall := memory_shortfall("what differs between the scenarios", 32 * count * len(places)):
            raise InputError(f"{shortfall}; do the scenarios use the same names for the same things?")
        table = np.where(np.arange(count)[:, None] < self._since[places], self.absent, self.first[places])
        position = np.zeros(len(self.first), dtype=np.int64)
        position[places] = np.arange(len(places))
        for row, (changed, values) in zip(table, self._changes, strict=True):
            row[position[changed]] = values
        return table


class _NamePlaces:
    def __init__(self, *, may_repeat: bool) -> None:
        self.places: dict[str, int] = {}
        self._may_repeat = may_repeat
        self._last: tuple[list[str], Ints] = ([], np.empty(0, dtype=np.int64))

    def of(self, given: Sequence[str]) -> Ints:
        if (listed := list(given)) != self._last[0]:
            names, places = listed, self.places
            if len(set(names)) < len(names):
                if not self._may_repeat:
                    raise InputError(f"two variables are named {Counter(names).most_common(1)[0][0]}")
                names = legal_names(names, str)
            found = [places.setdefault(name, len(places)) for name in names]
            self._last = listed, np.array(found, dtype=np.int64)
        return self._last[1]


class _CellPlaces:
    def __init__(self) -> None:
        self.keys: Ints = np.empty(0, dtype=np.int64)
        self._order = self._last_keys = self._last_places = self.keys

    def of(self, rows: Ints, columns: Ints) -> Ints:
        keys = (rows << _COLUMN_BITS) | columns
        if not np.array_equal(keys, self._last_keys):
            if len(new := np.unique(keys[~np.isin(keys, self.keys)])):
                self.keys = np.concatenate([self.keys, new])
                self._order = np.argsort(self.keys, kind="stable")
            self._last_keys = keys
            self._last_places = self._order[np.searchsorted(self.keys, keys, sorter=self._order)]
        return self._last_places

    @property
    def rows(self) -> Ints:
        return self.keys >> _COLUMN_BITS

    @property
    def columns(self) -> Ints:
        return self.keys & (2**_COLUMN_BITS - 1)


class Comparison:
    """A bound or a row's limit is NaN in a model that lacks the column or row."""

    def __init__(self, cost_tolerance: float = 0.0) -> None:
        """Costs within this share of one another count as the same."""
        self.labels: list[str] = []
        self.name, self.objective_name, self.sense = "", "", Sense.MINIMIZE
        self.columns, self.rows = _NamePlaces(may_repeat=False), _NamePlaces(may_repeat=True)
        self.cells = _CellPlaces()
        self.cost, self.coefficients = VaryingVector(0.0, cost_tolerance), VaryingVector(0.0)
        self.lower, self.upper, self.row_lower, self.row_upper = (VaryingVector(np.nan) for _ in range(4))
        self.constants: list[float] = []
        # For each column, a model in which it is integer and one in which it may be fractional; or -1.
        self.integer_in: Ints = np.empty(0, dtype=np.int64)
        self.fractional_in: Ints = np.empty(0, dtype=np.int64)
        self.row_lists: set[str] = set()
        self.warnings: dict[str, None] = {}

    def add(self, label: str, model: Snapshot) -> None:
        if not self.labels:
            self.name, self.objective_name, self.sense = model.name, model.objective_name, model.sense
        elif model.sense is not self.sense:
            raise InputError(f"the objective is to {model.sense}, but in {self.labels[0]} to {self.sense}")
        columns, rows = self.columns.of(model.column_names), self.rows.of(model.row_names)
        self._add_columns(model, columns)
        self._add_rows(model, rows, self.cells.of(rows[model.cell_row], columns[model.cell_column]))
        self.constants.append(model.constant)
        self.row_lists.update(model.row_lists)
        self.warnings |= dict.fromkeys(model.warnings)
        self.labels.append(label)

    def _add_columns(self, model: Snapshot, columns: Ints) -> None:
        size = len(self.columns.places)
        self.cost.add(size, columns, model.cost)
        self.lower.add(size, columns, with_infinities(model.lower))
        self.upper.add(size, columns, with_infinities(model.upper))
        if size > len(self.integer_in):
            unseen = np.full(size - len(self.integer_in), -1)
            self.integer_in = np.concatenate([self.integer_in, unseen])
            self.fractional_in = np.concatenate([self.fractional_in, unseen])
        is_whole = (model.lower == model.upper) & (model.lower == np.rint(model.lower))
        self.integer_in[columns[model.integer]] = len(self.labels)
        self.fractional_in[columns[~(model.integer | is_whole | np.isnan(model.lower))]] = len(self.labels)

    def _add_rows(self, model: Snapshot, rows: Ints, cells: Ints) -> None:
        lower, upper = with_infinities(model.row_lower), with_infinities(model.row_upper)
        values, size = model.cell_value, len(self.rows.places)
        if self.labels and (flipped := self._flipped(model, rows, cells, _sides(lower, upper))).any():
            lower, upper = np.where(flipped, -upper, lower), np.where(flipped, -lower, upper)
            values = np.where(flipped[model.cell_row], -values, values)
        self.row_lower.add(size, rows, lower)
        self.row_upper.add(size, rows, upper)
        count = len(self.cells.keys)
        self.coefficients.add(count, slice(None), np.bincount(cells, values, count).astype(float))

    def _flipped(self, model: Snapshot, rows: Ints, cells: Ints, sides: Floats) -> Flags:
        """The rows that are closer to their first form when multiplied by -1, which keeps their meaning."""
        first_sides = _padded(_sides(self.row_lower.first, self.row_upper.first), len(self.rows.places))
        first_values = _padded(self.coefficients.first, len(self.cells.keys))
        alike = np.bincount(model.cell_row, model.cell_value * first_values[cells], len(rows))
        same_side = sides * first_sides[rows]
        return np.where(same_side == 0, alike, same_side) < 0


def _sides(lower: Floats, upper: Floats) -> Floats:
    """1 for a row with a lower limit alone, -1 for one with an upper limit alone, and else 0."""
    return np.isfinite(lower).astype(float) - np.isfinite(upper)


def _padded(values: Floats, size: int) -> Floats:
    return values if len(values) == size else np.concatenate([values, np.zeros(size - len(values))])
