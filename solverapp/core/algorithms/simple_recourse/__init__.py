"""Simple recourse by approximation (SRAPPROX in Kall and Mayer, 2006); also tiers and whole units."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.simple_recourse.detection import SimpleRecourse, detect
from solverapp.core.algorithms.simple_recourse.pieces import convex_pieces, exact_pieces
from solverapp.core.algorithms.simple_recourse.refinement import Refinement
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor


@dataclass(frozen=True)
class Options:
    alpha: float | None = option(
        None,
        "Shift of the grid of an α-approximation. If unset, a uniform law's lower end, or else 0.",
        minimum=0,
        maximum=1,
    )
    exact_columns: int = option(
        200,
        "Close the convex hull's gap by a MIP if that takes at most this many further integer columns.",
        minimum=0,
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    return form if isinstance(form := detect(problem), str) else None


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.stop.check()
    form = detect(problem)
    assert isinstance(form, SimpleRecourse)
    if form.impossible_row:
        monitor.explanation = f"No plan lets the recourse meet row {form.impossible_row} in every outcome."
        monitor.raise_bound(np.inf)
        return
    if not form.unbounded_row:
        _approximate(form, options, monitor)
    elif (witness := solve_program(form.first.costless(), monitor.stop)).x is not None:
        monitor.declare_unbounded(f"The recourse of row {form.unbounded_row} improves without end.")
    elif witness.bound == np.inf:
        monitor.raise_bound(np.inf)
    else:
        monitor.stop.check()


def _approximate(form: SimpleRecourse, options: Options, monitor: Monitor) -> None:
    pieces = convex_pieces(form, options.alpha)
    Refinement(form, pieces, monitor).run()
    if monitor.plan is None or monitor.gap_closed:
        return
    if exact := exact_pieces(form, options.alpha, options.exact_columns):
        Refinement(form, exact, monitor).run()
    if monitor.gap_closed:
        return
    if error := monitor.outward.cost_unit * sum(piece.error for piece in pieces):
        monitor.explain_gap(
            f"The α-approximation is within {error:.4g} of the expected recourse, and the bound allows for "
            "that. The objective is the plan's true value."
        )
    elif form.whole.any() and not exact:
        monitor.explain_gap(
            "The bound is that of the convex hull, and the objective is the plan's true value. "
            "A larger `exact_columns` lets a MIP close the gap."
        )


ALGORITHM = Algorithm(
    name="simple-recourse",
    summary="For recourse that only pays for each row's shortage and surplus, perhaps in tiers.",
    options=Options,
    why_not=why_not,
    solve=solve,
    uses_kernels=False,
)
