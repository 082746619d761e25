"""From a stand-in's first stage to a priced plan: repaired if scenarios break it, and refitted if it is mixed."""

from functools import cached_property

import numpy as np

from solverapp.core.heuristics.continuous import Refit
from solverapp.core.heuristics.pricing import Pricer
from solverapp.core.heuristics.repair import enveloped, nearest_plan
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.search.monitor import Monitor

_MOST_REPAIRS = 40
_ROUGH_GAP = 0.002


class Finisher:
    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self._shop, self._monitor, self.pricer = shop, monitor, Pricer(shop, monitor)
        first = self._first = self.pricer.first
        self.is_mixed = bool(first.integer.any() and (~first.integer & (first.lower < first.upper)).any())
        self._refitted: set[bytes] = set()

    @cached_property
    def refit(self) -> Refit:
        return Refit(self.pricer)

    def finish(self, guess: Floats, *, repair: bool = True) -> bool:
        """`guess` may go on past the first stage. Whether the plan that it rounds to needed no repair."""
        shop, first, pricer = self._shop, self._first, self.pricer
        plan = first.snapped(guess[: len(first.cost)])
        if not first.accepts(plan):
            nearest = nearest_plan(first, plan, first.integer, self._monitor.stop) if repair else None
            if nearest is None:
                return False
            plan = nearest
        shop.guides.append(plan)
        value = pricer.price(plan)
        if not (holds := not len(pricer.broken)):
            shop.note_breaking(int(pricer.broken[0]))
        if self.is_mixed and (key := plan[first.integer].tobytes()) not in self._refitted:
            self._refitted.add(key)
            if better := self.refit.best_with(
                plan, np.inf if value <= self._monitor.objective else self._monitor.objective, _ROUGH_GAP
            ):
                plan = better[0]
                value = pricer.price(plan)
        for _ in range(_MOST_REPAIRS if repair else 0):
            if not len(pricer.broken):
                break
            wider = enveloped(shop, plan, int(pricer.broken[0]), self._monitor.stop)
            if wider is None or (wider == plan).all():
                break
            plan, value = wider, pricer.price(wider)
        if value < np.inf:
            shop.seeds.append((value, plan))
        return holds
