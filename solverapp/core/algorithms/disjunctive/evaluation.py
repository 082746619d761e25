"""What D² does at a plan to which the master keeps coming back: its evaluation.

Each step raises the plan's bound, `LP <= LP with cuts <= least leaf <= MIP`, at a greater cost than the one
before. As in Ntaimo (2004, section 4.2), the MIPs come only when the first stage stalls.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.cutting import CutMaker
from solverapp.core.algorithms.disjunctive.leaves import Forest, scenarios_at_once
from solverapp.core.algorithms.integer_l_shaped.evaluation import PlanEvaluation
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.search.benders.separation import Relaxation, Separator


@dataclass(frozen=True)
class Tactics:
    integer_cuts: bool
    # Of each scenario's truncated tree; 1 is the root alone.
    node_limit: int


class DisjunctiveEvaluation(PlanEvaluation):
    """Each return of the master takes one more step: LPs, D² cuts, truncated trees, then MIPs."""

    def __init__(self, separator: Separator, maker: CutMaker, tactics: Tactics) -> None:
        super().__init__(separator, maker.monitor)
        self._maker, self._engine, self._tactics = maker, maker.engine, tactics
        self._steps = [self._cut, self._grow_trees] if tactics.node_limit > 2 else [self._cut]
        self._has_stalled = False

    @property
    def has_integer_bound(self) -> bool:
        if not self.feasible:
            return self.relaxed
        return self._has_stalled and self._tactics.integer_cuts and super().has_integer_bound

    @property
    def finished(self) -> bool:
        return super().finished and (self._has_stalled or not self._engine.has_integers)

    def refine(self, plan: Floats, enough: float) -> None:
        relaxation = self._relaxation
        if relaxation is None or not relaxation.complete or not self._engine.has_integers:
            super().refine(plan, enough)
        elif self._steps and not self._solved.all():
            self._steps.pop(0)(plan, enough, relaxation)
            self.low = self._scenarios.expected(relaxation.bound)
            self.high = self._scenarios.expected(self._cost)
            self._maker.log_progress()
        else:
            self._has_stalled = True
            super().refine(plan, enough)

    def _cut(self, plan: Floats, enough: float, relaxation: Relaxation) -> None:
        own_cost, alone = self._scenarios.split.first.value(plan), not self._tactics.integer_cuts
        pending, before = self._engine.stale(plan), -np.inf
        for rounds_left in range(
            tuning.MOST_ROUNDS_WITHOUT_INTEGER_CUTS if alone else tuning.MOST_ROUNDS, -1, -1
        ):
            relaxation.cost[pending] = np.inf
            self.feasible = self._separator.relax(plan, enough, relaxation).feasible
            if not self.feasible or not relaxation.complete:
                return
            value = own_cost + self._scenarios.expected(relaxation.bound)
            lack = min(enough - before, tuning.USUAL_LACK * max(abs(value), 1.0))
            if (
                value >= enough
                or not rounds_left
                or not (alone or value - before > tuning.WORTHWHILE_SHARE * lack)
            ):
                break
            pending, before = self._maker.cut(plan, thorough=alone), value
            if not pending.any():
                break
        whole = np.flatnonzero(self._maker.scenarios.fractions().max(axis=1) <= INTEGRALITY)
        whole = whole[self._scenarios.probabilities[whole] > 0]
        linking = plan[self._scenarios.split.linking]
        costs = self._engine.system.rounded_costs(linking, whole, self._engine.points[whole])
        self._cost[whole] = np.minimum(self._cost[whole], costs)
        self._settle(relaxation.bound)

    def _grow_trees(self, plan: Floats, enough: float, relaxation: Relaxation) -> None:
        scenarios, node_limit = self._scenarios, self._tactics.node_limit
        pending = np.flatnonzero(~self._solved & (scenarios.probabilities > 0))
        size = min(scenarios_at_once(self._engine, node_limit), tuning.TREES_IN_A_WAVE)
        for start in range(0, len(pending), size):
            wave = pending[start : start + size]
            try:
                trees = Forest(self._engine, plan, wave, node_limit).grow()
            except NumericalError:
                break  # the MIPs, which hold no cuts, come next
            if (empty := trees.bound == np.inf).any():
                self._monitor.blocking_scenarios.add(int(wave[np.argmax(empty)]))
                self.feasible = False
                return
            self._separator.add_to_pool(wave, trees.cuts)
            self._monitor.counters["leaf_cuts"] += len(wave)
            self._cost[wave] = np.minimum(self._cost[wave], trees.cost)
            relaxation.bound[wave] = np.maximum(relaxation.bound[wave], trees.bound)
            if scenarios.split.first.value(plan) + scenarios.expected(relaxation.bound) >= enough:
                break
        self._settle(relaxation.bound)

    def _settle(self, bound: Floats) -> None:
        """A scenario whose recourse is as good as its bound needs no MIP."""
        np.minimum(bound, self._cost, out=bound)
        self._solved |= self._cost - bound <= 1e-10 * np.maximum(np.abs(bound), 1.0)
