"""How large a continuous column's values are likely to be, judged from the model's numbers alone.

A term tends to be as large as the largest other term of its row. Rows learn their size from their right-hand
sides, and hand it on through their columns. Bounds and the terms of integer columns are often big Ms, so they
can only argue for less.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks
from solverapp.core.model.linear import INFINITE, LinearModel
from solverapp.core.model.problem import Problem

_MOST_STEPS = 30
_DEVIATIONS = 2.0


def largest_entries(problem: Problem) -> Floats:
    """Each random entry's largest finite size; for a law without one, the largest that is likely."""
    distribution = problem.distribution
    ends = np.abs([*distribution.support(), distribution.mean()])
    if isinstance(distribution, IndependentBlocks) and distribution.count is None and np.isinf(ends).any():
        deviations = [
            [block.frozen().std()] if isinstance(block, ContinuousBlock) else np.zeros(block.width)
            for block in distribution.blocks
        ]
        ends[2] += _DEVIATIONS * (
            abs(distribution.loading) @ np.nan_to_num(np.concatenate(deviations), posinf=0)
        )
    return np.where(ends < INFINITE, ends, 0.0).max(axis=0)


def sizes_of(problem: Problem) -> LinearModel:
    """The model with the size of each cost and coefficient in its place."""
    model = problem.model_at(largest_entries(problem))
    matrix = sparse.csr_array(abs(model.matrix))
    matrix.eliminate_zeros()
    return replace(model, matrix=matrix, cost=np.abs(model.cost))


def typical_values(sizes: LinearModel) -> tuple[Floats, Floats]:
    """The least and the most that any row speaks for; NaN for an integer column, and where nothing tells."""
    cells, count = sizes.matrix.tocoo(), sizes.column_count
    whole = sizes.integer[cells.col]
    sides = _telling(np.where(sizes.row_kind == "N", 0.0, sizes.rhs))
    # In `y + M z <= M + b` the side is a big M too.
    sides[cells.row[whole & (np.abs(np.log2(cells.data / sides[cells.row])) <= 1)]] = np.nan
    bounds = np.where(sizes.integer, np.nan, np.fmax(_telling(sizes.lower), _telling(sizes.upper)))
    rows, columns, data = cells.row[~whole], cells.col[~whole], cells.data[~whole]
    values = np.fmin(_spread(rows, columns, data, sides, np.full(count, np.nan)), bounds)
    values = _spread(rows, columns, data, sides, values)

    others = np.fmax(_largest_other(rows, data * values[columns], len(sides)), sides[rows])
    of_integers, least, most = np.full(len(sides), np.nan), np.full(count, np.nan), np.full(count, np.nan)
    np.fmax.at(of_integers, cells.row[whole], cells.data[whole])
    np.fmin.at(least, columns, np.fmax(others, of_integers[rows]) / data)
    np.fmax.at(most, columns, others / data)
    least = np.fmin(least, bounds)
    most = np.fmin(most, np.where(np.isfinite(sizes.upper - sizes.lower), bounds, np.nan))
    return np.where(np.isnan(most), np.minimum(least, 1.0), np.fmin(least, most)), np.fmax(most, least)


def _telling(numbers: Floats) -> Floats:
    sizes = np.abs(numbers)
    return np.where((sizes > 0) & (sizes < INFINITE), sizes, np.nan)


def _spread(rows: Ints, columns: Ints, data: Floats, row_sizes: Floats, values: Floats) -> Floats:
    """Fill in the unknown sizes from the known values, and the unknown values from those, by turns."""
    for _ in range(_MOST_STEPS):
        at = np.isnan(row_sizes)[rows] & ~np.isnan(values)[columns]
        row_sizes = np.fmin(
            row_sizes, _lower_medians(rows[at], data[at] * values[columns[at]], len(row_sizes))
        )
        if not (at := np.isnan(values)[columns] & ~np.isnan(row_sizes)[rows]).any():
            break
        values = np.fmin(values, _lower_medians(columns[at], row_sizes[rows[at]] / data[at], len(values)))
    return values


def _lower_medians(owners: Ints, numbers: Floats, count: int) -> Floats:
    """Of each owner's numbers; NaN for one that has none."""
    ordered, counts = numbers[np.lexsort((numbers, owners))], np.bincount(owners, minlength=count)
    medians, filled = np.full(count, np.nan), counts > 0
    medians[filled] = ordered[(np.cumsum(counts) - counts + (counts - 1) // 2)[filled]]
    return medians


def _largest_other(rows: Ints, terms: Floats, count: int) -> Floats:
    """For each term, the largest of the others in its row; NaN if none is known."""
    first, second = np.full(count, np.nan), np.full(count, np.nan)
    np.fmax.at(first, rows, terms)
    leads = terms == first[rows]
    np.fmax.at(second, rows[~leads], terms[~leads])
    is_alone = np.bincount(rows[leads], minlength=count) == 1
    return np.where(leads & is_alone[rows], second[rows], first[rows])
