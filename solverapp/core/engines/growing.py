"""A program that gains rows between solves."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.checked_lp import has_faint_ray
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.highs_view import scaled_for_highs
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.warm_lp import checked_solve
from solverapp.core.model.arrays import Floats
from solverapp.core.model.certificates import Rows
from solverapp.core.model.program import Outcome, Program, Solution, whole_bounds

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-8}


class GrowingProgram:
    """Its relaxation is solved from the last basis. Added rows should come with coefficients near 1."""

    def __init__(self, program: Program, stop: StopSignal) -> None:
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        self.program, self._stop = replace(program, lower=lower, upper=upper), stop
        self._own_rows = len(program.row_lower)
        self._given, self._factor = scaled_for_highs(self.program.relaxed())
        self._model = HighsModel(self._given, stop, presolve="off", **_TOLERANCES)
        self._is_doubtful = self.program.has_empty_bounds() or has_faint_ray(self.program, stop)

    def add_rows(self, matrix: sparse.csr_array, least: Floats) -> None:
        """`matrix @ x >= least`."""
        self._model.add_rows(matrix, least, np.full(len(least), np.inf))
        self.program, self._given = (
            self.program.with_rows(matrix, least),
            self._given.with_rows(matrix, least),
        )

    def solve_relaxation(self) -> Solution:
        relaxation, given = self.program.relaxed(), self._given
        rows, bounds = [Rows.of(given)], (given.lower, given.upper)
        answer = None if self._is_doubtful else checked_solve(self._model, given.cost, rows, bounds)
        if answer and answer.outcome is Outcome.OPTIMAL and relaxation.accepts(answer.x):
            value = relaxation.value(x := answer.x + 0.0)
            return Solution(
                answer.outcome, x, value, min(answer.bound / self._factor + relaxation.constant, value)
            )
        self._stop.check()
        # Any other verdict is left to the careful solver.
        solution = solve_program(relaxation, self._stop)
        self._stop.check()
        return solution

    def added_row_duals(self) -> Floats:
        return self._model.row_duals()[self._own_rows :] / self._factor
