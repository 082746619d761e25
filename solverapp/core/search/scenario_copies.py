"""Each scenario as a problem of its own, with its own copy of the decisions that scenarios must share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.parametric import DEAR_ROWS, ProgramBatch
from solverapp.core.search.copied_columns import cost_and_bound_places
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.reshaping import Place

# HiGHS finds most of its points and its bound at the root.
_BRIEF_NODES, _BRIEF_GAP = 20, 0.005


@dataclass(frozen=True)
class Copies:
    """By scenario: a bound, the cost of the point found, that point's shared columns, and all its columns."""

    bound: Floats
    cost: Floats
    x: Floats
    whole: Floats
    infeasible: Flags
    unbounded: Flags


class ScenarioCopies:
    """`cost`, `lower` and `upper` hold each scenario's own data for the shared columns.

    If `brief`, a large MIP gets a short search by HiGHS, whatever the node limit: a good point, and a bound.
    """

    def __init__(
        self,
        problem: Problem,
        shared: Ints,
        monitor: Monitor,
        more_places: Sequence[Place] = (),
        *,
        brief: bool = False,
    ) -> None:
        self._shared = shared
        places = cost_and_bound_places(shared)
        self._programs = ProgramBatch(
            problem, [*places, *more_places], monitor.executor(), monitor.stop, monitor.counters
        )
        self._is_brief = brief and self._programs.rows > DEAR_ROWS
        self.cost, self.lower, self.upper = np.split(self._programs.given[:, : len(places)], 3, axis=1)

    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        *more_numbers: Floats,
        allowed_gap: float = 0.0,
        node_limit: int | None = None,
    ) -> Copies:
        numbers = np.hstack(
            [*(np.broadcast_to(part, self.cost.shape) for part in (cost, lower, upper)), *more_numbers]
        )
        if self._is_brief:
            answers = self._programs.search(numbers, highs_nodes=_BRIEF_NODES, gap=_BRIEF_GAP)
        else:
            answers = self._programs.solve(numbers, allowed_gap=allowed_gap, node_limit=node_limit)
        flags = (answers.outcome == Outcome.INFEASIBLE, answers.outcome == Outcome.UNBOUNDED)
        return Copies(
            answers.bound, answers.cost, answers.decisions[:, self._shared], answers.decisions, *flags
        )
