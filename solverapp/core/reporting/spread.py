"""How each recourse decision spreads over the scenarios.

The q-th percentile is the least value that is not exceeded with probability q.
"""

from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.display.numbers import denoised
from solverapp.core.model.display.pivot import labels_of, width_of
from solverapp.core.model.marginals import PROBABILITY_ROUNDING
from solverapp.core.model.outline import column_tables
from solverapp.core.reporting.paths import Paths

Data = dict[str, Any]

_LEVELS = {"p5": 0.05, "p95": 0.95}


def recourse_tables(paths: Paths, costs_by_column: Floats) -> list[Data]:
    """Family tables, with the same measures for each family's `total`, and for its sums `by_index`."""
    problem, chances, tables = paths.problem, paths.tree.probabilities, []
    for table, members in column_tables(problem, problem.column_stage > 0):
        values = paths.values(members)
        values.data = denoised(values.data)
        margins = []
        for index in range(width_of(table) if width_of(table) > 1 else 0):
            places = {label: at for at, label in enumerate(labels_of(table, index))}
            groups = np.array([places[labels[index]] for labels in table["indices"]])
            margins.append({"labels": list(places)} | _of_sums(values, groups, chances))
        total = _of_sums(values, np.zeros(len(members), dtype=np.int64), chances)
        tables.append(
            table
            | measures(values, chances)
            | {
                "stage": (problem.column_stage[members] + 1).tolist(),
                "cost": (costs_by_column[members] + 0.0).tolist(),
                "total": {name: numbers[0] for name, numbers in total.items()},
                "by_index": margins,
            }
        )
    return tables


def _of_sums(values: sparse.csc_array, groups: Ints, chances: Floats) -> Data:
    """A sum's `chance` is that any of its members is not zero."""
    summing = sparse.csc_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    return measures(values @ summing, chances) | {"chance": _chance(abs(values) @ summing, chances)}


def measures(values: sparse.csc_array, chances: Floats) -> Data:
    """Of each column, whose rows are the scenarios."""
    found = {"mean": (chances @ values + 0.0).tolist(), "chance": _chance(values, chances)}
    return found | _percentiles(values, chances)


def _chance(values: sparse.csc_array, chances: Floats) -> list[float]:
    return np.minimum(chances @ (values != 0).astype(float), 1.0).round(12).tolist()


def _percentiles(values: sparse.csc_array, chances: Floats) -> Data:
    """All columns are sorted at once, each with one more outcome for its zeros."""
    cells, count = values.tocoo(), values.shape[1]
    zeros = np.maximum(1 - np.bincount(cells.col, chances[cells.row], count), 0.0)
    column, value = np.append(cells.col, np.arange(count)), np.append(cells.data, np.zeros(count))
    order = np.lexsort((value, column))
    reached = np.append(0.0, np.cumsum(np.append(chances[cells.row], zeros)[order]))
    before = reached[np.searchsorted(column[order], np.arange(count))]
    return {
        name: (
            value[order][np.searchsorted(reached, before + level - PROBABILITY_ROUNDING) - 1] + 0.0
        ).tolist()
        for name, level in _LEVELS.items()
    }
