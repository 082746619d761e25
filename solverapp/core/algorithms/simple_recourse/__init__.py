"""Simple recourse by approximation (SRAPPROX in Kall and Mayer, 2006); also tiers and whole units.

min c x + Σ_rows q⁺ E (h − z)⁺ + q⁻ E (z − h)⁺, z = T x

It is valid for:

- Two stages. The first may have integer columns and random costs.
- Each recourse column lies in exactly one row and runs upwards from 0; with a bound it is a tier.
  Coefficients may have any size, and a row may have several columns or none: a side that nothing can put
  right must hold in every outcome.
- In the recourse only right-hand sides are random, and no row is ranged.
- A right-hand side comes from a scenario list, one continuous variable, a sum of normal ones, or a sum of
  discrete ones with at most a million values.
- An integer recourse column has no upper bound, is alone in an inequality, and covers its shortfall at a cost
  of 0 or more.

Each row's support is cut into cells, and each cell's mean stands for it, which gives Jensen's lower bound.
The plan's true value comes from closed forms. Then the cell that holds each tender is split there, until the
gap closes. Where the paper starts from one cell, this starts from up to 16, since the dual simplex passes
many of them in one step. A variable with no more outcomes than that is exact in the first round.

With integer recourse a row costs `q E⌈h − z⌉⁺` at the tender z, which is not convex (Klein Haneveld and van
der Vlerk, 1999, sections 2.2 and 3.2). The objective is always the plan's true value by that formula, and the
bound is always valid.

- A whole tender has the cost's values on the whole numbers, joined by lines. That is exact.
- A continuous h has the α-approximation: the values on α + ℤ, joined by lines. That is exact for a uniform
  law of whole width. Else the bound gives way by `q min(V/4, 1)`, for a density of total variation V.
- A discrete h has its convex hull, which is a lower bound. A shortage and a surplus of one tender share one.

If the hull leaves a gap, a MIP closes it. Outcomes on one grid θ + ℤ see only `⌊z − θ⌋`, so each grid gets
one integer column, in which the cost is convex. The first grid of each row is always allowed, so a variable
on one grid is always solved exactly. Where a gap remains, the status is `feasible`, and a warning says why. A
hull of more than 200,000 jumps is replaced by the cost in fractions, which is weaker.

- `detection.py`: finds the structure; `tiers.py`: tiered penalties
- `pieces.py`: each row's convex function; `shortfall.py`: those for whole units
- `refinement.py`: the loop; `segments.py`: the functions as LP columns
"""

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
