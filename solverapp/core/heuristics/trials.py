"""Turn guesses at the first stage into verified plans.

A guess is rounded, or moved to the nearest plan, and priced. A good one is then *refitted*: all whole numbers
of both stages are kept, and one LP on the extensive form chooses the continuous columns.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.heuristics.repair import nearest_plan
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, Program
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.breadth_first import BreadthFirst
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size

# Nonzeros of the extensive form, whose LP each refit solves.
_LARGEST_REFIT = 300_000
# Of the small extensive form, which errs by more than any longer search would gain.
_FEW_SCENARIOS, _HEURISTIC_NODES, _HEURISTIC_GAP = 5, 50, 0.01
# The share of the solve's gap that a plan's own value may be off by.
_GAP_SHARE = 0.25


class PlanTrials:
    """Each distinct plan is evaluated once, on every scenario, and offered to the monitor."""

    def __init__(self, scenarios: Scenarios, monitor: Monitor) -> None:
        self._scenarios, self._monitor = scenarios, monitor
        self._first, self._problem = scenarios.split.first, scenarios.split.problem
        self._bounds: dict[bytes, float] = {}
        self._repaired: set[bytes] = set()

    def try_guess(self, guess: Floats, *, refit: bool = False) -> None:
        """Round the guess; if the first stage's rows then fail, try the nearest plans that meet them."""
        if self._first.accepts(plan := self._first.snapped(guess)):
            self._try(plan, refit)
        elif guess.tobytes() not in self._repaired:
            self._repaired.add(guess.tobytes())
            linking = np.isin(np.arange(len(guess)), self._scenarios.split.linking)
            # One plan keeps the whole numbers, the other what the recourse sees.
            for kept in (self._first.integer, linking):
                if (
                    kept.any()
                    and (
                        nearest := nearest_plan(
                            self._first, np.where(kept, plan, guess), kept, self._monitor.stop
                        )
                    )
                    is not None
                ):
                    self._try(nearest, refit)

    def try_plan(self, plan: Floats) -> float:
        """Evaluate a plan exactly, unless it cannot win. Returns a bound on its value."""
        return self._try(plan, refit=False, gap=0.0)

    def try_small_extensive_form(self) -> None:
        """The plan of a short HiGHS search on a few evenly spaced scenarios."""
        tree = self._scenarios.tree
        shares = (np.arange(_FEW_SCENARIOS) + 0.5) / _FEW_SCENARIOS
        chosen, counts = np.unique(np.searchsorted(np.cumsum(tree.probabilities), shares), return_counts=True)
        few = ScenarioTree.fan(tree.values[chosen], counts / counts.sum())
        form = ExtensiveForm(replace(self._problem, distribution=few))
        x = solve_program(
            form.program(), self._monitor.stop, gap=_HEURISTIC_GAP, mip_max_nodes=_HEURISTIC_NODES
        ).x
        if x is not None:
            self.try_guess(form.first_stage(x), refit=True)

    def _try(self, plan: Floats, refit: bool, gap: float | None = None) -> float:
        key = plan.tobytes()
        if key not in self._bounds:
            self._bounds[key] = np.inf
            if self._first.accepts(plan):
                self._evaluate(plan, refit, _GAP_SHARE * self._monitor.gap if gap is None else gap)
        return self._bounds[key]

    def _evaluate(self, plan: Floats, refit: bool, gap: float) -> None:
        scenarios, monitor, own_cost = self._scenarios, self._monitor, self._first.value(plan)
        engine, everyone, decisions = scenarios.engine, scenarios.everyone, self._can_refit
        monitor.counters["plans_tried"] += 1
        pricing = BreadthFirst(engine, plan, len(everyone), 0.0, decisions=decisions)
        answers = pricing.answers
        if len(scenarios.screen(everyone, answers)):
            return
        low = own_cost + scenarios.expected(answers.bound)
        if not pricing.finished and low < monitor.cutoff:
            if monitor.plan is None:
                pricing.find_values()
                if len(scenarios.screen(everyone, answers)):
                    return
                monitor.offer_plan(plan, own_cost + scenarios.expected(answers.cost))
            hard = np.flatnonzero(answers.outcome == Outcome.OPEN)
            allowed = gap * monitor.size(low) if np.isfinite(low) else 0.0
            answers.improve(hard, engine.solve(plan, hard, allowed_gap=allowed, decisions=decisions))
            if len(scenarios.screen(everyone, answers)):
                return
        self._bounds[plan.tobytes()] = own_cost + scenarios.expected(answers.bound)
        objective = own_cost + scenarios.expected(answers.cost)
        improves = objective < monitor.cutoff
        monitor.offer_plan(plan, objective)
        if (improves or refit) and objective < np.inf and self._can_refit:
            self._refit(np.concatenate([plan, answers.decisions.ravel()]))

    @cached_property
    def _can_refit(self) -> bool:
        mixed = self._problem.core.integer.any() and not self._first.integer.all()
        return bool(mixed and extensive_size(self._problem).nonzeros <= _LARGEST_REFIT)

    @cached_property
    def _extensive_form(self) -> Program:
        return ExtensiveForm(self._problem).program()

    def _refit(self, x: Floats) -> None:
        """Keep every whole number of a solution, and give the continuous columns their best values."""
        form = self._extensive_form
        better = solve_program(form.relaxed().with_fixed(form.integer, x[form.integer]), self._monitor.stop)
        if better.outcome is Outcome.UNBOUNDED:
            raise UnboundedRelaxation("With its whole numbers fixed, a plan improves without end.")
        if better.x is not None and better.objective < form.value(x) - 1e-9 * max(abs(better.objective), 1.0):
            self._try(self._first.snapped(better.x[: len(self._first.cost)]), refit=False)
