"""Add, drop and swap (Kuehn and Hamburger, 1963), guided by cuts.

The cuts of the plans seen so far bound every neighbour at once, so the most promising is tried first and
most are never solved. A neighbour is solved on a few scenarios, then on more: its value is estimated as the
bound from the centre's own cuts, plus the mean excess over them in the sample. It is the LP recourse that is
searched; plans that are good on it are then priced with their integers.
"""

from collections import deque

import numpy as np

from solverapp.core.heuristics.finishing import Finisher
from solverapp.core.heuristics.moves import Moves
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.engine import Answers
from solverapp.core.search.monitor import Monitor

_FIRST_SAMPLE, _SAMPLE_GROWTH = 6, 4
# A neighbour is dropped once its estimate, less this many standard errors, is no better than the centre.
_STANDARD_ERRORS = 1.0
# A cut that rests on a sample is believed this far.
_TRUST = 0.8
_MOST_CUTS, _MOST_CUT_NUMBERS = 200, 1_000_000
_REST_SECONDS = 0.05
_ROUGH_GAP = 0.001
# A move that gains this share is made without waiting for its best continuous columns.
_CLEAR_GAIN = 0.01


def search_locally(shop: Workshop, monitor: Monitor) -> None:
    """From the best plan, and from others' plans as they come. It ends only when it is stopped."""
    search = LocalSearch(shop, monitor)
    while True:
        if not search.step():
            monitor.stop.rest(_REST_SECONDS)


