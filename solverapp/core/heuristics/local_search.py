"""Add, drop and swap (Kuehn and Hamburger, 1963), guided by cuts.

The cuts of the plans seen so far bound every neighbour at once, so the most promising is tried first and
most are never solved. A neighbour is solved on a few scenarios, then on more: its value is estimated as the
bound from the centre's own cuts, plus the mean excess over them in the sample. It is the LP recourse that is
searched; plans that are good on it are then priced with their integers.

When no start is left, a few columns of a local optimum are forced off or on, and the search begins again
(iterated local search: Lourenço, Martin and Stützle, 2003).
"""

from collections import deque

import numpy as np

from solverapp.core.heuristics.finishing import Finisher
from solverapp.core.heuristics.mixed_descent import MixedDescent
from solverapp.core.heuristics.moves import Moves
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program
from solverapp.core.recourse.engine import Answers
from solverapp.core.search.monitor import Monitor

# Most neighbours fail on a few scenarios, and all samples together cost less than a pass.
_FIRST_SAMPLE, _SAMPLE_GROWTH = 6, 4
# A neighbour is dropped once its estimate, less this many standard errors, is no better than the centre.
_STANDARD_ERRORS = 1.0
# A cut that rests on a sample is believed this far.
_TRUST = 0.8
# Each cut is evaluated at every neighbour.
_MOST_CUTS, _MOST_CUT_NUMBERS = 200, 1_000_000
# With nothing to do, it waits so long for another's plan.
_REST_SECONDS = 0.05
# A kick moves up to so many columns. Most kicks close some, as the descent then opens the best others.
_MOST_KICKED, _FALLING_SHARE = 3, 0.7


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
        self._mixed = MixedDescent(self._finisher, self._rng)
        # The best end of a descent, by its value on the LP recourse.
        self._lowest: tuple[float, Floats] | None = None

    def step(self) -> bool:
        """One descent, or one step in pricing a plan's integers. False if there is nothing to do."""
        self._monitor.activity = "trying single changes to good plans"
        if self.descend_from_next_start():
            return True
        self._monitor.activity = "improving the recourse of the best plans"
        if self._pricer.deepen():
            return True
        self._monitor.activity = "shaking up the best plan"
        return self._kick()

    def descend_from_next_start(self) -> bool:
        """From the best plan, or else the best seed, that is new. False if there is none."""
        seeds = [plan for _, plan in sorted(self._shop.seeds.copy(), key=lambda seed: seed[0])]
        for plan in (self._monitor.plan, *seeds):
            if plan is not None and self._key(plan) not in self._visited:
                self._visited.add(self._key(plan))
                self._settle(self._descend(plan, self._first))
                return True
        return False

    def _settle(self, plan: Floats) -> None:
        self._visited.add(self._key(plan))
        value = self._pricer.price(plan)
        self._shop.guides.append(plan)
        if value < np.inf and (self._lowest is None or value <= self._lowest[0]):
            self._lowest = value, plan
        self._pricer.deepen()

    def _kick(self) -> bool:
        """Descend from a forced change, at first without undoing it. False if it leads to no new plan."""
        if self._lowest is None:
            return False
        plan, first, rng = self._lowest[1], self._first, self._rng
        movable = first.integer & (first.lower < first.upper)
        in_use, can_rise = movable & (plan - 1 >= first.lower), movable & (plan + 1 <= first.upper)
        falls = in_use.any() and (rng.random() < _FALLING_SHARE or not can_rise.any())
        if not len(candidates := np.flatnonzero(in_use if falls else can_rise)):
            return False
        kicked = np.unique(rng.choice(candidates, rng.integers(1, _MOST_KICKED + 1)))
        guess = plan.copy()
        guess[kicked] += -1 if falls else 1
        frozen = first.with_fixed(kicked, guess[kicked])
        if self._key(guess) in self._visited:
            return False
        self._visited.add(self._key(guess))
        self._monitor.counters["kicks"] += 1
        if (start := self._finisher.repaired(guess, frozen)) is not None:
            self._settle(self._descend(self._descend(start, frozen), first))
        return True

    def _key(self, plan: Floats) -> bytes:
        return (plan[self._first.integer] + 0.0).tobytes()

    def _is_overtaken(self, value: float) -> bool:
        """Whether another maker has found a better plan to descend from."""
        best, objective, _ = self._monitor.best()
        is_foreign = self._monitor.plan_by is not None
        return best is not None and is_foreign and objective < value and self._key(best) not in self._visited

    def _least_gain(self, value: float) -> float:
        return 0.1 * self._monitor.tolerance(value)

    def _descend(self, plan: Floats, first: Program) -> Floats:
        """Within the bounds of `first`. Returns where it ends."""
        pricer = self._pricer
        if self._finisher.is_mixed:
            return self._mixed.descend(plan, first, self._is_overtaken)
        answers = pricer.relax(plan)
        while answers is not None:
            # Integer recourse is priced only where a descent ends, and for the best plan's own sake.
            is_priced = not pricer.engine.has_integers or plan is self._monitor.plan
            if is_priced and self._is_overtaken(pricer.take(plan, answers)):
                break
            plan, answers = self._better_neighbour(plan, answers, first)
            if answers is not None and first is self._first and self._key(plan) in self._visited:
                break
        return plan

    def _better_neighbour(
        self, plan: Floats, answers: Answers, first: Program
    ) -> tuple[Floats, Answers | None]:
        value = first.value(plan) + self._scenarios.expected(answers.cost)
        weights = self._scenarios.weights(answers.cost)
        self._cuts.append(self._on_objective(weights @ answers.cuts))
        moves = Moves.around(plan, first, self._cuts[-1][:-1], self._rng)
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
