"""An LP solved from scratch, in other units and by other settings, until its answer can be proved."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.scaling import columns_scaled, cost_scale, equilibrate, row_scales, rows_scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.certificates import dual_bound, is_descent_ray, proves_infeasible
from solverapp.core.model.program import Outcome, Program

_DUAL_TOLERANCE = 1e-9
_FAINT, _FAR = 1e-4, 2.0**20
_STRICT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_SETTINGS: tuple[dict[str, Any], ...] = (
    _STRICT | {"presolve": "on"},
    _STRICT | {"presolve": "off", "simplex_strategy": 4},
    {"presolve": "off", "simplex_scale_strategy": 0},
)


@dataclass(frozen=True)
class LpAnswer:
    """UNBOUNDED says that the cost falls along the direction `x`; the LP may yet be infeasible."""

    outcome: Outcome
    x: Floats = field(default_factory=lambda: np.zeros(0))
    # Of the optimum, or the ray that proves infeasibility.
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    bound: float = -np.inf


@dataclass(frozen=True)
class _Units:
    rows: Floats
    columns: Floats
    cost: float

    def applied(self, program: Program) -> Program:
        changed = rows_scaled(columns_scaled(program, self.columns), self.rows)
        return replace(changed, cost=changed.cost * self.cost, constant=0.0)


def _units(program: Program) -> Iterator[_Units]:
    ones = np.ones_like(program.cost)
    yield _Units(row_scales(program.matrix), ones, cost_scale(program.cost))
    rows, columns = equilibrate(program.matrix, program.integer)
    cost = np.abs(program.cost * columns)
    yield _Units(rows, columns, cost_scale(cost))
    yield _Units(rows, columns, 1e3 / cost.max() if cost.any() else 1.0)
    # For an optimum that lies out at a huge bound.
    yield _Units(rows / _FAR, columns * _FAR, cost_scale(cost) / _FAR)


def solve_checked(program: Program, stop: StopSignal) -> LpAnswer:
    """Of the relaxation. Where no optimum checks out in full, the one with the best proved bound is given."""
    program = program.relaxed()
    if program.has_empty_bounds():
        return LpAnswer(Outcome.INFEASIBLE, bound=np.inf)
    if not len(program.cost):
        broken = program.violated_rows(np.zeros(0))
        outcome, bound = (Outcome.INFEASIBLE, np.inf) if broken.any() else (Outcome.OPTIMAL, program.constant)
        return LpAnswer(outcome, multipliers=broken * np.where(program.row_lower > 0, 1.0, -1.0), bound=bound)
    best, refusals = LpAnswer(Outcome.OPEN), 0
    for units in _units(program):
        for settings in _SETTINGS:
            try:
                answer, is_proved = _attempt(program, units, settings, stop)
            except NumericalError:
                continue
            if stop.is_set():
                return LpAnswer(Outcome.OPEN)
            if is_proved:
                return answer
            refusals += answer.outcome is Outcome.INFEASIBLE
            if answer.outcome is Outcome.OPTIMAL and answer.bound > best.bound:
                best = answer
    if best.outcome is Outcome.OPTIMAL:
        return best
    if refusals > 2 * len(_SETTINGS):
        return LpAnswer(Outcome.INFEASIBLE, bound=np.inf)
    raise NumericalError("an LP has no answer that passes the checks")


def has_descent_ray(program: Program, stop: StopSignal) -> bool:
    """Of a well-scaled program, by one search."""
    return _descent_ray(program, _STRICT, stop) is not None


def has_faint_ray(program: Program, stop: StopSignal) -> bool:
    """Whether the cost falls for ever on columns whose costs HiGHS takes for 0, as in a rare scenario."""
    gains = program.endless_gains()
    if not gains.any():
        return False
    sizes, faint = np.abs(program.cost), _FAINT / cost_scale(program.cost)
    while (chosen := gains & (sizes < faint)).any():
        size = sizes[chosen].max()
        loud = sizes > size / _FAINT
        quiet = rows_scaled(program, row_scales(program.matrix)).with_fixed(loud, np.zeros(1))
        if has_descent_ray(replace(quiet, cost=np.where(loud, 0.0, quiet.cost / size)), stop):
            return True
        faint = size * _FAINT
    return False


def _descent_ray(program: Program, settings: dict[str, Any], stop: StopSignal) -> Floats | None:
    cone = HighsModel(program.cone(), stop, **settings)
    found = cone.solve() is Outcome.OPTIMAL and is_descent_ray(program, cone.point())
    return cone.point() if found else None


def _attempt(
    program: Program, units: _Units, settings: dict[str, Any], stop: StopSignal
) -> tuple[LpAnswer, bool]:
    given = units.applied(program)
    model = HighsModel(given, stop, **settings)
    outcome = model.solve()
    if outcome is Outcome.OPTIMAL:
        point, duals = model.point_and_row_duals()
        bound, size = dual_bound(given, duals, point, _DUAL_TOLERANCE)
        x, bound = program.snapped(point * units.columns), bound / units.cost + program.constant
        is_tight = abs(program.value(x) - bound) <= 1e-9 * abs(bound) + (1e-12 * size + 1e-10) / units.cost
        answer = LpAnswer(outcome, x, duals * units.rows / units.cost, bound)
        return answer, is_tight and not program.violated_rows(x, 1e-8).any()
    if outcome is Outcome.UNBOUNDED and (direction := _descent_ray(given, settings, stop)) is not None:
        return LpAnswer(outcome, direction * units.columns), True
    if outcome is not Outcome.OPEN:
        # The multipliers of the least total violation are a ray, if there is any violation.
        elastic = HighsModel(given.elastic(), stop, **settings)
        if elastic.solve() is Outcome.OPTIMAL and proves_infeasible(given, ray := elastic.row_duals()):
            return LpAnswer(Outcome.INFEASIBLE, multipliers=ray * units.rows, bound=np.inf), True
    return LpAnswer(outcome), False
