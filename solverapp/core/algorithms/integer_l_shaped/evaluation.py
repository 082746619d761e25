"""The evaluation of one whole-numbered plan: bounds on its expected recourse, narrowed in steps.

    the pools' cuts <= the LPs <= the MIPs' bounds <= Q(x) <= the cost of the recourses found

Each step costs more than the last, and ends as soon as the plan cannot win. The two ends may stay apart by
most of the gap, so an exact value needs a gap of 0.

`_improve_recourse` lowers the upper end alone. `find_recourse` calls it before any long proof, down to given
gaps, so that a time limit finds the plan with a fair value. `finish_recourse` calls it for the last
incumbent, on a budget of nodes.
"""

import numpy as np

from solverapp.core.algorithms.integer_l_shaped import tuning
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.breadth_first import ANY_GAP
from solverapp.core.search.benders.separation import Relaxation, Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import waves


class PlanEvaluation:
    """The recourse depends on the linking columns alone, so plans that agree on them share one of these."""

    def __init__(self, separator: Separator, monitor: Monitor) -> None:
        self._separator, self._scenarios, self._monitor = separator, separator.scenarios, monitor
        self._relaxation: Relaxation | None = None
        self._cost = np.full(len(self._scenarios.everyone), np.inf)
        self._solved = np.zeros(len(self._cost), dtype=bool)
        self._step, self._has_sought_recourse = 0, False
        self.feasible = True
        # Bounds on the expected recourse.
        self.low, self.high = -np.inf, np.inf

    @property
    def relaxed(self) -> bool:
        """Whether every scenario's LP is solved."""
        return self._relaxation is not None and self._relaxation.complete

    @property
    def has_integer_bound(self) -> bool:
        """Whether `low` may exceed what LP cuts can show."""
        return self.relaxed and self._scenarios.engine.has_integers

    @property
    def finished(self) -> bool:
        if not self._scenarios.engine.has_integers:
            return self.relaxed
        return self._step == len(tuning.NODE_LIMITS) or bool(self._solved.all())

    def refine(self, plan: Floats, enough: float) -> None:
        """Take the next step, or as much of it as lifts the plan's bound to `enough`."""
        if self._relaxation is not None and self._relaxation.complete:
            self._solve_mips(plan, enough, self._relaxation.bound)
        else:
            self._relaxation = self._separator.relax(plan, enough, self._relaxation)
            self.feasible = self._relaxation.feasible
            if not self._scenarios.engine.has_integers:
                self._cost = self._relaxation.cost
        self.low = self._scenarios.expected(self._relaxation.bound)
        self.high = self._scenarios.expected(self._cost)

    def _solve_mips(self, plan: Floats, enough: float, bound: Floats) -> None:
        scenarios = self._scenarios
        if not scenarios.engine.uses_kernels:
            self._step = len(tuning.NODE_LIMITS) - 1
            if self._monitor.plan is None and not self._has_sought_recourse:
                self._has_sought_recourse = True
                self._improve_recourse(plan, np.flatnonzero(~self._solved), ANY_GAP, None)
                return
        elif tuning.NODE_LIMITS[self._step] is None and not (
            self._has_sought_recourse or scenarios.engine.uses_tables
        ):
            # The proofs may take long, and a time limit should find the plan with a fair value.
            self._has_sought_recourse = True
            self.find_recourse(plan, tuning.FINDING_GAPS)
            return
        own_cost = scenarios.split.first.value(plan)
        pending = np.flatnonzero(~self._solved)
        # The widest gaps first, since the narrow ones may then fit in what is allowed.
        widths = scenarios.probabilities[pending] * np.minimum(self._cost[pending] - bound[pending], 1e30)
        for wave in waves(
            pending[np.argsort(-widths, kind="stable")],
            smallest=tuning.LATER_WAVE if self._step else tuning.FIRST_WAVE,
        ):
            allowed = tuning.GAP_SHARE * self._monitor.gap * self._least_size(own_cost, bound)
            answers = scenarios.engine.solve(
                plan, wave, allowed_gap=0.5 * allowed, node_limit=tuning.NODE_LIMITS[self._step]
            )
            if len(infeasible := scenarios.screen(wave, answers)):
                self._monitor.blocking_scenarios.add(int(wave[infeasible[0]]))
                self.feasible = False
                return
            self._cost[wave] = np.minimum(self._cost[wave], answers.cost)
            bound[wave] = np.minimum(np.maximum(bound[wave], answers.bound), self._cost[wave])
            self._solved[wave] = answers.outcome != Outcome.OPEN
            low, high = scenarios.expected(bound), scenarios.expected(self._cost)
            if own_cost + low >= enough or high - low <= allowed:
                return
        self._step += 1

    def find_recourse(self, plan: Floats, gaps: tuple[float, ...] = tuning.FINDING_GAPS[:1]) -> None:
        """After the LPs, settle for a recourse within each of these shares of its bound: a plan, cheaply."""
        scenarios, relaxation = self._scenarios, self._relaxation
        if relaxation is None or not scenarios.engine.uses_kernels or scenarios.engine.uses_tables:
            self.refine(plan, np.inf)
            return
        size = max(scenarios.expected(np.abs(relaxation.bound)), 1.0)
        for allowed in size * np.array(gaps):
            if len(poor := np.flatnonzero(~self._solved & (self._cost > relaxation.bound + allowed))):
                self._improve_recourse(plan, poor, allowed, tuning.FINDING_NODES)
        self.high = scenarios.expected(self._cost)
        # A plan has no value until its last scenario has one.
        for nodes in (tuning.FINDING_NODES, None) if self._monitor.plan is None else ():
            self._improve_recourse(plan, np.flatnonzero(self._cost == np.inf), ANY_GAP, nodes)

    def finish_recourse(self, plan: Floats) -> None:
        """Spend a few more nodes on the winner's open scenarios, so that its value is most often exact."""
        scenarios, engine = self._scenarios, self._scenarios.engine
        if not (engine.has_integers and engine.uses_kernels) or self._relaxation is None:
            return
        budget = engine.counters["kernel_nodes"] // tuning.FINISHING_DIVISOR + tuning.FINISHING_NODES
        widths = scenarios.probabilities * np.minimum(self._cost - self._relaxation.bound, 1e30)
        pending = np.argsort(-widths, kind="stable")[: np.count_nonzero(widths > 1e-12)]
        if len(pending := pending[: budget // tuning.FEWEST_FINISHING_NODES]):
            self._improve_recourse(plan, pending, 0.0, min(budget // len(pending), tuning.FINISHING_NODES))

    def _improve_recourse(
        self, plan: Floats, chosen: Ints, allowed_gap: float, node_limit: int | None
    ) -> None:
        """Look for better recourses in these scenarios, and leave their bounds as they are."""
        if len(chosen):
            answers = self._scenarios.engine.solve(
                plan, chosen, allowed_gap=allowed_gap, node_limit=node_limit
            )
            self._scenarios.screen(chosen, answers)
            self._cost[chosen] = np.minimum(self._cost[chosen], answers.cost)
            self.high = self._scenarios.expected(self._cost)

    def _least_size(self, own_cost: float, bound: Floats) -> float:
        """The least that |objective| can be in the end, which the gap is a share of."""
        low = min(own_cost + self._scenarios.expected(bound), self._monitor.objective)
        high = min(own_cost + self._scenarios.expected(self._cost), self._monitor.objective)
        return max(low, -high, self._monitor.gap_floor)
