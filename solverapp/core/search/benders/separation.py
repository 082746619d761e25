"""Cuts for the master from the scenarios' LPs, solving as few of them as will do.

A scenario's duals π give `Q(x) >= π (h - T x)` at every plan, and a ray σ gives `0 >= σ (h - T x)`. The LPs
are solved in waves, and those not yet solved count by their pools, so a pass may end early.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.engine import Answers
from solverapp.core.search.benders.cut_pool import CutPool
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.benders.steep_cuts import SlopeLimiter
from solverapp.core.search.benders.unbounded_master import judge_ray
from solverapp.core.search.checkpoint import MOST_STATE_NUMBERS
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios, waves
from solverapp.core.transforms.risk import least_recourse_cost

# Many scenarios fail for one cause, so a few distinct cuts from among the deepest do.
_FEASIBILITY_CUTS_PER_ROUND, _FEASIBILITY_CUTS_COMPARED = 20, 2000
# For checkpoints.
_KEPT_FEASIBILITY_CUTS = 1000
# A cut that gains less than this share of the best one's is not worth its row.
_FAINT_SHARE = 0.02


def deepest_cuts(cuts: Floats, linking: Floats, along_ray: bool) -> Ints:
    """Which feasibility cuts to add. Of parallel ones only the deepest matters."""
    sizes = np.maximum(np.abs(cuts[:, :-1]).max(axis=1, initial=0.0), 1e-12)
    depth = (cuts[:, :-1] @ linking + (0.0 if along_ray else cuts[:, -1])) / sizes
    order = np.argsort(-depth, kind="stable")[:_FEASIBILITY_CUTS_COMPARED]
    distinct = np.unique(np.round(cuts[order, :-1] / sizes[order, None], 9), axis=0, return_index=True)[1]
    return order[np.sort(distinct)[:_FEASIBILITY_CUTS_PER_ROUND]]


def gaining_groups(
    cuts: Floats, linking: Floats, estimates: Floats, least_gain: float, faint_share: float
) -> Ints | None:
    """Whose cuts to add; None unless all together raise the estimates by `least_gain`.

    A group's is left out if it gains less than `faint_share` of what the best one does.
    """
    gains = cuts[:, :-1] @ linking + cuts[:, -1] - estimates
    if not gains.clip(min=0).sum() > least_gain:
        return None
    return np.flatnonzero(gains > max(least_gain / len(cuts), faint_share * gains.max()))


@dataclass
class Relaxation:
    """What the scenarios' LPs have shown of one plan."""

    # Lower bounds on each scenario's recourse, and the LP's checked cost where it was solved.
    bound: Floats
    cost: Floats
    feasible: bool = True

    @property
    def complete(self) -> bool:
        return bool((self.cost < np.inf).all())


