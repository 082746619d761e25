"""Checking a user's plan against the first stage."""

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.model.structure import first_stage_program

_MOST_NAMED = 10


def first_stage_names(problem: Problem) -> list[str]:
    return [problem.core.column_names[column] for column in problem.columns_of(0)]


def finite_values(plan: object) -> dict[str, float]:
    """All that can be checked without the problem."""
    if not isinstance(plan, Mapping) or not all(isinstance(name, str) for name in plan):
        raise InputError("a plan maps the names of first-stage columns to numbers")
    if bad := [
        f"{quoted(name)} is {quoted(str(value))}" for name, value in plan.items() if not _is_finite(value)
    ]:
        raise InputError(f"a plan's values must be finite numbers, but {some(bad, _MOST_NAMED)}")
    return {name: float(value) for name, value in plan.items()}


def checked_plan(problem: Problem, plan: object, *, rest_zero: bool = False) -> Floats:
    """The plan in the model's order. What misses a bound or a whole number by rounding is moved onto it."""
    given, names = finite_values(plan), first_stage_names(problem)
    _check_names(problem, given, names, rest_zero)
    point, rows = np.array([given.get(name, 0.0) for name in names]), problem.rows_of(0)
    first = first_stage_program(problem)
    slack = FEASIBILITY * np.maximum(np.abs(point), 1.0)
    outside = (point < first.lower - slack) | (point > first.upper + slack)
    fractional = first.integer & (np.abs(point - np.round(point)) > INTEGRALITY)
    point = np.where(outside | fractional, point, first.snapped(point))
    activity, row_names = first.matrix @ point, [problem.core.row_names[row] for row in rows]
    faults = [
        [_beyond(names[at], point[at], first.lower[at], first.upper[at]) for at in np.flatnonzero(outside)],
        [f"{names[at]} is {point[at]:.10g} but must be whole" for at in np.flatnonzero(fractional)],
        [
            _beyond(f"row {row_names[at]}", activity[at], first.row_lower[at], first.row_upper[at])
            for at in np.flatnonzero(first.violated_rows(point))
        ],
    ]
    if any(faults):
        named = "; ".join(_joined(each) for each in faults if each)
        raise InputError(f"the plan breaks the first stage: {named}")
    return point


def checked_start(problem: Problem, start: object) -> Floats:
    """In the model's order, with NaN where no value is given. It need not be feasible."""
    given, names = finite_values(start), first_stage_names(problem)
    _check_names(problem, given, names, rest_zero=True)
    return np.array([given.get(name, np.nan) for name in names])


def _is_finite(value: object) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.fabs(value) < INFINITE
    except OverflowError:
        return False


def _check_names(problem: Problem, given: Mapping[str, float], names: Sequence[str], rest_zero: bool) -> None:
    strangers, known, faults = given.keys() - set(names), set(problem.core.column_names), []
    if unknown := [name for name in given if name in strangers and name not in known]:
        others = f" (also unknown: {some(map(quoted, unknown[1:]), _MOST_NAMED)})" if unknown[1:] else ""
        faults.append(unknown_name("column", unknown[0], names).cause + others)
    if later := [name for name in given if name in strangers and name in known]:
        faults.append(
            f"a plan holds the first stage only, and a later one decides {some(later, _MOST_NAMED)}"
        )
    if not rest_zero and (missing := [name for name in names if name not in given]):
        faults.append(
            f"the plan has no value for {some(missing, _MOST_NAMED)}; give them, or count the rest as zero"
        )
    if faults:
        raise InputError("; ".join(faults))


def _beyond(name: str, value: float, lower: float, upper: float) -> str:
    side, limit = ("at least", lower) if value < lower else ("at most", upper)
    return f"{name} is {value:.10g} but must be {'' if lower == upper else side + ' '}{limit:.10g}"


def _joined(faults: Sequence[str]) -> str:
    more = [f"and {len(faults) - _MOST_NAMED:,} more like these"] if len(faults) > _MOST_NAMED else []
    return "; ".join([*faults[:_MOST_NAMED], *more])
