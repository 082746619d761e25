"""The scenarios' MIPs with their own copies of the first stage: cuts from bounds, and the points met.

The kernel searches briefly, and HiGHS goes on from there. Its node limit rises once the MIPs leave much of
the gap unproved.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solverapp.core.algorithms.lagrangian_cuts import tuning
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program, whole_bounds
from solverapp.core.recourse.parametric import ProgramBatch
from solverapp.core.search.copied_columns import cost_and_bound_places
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.reshaping import column_places, exposed

# Steep slopes make a bound the difference of large terms. It gives up this share of them.
_ROUNDING = 1e-11


class EmptyBox(Exception):
    """No plan in the box meets the first stage's rows and has a recourse in every scenario."""


@dataclass(frozen=True)
class Box:
    """Bounds on every first-stage column."""

    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, first: Program) -> Self:
        """Rounding may cross a pinned column's implied bounds. Only the rows can say that it has no value."""
        implied, given = first.implied_bounds(), whole_bounds(first.lower, first.upper, first.integer)
        return cls(np.maximum(np.minimum(*implied), given[0]), np.minimum(np.maximum(*implied), given[1]))


def _without_impossible_costs(problem: Problem) -> Problem:
    if (possible := problem.distribution.listed(2).probabilities > 0).all():
        return problem
    problem, costs = exposed(problem, column_places(EntryKind.COST, problem.columns_of(1)))
    tree = problem.distribution.listed(2)
    values = tree.values.copy()
    values[np.ix_(~possible, costs)] = 0.0
    return replace(problem, distribution=replace(tree, values=values))


class Copies:
    def __init__(self, problem: Problem, linking: Ints, monitor: Monitor) -> None:
        self._columns, self._linking, self._monitor = problem.columns_of(0), linking, monitor
        self.programs = ProgramBatch(
            _without_impossible_costs(problem),
            cost_and_bound_places(self._columns),
            monitor.executor(),
            monitor.stop,
            monitor.counters,
        )
        count, width = len(self.programs.given), len(linking)
        room = int(
            np.clip(tuning.POINT_BYTES // (8 * count * (width + 1)), tuning.FEWEST_POINTS, tuning.MOST_POINTS)
        )
        self._points, self._costs = np.zeros((count, room, width)), np.full((count, room), np.inf)
        self._added = np.zeros(count, dtype=np.int64)
        # Each scenario's last copy of the first stage, and by how much its last bound may fall short.
        self.plans, self.lags = np.zeros((count, len(self._columns))), np.zeros(count)
        self._highs_nodes = tuning.FIRST_NODES

    def cuts(self, scenarios: Ints, slopes: Floats, box: Box, allowed_gap: float) -> tuple[Ints, Floats]:
        """The cuts with these slopes that hold in the box, and whose they are. Only proved bounds count."""
        cost = np.zeros((len(scenarios), len(self._columns)))
        cost[:, self._linking] = -slopes
        numbers = np.hstack([cost, np.tile(np.append(box.lower, box.upper), (len(scenarios), 1))])
        answers = self.programs.search(
            numbers, scenarios, highs_nodes=self._highs_nodes, allowed_gap=allowed_gap
        )
        if (empty := answers.outcome == Outcome.INFEASIBLE).any():
            self._monitor.blocking_scenarios.add(int(scenarios[empty.argmax()]))
            raise EmptyBox
        if (answers.outcome == Outcome.UNBOUNDED).any():
            raise UnboundedRelaxation("The recourse of a scenario improves without end.")
        self.plans[scenarios] = answers.decisions[:, self._columns]
        points = self.plans[scenarios][:, self._linking]
        self.note(scenarios, points, answers.cost + (slopes * points).sum(axis=1))
        self.lags[scenarios] = answers.cost - answers.bound
        intercepts = answers.bound - _ROUNDING * np.abs(slopes * points).sum(axis=1)
        proved = np.isfinite(intercepts)
        return scenarios[proved], np.column_stack([slopes, intercepts])[proved]

    def search_longer(self) -> None:
        self._highs_nodes = min(tuning.NODE_GROWTH * self._highs_nodes, tuning.MOST_NODES)

    def note(self, scenarios: Ints, points: Floats, costs: Floats) -> None:
        """Values of the linking columns, and the cost of some recourse for them. They only guide."""
        slots = self._added[scenarios] % self._costs.shape[1]
        self._points[scenarios, slots], self._costs[scenarios, slots] = points, costs
        self._added[scenarios] += 1

    def points_in(self, box: Box, scenario: int) -> tuple[Floats, Floats]:
        known = slice(self._added[scenario])
        points, costs = self._points[scenario, known], self._costs[scenario, known]
        inside = ((points >= box.lower[self._linking]) & (points <= box.upper[self._linking])).all(axis=1)
        inside &= np.isfinite(costs)
        return points[inside], costs[inside]
