"""Solve one deterministic program by HiGHS, and believe only what passes our own checks."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solverapp.core.engines.highs import SMALLEST_COEFFICIENT, HighsModel
from solverapp.core.engines.scaling import columns_scaled, cost_scale, row_scales, rows_scaled, search_units
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import FEASIBILITY, Outcome, Program, Solution

_MIXED_FEASIBILITY = 1e-9
_COMPLETION_NODES = 500
_STRICT = {
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
}


@dataclass(frozen=True)
class Listener:
    """Hears checked points with their values, and bounds with the nodes searched."""

    on_point: Callable[[Floats, float], None]
    on_bound: Callable[[float, int], None]
    counters: Counter[str]
    # Asked now and then for a whole feasible point that others have found since.
    better_point: Callable[[], Floats | None] | None = None


def solve_program(
    program: Program,
    stop: StopSignal,
    *,
    gap: float = 0.0,
    absolute_gap: float = 0.0,
    start: Floats | None = None,
    listener: Listener | None = None,
    **highs_options: Any,
) -> Solution:
    """Stops at either gap; `gap` is relative to max(|objective|, 1)."""
    if program.has_empty_bounds():
        return Solution(Outcome.INFEASIBLE, bound=np.inf)
    if not len(program.cost):
        if program.accepts(np.empty(0)):
            return Solution(Outcome.OPTIMAL, np.empty(0), program.constant, program.constant)
        return Solution(Outcome.INFEASIBLE, bound=np.inf)
    if start is not None:
        start = _with_every_integer(program, start, stop, gap, listener, highs_options)
    for tolerances in ({}, _STRICT, _STRICT | {"presolve": "off"}):
        solution = _attempt(program, stop, (gap, absolute_gap), start, listener, highs_options | tolerances)
        if solution.outcome is Outcome.UNBOUNDED:
            return _unbounded_if_feasible(program, stop)
        if solution.outcome is not Outcome.OPTIMAL:
            return solution
        # Rounding the point may have cost its feasibility or its claim to the gap.
        allowed = max((gap + 1e-9) * max(abs(solution.objective), 1.0), absolute_gap)
        if solution.x is not None and solution.objective - solution.bound <= allowed:
            return solution
    if solution.x is None:
        raise NumericalError("HiGHS found no point that meets the rows; the model may be badly scaled")
    return solution


def _with_every_integer(
    program: Program,
    start: Floats,
    stop: StopSignal,
    gap: float,
    listener: Listener | None,
    options: dict[str, Any],
) -> Floats | None:
    """A start that gives each integer column a whole value; None if a short search finds none.

    HiGHS would complete it too, but reports the bounds of that narrower search as if they were the program's.
    """
    given = np.arange(len(program.cost)) < len(start)
    x = program.snapped(np.pad(start, (0, len(given) - len(start))))
    if given[program.integer].all():
        return x[given]
    fixed = given & program.integer
    points_only = listener and replace(listener, on_bound=lambda _bound, _nodes: None, better_point=None)
    options = options | {"mip_max_nodes": _COMPLETION_NODES}
    return solve_program(
        program.with_fixed(fixed, x[fixed]), stop, gap=gap, listener=points_only, **options
    ).x


def scaled_for_highs(program: Program) -> tuple[Program, float]:
    """With its rows and costs clear of the absolute tolerances, and the factor on the costs."""
    factor, rows = cost_scale(program.cost), row_scales(program.matrix)
    lifted = replace(
        rows_scaled(program, rows), cost=program.cost * factor, constant=program.constant * factor
    )
    return lifted, factor


def loses_coefficients(program: Program) -> bool:
    """Whether HiGHS would drop a coefficient whose column can grow large enough for it to matter."""
    if np.abs(program.matrix.data).min(initial=1.0) > SMALLEST_COEFFICIENT:
        return False
    matrix = rows_scaled(program, row_scales(program.matrix)).matrix
    dropped = (np.abs(matrix.data) <= SMALLEST_COEFFICIENT) & (matrix.data != 0)
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))[matrix.indices[dropped]]
    return bool((np.abs(matrix.data[dropped]) * reach > FEASIBILITY).any())


def _attempt(
    program: Program,
    stop: StopSignal,
    gaps: tuple[float, float],
    start: Floats | None,
    listener: Listener | None,
    options: dict[str, Any],
) -> Solution:
    new_units = search_units(program)
    lifted, factor = scaled_for_highs(program if new_units is None else columns_scaled(program, new_units))
    units = np.ones_like(program.cost) if new_units is None else new_units
    model = HighsModel(
        lifted,
        stop,
        mip_rel_gap=0.999 * gaps[0],
        mip_abs_gap=0.999 * max(*gaps, 1e-10) * factor,
        **options,
    )
    if model.is_mip and start is not None:
        model.suggest(start / units[: len(start)])
    if model.is_mip and listener:
        _relay(model, program, factor, units, listener, stop)
    outcome = model.solve()
    if listener:
        listener.counters.update(model.work())
    if outcome is Outcome.INFEASIBLE:
        return Solution(outcome, bound=np.inf)
    if outcome is Outcome.UNBOUNDED:
        return Solution(outcome)
    if model.is_mip:
        bound = model.mip_bound() / factor
    else:
        bound = model.objective() / factor if outcome is Outcome.OPTIMAL else -np.inf
    has_point = outcome is Outcome.OPTIMAL or model.has_point()
    x = _cleaned(program, model.point() * units, stop) if has_point else None
    objective = np.inf if x is None else program.value(x)
    return Solution(outcome, x, objective, min(bound, objective) if bound < np.inf else -np.inf)


def _relay(
    model: HighsModel, program: Program, factor: float, units: Floats, listener: Listener, stop: StopSignal
) -> None:
    def on_solution(raw: Floats) -> None:
        # A point that cannot be mended is no reason to end the search.
        with suppress(NumericalError):
            if len(raw) == len(program.cost) and (x := _cleaned(program, raw * units, stop)) is not None:
                listener.on_point(x, program.value(x))

    def on_bound(bound: float, nodes: int) -> None:
        # An infinite bound is a claim of infeasibility that has not been confirmed yet.
        listener.on_bound(bound / factor if bound < np.inf else -np.inf, nodes)

    def better_point() -> Floats | None:
        point = listener.better_point() if listener.better_point else None
        return None if point is None else point / units

    model.watch(on_solution, on_bound, listener.better_point and better_point)


def _cleaned(program: Program, raw: Floats, stop: StopSignal) -> Floats | None:
    """The point with whole integers, and continuous columns that fit them; None if there is none."""
    x = program.snapped(raw)
    mixed = program.integer.any() and not program.integer.all()
    # HiGHS spends its tolerance on continuous columns. Where integers hang on them, as when a capacity is a
    # hair short of a demand, a later solve with the plan fixed would find another value.
    if not program.violated_rows(x, _MIXED_FEASIBILITY if mixed else FEASIBILITY).any():
        return x
    if not mixed:
        return None
    fixed = program.relaxed().with_fixed(program.integer, x[program.integer])
    return solve_program(fixed, stop, primal_feasibility_tolerance=_MIXED_FEASIBILITY).x


def _unbounded_if_feasible(program: Program, stop: StopSignal) -> Solution:
    """With rational data, a feasible program whose relaxation has no finite optimum is unbounded."""
    if not program.cost.any():
        return Solution(Outcome.INFEASIBLE, bound=np.inf)
    witness = solve_program(program.costless(), stop)
    if witness.x is not None:
        return Solution(Outcome.UNBOUNDED, objective=-np.inf)
    return witness if witness.outcome is Outcome.INFEASIBLE else Solution(Outcome.OPEN)
