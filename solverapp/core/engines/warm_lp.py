"""An LP that is solved again and again from its last basis, and whose every answer is checked.

A bound is computed from the multipliers, and infeasibility from the ray (`model/certificates.py`). What
fails its check is solved from scratch (`checked_lp.py`).
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from solverapp.core.engines.checked_lp import LpAnswer, solve_checked
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.certificates import Rows, is_farkas_ray, lagrangian
from solverapp.core.model.program import Outcome, Program

DUAL_TOLERANCE = 1e-8


class WarmModel(Protocol):
    def solve(self) -> Outcome: ...

    def dual_ray(self) -> Floats | None: ...


class WarmLp:
    """For a well-scaled program whose column bounds change."""

    def __init__(self, program: Program, stop: StopSignal) -> None:
        self._program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self._rows, self._stop = [Rows.of(program)], stop
        self._model = HighsModel(program, stop, presolve="off", dual_feasibility_tolerance=DUAL_TOLERANCE)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        own = self._program
        moved: Ints = np.flatnonzero((lower != own.lower) | (upper != own.upper))
        self._model.set_bounds(moved, lower[moved], upper[moved])
        own.lower[moved], own.upper[moved] = lower[moved], upper[moved]

    def solve(self) -> LpAnswer:
        own = self._program
        answer = checked_solve(self._model, own.cost, self._rows, (own.lower, own.upper))
        if answer is None:
            return solve_checked(own, self._stop)
        return replace(answer, bound=answer.bound + own.constant)

    def reduced_costs(self, answer: LpAnswer) -> Floats:
        return self._program.cost - self._rows[0].weighed(answer.multipliers)[0]


def checked_solve(
    model: HighsModel, cost: Floats, rows: list[Rows], bounds: tuple[Floats, Floats]
) -> LpAnswer | None:
    """The model's answer if these, its own numbers, bear it out. The bound leaves out any constant."""
    if (outcome := verdict_of(model)) is not Outcome.OPTIMAL:
        return checked_refusal(model, outcome, rows, bounds)
    x, multipliers = model.point_and_row_duals()
    x = np.clip(x, *bounds)
    bound, size = lagrangian(cost, rows, bounds, multipliers, x, DUAL_TOLERANCE)
    return LpAnswer(outcome, x, multipliers, bound) if is_tight(bound, size, float(cost @ x)) else None


def verdict_of(model: WarmModel) -> Outcome | None:
    try:
        return model.solve()
    except NumericalError:
        return None


def checked_refusal(
    model: WarmModel, outcome: Outcome | None, rows: list[Rows], bounds: tuple[Floats, Floats]
) -> LpAnswer | None:
    """For a solve that has found no optimum: a stop, or infeasibility that its ray proves."""
    if outcome is Outcome.OPEN:
        return LpAnswer(outcome)
    ray = model.dual_ray() if outcome is Outcome.INFEASIBLE else None
    if ray is not None and is_farkas_ray(rows, bounds, ray):
        return LpAnswer(Outcome.INFEASIBLE, multipliers=ray, bound=np.inf)
    return None


def is_tight(bound: float, size: float, value: float) -> bool:
    """Whether a bound, made of terms of this size, shows a point of this value to be optimal."""
    return abs(value - bound) <= 1e-8 * abs(bound) + 1e-12 * size + 1e-9 < np.inf
