"""The arrays that the recourse kernels work on. This module needs no numba.

A program with n columns and m rows has n + m variables: variable n + i is the activity of row i.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.certificates import noise_share
from solverapp.core.model.structure import KERNEL_LP_ROWS

# Unsigned, which spares numba its test for negative indices.
Indices = NDArray[np.uint32]
States = NDArray[np.int8]

# The state of a variable. FREE is nonbasic at zero, with no bound to rest on.
AT_LOWER, AT_UPPER, BASIC, FREE = 0, 1, 2, 3

# What becomes of rows with one column: they stay, or turn into bounds, or into bounds that are whole for an
# integer column.
KEEP_ROWS, FOLD, FOLD_WHOLE = range(3)

# Places in `Lp.sizes`.
COLUMNS, ROWS, UPDATES, PIVOTS, NODES = range(5)

# Places in `Search.values`. LEFT_BEHIND is the least bound of all that was pruned or fixed away; the
# search looks no higher than TARGET, which lies the share REACH above the root's bound.
INCUMBENT, LEFT_BEHIND, STEP, ALLOWED_GAP, ROOT_BOUND, TARGET, REACH, ALL_GAINS, ALL_TRIALS, ATTEMPT = range(
    10
)

_NODE_STATE_BYTES = 1 << 25
_MOST_OPEN_NODES = 1 << 17
_MOST_CHANGES = 1 << 21


def _floats(size: int) -> Floats:
    return np.zeros(size)


def _indices(size: int) -> Indices:
    return np.zeros(size, dtype=np.uint32)


def _ints(size: int) -> Ints:
    return np.zeros(size, dtype=np.int64)


class Pattern(NamedTuple):
    """What all scenarios share: where the recourse matrix W and the technology matrix T have entries."""

    row_start: Ints
    row_column: Indices
    link_start: Ints
    link_column: Indices
    integer: Flags
    # Rows that one binary first-stage column switches, and that share no column with each other.
    switch_rows: Ints
    # A scenario's patch k is the number at `patch_place[k]` of `Scenario.numbers`.
    patch_place: Ints
    # What 1 in the user's own row is in this one, or 1 if it is more: the judge's tolerance shrinks with it.
    row_unit: Floats
    # One number: the share of the usual tolerance on a reduced cost, as in `model/certificates.py`.
    noise_share: Floats

    @property
    def true_rows(self) -> int:
        """Those that are more than a bound on one column."""
        return int(np.count_nonzero(np.diff(self.row_start) != 1))

    @classmethod
    def of(
        cls,
        recourse: sparse.csr_array,
        technology: sparse.csr_array,
        integer: Flags,
        switch_rows: Ints,
        patch_place: Ints,
        row_scale: Floats | None = None,
    ) -> Self:
        return cls(
            recourse.indptr.astype(np.int64),
            recourse.indices.astype(np.uint32),
            technology.indptr.astype(np.int64),
            technology.indices.astype(np.uint32),
            integer.copy(),
            switch_rows.astype(np.int64),
            patch_place.astype(np.int64),
            np.ones(recourse.shape[0]) if row_scale is None else np.minimum(row_scale, 1.0),
            np.array([noise_share(recourse)]),
        )


class Scenario(NamedTuple):
    """One scenario at full size. The five arrays after `numbers` are views of it, in this order."""

    numbers: Floats
    cost: Floats
    # Of all variables; those of a row's activity are before the first stage takes its share.
    lower: Floats
    upper: Floats
    recourse: Floats
    technology: Floats
    # The bounds in force: rows moved by the first stage, columns tightened.
    low: Floats
    high: Floats
    # By how much the judge lets each row be missed, before the recourse's own terms count.
    leeway: Floats
    # The columns' bounds with the rows that are bounds, and the row behind each, or -1.
    floor: Floats
    ceiling: Floats
    floor_row: Ints
    ceiling_row: Ints
    state: States
    point: Floats
    dual: Floats
    reduced: Floats
    # Of the terms that make up each column's reduced cost.
    reduced_size: Floats

    @classmethod
    def of(cls, pattern: Pattern, numbers: Floats) -> Self:
        n, m = len(pattern.integer), len(pattern.row_start) - 1
        numbers = numbers.copy()
        cost, lower, upper, recourse, technology = np.split(
            numbers, np.cumsum([n, n + m, n + m, len(pattern.row_column)])
        )
        return cls(
            *(numbers, cost, lower, upper, recourse, technology),
            low=_floats(n + m),
            high=_floats(n + m),
            leeway=_floats(m),
            floor=_floats(n),
            ceiling=_floats(n),
            floor_row=_ints(n),
            ceiling_row=_ints(n),
            state=np.zeros(n + m, dtype=np.int8),
            point=_floats(n),
            dual=_floats(m),
            reduced=_floats(n + m),
            reduced_size=_floats(n),
        )


class Lp(NamedTuple):
    """What is left of a scenario without its fixed columns and idle rows, with the simplex's state."""

    sizes: Ints
    constant: Floats
    noise_share: Floats
    # The scenario's variable behind each variable, and the other way round for columns.
    origin: Indices
    place: Ints
    row_start: Ints
    row_column: Indices
    row_value: Floats
    column_start: Ints
    column_row: Indices
    column_value: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    reduced: Floats
    state: States
    head: Indices
    # The dense inverse of the basis, row by row, and each row's squared length.
    inverse: Floats
    weight: Floats
    pivot_row: Floats
    pivot_column: Floats
    work: Floats
    candidates: Indices
    # The multipliers behind the last proved bound, and the reduced costs computed afresh from them.
    dual: Floats
    proof: Floats
    kept_lower: Floats
    kept_upper: Floats

    @classmethod
    def of(cls, pattern: Pattern, *, dense: bool = True) -> Self:
        n, m, cells = len(pattern.integer), len(pattern.row_start) - 1, len(pattern.row_column)
        dense_rows = (m if m <= KERNEL_LP_ROWS else pattern.true_rows + 1) if dense else 0
        per_variable = (
            "cost",
            "lower",
            "upper",
            "x",
            "reduced",
            "pivot_row",
            "proof",
            "kept_lower",
            "kept_upper",
        )
        return cls(
            sizes=_ints(5),
            constant=_floats(1),
            noise_share=pattern.noise_share,
            origin=_indices(n + m),
            place=_ints(n),
            row_start=_ints(m + 1),
            row_column=_indices(cells),
            row_value=_floats(cells),
            column_start=_ints(n + 2),
            column_row=_indices(cells),
            column_value=_floats(cells),
            state=np.zeros(n + m, dtype=np.int8),
            head=_indices(m),
            inverse=_floats(dense_rows**2),
            candidates=_indices(n + m),
            **{name: _floats(m) for name in ("weight", "pivot_column", "work", "dual")},
            **{name: _floats(n + m) for name in per_variable},
        )