class Separator:
    def __init__(self, scenarios: Scenarios, groups: int, monitor: Monitor) -> None:
        self.scenarios, self._monitor = scenarios, monitor
        split, count = scenarios.split, scenarios.tree.count
        # A risk measure weighs each scenario by its rank among all, so it is no sum over groups.
        groups = 1 if monitor.risk else min(groups, count)
        self.master = Master(split.first, split.linking, groups, split.cost_scale, monitor.stop)
        self._pool, self._limiter = CutPool(count, len(split.linking)), SlopeLimiter(split)
        self._feasibility_cuts: deque[Floats] = deque(maxlen=_KEPT_FEASIBILITY_CUTS)
        self._group_starts = np.arange(groups) * count // groups

    def keep_in_checkpoints(self) -> None:
        """For a search whose cuts hold for every plan: take back those of the last one, and save its own."""
        state = self._monitor.resumed_state
        if "pool_cuts" in state:
            self._pool.restore(state["pool_scenarios"], state["pool_cuts"])
            self._feasibility_cuts.extend(state["feasibility_cuts"])
            self.master.add_feasibility_cuts(state["feasibility_cuts"])
            self._monitor.counters["resumed_cuts"] = len(state["pool_cuts"]) + len(state["feasibility_cuts"])

        def save() -> dict[str, NDArray[Any]]:
            scenarios, cuts = self._pool.recent(MOST_STATE_NUMBERS)
            feasibility = np.array(self._feasibility_cuts).reshape(-1, cuts.shape[1])
            return {"pool_scenarios": scenarios, "pool_cuts": cuts, "feasibility_cuts": feasibility}

        self._monitor.save_state = save

    def _by_group(self, cuts: Floats, heights: Floats) -> Floats:
        return np.add.reduceat(cuts * self.scenarios.weights(heights)[:, None], self._group_starts)

    def total_cut(self, plan: Floats) -> Floats:
        """The pool's best cut on the whole expected recourse at this plan."""
        return self._by_group(*self._pool.highest(plan[self.scenarios.split.linking])).sum(axis=0)

    def add_to_pool(self, scenarios: Ints, cuts: Floats) -> None:
        """Optimality cuts found otherwise than by the scenarios' LPs."""
        self._pool.add(scenarios, cuts)

    def cut_from_pool(self, point: MasterPoint, least_gain: float) -> bool:
        """Add the pool's cuts if together they raise the master's estimate at the point by `least_gain`."""
        if not self._pool.complete:
            return False
        linking = point.plan[self.scenarios.split.linking]
        cuts = self._by_group(*self._pool.highest(linking))
        groups: Ints | None = np.arange(len(cuts))
        if self.master.priced:
            groups = gaining_groups(cuts, linking, point.estimates, least_gain, _FAINT_SHARE)
        else:
            self.master.start_pricing()
        if groups is None:
            return False
        self.master.add_group_cuts(groups, cuts[groups])
        self._monitor.counters["optimality_cuts"] += len(groups)
        return True

    def relax(self, plan: Floats, enough: float, known: Relaxation | None = None) -> Relaxation:
        """Solve scenario LPs into the pool until the plan is infeasible or its bound reaches `enough`."""
        scenarios = self.scenarios
        heights = self._pool.highest(plan[scenarios.split.linking])[1]
        found = known or Relaxation(heights, np.full(len(heights), np.inf))
        found.bound = np.minimum(np.maximum(found.bound, heights), found.cost)
        own_cost = scenarios.split.first.value(plan)
        for wave in waves(np.flatnonzero(found.cost == np.inf)):
            answers = scenarios.engine.relax(plan, wave)
            if self._take(plan, wave, answers):
                found.feasible = False
                self._price_with_floor()
                break
            found.bound[wave], found.cost[wave] = answers.bound, answers.cost
            if own_cost + scenarios.expected(found.bound) >= enough:
                break
        return found

    def _price_with_floor(self) -> None:
        """Until a plan is feasible there are no cuts on the cost, but the columns' bounds may give one."""
        if not self.master.priced and self._floor > -np.inf:
            cuts = np.zeros((len(self.scenarios.everyone), len(self.scenarios.split.linking) + 1))
            cuts[:, -1] = self._floor
            self._pool.add(self.scenarios.everyone, cuts)
            self.master.start_pricing()
            self.master.add_pass(self._by_group(cuts, cuts[:, -1]), spans=False)

    @cached_property
    def _floor(self) -> float:
        return least_recourse_cost(self.scenarios.split.problem)

    def _take(self, plan: Floats, wave: Ints, answers: Answers, *, along_ray: bool = False) -> bool:
        """Store the cuts; True if some were feasibility cuts."""
        infeasible = self.scenarios.screen(wave, answers)
        feasible = answers.outcome != Outcome.INFEASIBLE
        cuts = answers.cuts[feasible]
        if self._limiter.applies:
            # A scenario that cannot happen has been given no cost.
            cuts = self._limiter.limited(cuts, min(self._floor, 0.0))
        self._pool.add(wave[feasible], cuts)
        if not len(infeasible):
            return False
        cuts = self._limiter.limited(answers.cuts[infeasible], 0.0)
        chosen = deepest_cuts(cuts, plan[self.scenarios.split.linking], along_ray)
        self.master.add_feasibility_cuts(cuts[chosen])
        self._feasibility_cuts.extend(cuts[chosen])
        self._monitor.counters["feasibility_cuts"] += len(chosen)
        self._monitor.blocking_scenarios.update(wave[infeasible[chosen]].tolist())
        return True

    def cut_ray(self) -> None:
        """Cut off the direction in which the master is unbounded, or raise UnboundedRelaxation."""
        scenarios, split = self.scenarios, self.scenarios.split
        ray = self.master.descent_ray()
        cuts = np.zeros((self.master.groups, len(split.linking) + 1))
        if ray[split.linking].any():
            answers = scenarios.engine.follow_ray(ray, scenarios.everyone)
            if self._take(ray, scenarios.everyone, answers, along_ray=True):
                return
            cuts = self._by_group(answers.cuts, answers.cuts[:, :-1] @ ray[split.linking])
        judge_ray(self.master, split, ray, cuts)
