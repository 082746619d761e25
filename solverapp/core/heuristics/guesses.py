"""Guesses at the first stage from a method that makes many, each priced with no more effort than it earns."""

from solverapp.core.heuristics.finishing import Finisher
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.heuristics.workshop import Workshop, suits_heuristics
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios


class Guesses:
    """A whole-numbered first stage is repaired where scenarios break it, and its recourse is proved by steps.

    Any other is priced exactly at once, as the refit of its continuous columns needs the best recourse.
    """

    def __init__(self, scenarios: Scenarios, monitor: Monitor, given: Problem | None = None) -> None:
        """Rivals that share the monitor get whole points, which need the `given` problem's columns."""
        problem, self._first = scenarios.split.problem, scenarios.split.first
        if given and given.core.column_count != problem.core.column_count:
            problem = given
        self.trials, self.shop = PlanTrials(scenarios, monitor), Workshop(problem, None)
        is_whole = self._first.integer.all() and suits_heuristics(problem)
        self._finisher = Finisher(self.shop, monitor) if is_whole else None
        self._seen: set[bytes] = set()

    def offer(self, guess: Floats) -> None:
        if not self._finisher:
            self.trials.try_guess(guess, refit=True)
        elif (key := self._first.snapped(guess).tobytes()) not in self._seen:
            self._seen.add(key)
            self._finisher.finish(guess)

    def deepen(self) -> bool:
        """Improve the recourse of the most promising plan. False if none is left that may win."""
        return bool(self._finisher and self._finisher.pricer.deepen())

    def settle(self) -> None:
        while self.deepen():
            pass
