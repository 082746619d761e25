"""The independent blocks of a recourse, each as a two-stage problem of its own.

Where no row joins two sets of recourse columns, `Q(x, ξ) = Σ Q_b(x, ξ)`. Each block is then a smaller LP, and
its own cuts describe a sum of k functions with k times the pieces, where cuts on the sum need their product.
Blocks with the same numbers in the same order are solved once, at the sum of their costs.

Source: Birge and Louveaux (1988), A multicut algorithm for two-stage stochastic linear programs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.presolve.merging import equal_rows
from solverapp.core.transforms.variants import with_entries

# Each costs a call of the engine in every pass, and columns in the master. Smaller ones are put together.
_MOST_BLOCKS = 128


@dataclass(frozen=True)
class Block:
    """The first stage of its `problem` has no rows and no costs."""

    problem: Problem
    # Where its first-stage columns lie in a plan of the whole, and its random entries among the whole's.
    plan_places: Ints
    entries: Ints
    factors: Floats

    @classmethod
    def whole(cls, problem: Problem) -> Self:
        count = len(problem.entries)
        return cls(problem, np.arange(len(problem.columns_of(0))), np.arange(count), np.ones(count))

    def values(self, whole: Floats) -> Floats:
        """Its own random entries, from rows of the whole problem's."""
        is_all = len(self.entries) == whole.shape[1] and (self.factors == 1).all()
        return whole if is_all else whole[:, self.entries] * self.factors


def blocks_of(problem: Problem) -> list[Block]:
    """Of a two-stage problem. One with a single block is its own."""
    core, (rows, columns) = problem.core, problem.cells()
    inner = problem.column_stage[columns] > 0
    size = core.column_count + core.row_count
    edges = sparse.coo_array(
        (np.ones(inner.sum()), (columns[inner], core.column_count + rows[inner])), (size, size)
    )
    component = connected_components(edges, directed=False)[1]
    own = np.unique(component[problem.columns_of(1)])
    if len(own) < 2:
        return [Block.whole(problem)]
    # Rows without a recourse column form one more, which goes with the first.
    label = np.where(np.isin(component, own), np.searchsorted(own, component), len(own))
    label[np.append(problem.column_stage, problem.row_stage) == 0] = -1
    column_label, row_label = label[: core.column_count], label[core.column_count :]
    copies = _copies(problem, column_label, row_label, len(own))
    sizes = np.bincount(np.append(row_label[rows], column_label) + 1, minlength=len(own) + 2)[1:-1]
    bundle = np.append(_bundles(sizes * (copies > 0)), [0, -1])
    bundle[np.flatnonzero(copies == 0)] = -1
    weights = np.append(copies, [0, 0])[column_label]
    return [
        _block(
            problem,
            np.flatnonzero(bundle[column_label] == each),
            np.flatnonzero(bundle[row_label] == each),
            weights,
        )
        for each in np.unique(bundle[bundle >= 0])
    ]


def _bundles(sizes: Ints) -> Ints:
    """Large components stay alone, and neighbours among the others are put together. The first is in 0."""
    if np.count_nonzero(sizes) <= _MOST_BLOCKS:
        return np.arange(len(sizes))
    share = 4 * sizes.sum() / _MOST_BLOCKS
    small = sizes * (sizes < share)
    key = np.where(sizes < share, np.cumsum(small) // share, -1 - np.arange(len(sizes)))
    return equal_rows(key[:, None])[1]


def _copies(problem: Problem, column_label: Ints, row_label: Ints, count: int) -> Ints:
    """For the first of each set of equal components, how many there are; 0 for the others."""
    core, entries, tree = problem.core, problem.entries, problem.distribution
    kinds = equal_rows(tree.values.T)[1] if isinstance(tree, ScenarioTree) else np.arange(len(entries))
    # A recourse column or row goes by its rank in its component, and a first-stage column by its own place.
    column_rank = np.append(
        np.where(column_label < 0, -2 - np.arange(len(column_label)), _ranks(column_label)), -1
    )
    row_rank, fixed = np.append(_ranks(row_label), -1), entries.fixed_matrix(core)
    entry_label = np.where(
        entries.row >= 0, np.append(row_label, -1)[entries.row], np.append(column_label, -1)[entries.column]
    )
    tables = (
        (column_label, (column_rank[:-1], core.cost, core.lower, core.upper, core.integer)),
        (
            row_label,
            (row_rank[:-1], *core.row_bounds(), core.rhs, *(core.row_kind == kind for kind in "LGE")),
        ),
        (row_label[fixed.row], (row_rank[fixed.row], column_rank[fixed.col], fixed.data)),
        (entry_label, (row_rank[entries.row], column_rank[entries.column], entries.kind, kinds)),
    )
    parts = []
    for labels, fields in tables:
        order = np.lexsort((*fields[::-1], labels))
        table = np.column_stack(fields).astype(float)[order]
        parts.append(np.split(table, np.searchsorted(labels[order], np.arange(count + 1)))[1:-1])
    copies, seen = np.zeros(count, dtype=np.int64), dict[tuple[bytes, ...], int]()
    for label, pieces in enumerate(zip(*parts, strict=True)):
        copies[seen.setdefault(tuple(piece.tobytes() for piece in pieces), label)] += 1
    return copies


def _ranks(labels: Ints) -> Ints:
    order, ranks = np.argsort(labels, kind="stable"), np.empty(len(labels), dtype=np.int64)
    ranks[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return ranks


def _block(problem: Problem, columns: Ints, rows: Ints, weights: Ints) -> Block:
    core, entries = problem.core, problem.entries
    in_rows = np.isin(entries.row, rows)
    used = np.union1d(core.matrix[rows].indices, entries.column[in_rows & (entries.column >= 0)])
    first = used[problem.column_stage[used] == 0]
    kept = np.union1d(first, columns)
    is_cost = entries.kind == EntryKind.COST
    of_column = (entries.row < 0) & np.where(
        is_cost, np.isin(entries.column, columns), np.isin(entries.column, kept)
    )
    chosen = np.flatnonzero(in_rows | of_column)
    factors = np.where(is_cost[chosen], weights[entries.column[chosen]], 1.0)
    by_column = {name: getattr(core, name)[kept] for name in ("lower", "upper", "integer")}
    by_row = {name: getattr(core, name)[rows] for name in ("row_kind", "rhs", "ranges")}
    own = replace(
        problem,
        core=replace(
            core,
            column_names=tuple(core.column_names[column] for column in kept),
            row_names=tuple(core.row_names[row] for row in rows),
            cost=core.cost[kept] * weights[kept],
            matrix=sparse.csr_array(core.matrix[rows][:, kept]),
            constant=0.0,
            **by_column,
            **by_row,
        ),
        column_stage=problem.column_stage[kept],
        row_stage=problem.row_stage[rows],
        entries=RandomEntries(
            entries.kind[chosen],
            *(
                np.where(index[chosen] < 0, -1, np.searchsorted(members, index[chosen]))
                for index, members in ((entries.row, rows), (entries.column, kept))
            ),
        ),
        distribution=with_entries(problem.distribution, chosen).scaled(factors),
    )
    return Block(own, np.searchsorted(problem.columns_of(0), first), chosen, factors)
