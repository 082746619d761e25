"""A program as HiGHS gets it, clear of its absolute tolerances, and the way back."""

from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.engines.leakproof import chained, leaks_badly
from solverapp.core.engines.scaling import (
    columns_scaled,
    cost_scale,
    least_row_scales,
    row_scales,
    rows_scaled,
    search_units,
)
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program, row_extremes

_LENS = 1024.0
_HUGE_LIMIT = 1e8


def scaled_for_highs(program: Program) -> tuple[Program, float]:
    """With its rows and costs clear of the absolute tolerances, and the factor on the costs."""
    factor, rows = cost_scale(program.cost), row_scales(program.matrix)
    rows = np.maximum(rows, least_row_scales(program.matrix, program.row_lower, program.row_upper))
    lifted = replace(
        rows_scaled(program, rows), cost=program.cost * factor, constant=program.constant * factor
    )
    return lifted, factor


def without_huge_limits(program: Program) -> Program:
    """A relaxation, or the program itself. Given bounds of 1e10 for none, HiGHS has cut optima off."""
    ends: dict[str, Any] = {}
    for low, high in (("lower", "upper"), ("row_lower", "row_upper")):
        lower, upper = getattr(program, low), getattr(program, high)
        sizes = _HUGE_LIMIT * (1.0 if low == "lower" else row_extremes(program.matrix)[1])
        if (far := np.isfinite(lower) & (lower <= -sizes) & (upper > -sizes)).any():
            ends[low] = np.where(far, -np.inf, lower)
        if (far := np.isfinite(upper) & (upper >= sizes) & (lower < sizes)).any():
            ends[high] = np.where(far, np.inf, upper)
    return replace(program, **ends) if ends else program


class HighsView:
    """`program` is what HiGHS solves, with these `options`. Its values are `factor` times the original's."""

    def __init__(self, original: Program, *, magnified: bool = False) -> None:
        """`magnified` makes rows and continuous values larger, and so HiGHS's tolerances finer."""
        units = np.where(original.integer, 1.0, 1 / _LENS) if magnified else search_units(original)
        self._units = np.ones_like(original.cost) if units is None else units
        program = original if units is None else columns_scaled(original, units)
        self._chains = chained(program) if original.integer.any() else None
        self.program, self.factor = scaled_for_highs(self._chains.program if self._chains else program)
        if magnified:
            self.program = rows_scaled(self.program, np.full(len(self.program.row_lower), _LENS))
        # Whether a bound that HiGHS gives for it can be believed.
        self.is_trusted = not leaks_badly(self.program)
        self.options: dict[str, Any] = {"presolve": "off"} if self._chains else {}

    def inward(self, x: Floats) -> Floats:
        """Of a point, or of its first columns."""
        x = x / self._units[: len(x)]
        return self._chains.extended(x) if self._chains else x

    def outward(self, point: Floats) -> Floats:
        return point[: len(self._units)] * self._units
