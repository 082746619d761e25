"""HiGHS on the scenarios that are too long, too doubtful or, as MIPs, too large for the kernels."""

from typing import Any

import numpy as np

from solverapp.core.engines.checked_lp import has_descent_ray, solve_checked
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.kernels.batches import (
    Batch,
    adopt_answer,
    adopt_duals,
    adopt_folded_optimum,
    fold_member,
)
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Ints
from solverapp.core.model.program import Outcome, Program
from solverapp.core.recourse.template import Template, Workspace

# For an LP whose first answer failed the checks; each starts afresh.
# The last is for a first stage on the very edge of feasibility.
_LP_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10},
    {"presolve": "on", "simplex_strategy": 4, "dual_feasibility_tolerance": 1e-9},
    {"presolve": "off", "primal_feasibility_tolerance": 4e-7},
)


class Fallback:
    """Works on one part of a batch, with a model of its own so that no other part affects its answers."""

    def __init__(self, template: Template, space: Workspace, batch: Batch, stop: StopSignal) -> None:
        self._template, self._batch, self._stop = template, batch, stop
        self._scenario, self._work = space.scenario, space.work

    def _program(self, k: int) -> Program:
        return self._template.program(self._batch.patches[self._batch.members[k]], self._batch.first_stage)

    def relax(self, pending: Ints) -> int:
        """Solve these members' LPs, each from the one before it. Returns the pivots that took."""
        rows, pivots = self._template.true_rows, 0
        last: tuple[HighsModel, Program] | None = None
        for k in pending.tolist():
            if self._stop.is_set():
                break
            if fold_member(self._template.pattern, self._scenario, self._batch, k):
                program = rows.program(self._scenario)
                if last:
                    _edit(model := last[0], last[1], program)
                else:
                    model = HighsModel(program, self._stop, presolve="off")
                last, solved = (model, program), self._settle_folded(k, model)
                pivots += model.work()["simplex_iterations"]
                if solved:
                    continue
                last = None
            self._relax_whole(k, self._program(k).relaxed())
        return pivots

    def _settle_folded(self, k: int, model: HighsModel) -> bool:
        try:
            if (outcome := model.solve()) in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return self._adopt(k, self._program(k).relaxed(), model, outcome)
        except NumericalError:
            return False
        if outcome is Outcome.OPEN:
            return False
        self._scenario.dual[:] = 0.0
        self._scenario.point[:], self._scenario.dual[self._template.true_rows.rows] = (
            model.point_and_row_duals()
        )
        return adopt_folded_optimum(self._template.pattern, self._scenario, self._batch, k, self._work)

    def _relax_whole(self, k: int, program: Program) -> None:
        sides = np.abs([program.row_lower, program.row_upper])
        # Rows in the billions are missed by rounding alone, which the judge allows for.
        rounding = max(1e-12 * sides[sides < np.inf].max(initial=0.0), 1e-10)
        for options in (*_LP_ATTEMPTS, {"presolve": "off", "primal_feasibility_tolerance": rounding}):
            if self._stop.is_set() or self._settle(k, program, HighsModel(program, self._stop, **options)):
                return
        if not self._adopt_checked(k, program) and not self._stop.is_set():
            raise NumericalError("a scenario's LP has no answer that passes the checks")

    def _adopt_checked(self, k: int, program: Program) -> bool:
        answer = solve_checked(program, self._stop)
        if answer.outcome is Outcome.UNBOUNDED:
            if solve_program(program.costless(), self._stop).x is None:
                return False
            self._batch.outcome[k], self._batch.cost[k] = answer.outcome, -np.inf
            return True
        if not len(answer.multipliers):
            return False
        self._scenario.dual[:] = answer.multipliers
        self._scenario.point[:] = answer.x if answer.outcome is Outcome.OPTIMAL else 0.0
        verdict = int(answer.outcome)
        return adopt_answer(self._template.pattern, self._scenario, self._batch, k, verdict, self._work)

    def _settle(self, k: int, program: Program, model: HighsModel) -> bool:
        try:
            outcome = model.solve()
        except NumericalError:
            return False
        return outcome is not Outcome.OPEN and self._adopt(k, program, model, outcome)

    def _adopt(self, k: int, program: Program, model: HighsModel, outcome: Outcome) -> bool:
        if outcome is not Outcome.OPTIMAL and not program.has_empty_bounds():
            # The multipliers of the least total violation are a ray, if there is any violation.
            model = HighsModel(program.elastic(), self._stop, presolve="off")
            if model.solve() is not Outcome.OPTIMAL:
                return False
            if outcome is Outcome.UNBOUNDED and model.objective() <= 1e-7:
                if not has_descent_ray(program, self._stop):
                    return False
                self._batch.outcome[k], self._batch.cost[k] = outcome, -np.inf
                return True
        if not program.has_empty_bounds():
            self._scenario.dual[:] = model.row_duals()
            self._scenario.point[:] = model.point()[: len(program.cost)]
        verdict = int(outcome if outcome is Outcome.OPTIMAL else Outcome.INFEASIBLE)
        return adopt_answer(self._template.pattern, self._scenario, self._batch, k, verdict, self._work)

    def solve(self, pending: Ints, allowed_gap: float) -> None:
        """Finish these members' MIPs."""
        batch = self._batch
        for k in pending.tolist():
            if self._stop.is_set():
                return
            start = batch.points[k] if batch.cost[k] < np.inf else None
            program = self._template.unscaled_program(batch.patches[batch.members[k]], batch.first_stage)
            solution = solve_program(program, self._stop, absolute_gap=allowed_gap, start=start)
            if solution.outcome is Outcome.INFEASIBLE and start is not None:
                raise NumericalError("HiGHS calls a scenario infeasible that has a checked recourse")
            batch.outcome[k] = solution.outcome
            if solution.objective < batch.cost[k]:
                batch.cost[k] = solution.objective
                batch.points[k] = 0.0 if solution.x is None else solution.x
            batch.bound[k] = min(max(batch.bound[k], solution.bound), batch.cost[k])

    def follow_ray(self) -> None:
        """Cut with the multipliers that are best far out along the batch's `first_stage`, a direction."""
        batch = self._batch
        for k, member in enumerate(batch.members.tolist()):
            cone = self._template.program(batch.patches[member], batch.first_stage, far_out=True).relaxed()
            model = HighsModel(cone, self._stop, presolve="off")
            outcome = model.solve()
            if outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                model = HighsModel(cone.elastic(), self._stop, presolve="off")
                model.solve()
                outcome = Outcome.INFEASIBLE if model.objective() > 1e-9 else Outcome.UNBOUNDED
            self._stop.check()
            batch.outcome[k] = outcome
            if outcome is not Outcome.UNBOUNDED:
                self._scenario.dual[:] = model.row_duals()
                adopt_duals(
                    self._template.pattern, self._scenario, batch, k, float(outcome is Outcome.OPTIMAL)
                )


def _edit(model: HighsModel, before: Program, after: Program) -> None:
    """Turn the model of one scenario into that of another, which keeps its basis."""
    rows = np.flatnonzero((before.row_lower != after.row_lower) | (before.row_upper != after.row_upper))
    model.set_row_bounds(rows, after.row_lower[rows], after.row_upper[rows])
    if len(columns := np.flatnonzero((before.lower != after.lower) | (before.upper != after.upper))):
        model.set_bounds(columns, after.lower[columns], after.upper[columns])
    if len(columns := np.flatnonzero(before.cost != after.cost)):
        model.set_costs(columns, after.cost[columns])
    if len(cells := np.flatnonzero(before.matrix.data != after.matrix.data)):
        rows = np.searchsorted(after.matrix.indptr, cells, side="right") - 1
        model.set_coefficients(rows, after.matrix.indices[cells], after.matrix.data[cells])
