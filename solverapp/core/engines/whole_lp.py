"""Solve one LP by HiGHS. The judge passes its point, and multipliers or a ray prove the rest."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.engines.checked_lp import LpAnswer, solve_checked
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.highs_view import scaled_for_highs
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.certificates import dual_bound, proves_infeasible
from solverapp.core.model.program import Outcome, Program, Solution

NO_POINT = Solution(Outcome.INFEASIBLE, bound=np.inf)
# In the units that HiGHS sees, where small costs are about 1.
LEAST_GAP, _DUAL_NOISE = 1e-10, 1e-9
_STRICT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}


def lp_options(program: Program, by_interior_point: bool) -> dict[str, Any]:
    """For HiGHS, whose crossover then gives the vertex and multipliers that the checks need."""
    return {"solver": "ipm"} if by_interior_point and not program.integer.any() else {}


def solve_lp(program: Program, stop: StopSignal, counters: Counter[str], options: dict[str, Any]) -> Solution:
    given, factor = scaled_for_highs(program)
    model, best = HighsModel(given, stop, **options), Solution(Outcome.OPEN)
    with suppress(NumericalError):
        # The second solve goes on from the basis of the first.
        for tolerances in ({}, _STRICT | {"solver": "simplex"}):
            model.set_options(**tolerances)
            outcome = model.solve()
            counters.update(model.work())
            if outcome is Outcome.INFEASIBLE and best.x is None:
                ray = model.dual_ray()
                if ray is not None and proves_infeasible(given, ray):
                    return NO_POINT
            if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                break
            point, duals = model.point_and_row_duals()
            if (outcome is Outcome.OPTIMAL or model.has_point()) and program.accepts(
                x := program.snapped(point)
            ):
                best = replace(best, x=x, objective=program.value(x))
            if outcome is Outcome.OPEN:
                return best
            bound, size = dual_bound(given, duals, point, _DUAL_NOISE)
            best = replace(best, bound=min(max(best.bound, bound / factor), best.objective))
            if abs(best.objective * factor - bound) <= 1e-9 * abs(bound) + 1e-12 * size + LEAST_GAP < np.inf:
                return replace(best, outcome=Outcome.OPTIMAL)
    return _as_solution(program, solve_checked(program, stop), best, stop)


def _as_solution(program: Program, answer: LpAnswer, best: Solution, stop: StopSignal) -> Solution:
    if answer.outcome is Outcome.OPEN:
        return best
    if answer.outcome is Outcome.UNBOUNDED:
        witness = best if best.x is not None else solve_lp(program.costless(), stop, Counter(), {})
        return unbounded_given(witness)
    if answer.outcome is Outcome.INFEASIBLE:
        if best.x is not None:
            raise NumericalError("an LP with a checked point is called infeasible")
        return NO_POINT
    if program.accepts(answer.x) and program.value(answer.x) < best.objective:
        best = replace(best, x=answer.x, objective=program.value(answer.x))
    if best.x is None:
        raise NumericalError("HiGHS found no point that meets the rows")
    return replace(best, outcome=Outcome.OPTIMAL, bound=min(max(best.bound, answer.bound), best.objective))


def unbounded_given(witness: Solution) -> Solution:
    """With rational data, a program whose relaxation has a descent ray is unbounded if it has any point."""
    if witness.x is not None:
        return Solution(Outcome.UNBOUNDED, objective=-np.inf)
    return witness if witness.outcome is Outcome.INFEASIBLE else Solution(Outcome.OPEN)
