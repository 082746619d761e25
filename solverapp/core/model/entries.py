"""The places in a model that hold random numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.linear import LinearModel, with_infinities


class EntryKind(IntEnum):
    """The numbers are stored in archives: add to them, never change them."""

    RHS = 0
    COST = 1
    COEFFICIENT = 2
    LOWER = 3
    UPPER = 4
    RANGE = 5
    # The objective row's right-hand side: a value v is the constant -v, as in MPS.
    OBJECTIVE_RHS = 6


_NAME_PATTERNS = {
    EntryKind.RHS: "rhs[{row}]",
    EntryKind.COST: "cost[{column}]",
    EntryKind.COEFFICIENT: "coef[{row},{column}]",
    EntryKind.LOWER: "lower[{column}]",
    EntryKind.UPPER: "upper[{column}]",
    EntryKind.RANGE: "range[{row}]",
    EntryKind.OBJECTIVE_RHS: "rhs[{row}]",
}
# The vector of a LinearModel that each kind of entry replaces a number in.
VECTOR_OF_KIND = {
    EntryKind.RHS: "rhs",
    EntryKind.RANGE: "ranges",
    EntryKind.COST: "cost",
    EntryKind.LOWER: "lower",
    EntryKind.UPPER: "upper",
}


@dataclass(frozen=True, eq=False)
class RandomEntries:
    """Entry k replaces the number at (`row[k]`, `column[k]`); an index that its kind lacks is -1."""

    kind: Ints
    row: Ints
    column: Ints

    @classmethod
    def of(cls, entries: Iterable[tuple[int, int, int]]) -> Self:
        """From (kind, row, column) triples."""
        kind, row, column = np.array(list(entries), dtype=np.int64).reshape(-1, 3).T.copy()
        return cls(kind, row, column)

    def __len__(self) -> int:
        return len(self.kind)

    def places(self) -> list[tuple[int, int, int]]:
        return list(zip(self.kind.tolist(), self.row.tolist(), self.column.tolist(), strict=True))

    def where(self, kind: EntryKind) -> Ints:
        return np.flatnonzero(self.kind == kind)

    @property
    def in_objective(self) -> Flags:
        return (self.kind == EntryKind.COST) | (self.kind == EntryKind.OBJECTIVE_RHS)

    @property
    def vector_index(self) -> Ints:
        """The row or the column, for the kinds that have just one."""
        return np.maximum(self.row, self.column)

    def names(self, model: LinearModel) -> tuple[str, ...]:
        return tuple(
            _NAME_PATTERNS[EntryKind(kind)].format(
                row=model.row_names[row] if row >= 0 else model.objective_name,
                column=model.column_names[column],
            )
            for kind, row, column in self.places()
        )

    def core_values(self, model: LinearModel) -> Floats:
        """The numbers that the model itself has in these places."""
        values = np.full(len(self), -model.constant, dtype=float)
        for kind, vector in VECTOR_OF_KIND.items():
            chosen = self.where(kind)
            values[chosen] = getattr(model, vector)[self.vector_index[chosen]]
        if len(chosen := self.where(EntryKind.COEFFICIENT)):
            values[chosen] = model.matrix[self.row[chosen], self.column[chosen]]
        values[(self.kind == EntryKind.RANGE) & np.isnan(values)] = 0.0
        return values

    def fixed_matrix(self, model: LinearModel) -> sparse.coo_array:
        """The model's matrix without the random coefficients."""
        cells = model.matrix.tocoo()
        chosen = self.where(EntryKind.COEFFICIENT)
        width = model.column_count
        random = np.isin(
            cells.row.astype(np.int64) * width + cells.col, self.row[chosen] * width + self.column[chosen]
        )
        keep = ~random & (cells.data != 0)
        return sparse.coo_array((cells.data[keep], (cells.row[keep], cells.col[keep])), shape=cells.shape)

    def applied(self, model: LinearModel, values: Floats) -> LinearModel:
        """The deterministic model in which the entries have these values."""
        vectors = {}
        for kind, vector in VECTOR_OF_KIND.items():
            chosen = self.where(kind)
            vectors[vector] = getattr(model, vector).copy()
            vectors[vector][self.vector_index[chosen]] = with_infinities(values[chosen])
        chosen = self.where(EntryKind.COEFFICIENT)
        random = sparse.coo_array(
            (values[chosen], (self.row[chosen], self.column[chosen])), shape=model.matrix.shape
        )
        constants = -values[self.where(EntryKind.OBJECTIVE_RHS)]
        return replace(
            model,
            matrix=sparse.csr_array(self.fixed_matrix(model) + random),
            constant=float(constants[0]) if len(constants) else model.constant,
            **vectors,
        )
