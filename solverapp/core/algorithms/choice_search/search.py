"""Best bound first. A node is the list of the choices that agree with it and are not yet ruled out."""

import heapq
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.choice_search.bounds import ChoiceBounds
from solverapp.core.model.arrays import Ints
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.choosing import among_choices
from solverapp.core.transforms.tightening import tightened

# A node's own problem costs as much as a leaf's, so it must stand for several, and for much of their mass.
_FEWEST_TO_BOUND, _LEAST_SHARED = 3, 0.5


class Search:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        assert problem.dependence
        self._problem, self._dependence, self._monitor = problem, problem.dependence, monitor
        self._bounds = ChoiceBounds(problem)
        self._is_solved = np.zeros(len(self._bounds.values), dtype=bool)

    def run(self) -> None:
        monitor, values = self._monitor, self._bounds.values
        np.maximum(values, monitor.resumed_state.get("choice_bounds", -np.inf), out=values)
        monitor.save_state = lambda: {"choice_bounds": values.copy()}
        monitor.counters["choices"] = allowed = int((values < np.inf).sum())
        if allowed > 1:
            self._bounds.foresee(monitor)
        if monitor.hint is not None:
            at = np.searchsorted(self._problem.columns_of(0), self._dependence.columns)
            if values[hinted := self._dependence.choice_of(monitor.hint[at])] < np.inf:
                self._solve_leaf(hinted)
        heap = [(-np.inf, list(range(len(values))))]
        while heap and monitor.objective > -np.inf:
            monitor.raise_bound(values.min())
            if len(choices := self._open(np.array(heapq.heappop(heap)[1]))) == 1:
                self._solve_leaf(int(choices[0]))
            elif len(choices):
                self._bound_node(choices)
                for part in self._parts(self._open(choices)):
                    heapq.heappush(heap, (float(values[part].min()), part.tolist()))
        if monitor.objective > -np.inf:
            monitor.raise_bound(values.min())
        if monitor.bound == np.inf:
            monitor.explanation = (
                "Under no choice of the distribution has a plan a recourse in every scenario."
            )

    def _open(self, choices: Ints) -> Ints:
        return choices[(self._bounds.values[choices] < self._monitor.cutoff) & ~self._is_solved[choices]]

    def _parts(self, choices: Ints) -> list[Ints]:
        """Split on the binary that moves the probabilities most, so that each part shares more of them."""
        if len(choices) < 2:
            return [choices] if len(choices) else []
        ones = self._dependence.choices[choices].T == 1
        ones = ones[ones.any(axis=1) & ~ones.all(axis=1)]
        contrast = ones / ones.sum(axis=1, keepdims=True) - ~ones / (~ones).sum(axis=1, keepdims=True)
        side = ones[np.argmax(np.abs(contrast @ self._dependence.probabilities[choices]).sum(axis=1))]
        return [choices[~side], choices[side]]

    def _aside(self) -> Monitor:
        self._monitor.next_iteration()
        aside = self._monitor.aside()
        # Half the gap, so that a leaf's own plan always rules the leaf out.
        aside.gap /= 2
        aside.settings = replace(aside.settings, iteration_limit=None, gap=aside.gap)
        return aside

    def _bound_node(self, choices: Ints) -> None:
        monitor, bounds = self._monitor, self._bounds
        if monitor.plan is None or len(choices) < _FEWEST_TO_BOUND:
            return
        shared = bounds.shared_probabilities(choices)
        if (mass := float(shared.sum())) >= _LEAST_SHARED:
            aside = self._aside()
            monitor.solve_exactly(tightened(among_choices(bounds.rest, choices, shared / mass)), aside)
            monitor.counters["partial_choices_solved"] += 1
            bounds.raise_by(choices, shared, mass * aside.bound)

    def _solve_leaf(self, choice: int) -> None:
        monitor, values, aside = self._monitor, self._bounds.values, self._aside()
        leaf = among_choices(self._problem, np.array([choice]), self._dependence.probabilities_of(choice))

        def pass_on() -> None:
            plan, objective, _ = aside.best()
            if plan is not None:
                monitor.offer_plan(plan, objective)
            monitor.raise_bound(min(max(values[choice], aside.bound), np.delete(values, choice).min()))

        aside.on_report = pass_on
        monitor.solve_exactly(tightened(leaf), aside)
        pass_on()
        values[choice], self._is_solved[choice] = max(values[choice], aside.bound), True
        monitor.counters["choices_solved"] += 1
        if aside.objective == -np.inf:
            monitor.declare_unbounded(aside.explanation)
        for warning in aside.warnings:
            (monitor.explain_gap if aside.is_gap_explained else monitor.warn)(warning)
