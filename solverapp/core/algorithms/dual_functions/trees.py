"""The scenarios' branch-and-bound trees at one plan, which give its value and a dual function each."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.disjunctive.cutting import TightenedScenarios
from solverapp.core.algorithms.disjunctive.leaves import Forest, scenarios_at_once
from solverapp.core.algorithms.dual_functions import tuning
from solverapp.core.algorithms.dual_functions.functions import DualFunctions
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.recourse.disjunctive.engine import TightenedEngine
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.variants import costless


@dataclass
class _Visit:
    """What the trees have shown at one value of the linking columns."""

    cost: Floats
    unfinished: Flags
    node_limit: int = tuning.FIRST_TREE_NODES


class ScenarioTrees:
    def __init__(self, scenarios: TightenedScenarios, floors: Floats, monitor: Monitor) -> None:
        """`floors` holds an affine bound on each scenario's recourse."""
        self.functions = DualFunctions(floors)
        self.gave_up = False
        self._scenarios, self._floors, self._monitor = scenarios, floors, monitor
        self._trials, self._visits = PlanTrials(scenarios, monitor), dict[bytes, _Visit]()
        weighty = scenarios.probabilities > 0
        self._engines = [(scenarios.engine, weighty)]
        if not weighty.all():
            # A scenario that cannot happen needs only a recourse, and its own costs may fall for ever.
            blind = TightenedScenarios(costless(scenarios.split.problem), monitor)
            self._engines.append((blind.engine, ~weighty))

    def visit(self, plan: Floats) -> bool:
        """Offer the plan, and add the functions that are higher there than the known ones.

        Returns False if the trees have nothing more to say of this plan.
        """
        scenarios, first, count = self._scenarios, self._scenarios.split.first, len(self._floors)
        fresh = _Visit(np.full(count, np.inf), np.ones(count, dtype=bool))
        visit = self._visits.setdefault(plan[scenarios.split.linking].tobytes(), fresh)
        if grows := bool(visit.unfinished.any()) and visit.node_limit <= tuning.MOST_TREE_NODES:
            self._monitor.next_iteration()
            known = self.functions.values(plan[scenarios.split.linking])
            for engine, own in self._engines:
                pending, size = (
                    np.flatnonzero(own & visit.unfinished),
                    scenarios_at_once(engine, visit.node_limit),
                )
                for start in range(0, len(pending), size):
                    self._grow(engine, plan, pending[start : start + size], visit, known)
            visit.node_limit *= tuning.TREE_GROWTH
        self.gave_up |= not grows and bool(visit.unfinished.any())
        if (visit.cost < np.inf).all() and first.accepts(plan):
            self._monitor.offer_plan(plan, first.value(plan) + scenarios.expected(visit.cost))
        elif self._monitor.plan is None or not grows:
            # A truncated tree may have met no integer point, and a time limit should still find a plan.
            self._trials.try_guess(plan)
        return grows

    def _grow(self, engine: TightenedEngine, plan: Floats, wave: Ints, visit: _Visit, known: Floats) -> None:
        forest = Forest(engine, plan, wave, visit.node_limit)
        forest.search()
        cuts, rays, bound = forest.cuts, forest.rays, forest.bounds.min(axis=1)
        visit.cost[wave], visit.unfinished[wave] = forest.cost, forest.unfinished
        self._monitor.blocking_scenarios.update(wave[bound == np.inf][:1].tolist())
        # An infeasible root has no parent whose cut it could keep.
        bare = cuts[:, 0, -1] == np.inf
        cuts[bare, 0] = self._floors[wave[bare]]
        new = bound > known[wave] + 1e-12 * np.abs(known[wave]).clip(max=1e300)
        self.functions.add(wave[new], cuts[new], rays[new], cuts[new, :, -1] < np.inf)
        self._monitor.counters["dual_functions"] += int(new.sum())
        self._monitor.counters["feasibility_functions"] += int((bound[new] == np.inf).sum())
