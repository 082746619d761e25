"""What a plan costs on every scenario. Each plan that gets a value is offered to the monitor.

The LPs come first, as they show cheaply that a plan is infeasible or cannot win. With integer recourse the
plans that pass them wait on a shortlist, where effort goes to whichever may yet be the best.
"""

import numpy as np

from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.recourse.breadth_first import BreadthFirst
from solverapp.core.recourse.engine import Answers
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.transforms.clusters import projected, standardised

# Each plan on it holds an answer for every scenario.
_SHORTLIST = 12
# Numbers in the plans whose values are kept, for memory.
_MOST_REMEMBERED = 20_000_000
# The share of the solve's gap that a plan's own value may be off by.
_GAP_SHARE = 0.25
# A value this share above that of the LPs says nothing of the plan.
_FAR_OFF = 0.5


class Pricer:
    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self.shop, self.monitor, self.scenarios = shop, monitor, Scenarios(shop.problem, monitor)
        self.first, self.engine = self.scenarios.split.first, self.scenarios.engine
        # Of the plan that was priced last: the scenarios without a recourse, the worst first, and their cuts.
        self.broken: Ints = np.zeros(0, dtype=np.int64)
        self.feasibility_cuts: Floats = np.zeros((0, 0))
        self._shortlist: list[tuple[Floats, BreadthFirst]] = []

    def price(self, plan: Floats) -> float:
        """Its value on the LP recourse, which is infinite if it breaks a row or a scenario."""
        self.broken = self.broken[:0]
        if (known := self.shop.priced.get(plan.tobytes(), np.inf)) < np.inf:
            return known
        if not self.first.accepts(plan) or (answers := self.relax(plan)) is None:
            return np.inf
        return self.take(plan, answers)

    def relax(self, plan: Floats) -> Answers | None:
        """Every scenario's LP; None if one is infeasible. Those that broke earlier plans are tried first."""
        everyone, suspects = self.scenarios.everyone, np.array(self.shop.breaking, dtype=np.int64)
        if 0 < 4 * len(suspects) <= len(everyone) and self.relax_some(plan, suspects) is None:
            return None
        wanted = self.monitor.best_point.is_wanted and not self.engine.has_integers
        return self.relax_some(plan, everyone, decisions=wanted)

    def relax_some(self, plan: Floats, scenarios: Ints, *, decisions: bool = False) -> Answers | None:
        answers = self.engine.relax(plan, scenarios, decisions=decisions)
        if not len(infeasible := self.scenarios.screen(scenarios, answers)):
            return answers
        self.feasibility_cuts = cuts = answers.cuts[infeasible]
        misses = cuts[:, :-1] @ plan[self.scenarios.split.linking] + cuts[:, -1]
        depths = misses / np.maximum(np.abs(cuts[:, :-1]).max(axis=1, initial=0.0), 1e-12)
        self.broken = scenarios[infeasible[np.argsort(-depths, kind="stable")]]
        return None

    def take(self, plan: Floats, answers: Answers) -> float:
        """Learn from a feasible plan's LPs, and offer it."""
        shop, monitor = self.shop, self.monitor
        value = self.first.value(plan) + self.scenarios.expected(answers.cost)
        monitor.counters["plans_tried"] += 1
        self.broken = self.broken[:0]
        if len(shop.priced) * len(plan) <= _MOST_REMEMBERED:
            shop.priced[plan.tobytes()] = value
        if value <= monitor.objective or len(shop.responses) < 2:
            shop.responses.append(self._response(plan, answers))
        if not self.engine.has_integers:
            self._offer(plan, answers)
        elif value < monitor.cutoff or self._lacks_point(plan):
            self._price_integers(plan, value)
            return np.inf if len(self.broken) else value
        return value

    def _response(self, plan: Floats, answers: Answers) -> Floats:
        """Under a risk measure, a scenario's effect is weighted by its share in the measure."""
        scenarios = self.scenarios
        emphasis = scenarios.weights(answers.cost) / np.maximum(scenarios.probabilities, 1e-300)
        slopes = (
            answers.cuts[:, :-1] * emphasis[:, None] * np.maximum(np.abs(plan[scenarios.split.linking]), 1e-3)
        )
        slopes -= slopes.mean(axis=0)
        slopes /= np.sqrt((slopes**2).sum(axis=1).mean()) or 1.0
        return np.hstack([projected(slopes), standardised(answers.cost[:, None])]) / np.sqrt(2)

    def _lacks_point(self, plan: Floats) -> bool:
        """Whether this is the best plan, and HiGHS would like its recourse too."""
        best, objective, _ = self.monitor.best()
        wanted = self.monitor.best_point
        return wanted.is_wanted and wanted.known[1] > objective and best is not None and (best == plan).all()

    def _price_integers(self, plan: Floats, value: float) -> None:
        monitor = self.monitor
        allowed, count = _GAP_SHARE * monitor.tolerance(value), len(self.scenarios.everyone)
        pricing = BreadthFirst(self.engine, plan, count, allowed, decisions=monitor.best_point.is_wanted)
        pricing.find_values()
        self._shortlist.append((plan, pricing))
        self._review(plan, pricing)
        # HiGHS's first recourse is often to do nothing, which makes a good plan look worse than none.
        found = self.first.value(plan) + self.scenarios.expected(pricing.answers.cost)
        if not self.engine.uses_kernels and value + _FAR_OFF * abs(value) < found < np.inf:
            pricing.deepen()
            self._review(plan, pricing)

    def deepen(self) -> bool:
        """Improve the recourse of the most promising plan on the shortlist. False if none may still win."""
        self._prune()
        if not self._shortlist:
            return False
        plan, pricing = self._shortlist[0]
        pricing.deepen()
        self._review(plan, pricing)
        return True

    def _review(self, plan: Floats, pricing: BreadthFirst) -> None:
        # What was found before a time limit is checked, and counts.
        if np.isfinite(pricing.answers.cost).all():
            self._offer(plan, pricing.answers)
        if len(infeasible := self.scenarios.screen(self.scenarios.everyone, pricing.answers)):
            self.broken = infeasible
            self.shop.priced.pop(plan.tobytes(), None)
        else:
            self._offer(plan, pricing.answers)
        self._prune()

    def _prune(self) -> None:
        ranked: list[tuple[float, int, Floats, BreadthFirst]] = []
        for plan, pricing in self._shortlist:
            own, answers = self.first.value(plan), pricing.answers
            low, high = (
                own + self.scenarios.expected(answers.bound),
                own + self.scenarios.expected(answers.cost),
            )
            if not pricing.finished and low < self.monitor.cutoff and high < np.inf:
                # The more effort a recourse has had, the nearer its cost is taken to be to the truth.
                ranked.append((low + (high - low) * pricing.progress**3, len(ranked), plan, pricing))
        self._shortlist = [(plan, pricing) for _, _, plan, pricing in sorted(ranked)[:_SHORTLIST]]

    def _offer(self, plan: Floats, answers: Answers) -> None:
        monitor = self.monitor
        objective = self.first.value(plan) + self.scenarios.expected(answers.cost)
        if answers.decisions.shape[1] and objective < monitor.best_point.known[1]:
            monitor.best_point.offer(self._whole_point(plan, answers), objective)
        monitor.offer_plan(plan, objective)

    def _whole_point(self, plan: Floats, answers: Answers) -> Floats:
        """Under a risk measure, with the threshold and the excesses that `with_risk` adds."""
        if not (risk := self.shop.risk):
            return np.concatenate([plan, answers.decisions.ravel()])
        threshold = risk.threshold(self.scenarios.probabilities, answers.cost)
        later = np.column_stack([answers.decisions, np.maximum(answers.cost - threshold, 0.0)])
        return np.concatenate([plan, [threshold], later.ravel()])
