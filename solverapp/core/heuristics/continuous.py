"""The best continuous first stage for given integers, by the L-shaped method on the LP recourse.

Its cuts hold for every plan, so each solve starts from those of the ones before, and a poor choice of
integers is dismissed in a pass or two.
"""

from contextlib import suppress
from copy import copy

import numpy as np

from solverapp.core.heuristics.pricing import Pricer
from solverapp.core.model.arrays import Floats
from solverapp.core.search.benders.aggregates import aggregate_streams, real_stream
from solverapp.core.search.benders.descent import Descent, Infeasible
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.stabilisation import TrustRegion
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.clusters import alike_in_runs
from solverapp.core.transforms.variants import reordered

# The master is solved for every neighbour, so it has few groups, of scenarios that are alike.
_GROUPS, _FINEST_RUNS = 16, 128
# Aggregates understate the cost. For any plan, they are taken to do so by this share of the last one's error.
_TRUST = 0.8
# They err by more than this.
_GAP_ON_AGGREGATES = 0.002


class Refit:
    def __init__(self, pricer: Pricer) -> None:
        self._pricer, self._first, monitor = pricer, pricer.first, pricer.monitor
        self._integers = np.flatnonzero(self._first.integer)
        # Its bounds hold for one choice of integers only, so they must not reach the solve's monitor.
        aside = Monitor(monitor.settings, monitor.stop)
        aside.gap_floor = monitor.gap_floor
        self._split = split = copy(pricer.scenarios.split)
        split.problem = reordered(split.problem, alike_in_runs(pricer.shop.features(), _FINEST_RUNS))
        groups = min(_GROUPS, split.problem.scenarios or 1)
        self._descent = Descent(split, groups, "trust-region", aside)
        self._aggregates = aggregate_streams(split, groups, aside)[:2][-1:]
        self._understated = 0.0
        self._real = real_stream(split, groups, aside, blames=False)

    def _fix(self, plan: Floats) -> None:
        whole = plan[self._integers]
        self._split.first = self._first.relaxed().with_fixed(self._integers, whole)
        self._descent.master.restrict(self._integers, whole, whole)

    def bound(self, plan: Floats) -> tuple[float, Floats]:
        """What the cuts so far say of these integers, and the reduced costs with which they say it."""
        self._fix(plan)
        point = self._descent.master.solve()
        if isinstance(point, MasterPoint):
            return point.objective, point.reduced_costs
        return (np.inf if point.name == "INFEASIBLE" else -np.inf), np.zeros(len(plan))

    def best_with(
        self, plan: Floats, cutoff: float, gap: float, enough: float = -np.inf
    ) -> tuple[Floats, float] | None:
        """The best plan with these integers and its value, unless that is no less than `cutoff`.

        A plan whose value is `enough` is taken as it is.
        """
        descent, best = self._descent, list[tuple[Floats, float]]()

        def on_plan(found: Floats, value: float) -> None:
            best[:] = [(found := self._first.snapped(found), value)]
            if not self._pricer.engine.has_integers and not self._pricer.shop.risk:
                self._pricer.monitor.offer_plan(found, value)

        self._fix(plan)
        descent.bound, descent.centre = -np.inf, plan if self._first.accepts(plan) else None
        with suppress(Infeasible):
            if self._aggregates and (descent.centre is None or cutoff < np.inf):
                on_aggregates = cutoff - _TRUST * self._understated
                descent.stabiliser = TrustRegion(descent.master, self._split, descent.monitor.stop)
                descent.converge(self._aggregates, max(gap, _GAP_ON_AGGREGATES), cutoff=on_aggregates)
                if descent.value >= on_aggregates:
                    return None
            descent.stabiliser = TrustRegion(descent.master, self._split, descent.monitor.stop)
            descent.converge([*self._aggregates, self._real], gap, on_plan, cutoff, enough)
        if not best or best[0][1] >= cutoff:
            return None
        for aggregates in self._aggregates:
            self._understated = max(best[0][1] - aggregates.evaluate(descent.master, best[0][0]).cost, 0.0)
        return best[0]
