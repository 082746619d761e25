"""Assembles a generated model from indexed groups of columns and rows."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree

# An axis is a length, for labels from 1, or the labels themselves.
Axis = int | Sequence[str] | range


class Draft:
    """Columns and rows come back as arrays of indices, which broadcast against each other like numbers."""

    def __init__(self) -> None:
        self._column_names: list[str] = []
        self._row_names: list[str] = []
        self._parts: dict[str, list[np.ndarray]] = {}
        self._values: list[Floats] = []

    def _append(self, shape: tuple[int, ...], **parts: ArrayLike) -> None:
        for name, part in parts.items():
            self._parts.setdefault(name, []).append(np.broadcast_to(part, shape).ravel())

    def _joined(self, name: str, dtype: type | str = float) -> np.ndarray:
        return np.concatenate(self._parts.get(name, [np.empty(0)])).astype(dtype)

    @staticmethod
    def _name(names: list[str], stem: str, axes: tuple[Axis, ...]) -> Ints:
        labels = [range(1, axis + 1) if isinstance(axis, int) else axis for axis in axes]
        start = len(names)
        names.extend("_".join(map(str, (stem, *index))) for index in product(*labels))
        return np.arange(start, len(names)).reshape([len(axis) for axis in labels])

    def columns(
        self,
        stem: str,
        *axes: Axis,
        stage: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
    ) -> Ints:
        columns = self._name(self._column_names, stem, axes)
        self._append(columns.shape, column_stage=stage, cost=cost, lower=lower, upper=upper, integer=integer)
        return columns

    def binaries(self, stem: str, *axes: Axis, stage: int, cost: ArrayLike = 0.0) -> Ints:
        return self.columns(stem, *axes, stage=stage, cost=cost, upper=1.0, integer=True)

    def rows(self, stem: str, *axes: Axis, stage: int, kind: str, rhs: ArrayLike = 0.0) -> Ints:
        rows = self._name(self._row_names, stem, axes)
        self._append(rows.shape, row_stage=stage, row_kind=kind, rhs=rhs)
        return rows

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        shape = np.broadcast_shapes(np.shape(rows), np.shape(columns), np.shape(values))
        self._append(shape, cell_row=rows, cell_column=columns, cell_value=values)

    def random(
        self,
        values: ArrayLike | None = None,
        *,
        rows: ArrayLike | None = None,
        columns: ArrayLike | None = None,
    ) -> None:
        """Makes right-hand sides (rows), costs (columns) or coefficients (both) random.

        `values` has a leading axis of scenarios; leave it out if the problem will be given blocks.
        """
        kind = EntryKind.RHS if columns is None else EntryKind.COST if rows is None else EntryKind.COEFFICIENT
        rows, columns = -1 if rows is None else rows, -1 if columns is None else columns
        shape = np.broadcast_shapes(np.shape(rows), np.shape(columns))
        self._append(shape, entry_kind=int(kind), entry_row=rows, entry_column=columns)
        if values is not None:
            values = np.asarray(values, dtype=float)
            self._values.append(np.broadcast_to(values, (len(values), *shape)).reshape(len(values), -1))

    def tree(self, probabilities: Floats | None = None, nodes: Ints | None = None) -> ScenarioTree:
        """The scenarios given to `random`: equally likely and of two stages, unless told."""
        values = np.hstack(self._values)
        if probabilities is None:
            probabilities = np.full(len(values), 1 / len(values))
        return (
            ScenarioTree.fan(values, probabilities)
            if nodes is None
            else ScenarioTree(values, probabilities, nodes)
        )

    def problem(
        self,
        name: str,
        distribution: Distribution,
        *,
        sense: Sense = Sense.MINIMIZE,
        chance_constraints: tuple[ChanceConstraint, ...] = (),
    ) -> Problem:
        """The core model holds the first scenario of a tree, or the mean of blocks."""
        shape = (len(self._row_names), len(self._column_names))
        places = (self._joined("cell_row", np.int64), self._joined("cell_column", np.int64))
        core = LinearModel(
            column_names=tuple(self._column_names),
            row_names=tuple(self._row_names),
            cost=self._joined("cost"),
            matrix=sparse.csr_array((self._joined("cell_value"), places), shape=shape),
            row_kind=self._joined("row_kind", "U1"),
            rhs=self._joined("rhs"),
            ranges=np.full(shape[0], np.nan),
            lower=self._joined("lower"),
            upper=self._joined("upper"),
            integer=self._joined("integer", bool),
            sense=sense,
        )
        entries = RandomEntries(
            *(self._joined(f"entry_{part}", np.int64) for part in ("kind", "row", "column"))
        )
        typical = distribution.values[0] if isinstance(distribution, ScenarioTree) else distribution.mean()
        column_stage, row_stage = self._joined("column_stage", np.int64), self._joined("row_stage", np.int64)
        stages = 1 + max(column_stage.max(), row_stage.max())
        return Problem(
            name=name,
            core=entries.applied(core, typical),
            stage_names=tuple(f"STAGE{stage + 1}" for stage in range(stages)),
            column_stage=column_stage,
            row_stage=row_stage,
            entries=entries,
            distribution=distribution,
            chance_constraints=chance_constraints,
        )