class Search(NamedTuple):
    """The state of a branch and bound. Memory that a search does not reach is never touched."""

    counts: Ints
    values: Floats
    # Columns that are integer, or that the rows make integer.
    whole: Flags
    heft: Floats
    # Bounds by scenario column, as they were before any restart.
    first_lower: Floats
    first_upper: Floats
    root_lower: Floats
    root_upper: Floats
    root_proof: Floats
    root_state: States
    # Bounds as of the last entry in the list of changes.
    noted_lower: Floats
    noted_upper: Floats
    # Sums and counts of the gain per unit of branching down and up, by scenario column.
    gains: Floats
    trials: Floats
    stale_rows: Flags
    trial_point: Floats
    # A node's bounds are the root's and a chain of changes.
    change_parent: Ints
    change_column: Indices
    change_lower: Floats
    change_upper: Floats
    heap: Ints
    node_bound: Floats
    node_objective: Floats
    node_distance: Floats
    node_change: Ints
    node_states: States

    @classmethod
    def of(cls, pattern: Pattern) -> Self:
        n, m = len(pattern.integer), len(pattern.row_start) - 1
        nodes = min(_MOST_OPEN_NODES, _NODE_STATE_BYTES // max(n + m, 1))
        return cls(
            counts=_ints(8),
            values=_floats(10),
            heft=_floats(n),
            first_lower=_floats(n),
            first_upper=_floats(n),
            whole=np.zeros(n, dtype=bool),
            root_lower=_floats(n),
            root_upper=_floats(n),
            root_proof=_floats(n),
            root_state=np.zeros(n + m, dtype=np.int8),
            noted_lower=_floats(n),
            noted_upper=_floats(n),
            gains=_floats(2 * n),
            trials=_floats(2 * n),
            stale_rows=np.zeros(m, dtype=bool),
            trial_point=_floats(n),
            change_parent=np.empty(_MOST_CHANGES, dtype=np.int64),
            change_column=np.empty(_MOST_CHANGES, dtype=np.uint32),
            change_lower=np.empty(_MOST_CHANGES),
            change_upper=np.empty(_MOST_CHANGES),
            heap=np.empty(nodes, dtype=np.int64),
            node_bound=np.empty(nodes),
            node_objective=np.empty(nodes),
            node_distance=np.empty(nodes),
            node_change=np.empty(nodes, dtype=np.int64),
            node_states=np.empty(nodes * (n + m), dtype=np.int8),
        )
