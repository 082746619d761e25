"""What the heuristics of one solve share: the problem, and what each has learnt that helps the others."""

from collections import deque
from dataclasses import replace
from functools import cached_property

import numpy as np

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.structure import (
    first_stage_program,
    linking_columns,
    why_not_convex_in_data,
    why_not_listable,
    why_not_two_stage,
)
from solverapp.core.transforms.clusters import standardised
from solverapp.core.transforms.extensive import extensive_size

# Each heuristic holds every scenario's data and a cut for each.
_MOST_NUMBERS = 10_000_000
# Nonzeros: on a tree, the heuristics work on the whole extensive form.
_LARGEST_TREE = 1_000_000
# Older ones come from poorer plans.
_KEPT_RESPONSES, _KEPT_SEEDS, _KEPT_GUIDES = 3, 6, 8


def suits_heuristics(problem: Problem) -> bool:
    if problem.stages > 2:
        return not why_not_listable(problem) and extensive_size(problem).nonzeros <= _LARGEST_TREE
    if why_not_two_stage(problem) or not len(problem.columns_of(0)):
        return False
    return (problem.scenarios or 0) * (len(problem.entries) + len(linking_columns(problem))) <= _MOST_NUMBERS


class Workshop:
    """Several threads use it. What they race over is advice, so no order of theirs can make a plan wrong."""

    def __init__(self, problem: Problem, risk: MeanCvar | None, *, trusts_highs: bool = True) -> None:
        """`trusts_highs` says whether its bounds on a stand-in may be reported."""
        self._given, self.risk, self.trusts_highs = problem, risk, trusts_highs
        # Scenarios in which some plan had no recourse, the earliest first.
        self.breaking: list[int] = []
        # For recent good plans, how each scenario's cost and cut came out: which scenarios act alike.
        self.responses: deque[Floats] = deque(maxlen=_KEPT_RESPONSES)
        # Feasible plans that no local search has started from, with their values on the LP recourse.
        self.seeds: deque[tuple[float, Floats]] = deque(maxlen=_KEPT_SEEDS)
        # First stages of relaxations and of other plans. Where they differ from the best, it may be wrong.
        self.guides: deque[Floats] = deque(maxlen=_KEPT_GUIDES)
        # Values on the LP recourse, by plan.
        self.priced: dict[bytes, float] = {}

    @cached_property
    def problem(self) -> Problem:
        return replace(self._given, distribution=self._given.distribution.listed(self._given.stages))

    @cached_property
    def first(self) -> Program:
        return first_stage_program(self._given)

    @cached_property
    def aggregates_give_bounds(self) -> bool:
        return not why_not_convex_in_data(self.problem)

    @cached_property
    def _data(self) -> Floats:
        return standardised(self.problem.distribution.listed(2).values)

    @cached_property
    def harmless_directions(self) -> tuple[Flags, Flags]:
        """The first-stage columns that can rise, and those that can fall, without harm to a later row."""
        problem = self._given
        model = problem.model_at(problem.distribution.mean())
        later = Program.of(model).part(np.flatnonzero(problem.row_stage > 0), problem.columns_of(0))
        cells = later.matrix.tocoo()
        capped, floored = np.isfinite(later.row_upper)[cells.row], np.isfinite(later.row_lower)[cells.row]

        def unlocked(locks: Flags) -> Flags:
            return np.bincount(cells.col, locks & (cells.data != 0), len(later.cost)) == 0

        return unlocked(np.where(cells.data > 0, capped, floored)), unlocked(
            np.where(cells.data > 0, floored, capped)
        )

    def features(self) -> Floats:
        """A row for each scenario, near those of scenarios that are alike in data and in effect."""
        responses = list(self.responses)
        return np.hstack([self._data, *(2 * each / np.sqrt(len(responses)) for each in responses)])

    def note_breaking(self, scenario: int) -> None:
        if scenario not in self.breaking:
            self.breaking.append(scenario)
