"""How far a row of a chance constraint can be missed by a plan that meets the constraint.

In `a x + M z >= need`, the least safe M is the need less a floor under `a x`. Each row and outcome gets the
highest floor that these prove:

- the columns' bounds, and those that the other rows imply;
- a quantile: outcomes of the required probability hold, and each puts a floor under the row in the others
  (Luedtke, Ahmed and Nemhauser, 2010; Song, Luedtke and Küçükyavuz, 2014);
- an LP over the other rows, where M is still infinite or huge.

If none is finite, the form is refused and names the row.
"""

from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.chance.rows import Side
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.marginals import PROBABILITY_ROUNDING, DiscreteLaw
from solverapp.core.model.program import Program

# Floors from other outcomes take work in the square of their coefficients.
_MOST_PAIR_NUMBERS = 50_000_000
# A big-M this many times its row's coefficients is worth an LP, for HiGHS's tolerances would feel it.
_HUGE = 1e5


def is_fixed(side: Side) -> bool:
    return bool((side.columns == side.columns[0]).all() and (side.coefficients == side.coefficients[0]).all())


class BigM:
    def __init__(self, hard: Program, stop: StopSignal) -> None:
        self._hard, self._stop = hard.relaxed().costless(), stop
        self._lower, self._upper = hard.implied_bounds()

    def __call__(self, side: Side, probabilities: Floats, level: float) -> Floats:
        """For each outcome; 0 where the row must hold, and infinite where nothing limits the miss."""
        floors = _least(side.coefficients, self._lower[side.columns], self._upper[side.columns])
        # Outcomes of probability `level` hold, and each that holds puts a floor under the others' activity.
        if is_fixed(side):
            floors = np.maximum(floors, DiscreteLaw.of(side.needs, probabilities).quantile(level))
        elif (side.columns == side.columns[0]).all() and side.coefficients.size**2 <= _MOST_PAIR_NUMBERS:
            for outcome in range(len(floors)):
                self._stop.check()
                implied = DiscreteLaw.of(self._floors_from_each(side, outcome), probabilities)
                floors[outcome] = max(floors[outcome], implied.quantile(level))
        needed = probabilities > 1 - level + PROBABILITY_ROUNDING
        floors = np.where(needed | np.isneginf(side.needs), np.inf, floors)
        sizes = np.abs(side.coefficients).max(axis=1, initial=0.0)
        for outcome in np.flatnonzero((side.needs - floors > _HUGE * sizes) & (sizes > 0)):
            floors[outcome] = max(floors[outcome], self._floor_from_rows(side, outcome))
            if floors[outcome] == -np.inf:
                break
        return np.maximum(side.needs - floors, 0.0)

    def _floors_from_each(self, side: Side, outcome: int) -> Floats:
        """The least activity within the bounds given each other outcome's row: a dual with one multiplier."""
        own, others, columns = side.coefficients[outcome], side.coefficients, side.columns[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = own / others
            multipliers = np.where(np.isfinite(ratios) & (ratios > 0), ratios, 1.0)
        reduced = own - multipliers[:, :, None] * others[:, None, :]
        reduced[np.abs(reduced) <= 1e-15 * np.abs(own)] = 0.0
        floors = (
            _least(reduced, self._lower[columns], self._upper[columns]) + multipliers * side.needs[:, None]
        )
        return floors.max(axis=1, initial=-np.inf)

    def _floor_from_rows(self, side: Side, outcome: int) -> float:
        cost = np.zeros_like(self._hard.cost)
        cost[side.columns[outcome]] = side.coefficients[outcome]
        bound = solve_program(replace(self._hard, cost=cost), self._stop).bound
        self._stop.check()
        return bound - 1e-7 * abs(bound) if np.isfinite(bound) else bound


def _least(coefficients: Floats, lower: Floats, upper: Floats) -> Floats:
    return (coefficients * np.where(coefficients > 0, lower, np.where(coefficients < 0, upper, 0.0))).sum(
        axis=-1
    )