class LocalSearch:
    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self._shop, self._monitor, self._finisher = shop, monitor, Finisher(shop, monitor)
        self._pricer = pricer = self._finisher.pricer
        self._first, self._scenarios, self._linking = (
            pricer.first,
            pricer.scenarios,
            pricer.scenarios.split.linking,
        )
        self._rng = np.random.default_rng(monitor.settings.seed)
        self._order = self._rng.permutation(self._scenarios.everyone)
        kept = max(min(_MOST_CUT_NUMBERS // (len(self._first.cost) + 1), _MOST_CUTS), 1)
        # On the whole objective, and of feasibility: slopes on every first-stage column, then the intercept.
        self._cuts: deque[Floats] = deque(maxlen=kept)
        self._feasibility_cuts: deque[Floats] = deque(maxlen=kept)
        self._visited: set[bytes] = set()

    def step(self) -> bool:
        """One descent, or one step in pricing a plan's integers. False if there is nothing to do."""
        self._monitor.activity = "trying single changes to good plans"
        seeds = [plan for _, plan in sorted(self._shop.seeds.copy(), key=lambda seed: seed[0])]
        for plan in (self._monitor.plan, *seeds):
            if plan is not None and self._key(plan) not in self._visited:
                (self._descend_mixed if self._finisher.is_mixed else self._descend)(plan)
                self._pricer.deepen()
                return True
        self._monitor.activity = "improving the recourse of the best plans"
        return self._pricer.deepen()

    def _key(self, plan: Floats) -> bytes:
        return (plan[self._first.integer] + 0.0).tobytes()

    def _least_gain(self, value: float) -> float:
        return 0.1 * self._monitor.gap * max(abs(value), 1.0)

    def _descend(self, plan: Floats) -> None:
        centre: tuple[Floats, Answers | None] = plan, self._pricer.relax(plan)
        self._visited.add(self._key(plan))
        while (answers := centre[1]) is not None:
            plan = centre[0]
            value = self._first.value(plan) + self._scenarios.expected(answers.cost)
            if not self._pricer.engine.has_integers or len(self._visited) == 1:
                self._pricer.take(plan, answers)
            last, centre = (plan, answers), self._better_neighbour(plan, value, answers)
            if centre[1] is None and self._pricer.engine.has_integers:
                self._pricer.take(*last)
            if (key := self._key(centre[0])) in self._visited:
                return
            self._visited.add(key)

    def _better_neighbour(
        self, plan: Floats, value: float, answers: Answers
    ) -> tuple[Floats, Answers | None]:
        weights = self._scenarios.weights(answers.cost)
        self._cuts.append(self._on_objective(weights @ answers.cuts))
        moves = Moves.around(plan, self._first, self._cuts[-1][:-1], self._rng)
        bounds = self._highest(np.array(self._cuts), moves, plan)
        if self._feasibility_cuts:
            bounds[self._highest(np.array(self._feasibility_cuts), moves, plan) > 1e-7] = np.inf
        target = value - self._least_gain(value)
        while len(moves) and bounds[move := int(np.argmin(bounds))] < target:
            self._monitor.stop.check()
            bounds[move], neighbour = np.inf, moves.applied(move, plan)
            if not self._first.accepts(neighbour):
                continue
            self._monitor.counters["moves_tried"] += 1
            cut = self._race(neighbour, target, answers, weights)
            survives = cut is None and not len(self._pricer.broken)
            if survives and (found := self._pricer.relax(neighbour)) is not None:
                if self._first.value(neighbour) + self._scenarios.expected(found.cost) < target:
                    return neighbour, found
                cut = self._on_objective(self._scenarios.weights(found.cost) @ found.cuts)
            if cut is not None:
                self._cuts.append(cut)
                bounds = np.maximum(bounds, self._highest(cut[None], moves, plan))
            else:
                self._blame()
                bounds[self._highest(self._feasibility_cuts[-1][None], moves, plan) > 1e-7] = np.inf
        return plan, None

    def _race(self, plan: Floats, target: float, centre: Answers, weights: Floats) -> Floats | None:
        """An estimated cut, if a sample shows that the plan misses the target."""
        pricer, x = self._pricer, np.append(plan[self._linking], 1.0)
        pricer.broken = pricer.broken[:0]
        order = self._order[weights[self._order] > 0]
        known, count = weights @ centre.cuts, len(order)
        excesses, size = np.zeros((0, len(x))), _FIRST_SAMPLE
        while 2 * size <= count:
            wave = order[len(excesses) : size]
            if (answers := pricer.relax_some(plan, wave)) is None:
                return None
            excesses = np.vstack(
                [excesses, (answers.cuts - centre.cuts[wave]) * (count * weights[wave, None])]
            )
            heights = excesses @ x
            error = _STANDARD_ERRORS * heights.std(ddof=1) * np.sqrt(1 / size - 1 / count)
            if self._first.value(plan) + known @ x + heights.mean() - error >= target:
                return self._on_objective(known + _TRUST * excesses.mean(axis=0))
            size *= _SAMPLE_GROWTH
        return None

    def _blame(self) -> None:
        """Keep the cut of a scenario that broke the last plan, and try that scenario early from now on."""
        cut = self._pricer.feasibility_cuts[0]
        self._feasibility_cuts.append(self._widened(cut / max(np.abs(cut).max(), 1e-12)))
        self._shop.note_breaking(int(self._pricer.broken[0]))

    def _widened(self, cut: Floats) -> Floats:
        whole = np.zeros(len(self._first.cost) + 1)
        whole[self._linking], whole[-1] = cut[:-1], cut[-1]
        return whole

    def _on_objective(self, cut: Floats) -> Floats:
        return self._widened(cut) + np.append(self._first.cost, self._first.constant)

    @staticmethod
    def _highest(cuts: Floats, moves: Moves, plan: Floats) -> Floats:
        heights = cuts[:, :-1] @ plan + cuts[:, -1]
        return (heights[:, None] + moves.change(cuts[:, :-1])).max(axis=0)

    def _descend_mixed(self, plan: Floats) -> None:
        """Each neighbour gets its own best continuous columns, which the cuts of a master bound."""
        refit, pricer, gap = self._finisher.refit, self._pricer, self._monitor.gap
        value = pricer.price(plan)
        best: tuple[Floats, float] | None = refit.best_with(plan, np.inf, _CLEAR_GAIN / 2) or (plan, value)
        self._visited.add(self._key(plan))
        while best:
            plan, value = best
            best = self._better_mixed_neighbour(plan, value - self._least_gain(value))
        self._visited.add(self._key(plan))
        for rounds_gap in (max(gap, _ROUGH_GAP), gap / 2):
            if value <= self._monitor.objective + _CLEAR_GAIN * abs(value) and (
                best := refit.best_with(plan, np.inf, rounds_gap)
            ):
                plan, value = best
                pricer.price(plan)

    def _better_mixed_neighbour(self, plan: Floats, target: float) -> tuple[Floats, float] | None:
        refit = self._finisher.refit
        bound, slopes = refit.bound(plan)
        moves = Moves.around(plan, self._first, slopes, self._rng)
        bounds = bound + moves.change(slopes)
        while len(moves) and bounds[move := int(np.argmin(bounds))] < target:
            self._monitor.stop.check()
            neighbour, before = moves.applied(move, plan), bounds[move]
            bounds[move] = np.inf
            bound, slopes = refit.bound(neighbour)
            if np.isfinite(bound):
                bounds = np.maximum(bounds, bound + slopes @ (plan - neighbour) + moves.change(slopes))
            if bound >= target:
                continue
            if bound > before + self._least_gain(target) and bound > bounds.min():
                bounds[move] = bound
                continue
            self._monitor.counters["moves_tried"] += 1
            gap, enough = max(self._monitor.gap, _ROUGH_GAP), target - _CLEAR_GAIN * abs(target)
            if found := refit.best_with(neighbour, target, gap, enough):
                return found
        return None
