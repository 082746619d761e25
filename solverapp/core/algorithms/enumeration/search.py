"""List the cells on which the expected recourse is constant, one tender after the other.

Of a cell's vertices only the one with the cheapest first stage can be optimal, so that is its candidate.
The LP relaxation is a lower bound, so only cells that meet its level set at the best value are visited.
Valid for pure integer recourse and a fixed technology matrix (Schultz, Stougie and van der Vlerk, 1998).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.algorithms.enumeration.evaluation import RightHandSideTrials
from solverapp.core.algorithms.enumeration.lattice import row_steps
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.errors import NumericalError
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.recourse.blocks import NEED_TOLERANCE
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.unbounded import UnboundedRelaxation


def search(problem: Problem, monitor: Monitor, evaluation: str) -> None:
    scenarios = Scenarios(problem, monitor)
    by_mips = evaluation == "mip"
    trials = (
        PlanTrials(scenarios, monitor) if by_mips else RightHandSideTrials(scenarios, monitor, evaluation)
    )
    Enumeration(scenarios, trials, monitor).run()


class Enumeration:
    def __init__(self, scenarios: Scenarios, trials: PlanTrials, monitor: Monitor) -> None:
        self.monitor, self.first = monitor, scenarios.split.first
        self.separator, self.trials = Separator(scenarios, 1, monitor), trials
        self.separator.keep_in_checkpoints()
        self.tenders = scenarios.engine.tables.tenders
        self.matrix = self.tenders.matrix()
        self.steps = (row_steps(scenarios.split.problem) * scenarios.split.row_scale)[self.tenders.rows]
        self.lower, self.upper = np.full(len(self.tenders), -np.inf), np.full(len(self.tenders), np.inf)
        self.linking, self.seen = scenarios.split.linking, set[bytes]()
        self.least_evaluated = np.inf

    def run(self) -> None:
        if (start := self._solve_relaxation()) is None:
            self.monitor.declare_infeasible()
            return
        self.trials.try_guess(start.plan)
        self._visit(0)
        if self.monitor.gap_closed:
            return
        # Every cell that was left out lies above the level.
        self.monitor.raise_bound(min(self._level, self.least_evaluated))

    @property
    def _level(self) -> float:
        """Far enough under the best value to leave out ties, and near enough to prove nearly all of it."""
        best = self.monitor.objective
        return best if best == np.inf else max(self.monitor.cutoff, best - 1e-6 * self.monitor.size(best))

    def _solve_relaxation(self) -> MasterPoint | None:
        separator, monitor = self.separator, self.monitor
        for _ in range(tuning.RELAXATION_ROUNDS):
            monitor.next_iteration()
            point = separator.master.solve()
            if point is Outcome.UNBOUNDED:
                raise UnboundedRelaxation("The first stage's own cost improves without end.")
            if not isinstance(point, MasterPoint):
                return None
            monitor.raise_bound(point.objective)
            gain = 1e-6 * max(abs(point.objective), 1.0)
            if separator.relax(point.plan, np.inf).feasible and not separator.cut_from_pool(point, gain):
                break
        if not (isinstance(point, MasterPoint) and np.isfinite(point.objective)):
            raise NumericalError("the relaxation's feasibility cuts did not converge")
        return point

    def _visit(self, tender: int) -> None:
        """All cells that agree with the limits set for the tenders before this one."""
        if tender == len(self.tenders):
            self._evaluate_candidate()
            return
        direction, start = self.matrix[[tender]].toarray()[0], -np.inf
        while start < np.inf and not self.monitor.gap_closed:
            self.lower[tender], self.upper[tender] = start, np.inf
            if (plan := self._least(direction, self.separator.master.level_set(self._level))) is None:
                break
            reached = max(float(direction @ plan), start)
            self.lower[tender], end = self._cell(tender, reached)
            self.upper[tender], start = max(end - tuning.CELL_MARGIN, reached), end
            self._visit(tender + 1)
        self.lower[tender], self.upper[tender] = -np.inf, np.inf

    def _cell(self, tender: int, capacity: float) -> tuple[float, float]:
        """The breakpoints at or below, and above, this capacity. A need is on the grid less an allowance."""
        step, allowances = self.steps[tender], self.tenders.allowances[:, tender]
        if step == 0:
            # No grid, but whole linking columns: each capacity that a plan reaches is a cell of its own.
            return capacity - NEED_TOLERANCE, capacity + 2 * tuning.CELL_MARGIN
        origins, reach = -allowances[np.isfinite(allowances)], capacity + 10 * NEED_TOLERANCE
        if step == np.inf:
            return origins[origins <= reach].max(initial=-np.inf), origins[origins > reach].min(
                initial=np.inf
            )
        below = origins + step * np.floor((reach - origins) / step)
        return below.max(), below.min() + step

    def _least(self, cost: Floats, region: Program) -> Floats | None:
        """The cheapest plan in the region and in the cell so far. The region may have more columns."""
        extra = len(region.cost) - len(cost)
        tenders = sparse.hstack([self.matrix, sparse.csr_array((len(self.tenders), extra))])
        program = replace(
            region,
            cost=np.append(cost, np.zeros(extra)),
            matrix=sparse.vstack([region.matrix, tenders], format="csr"),
            row_lower=np.append(region.row_lower, self.lower),
            row_upper=np.append(region.row_upper, self.upper),
        )
        solution = solve_program(program, self.monitor.stop, mip_heuristic_run_feasibility_jump=False)
        self.monitor.stop.check()
        self.monitor.counters["master_mips"] += 1
        if solution.outcome is Outcome.UNBOUNDED:
            raise UnboundedRelaxation("The first stage's own cost improves without end.")
        return None if solution.x is None else solution.x[: len(cost)]

    def _evaluate_candidate(self) -> None:
        plan = self._least(self.first.cost, self.first)
        if plan is None or plan[self.linking].tobytes() in self.seen:
            return
        self.seen.add(plan[self.linking].tobytes())
        self.monitor.next_iteration()
        self.monitor.counters["candidates"] += 1
        relaxation = self.separator.relax(plan, self._level)
        if relaxation.feasible:
            # The new cut shrinks the level set for all cells to come.
            self.separator.master.add_total_cut(self.separator.total_cut(plan))
            if self.first.value(plan) + self.separator.scenarios.expected(relaxation.bound) < self._level:
                self.least_evaluated = min(self.least_evaluated, self.trials.try_plan(plan))
