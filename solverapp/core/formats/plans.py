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
    point = np.nan_to_num(_values_in_order(problem, plan, rest_zero))
    names, rows = first_stage_names(problem), problem.rows_of(0)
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
    return _values_in_order(problem, start, rest_zero=True)


def _is_finite(value: object) -> bool:
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.fabs(value) < INFINITE
    except OverflowError:
        return False


def _values_in_order(problem: Problem, plan: object, rest_zero: bool) -> Floats:
    """With NaN where no value is given. A name may be spelled in any way that a pattern or a heading may."""
    given, names, columns = finite_values(plan), first_stage_names(problem), problem.core.columns
    exact = set(names)
    spelling = {name: name for name in given if name in exact}
    unknown: list[str] = []
    later: list[str] = []
    faults = []
    for name in (name for name in given if name not in exact):
        found = columns.find(name)
        meant = [columns.names[at] for at in found if problem.column_stage[at] == 0]
        if not meant:
            (later if found else unknown).append(name)
        elif len(meant) > 1:
            faults.append(f"{quoted(name)} is ambiguous; write one of {some(meant)}")
        elif (other := spelling.setdefault(meant[0], name)) != name:
            faults.append(f"{quoted(other)} and {quoted(name)} both give {meant[0]}")
    faults = [_joined(faults)] if faults else []
    if unknown:
        others = f" (also unknown: {some(map(quoted, unknown[1:]), _MOST_NAMED)})" if unknown[1:] else ""
        advice = f"; {nameless}" if (nameless := columns.advice_if_nameless()) else ""
        faults.append(unknown_name("column", unknown[0], names).cause + others + advice)
    if later:
        faults.append(
            f"a plan holds the first stage only, and a later one decides {some(later, _MOST_NAMED)}"
        )
    if not rest_zero and (missing := [name for name in names if name not in spelling]):
        faults.append(
            f"the plan has no value for {some(missing, _MOST_NAMED)}; give them, or count the rest as zero"
        )
    if faults:
        raise InputError("; ".join(faults))
    return np.array([given[spelling[name]] if name in spelling else np.nan for name in names])


def _beyond(name: str, value: float, lower: float, upper: float) -> str:
    side, limit = ("at least", lower) if value < lower else ("at most", upper)
    return f"{name} is {value:.10g} but must be {'' if lower == upper else side + ' '}{limit:.10g}"


def _joined(faults: Sequence[str]) -> str:
    more = [f"and {len(faults) - _MOST_NAMED:,} more like these"] if len(faults) > _MOST_NAMED else []
    return "; ".join([*faults[:_MOST_NAMED], *more])
