"""One branch-and-cut tree over the first stage. Cheap cuts come before dear ones.

A whole-numbered plan gets, in order and only until it is ruled out:

- cuts from the scenarios' pools, with no solve at all;
- the scenarios' LPs, in waves, which give optimality or feasibility cuts;
- the scenarios' MIPs under a rising node limit, which give an integer cut. Once there is an incumbent, these
  are solved for the best node only.

Where a binary column switches a recourse row, as in `load <= capacity × open`, the kernel lifts the LP's cut
by choosing that row's multiplier anew for the switch's other position. Until a plan is feasible, the bound
comes from the recourse columns' own bounds.
"""

import numpy as np

from solverapp.core.algorithms.integer_l_shaped import tuning
from solverapp.core.algorithms.integer_l_shaped.cuts import integer_cut, no_good_cut
from solverapp.core.algorithms.integer_l_shaped.evaluation import PlanEvaluation
from solverapp.core.algorithms.integer_l_shaped.master_search import MasterSearch
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.benders.tree import STALLED_ROUNDS, MasterTree, stands_still
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.search_tree import Node


def search(problem: Problem, monitor: Monitor, groups: int) -> None:
    scenarios = Scenarios(problem, monitor)
    BranchAndCut(Separator(scenarios, groups, monitor), monitor).run()


