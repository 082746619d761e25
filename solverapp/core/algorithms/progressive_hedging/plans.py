"""Plans for two stages from the scenarios' own."""

from solverapp.core.heuristics.agreement import Agreement
from solverapp.core.heuristics.guesses import Guesses
from solverapp.core.heuristics.workshop import suits_heuristics
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios


class Plans:
    def __init__(self, problem: Problem, monitor: Monitor, *, solves_rest: bool) -> None:
        self.guesses = Guesses(Scenarios(problem, monitor), monitor)
        has_integers = problem.core.integer[problem.columns_of(0)].any()
        applies = solves_rest and has_integers and suits_heuristics(problem)
        self._agreement = Agreement(self.guesses, monitor) if applies else None

    def from_relaxations(self) -> None:
        """Where a round of MIPs takes long, a time limit should not find the method without a plan."""
        if self._agreement:
            self._agreement.start_from_relaxations()

    def from_agreement(self, plans: Floats) -> None:
        if self._agreement:
            self._agreement.solve_rest(plans)

    def from_guesses(self, *guesses: Floats) -> None:
        for guess in guesses:
            self.guesses.offer(guess)
        self.guesses.deepen()
