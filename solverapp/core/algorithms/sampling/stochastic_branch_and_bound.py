"""The stochastic branch and bound of Norkin, Ermoliev and Ruszczyński (1998).

For a box B of a bounded, pure integer first stage, foresight gives a bound that can be sampled:

    min over B of E[cost(x, ξ)]  >=  E[min over B of cost(x, ξ)]

The box with the least lower confidence limit is the *record*: it is parted, or gets twice its observations.
No box is dropped on an estimate. The search ends when the record is a single plan with all its observations.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.sampling.validation import ValidationOptions, drawn_to_solve, report
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import first_stage_program, structure_of, why_not_plain_two_stage
from solverapp.core.recourse.estimation import half_width, other_seed
from solverapp.core.search.copied_columns import cost_and_bound_places
from solverapp.core.search.monitor import Estimate, Monitor
from solverapp.core.transforms.extensive import expected_constant

# Enough for a first confidence limit; they double at each look.
_FIRST_OBSERVATIONS = 24
# A bound from a search that was cut short is still a bound, and a single plan is always solved exactly.
_NODE_LIMIT = 200


@dataclass(frozen=True)
class Options(ValidationOptions):
    observations: int = option(
        500,
        "Observations after which a single plan that is still the record ends the search.",
        minimum=8,
        maximum=10**7,
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    if reason := why_not_plain_two_stage(problem):
        return reason
    if (kind := structure_of(problem).first_stage) not in ("binary", "integer"):
        return f"it needs a pure integer first stage, and this is {kind}"
    if not np.isfinite(first_stage_program(problem).implied_bounds()).all():
        return "it needs finite bounds on the first stage"
    return None


@dataclass(eq=False)
class Subset:
    """A box of plans. Each observation is the least cost in the box of one scenario, taken with foresight."""

    lower: Floats
    upper: Floats
    costs: Floats = field(default_factory=lambda: np.empty(0))
    plans: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # The lower confidence limit of the observations' mean, which is a lower bound for the box.
    least: float = -math.inf

    @property
    def is_single(self) -> bool:
        return bool((self.lower == self.upper).all())


class Search:
    """No subset is dropped on an estimate: it waits until the record's estimate has passed its own."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        from solverapp.core.recourse.parametric import ProgramBatch  # loads the kernels

        self.problem, self.options, self.monitor = problem, options, monitor
        self.first, self.columns = first_stage_program(problem), problem.columns_of(0)
        places = cost_and_bound_places(self.columns)
        # All subsets see the same scenarios in the same order, which makes their differences less noisy.
        sampled = drawn_to_solve(problem, options.observations, monitor, 0, "monte-carlo")
        self.impossible = np.arange(options.observations, sampled.scenarios or 0)
        self.programs = ProgramBatch(sampled, places, monitor.executor(), monitor.stop, monitor.counters)
        self.constant = expected_constant(problem)
        self.facts = {
            "size": options.observations,
            "method": "monte-carlo",
            "seed": other_seed(monitor.settings, 0),
        }

    def run(self) -> None:
        monitor, most = self.monitor, self.options.observations
        subsets = self._observed([Subset(*self.first.implied_bounds())])
        while subsets:
            monitor.next_iteration()
            record = min(subsets, key=lambda subset: subset.least)
            if record.is_single:
                monitor.estimate = Estimate(record.lower, float(record.costs.mean()), None, self.facts)
                if len(record.costs) == most:
                    self._finish(subsets, record)
                    return
            subsets.remove(record)
            # Part a subset once its estimate is surely under the best plan's; until then look again.
            best = min((each.costs.mean() for each in subsets if each.is_single), default=math.inf)
            undecided = record.costs.mean() > best and len(record.costs) < most
            subsets += self._observed([record] if record.is_single or undecided else self._parts(record))
        monitor.explanation = "No plan meets the rows of every sampled scenario."
        monitor.raise_bound(np.inf)

    def _finish(self, subsets: list[Subset], record: Subset) -> None:
        complete = [each for each in subsets if each.is_single and len(each.costs) == len(record.costs)]
        best = min(complete, key=lambda each: each.costs.mean())
        self.monitor.counters["subsets"] = len(subsets)
        value, size = float(best.costs.mean()), self.options.validation_size
        report(self.problem, best.lower, value, record.least, size, self.monitor, self.facts)

    def _parts(self, subset: Subset) -> list[Subset]:
        """Part where the scenarios' own best plans differ most, since that raises the lower bounds."""
        spread = np.where(subset.lower < subset.upper, subset.plans.std(axis=0), -1.0)
        column = int(spread.argmax())
        below = min(np.floor(subset.plans[:, column].mean()), subset.upper[column] - 1)
        upper, lower = subset.upper.copy(), subset.lower.copy()
        upper[column], lower[column] = below, below + 1
        return [Subset(subset.lower, upper), Subset(lower, subset.upper)]

    def _fails_an_impossible_scenario(self, subset: Subset) -> bool:
        """Those add nothing to the cost, so any point of theirs will do."""
        if not len(self.impossible):
            return False
        limits = np.concatenate([np.zeros_like(self.first.cost), subset.lower, subset.upper])
        answers = self.programs.solve(
            np.tile(limits, (len(self.impossible), 1)), self.impossible, node_limit=_NODE_LIMIT
        )
        return bool((answers.outcome == Outcome.INFEASIBLE).any())

    def _observed(self, subsets: list[Subset]) -> list[Subset]:
        """With twice their observations; without those in which some scenario has no plan."""
        feasible = []
        for subset in subsets:
            seen = len(subset.costs)
            if not seen and self._fails_an_impossible_scenario(subset):
                continue
            scenarios = np.arange(seen, min(max(2 * seen, _FIRST_OBSERVATIONS), self.options.observations))
            numbers = np.tile(
                np.concatenate([self.first.cost, subset.lower, subset.upper]), (len(scenarios), 1)
            )
            answers = self.programs.solve(
                numbers, scenarios, node_limit=None if subset.is_single else _NODE_LIMIT
            )
            if (answers.outcome == Outcome.INFEASIBLE).any():
                continue
            if (answers.outcome == Outcome.UNBOUNDED).any():
                raise NotApplicableError("the recourse of a sampled scenario is unbounded")
            if len(loose := np.flatnonzero(answers.bound == -np.inf)):
                answers.improve(loose, self.programs.solve(numbers[loose], scenarios[loose]))
            subset.costs = np.append(subset.costs, answers.bound + self.constant)
            subset.plans = answers.decisions[:, self.columns]
            subset.least = float(subset.costs.mean()) - half_width(subset.costs)
            feasible.append(subset)
        return feasible


ALGORITHM = Algorithm(
    name="stochastic-branch-and-bound",
    summary="Parts an integer first stage by sampled bounds, and samples most where the best plan may be.",
    options=Options,
    why_not=why_not,
    solve=lambda problem, options, monitor: Search(problem, options, monitor).run(),
    samples=True,
)
