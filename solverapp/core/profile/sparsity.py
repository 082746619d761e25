"""Where the matrix has coefficients, on a coarse grid with rows and columns in stage order."""

from typing import Any

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.profile.marginals import varying_entries

EMPTY, FIXED, RANDOM = ".", "x", "r"
_GRID_ROWS, _GRID_COLUMNS = 64, 96


def sparsity_pattern(problem: Problem) -> dict[str, Any]:
    """`cells` has a text for each grid row; `costs` and `limits` mark random costs and right-hand sides."""
    row_bin, row_bins = _bins(problem.row_stage, problem.stages, _GRID_ROWS)
    column_bin, column_bins = _bins(problem.column_stage, problem.stages, _GRID_COLUMNS)
    entries, varies = problem.entries, varying_entries(problem)
    cells = np.full((sum(row_bins), sum(column_bins)), EMPTY)
    rows, columns = problem.cells()
    cells[row_bin[rows], column_bin[columns]] = FIXED
    random = varies & (entries.kind == EntryKind.COEFFICIENT)
    cells[row_bin[entries.row[random]], column_bin[entries.column[random]]] = RANDOM
    costs, limits = np.full(sum(column_bins), EMPTY), np.full(sum(row_bins), EMPTY)
    # An entry that never varies may still differ from the core model.
    model = problem.model_at(problem.distribution.mean())
    costs[column_bin[model.cost != 0]] = FIXED
    costs[column_bin[entries.column[varies & (entries.kind == EntryKind.COST)]]] = RANDOM
    limits[row_bin[model.rhs != 0]] = FIXED
    limits[row_bin[entries.row[varies & np.isin(entries.kind, (EntryKind.RHS, EntryKind.RANGE))]]] = RANDOM
    return {
        "row_bins": row_bins,
        "column_bins": column_bins,
        "cells": ["".join(line) for line in cells],
        "costs": "".join(costs),
        "limits": "".join(limits),
    }


def _bins(stage_of: Ints, stages: int, total: int) -> tuple[Ints, list[int]]:
    """The bin of each index, and the number of bins of each stage. A small stage gets more than its share."""
    counts = np.bincount(stage_of, minlength=stages)
    share = np.maximum(total * counts // max(len(stage_of), 1), max(total // (4 * stages), 1))
    bins = np.minimum(counts, share)
    found = np.empty(len(stage_of), dtype=np.int64)
    for stage in np.flatnonzero(counts):
        found[stage_of == stage] = (
            bins[:stage].sum() + np.arange(counts[stage]) * bins[stage] // counts[stage]
        )
    return found, bins.tolist()
