"""A problem in units that suit the solvers' absolute tolerances, whatever units its user chose.

Column j is measured in `columns[j]` and the objective in `cost`. A row is only ever multiplied by 1 or more,
so a point that the judge passes here passes on the user's rows too. All factors are powers of two, which
lose no digit; and numbers that are harmless keep their unit, so most problems stay as they are.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE, LinearModel, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import row_extremes, with_data
from solverapp.core.transforms.gap_floor import least_costs
from solverapp.core.transforms.typical_values import sizes_of, typical_values

# Typical values of a continuous column, and small costs, between which no tolerance does harm.
_HARMLESS_VALUES, _HARMLESS_COSTS = (2.0**-7, 2.0**19), (2.0**-10, 2.0**13)
_HARMLESS_COEFFICIENT = 2.0**-7
# Once some column needs another unit, all that lie this far from the usual value get one.
_USUAL_VALUE, _NEAR_USUAL = 32.0, 32.0
# How far apart the numbers of a row may lie without harm, and how large a new unit may make any.
_HARMLESS_SPREAD, _LARGEST_NUMBER = 2.0**14, 1e15


@dataclass(frozen=True, eq=False)
class Units:
    columns: Floats
    rows: Floats
    cost: float

    @classmethod
    def suiting(cls, problem: Problem) -> Self:
        sizes = sizes_of(problem)
        columns = _column_units(problem, sizes)
        largest = row_extremes(with_data(sizes.matrix, sizes.matrix.data * columns[sizes.matrix.indices]))[1]
        rows = np.where(largest < _HARMLESS_COEFFICIENT, _power_of_two(1 / largest), 1.0)
        # A limit on their violation is in the user's units.
        rows[problem.soft_rows] = 1.0
        return cls(columns, rows, _cost_unit(least_costs(problem) * columns, sizes.cost * columns))

    @property
    def change_nothing(self) -> bool:
        return self.cost == 1 and bool((self.columns == 1).all() and (self.rows == 1).all())

    def applied(self, problem: Problem) -> Problem:
        if self.change_nothing:
            return problem
        core, entries, matrix = problem.core, problem.entries, problem.core.matrix
        rows, columns = np.append(self.rows, 1 / self.cost), np.append(self.columns, 1.0)
        is_bound = np.isin(entries.kind, (EntryKind.LOWER, EntryKind.UPPER))
        factors = np.where(is_bound, 1 / columns[entries.column], rows[entries.row] * columns[entries.column])
        cells = np.repeat(self.rows, np.diff(matrix.indptr)) * self.columns[matrix.indices]
        return replace(
            problem,
            core=replace(
                core,
                cost=core.cost * self.columns / self.cost,
                constant=core.constant / self.cost,
                matrix=with_data(matrix, matrix.data * cells),
                rhs=with_infinities(core.rhs) * self.rows,
                ranges=core.ranges * self.rows,
                lower=with_infinities(core.lower) / self.columns,
                upper=with_infinities(core.upper) / self.columns,
            ),
            distribution=problem.distribution.scaled(factors),
        )


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))


def _cost_unit(least: Floats, most: Floats) -> float:
    if not len(least := np.sort(least[least > 0])):
        return 1.0
    small = least[len(least) // 10]
    if _HARMLESS_COSTS[0] <= small <= _HARMLESS_COSTS[1] and most.max() < _LARGEST_NUMBER:
        return 1.0
    return float(_power_of_two(max(small, most.max() / _LARGEST_NUMBER)))


def _column_units(problem: Problem, sizes: LinearModel) -> Floats:
    # A unit changes only as far as all of the column's rows agree.
    least, most = typical_values(sizes)
    values = np.nan_to_num(np.clip(_USUAL_VALUE, least, most), nan=_USUAL_VALUE)
    if not ((values < _HARMLESS_VALUES[0]) | (values > _HARMLESS_VALUES[1])).any():
        return np.ones(len(values))
    units = _power_of_two(values / _USUAL_VALUE)
    # No unit may make a random "no bound" a bound.
    entries, endless = problem.entries, np.abs(problem.distribution.support()).max(axis=0, initial=0)
    is_bound = np.isin(entries.kind, (EntryKind.LOWER, EntryKind.UPPER))
    units[entries.column[is_bound & (endless >= INFINITE) & np.isfinite(endless)]] = 1.0
    return _where_harmless(np.where(np.maximum(units, 1 / units) > _NEAR_USUAL, units, 1.0), sizes)


def _where_harmless(units: Floats, sizes: LinearModel) -> Floats:
    """One loose limit or one epsilon can mislead the guess. So no unit may drive a row's numbers apart."""
    bounds = np.abs([sizes.lower, sizes.upper])
    sinks = ((bounds > 0) & (bounds / units < _HARMLESS_VALUES[0])).any(axis=0)
    units = np.where(sinks & (units > 1), 1.0, units)
    sides = np.abs(sizes.rhs) * (sizes.row_kind != "N")
    beside = np.where((sides > 0) & (sides < INFINITE), sides, np.nan)
    matrix = sizes.matrix

    def spreads(columns: Floats) -> tuple[Floats, Floats]:
        """Among the coefficients alone, and with the side: a loose side would hide the rest."""
        least, most = row_extremes(with_data(matrix, matrix.data * columns[matrix.indices]))
        return np.array([most / least, np.fmax(most, beside) / np.fmin(least, beside)]), most

    before, largest = spreads(np.ones_like(units))
    while True:
        after, most = spreads(units)
        harmed = (after > np.maximum(2 * before, _HARMLESS_SPREAD)).any(axis=0)
        harmed |= most > np.maximum(largest, _LARGEST_NUMBER)
        if not harmed.any():
            return units
        units[matrix.indices[np.repeat(harmed, np.diff(matrix.indptr))]] = 1.0
