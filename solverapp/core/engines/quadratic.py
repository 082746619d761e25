"""The point of a polyhedron that a proximal term draws to a centre."""

from dataclasses import replace

import numpy as np

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program


def proximal_point(
    program: Program, centre: Floats, weights: Floats, stop: StopSignal
) -> tuple[Floats, Floats] | None:
    """Minimise `cost @ x + weights @ (x - centre)² / 2`. Returns the point and the rows' multipliers.

    HiGHS's QP solver may stall, or return an infeasible point. Then there is None, and the caller must have
    another step to take; no bound ever rests on this answer.
    """
    activity = program.matrix @ centre
    # In steps from the centre, which keeps the numbers small.
    shifted = replace(
        program,
        row_lower=program.row_lower - activity,
        row_upper=program.row_upper - activity,
        lower=program.lower - centre,
        upper=program.upper - centre,
    )
    try:
        model = HighsModel(shifted, stop, qp_iteration_limit=200 + 10 * sum(program.matrix.shape))
        if not model.solve_quadratic(weights):
            return None
    except NumericalError:
        return None
    x = program.snapped(centre + model.point())
    return None if not np.isfinite(x).all() or program.violated_rows(x).any() else (x, model.row_duals())
