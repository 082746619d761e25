"""The scenarios of a two-stage problem, as the decomposition methods see them."""

from collections.abc import Iterator

import numpy as np

from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import why_not_convex_in_data
from solverapp.core.recourse.engine import TABLE_POINTS, Answers, RecourseEngine
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# A pass looks at the bound so many times, while a wave is still worth a call and some threads.
_SMALLEST_WAVE, _WAVES = 64, 12


def waves(scenarios: Ints, smallest: int = _SMALLEST_WAVE) -> Iterator[Ints]:
    """Runs of scenarios between looks at the bound. They must not depend on the thread count."""
    size = max(smallest, -(-len(scenarios) // _WAVES))
    return (scenarios[start : start + size] for start in range(0, len(scenarios), size))


class Scenarios:
    """A two-stage problem's scenarios, with the engine that solves them."""

    def __init__(self, problem: Problem, monitor: Monitor, table_points: int = TABLE_POINTS) -> None:
        self.split = TwoStage(problem)
        self.tree = problem.distribution.listed(2)
        self.probabilities = self.tree.probabilities
        self.everyone = np.arange(self.tree.count)
        self.executor = monitor.executor()
        self.engine = RecourseEngine(
            self.split,
            self.tree.values,
            self.executor,
            monitor.stop,
            monitor.counters,
            table_points=table_points,
        )
        self._monitor = monitor

    def screen(self, scenarios: Ints, answers: Answers) -> Ints:
        """The rows that are infeasible. Scenarios that cannot happen are given no cost."""
        self._monitor.stop.check()
        infeasible = np.flatnonzero(answers.outcome == Outcome.INFEASIBLE)
        weightless = (self.probabilities[scenarios] == 0) & (answers.outcome != Outcome.INFEASIBLE)
        if weightless.any():
            answers.cuts[weightless], answers.bound[weightless] = 0.0, 0.0
            answers.cost[weightless & (answers.cost < np.inf)] = 0.0
        if (unbounded := (answers.outcome == Outcome.UNBOUNDED) & ~weightless).any():
            name = self.tree.name(scenarios[np.argmax(unbounded)])
            # CVaR alone ignores the best scenarios, so only an endless gain that all share is conclusive.
            if (
                (risk := self._monitor.risk)
                and risk.weight == 1
                and why_not_convex_in_data(self.split.problem)
            ):
                raise NotApplicableError(
                    f"the recourse of scenario {name} improves without end, which CVaR alone may not feel; "
                    "use extensive-form, or a risk_weight under 1"
                )
            raise UnboundedRelaxation(f"The recourse of scenario {name} improves without end.")
        return infeasible

    def weights(self, costs: Floats) -> Floats:
        """The probabilities; or under a risk measure, those that make these costs' mean their measure."""
        risk = self._monitor.risk
        return risk.weights(self.probabilities, costs) if risk else self.probabilities

    def expected(self, costs: Floats) -> float:
        return (
            float(np.sum(self.weights(costs) * costs)) if np.isfinite(costs).all() else float(np.sum(costs))
        )
