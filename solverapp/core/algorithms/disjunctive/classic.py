"""The D² loop as Ntaimo (2004, sections 3.1.4, 4.2 and 4.5.1) states it. A baseline, not a fast method.

An iteration takes the master MIP's plan x and solves every scenario's LP. If one is fractional, a single cut
`π y >= π_c(x, ω)` joins them all, and they are solved again. Their duals give one Benders cut

    η >= Σ_ω p_ω ψ_ω (r_ω - T_ω x)

Only where the plan repeats, or the gap stands still, are the scenarios' MIPs solved, for a cut of Laporte
and Louveaux. Valid for binary linking columns and a fixed recourse matrix. The text assumes that every plan
has a recourse; here one that has none gets a feasibility cut.
"""

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.classic_master import ClassicMaster
from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.integer_l_shaped.cuts import integer_cut, no_good_cut
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.recourse.disjunctive.storing import to_plain
from solverapp.core.search.benders.separation import deepest_cuts
from solverapp.core.search.monitor import Monitor


def search(problem: Problem, monitor: Monitor) -> None:
    scenarios = TightenedScenarios(problem, monitor, lifts_cuts=False)
    monitor.counters.update(lps=0, mips=0, integer_cuts=0)
    try:
        _Loop(scenarios, monitor).run()
    finally:
        newest_first = [row.cut for row in reversed(scenarios.engine.rows)]
        monitor.disjunctive_cuts = to_plain(newest_first, scenarios.split)


class _Loop:
    def __init__(self, scenarios: TightenedScenarios, monitor: Monitor) -> None:
        self.scenarios, self.engine, self.monitor = scenarios, scenarios.engine, monitor
        self.first, self.linking = scenarios.split.first, scenarios.split.linking
        self.master = ClassicMaster(scenarios.split, monitor)
        kept = CutOptions(cut_scenarios=tuning.CLASSIC_CUT_SCENARIOS, cut_pool=tuning.CLASSIC_CUT_POOL)
        self.maker = CutMaker(scenarios, kept, monitor)
        # The L of Laporte and Louveaux: no plan's expected recourse is less.
        self.floor = -np.inf

    def run(self) -> None:
        monitor, visited, settled = self.monitor, set[bytes](), set[bytes]()
        last, milestone, idle = None, -np.inf, 0
        while not monitor.gap_closed and (plan := self.master.solve()) is not None:
            if (key := plan[self.linking].tobytes()) in settled:
                return
            monitor.next_iteration()
            moved = monitor.bound - tuning.CLASSIC_LEAST_GAIN * monitor.size(monitor.bound) > milestone
            milestone, idle = (monitor.bound, 0) if moved else (milestone, idle + 1)
            if key == last or (key in visited and idle >= tuning.CLASSIC_IDLE_ITERATIONS):
                self._solve_mips(plan)
                settled.add(key)
            else:
                self._solve_lps(plan)
            visited.add(last := key)
            self.maker.log_progress()

    def _solve_lps(self, plan: Floats) -> None:
        scenarios, point = self.scenarios, plan[self.linking]
        cut = self._benders_cut(plan)
        if cut is not None and self.maker.cut_first_fraction(plan):
            cut = self._benders_cut(plan)
        if cut is None:
            return
        self.master.add_cut(cut)
        self.monitor.counters["optimality_cuts"] += 1
        self.floor = max(self.floor, cut[:-1].clip(max=0).sum() + cut[-1])
        if scenarios.fractions().max(initial=0.0) <= INTEGRALITY and self.first.accepts(plan):
            costs = self.engine.system.rounded_costs(point, scenarios.everyone, self.engine.points)
            self.monitor.offer_plan(plan, self.first.value(plan) + scenarios.expected(costs))

    def _benders_cut(self, plan: Floats) -> Floats | None:
        """Of the expected LP recourse. If some LP is infeasible, the master gets feasibility cuts instead."""
        scenarios = self.scenarios
        answers = self.engine.relax(plan, scenarios.everyone)
        if not len(infeasible := scenarios.screen(scenarios.everyone, answers)):
            return scenarios.probabilities @ answers.cuts
        chosen = infeasible[deepest_cuts(answers.cuts[infeasible], plan[self.linking], along_ray=False)]
        self._rule_out(answers.cuts[chosen], chosen.tolist())
        return None

    def _solve_mips(self, plan: Floats) -> None:
        scenarios, point = self.scenarios, plan[self.linking]
        answers = self.engine.solve(plan, scenarios.everyone)
        if len(infeasible := scenarios.screen(scenarios.everyone, answers)):
            self._rule_out(no_good_cut(point)[None], infeasible[:1].tolist())
            return
        if self.first.accepts(plan):
            self.monitor.offer_plan(plan, self.first.value(plan) + scenarios.expected(answers.cost))
        if self.floor > -np.inf:
            floor = np.append(np.zeros_like(point), self.floor)
            self.master.add_cut(integer_cut(point, scenarios.expected(answers.bound), floor))
            self.monitor.counters["integer_cuts"] += 1

    def _rule_out(self, cuts: Floats, blocking: list[int]) -> None:
        self.master.add_feasibility_cuts(cuts)
        self.monitor.counters["feasibility_cuts"] += len(cuts)
        self.monitor.blocking_scenarios.update(blocking)
