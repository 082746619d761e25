"""From a guess to a priced plan: repaired if rows or scenarios break it, and refitted if it is mixed."""

import numpy as np

from solverapp.core.heuristics.continuous import Refit
from solverapp.core.heuristics.pricing import Pricer
from solverapp.core.heuristics.repair import enveloped, nearest_plan
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.search.monitor import Monitor

# Each serves one more scenario, and costs a pass.
_MOST_REPAIRS = 40
# Enough to rank plans; local search refits the best one finely.
_ROUGH_GAP = 0.003


class Finisher:
    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self._shop, self._monitor, self.pricer = shop, monitor, Pricer(shop, monitor)
        first = self._first = self.pricer.first
        self.is_mixed = bool(first.integer.any() and (~first.integer & (first.lower < first.upper)).any())
        self._refitted: set[bytes] = set()
        self._refit: Refit | None = None

    def refit(self) -> Refit:
        # No cached_property, whose lock is shared by all instances: this may be paused while it is made.
        self._refit = self._refit or Refit(self.pricer)
        return self._refit

    def finish(self, guess: Floats) -> bool:
        """`guess` may go on past the first stage. Whether its plan had a recourse in every scenario."""
        shop, first, pricer = self._shop, self._first, self.pricer
        if (plan := self._within_rows(guess[: len(first.cost)], first)) is None:
            return False
        shop.guides.append(plan)
        value = pricer.price(plan)
        if not (holds := not len(pricer.broken)):
            shop.note_breaking(int(pricer.broken[0]))
        if self.is_mixed and (key := plan[first.integer].tobytes()) not in self._refitted:
            self._refitted.add(key)
            cutoff = np.inf if value <= self._monitor.objective else self._monitor.objective
            if better := self.refit().best_with(plan, cutoff, _ROUGH_GAP):
                plan = better[0]
        if (plan := self.repaired(plan, first)) is not None:
            shop.seeds.append((pricer.price(plan), plan))
        return holds

    def repaired(self, guess: Floats, first: Program) -> Floats | None:
        """A plan near the guess, within the bounds of `first`, whose LPs are all feasible."""
        plan, pricer = self._within_rows(guess, first), self.pricer
        for _ in range(_MOST_REPAIRS):
            if plan is None or pricer.price(plan) < np.inf:
                return plan
            if not len(pricer.broken):
                break
            before, plan = plan, enveloped(self._shop, plan, first, int(pricer.broken[0]), self._monitor.stop)
            if plan is not None and (plan == before).all():
                break
        return None

    def _within_rows(self, guess: Floats, first: Program) -> Floats | None:
        plan = first.snapped(without_noise(guess))
        return plan if first.accepts(plan) else nearest_plan(first, plan, first.integer, self._monitor.stop)
