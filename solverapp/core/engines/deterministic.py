"""Solve one deterministic program by HiGHS, and believe only what passes our own checks.

HiGHS has these habits:

- It has absolute tolerances, and gave wrong MIP bounds on columns in wild units. So rows and costs are
  scaled, and a MIP's columns where that harms no row; and every point is checked.
- It takes 1e-7 for a whole number, even times 1e9. So a big M is tightened, or split (`leakproof.py`).
- It takes a master's estimates for zero when the cuts are in the billions. So they get a unit of their own
  (`search/benders/master_lp.py`).
- It takes costs that are tiny beside the others for zero. So an endless gain on them is looked for apart.
- It has called feasible models infeasible in presolve. So that verdict is confirmed without presolve.
- It reports bounds of the narrower search by which it completes a partial start. So we complete starts.
- It drops coefficients of 1e-12 or less. So an extensive form is not called infeasible or unbounded if those
  could matter.
- It heeds no stop in presolve, a MIP's first LP or its sub-MIPs. So `auto` runs it in `highs_process.py`.
- It swallows an exception in a callback. So the search is stopped, and the exception raised afterwards.

It has also cut optima off on *wide* numbers: a big M that stays 100,000 times its row's least number,
coefficients of a row 1e7 apart, or limits of 1e8 that stand for none. A small MIP of that kind first goes to
`checked_tree.py`, for up to 600 nodes. If that does not settle it, HiGHS gets it without the huge limits, and
without presolve if a big M can be split. Its bound is then believed unless a point refutes it; but if an M of
1e7 times its row's least number is left, only the relaxation's bound counts.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solverapp.core.engines.checked_lp import has_descent_ray, has_faint_ray, solve_checked
from solverapp.core.engines.checked_tree import CheckedTree, affordable_nodes, has_wide_numbers
from solverapp.core.engines.highs import SMALLEST_COEFFICIENT, HighsModel
from solverapp.core.engines.highs_view import HighsView, scaled_for_highs, without_huge_limits
from solverapp.core.engines.scaling import cost_scale, row_scales, rows_scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.whole_lp import LEAST_GAP, NO_POINT, solve_lp, unbounded_given
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.big_m.coefficients import tightened_program
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.program import Outcome, Program, Solution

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
    """Stops at either gap; `gap` is a share of |objective|."""
    if program.has_empty_bounds():
        return NO_POINT
    if not len(program.cost):
        if program.accepts(np.empty(0)):
            return Solution(Outcome.OPTIMAL, np.empty(0), program.constant, program.constant)
        return NO_POINT
    if has_faint_ray(program, stop):
        return unbounded_given(solve_program(program.costless(), stop))
    if not program.integer.any():
        return solve_lp(program, stop, listener.counters if listener else Counter(), highs_options)
    program = tightened_program(program)
    if start is not None:
        start = _with_every_integer(program, start, stop, gap, listener, highs_options)
    best = Solution(Outcome.OPTIMAL)
    is_wide = has_wide_numbers(program)
    if is_wide and (nodes := min(affordable_nodes(program), highs_options.get("mip_max_nodes", np.inf))):
        best = _search_checked(program, stop, (gap, absolute_gap), start, listener, nodes)
        if best.outcome is not Outcome.OPEN or stop.is_set():
            return best
        start = start if best.x is None else best.x
    for view, tolerances in _attempts(program, stop):
        options = highs_options | view.options | tolerances
        try:
            solution = _search(program, view, stop, (gap, absolute_gap), start, listener, options)
        except NumericalError:
            continue
        if solution.outcome is Outcome.UNBOUNDED:
            if (solution := _confirmed_unbounded(program, stop)).outcome is not Outcome.OPTIMAL:
                return solution
        elif solution.outcome is Outcome.INFEASIBLE:
            # With presolve, the verdict has had its second run already.
            if best.x is None and (tolerances or "presolve" not in options):
                return solution
        else:
            if is_wide and solution.x is not None and not stop.is_set():
                best = _better(_refitted(program, solution.x, stop), best)
            best = _better(best, solution)
            if best.outcome is Outcome.OPEN or _is_proved(program, best, gap, absolute_gap, view.factor):
                return best
            if best.x is not None and not view.is_trusted:
                break
    if best.x is None:
        raise NumericalError("HiGHS found no point that meets the rows")
    return replace(best, outcome=Outcome.OPTIMAL)


def _attempts(program: Program, stop: StopSignal) -> Iterator[tuple[HighsView, dict[str, Any]]]:
    """The next is made when the judge rejects what one has found."""
    if (loose := without_huge_limits(program)) is not program and _stays_bounded(loose, stop):
        yield HighsView(loose), {}
    view, strictest = HighsView(program), _STRICT | {"presolve": "off"}
    yield from ((view, {}), (view, _STRICT), (view, strictest))
    yield HighsView(program, magnified=True), strictest


def _stays_bounded(program: Program, stop: StopSignal) -> bool:
    """HiGHS has called unbounded programs optimal."""
    if not program.endless_gains().any():
        return True
    with suppress(NumericalError):
        return not has_descent_ray(scaled_for_highs(program)[0], stop)
    return False


def _search_checked(
    program: Program,
    stop: StopSignal,
    gaps: tuple[float, float],
    start: Floats | None,
    listener: Listener | None,
    nodes: int,
) -> Solution:
    least = max(gaps[1], LEAST_GAP / cost_scale(program.cost))
    tree = CheckedTree(program, stop, lambda value: max(0.999 * max(gaps[0], 1e-10) * abs(value), least))
    found = tree.search(nodes, start)
    if found.outcome is Outcome.UNBOUNDED:
        return unbounded_given(solve_program(program.costless(), stop))
    if listener:
        listener.counters["nodes"] += tree.nodes
        if found.x is not None:
            listener.on_point(found.x, found.objective)
        listener.on_bound(found.bound if found.bound < np.inf else -np.inf, tree.nodes)
    return found


def _refitted(program: Program, x: Floats, stop: StopSignal) -> Solution:
    """With these integers, the best values of the other columns: a point that may refute a bound."""
    fixed = program.relaxed().with_fixed(program.integer, x[program.integer])
    with suppress(NumericalError):
        if (found := solve_lp(fixed, stop, Counter(), {})).x is not None:
            return Solution(Outcome.OPEN, found.x, found.objective)
    return Solution(Outcome.OPEN)


def _better(earlier: Solution, later: Solution) -> Solution:
    """The better point, with the best bound that it does not refute."""
    point = later if later.objective <= earlier.objective else earlier
    limit = point.objective + 1e-7 * abs(point.objective) + LEAST_GAP
    bound = max((each.bound for each in (earlier, later) if each.bound <= limit), default=-np.inf)
    return Solution(later.outcome, point.x, point.objective, min(bound, point.objective))


def _is_proved(program: Program, solution: Solution, gap: float, absolute_gap: float, factor: float) -> bool:
    """Rounding the point may have cost its feasibility or its claim to the gap."""
    if solution.x is None:
        return False
    noise = 1e-12 * (np.abs(program.cost) @ np.abs(solution.x)) + LEAST_GAP / factor
    allowed = max((gap + 1e-9) * abs(solution.objective), absolute_gap) + noise
    return bool(solution.objective - solution.bound <= allowed)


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


def loses_coefficients(program: Program) -> bool:
    """Whether HiGHS would drop a coefficient whose column can grow large enough for it to matter."""
    if np.abs(program.matrix.data).min(initial=1.0) > SMALLEST_COEFFICIENT:
        return False
    matrix = rows_scaled(program, row_scales(program.matrix)).matrix
    dropped = (np.abs(matrix.data) <= SMALLEST_COEFFICIENT) & (matrix.data != 0)
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))[matrix.indices[dropped]]
    return bool((np.abs(matrix.data[dropped]) * reach > FEASIBILITY).any())


def _search(
    program: Program,
    view: HighsView,
    stop: StopSignal,
    gaps: tuple[float, float],
    start: Floats | None,
    listener: Listener | None,
    options: dict[str, Any],
) -> Solution:
    model = HighsModel(
        view.program,
        stop,
        mip_rel_gap=0.999 * gaps[0],
        mip_abs_gap=0.999 * max(gaps[1] * view.factor, LEAST_GAP),
        **options,
    )
    if start is not None:
        model.suggest(view.inward(start))
    if listener and not view.is_trusted:
        listener = replace(listener, on_bound=lambda _bound, _nodes: None)
    if listener:
        _relay(model, program, view, listener, stop)
    outcome = model.solve()
    if listener:
        listener.counters.update(model.work())
    if outcome is Outcome.INFEASIBLE:
        return Solution(outcome, bound=np.inf)
    if outcome is Outcome.UNBOUNDED:
        return Solution(outcome)
    bound, has_point = model.mip_bound() / view.factor, outcome is Outcome.OPTIMAL or model.has_point()
    if not view.is_trusted:
        bound = solve_lp(program.relaxed(), stop, Counter(), {}).bound
    x = _cleaned(program, view.outward(model.point()), stop) if has_point else None
    objective = np.inf if x is None else program.value(x)
    return Solution(outcome, x, objective, min(bound, objective) if bound < np.inf else -np.inf)


def _relay(
    model: HighsModel, program: Program, view: HighsView, listener: Listener, stop: StopSignal
) -> None:
    def on_solution(raw: Floats) -> None:
        # A point that cannot be mended is no reason to end the search.
        with suppress(NumericalError):
            if (
                len(raw) == len(view.program.cost)
                and (x := _cleaned(program, view.outward(raw), stop)) is not None
            ):
                listener.on_point(x, program.value(x))

    def on_bound(bound: float, nodes: int) -> None:
        # An infinite bound is a claim of infeasibility that has not been confirmed yet.
        listener.on_bound(bound / view.factor if bound < np.inf else -np.inf, nodes)

    def better_point() -> Floats | None:
        point = listener.better_point() if listener.better_point else None
        return None if point is None else view.inward(point)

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


def _confirmed_unbounded(program: Program, stop: StopSignal) -> Solution:
    """For a MIP that HiGHS calls unbounded or infeasible. OPTIMAL says that it is neither."""
    relaxation = solve_checked(program, stop).outcome
    if relaxation in (Outcome.OPEN, Outcome.INFEASIBLE):
        return NO_POINT if relaxation is Outcome.INFEASIBLE else Solution(relaxation)
    if not program.cost.any():
        return NO_POINT
    witness = solve_program(program.costless(), stop)
    if relaxation is Outcome.OPTIMAL and witness.x is not None:
        return Solution(Outcome.OPTIMAL)
    return unbounded_given(witness)