class BranchAndCut(MasterTree):
    def __init__(self, separator: Separator, monitor: Monitor) -> None:
        super().__init__(separator.master, separator.scenarios.split, monitor)
        self.separator = separator
        self.evaluations: dict[bytes, PlanEvaluation] = {}
        self.most_evaluations = max(
            min(tuning.EVALUATION_BYTES // (32 * len(separator.scenarios.everyone)), tuning.MOST_EVALUATIONS),
            4,
        )
        self.root_bounds: list[float] = []
        self.master_search = MasterSearch(self.master, self.first, monitor)

    def run(self) -> None:
        self.separator.keep_in_checkpoints()
        self.search(self.root())
        plan = self.monitor.plan
        if plan is not None and (incumbent := self.evaluations.get(plan[self.linking].tobytes())):
            incumbent.finish_recourse(plan)
            self.monitor.offer_plan(plan, self.first.value(plan) + incumbent.high)

    def new_evaluation(self) -> PlanEvaluation:
        return PlanEvaluation(self.separator, self.monitor)

    def _process(self, node: Node) -> Node | None:
        self.master.restrict(self.integers, node.lower, node.upper)
        pool_rounds, stalled, last = 0, 0, None
        while True:
            self.monitor.stop.check()
            point = self.master.solve()
            if point is Outcome.UNBOUNDED:
                self.monitor.next_iteration()
                self.separator.cut_ray()
                continue
            if not isinstance(point, MasterPoint) or self._is_closed_by(node, point):
                return None
            stalled = stalled + 1 if stands_still(last, point.plan) else 0
            last = point.plan
            if stalled > STALLED_ROUNDS:
                return self._branch_as_last_resort(node, point)
            values, fractional = point.plan[self.integers], self._fractional(point)
            if not len(fractional):
                is_stuck = stalled > STALLED_ROUNDS // 2
                if not is_stuck and self.separator.cut_from_pool(point, self._least_gain(point)):
                    continue
                if self._waits(node, point):
                    self.tree.push(node)
                    return None
                if not self._evaluate(node, point):
                    return self._branch_as_last_resort(node, point)
            elif not self.master.priced or (node.depth == 0 and not self._root_tails_off(node)):
                self.monitor.next_iteration()
                if self.separator.relax(point.plan, self.monitor.cutoff).feasible:
                    self.separator.cut_from_pool(point, self._least_gain(point))
                if self.monitor.plan is None and len(self.root_bounds) % tuning.ROUNDS_BETWEEN_ROUNDINGS == 2:
                    self.seek_first_plan(point)
            elif pool_rounds < tuning.POOL_ROUNDS_AT_A_FRACTIONAL_NODE and self.separator.cut_from_pool(
                point, self._worthwhile_gain(point)
            ):
                pool_rounds += 1
            else:
                for plan in self.master_search.plans(point):
                    self._try(plan)
                return self._branch(node, point, self.pseudocosts.choose(fractional, values[fractional]))

    def seek_first_plan(self, point: MasterPoint) -> None:
        """Round the root's point, so that a time limit finds a plan and evaluations can stop early."""
        rounded_up = np.where(self.first.integer, np.ceil(point.plan - 0.25), point.plan)
        for plan in map(self.first.snapped, (rounded_up, point.plan)):
            if self.first.accepts(plan):
                evaluation = self.new_evaluation()
                evaluation.refine(plan, np.inf)
                lag = self.first.value(plan) + evaluation.low - point.objective
                # Early roundings are often far off, and their MIPs are the hardest.
                worthwhile = (
                    lag <= max(abs(point.objective), 1.0) or len(self.root_bounds) > tuning.PATIENT_ROUNDS
                )
                if evaluation.feasible and not evaluation.finished and worthwhile:
                    evaluation.find_recourse(plan)
                if evaluation.feasible:
                    self.evaluations[plan[self.linking].tobytes()] = evaluation
                    self.monitor.offer_plan(plan, self.first.value(plan) + evaluation.high)
                return

    def _try(self, plan: Floats) -> PlanEvaluation | None:
        """Evaluate a plan until its value is known, or until it cannot win."""
        if not self.first.accepts(plan):
            return None
        key, own_cost = plan[self.linking].tobytes(), self.first.value(plan)
        evaluation = self.evaluations.get(key) or self.new_evaluation()
        while (
            evaluation.feasible
            and not evaluation.finished
            and own_cost + evaluation.low < self.monitor.cutoff
        ):
            evaluation.refine(plan, self.monitor.cutoff)
            self.monitor.offer_plan(plan, own_cost + evaluation.high if evaluation.feasible else np.inf)
        if evaluation.feasible:
            self.evaluations[key] = evaluation
            self.monitor.offer_plan(plan, own_cost + evaluation.high)
        return evaluation

    def _proved_value(self, plan: Floats) -> float:
        evaluation = self._try(plan)
        return self.first.value(plan) + evaluation.low if evaluation and evaluation.feasible else np.inf

    def _worthwhile_gain(self, point: MasterPoint) -> float:
        room = min(self.monitor.cutoff - point.objective, tuning.MOST_ROOM * max(abs(point.objective), 1.0))
        return max(tuning.WORTHWHILE_SHARE * room, self._least_gain(point))

    def _root_tails_off(self, node: Node) -> bool:
        bounds = self.root_bounds
        bounds.append(node.bound)
        if len(bounds) <= tuning.TAILING_ROUNDS:
            return False
        scale = min(bounds[-1] - bounds[0], max(abs(bounds[-1]), 1.0))
        share = (
            tuning.DEAR_TAILING_SHARE
            if len(self.separator.scenarios.everyone) >= tuning.MANY_SCENARIOS
            else tuning.TAILING_SHARE
        )
        return bounds[-1] - bounds[-1 - tuning.TAILING_ROUNDS] <= share * scale

    def _waits(self, node: Node, point: MasterPoint) -> bool:
        """Once there is a plan, MIPs and long runs of LPs are solved for the best node only."""
        if self.monitor.plan is None or not self.tree.has_better(node):
            return False
        evaluation = self.evaluations.get(self.first.snapped(point.plan)[self.linking].tobytes())
        return (
            bool(evaluation and evaluation.relaxed)
            or len(self.separator.scenarios.everyone) >= tuning.MANY_SCENARIOS
        )

    def _enough(self, node: Node, evaluation: PlanEvaluation) -> float:
        """A plan's LPs can rest once its bound is clearly no longer the best."""
        if evaluation.relaxed or self.monitor.plan is None:
            return self.monitor.cutoff
        best = max(self.tree.least_open, node.bound)
        return min(self.monitor.cutoff, best + tuning.CLEAR_LEAD * max(abs(best), 1.0))

    def _evaluate(self, node: Node, point: MasterPoint) -> bool:
        """Cut off a whole-numbered point, or learn more of it; False if neither is possible."""
        plan = self.first.snapped(point.plan)
        if not self.first.accepts(plan):
            return False
        key = plan[self.linking].tobytes()
        evaluation = self.evaluations.pop(key, None) or self.new_evaluation()
        self.evaluations[key] = evaluation
        if len(self.evaluations) > self.most_evaluations:
            del self.evaluations[next(iter(self.evaluations))]
        self.monitor.offer_plan(plan, self.first.value(plan) + evaluation.high)
        if self._cut_with(evaluation, plan, point):
            return True
        if evaluation.finished:
            return False
        self.monitor.next_iteration()
        evaluation.refine(plan, self._enough(node, evaluation))
        if evaluation.feasible:
            self.monitor.offer_plan(plan, self.first.value(plan) + evaluation.high)
            if not evaluation.has_integer_bound:
                self.separator.cut_from_pool(point, self._least_gain(point))
        elif not evaluation.relaxed:
            # The LPs have given feasibility cuts, and will again if the master should drop them.
            del self.evaluations[key]
        return True

    def _cut_with(self, evaluation: PlanEvaluation, plan: Floats, point: MasterPoint) -> bool:
        if not evaluation.has_integer_bound:
            return False
        if not evaluation.feasible:
            self.master.add_feasibility_cuts(no_good_cut(plan[self.linking])[None])
            self.monitor.counters["feasibility_cuts"] += 1
            return True
        if evaluation.low - point.estimates.sum() <= self._least_gain(point):
            return False
        self.master.add_total_cut(
            integer_cut(plan[self.linking], evaluation.low, self.separator.total_cut(plan))
        )
        self.monitor.counters["integer_cuts"] += 1
        return True
