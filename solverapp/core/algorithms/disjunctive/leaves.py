"""Truncated branch-and-bound trees, one for each scenario, and the optimality cuts of their leaves.

The leaves t cover a scenario's integer points, so their LP duals give `Q(x) >= min_t (ν_t - γ_t x)` at every
plan. The single cut under that minimum is valid on the unit box (Sen and Sherali; Ntaimo, 2004, section 4.3).
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import INTEGRALITY, Outcome
from solverapp.core.recourse.disjunctive.cuts import heights
from solverapp.core.recourse.disjunctive.engine import TightenedEngine
from solverapp.core.recourse.engine import Answers


def polar_cut(leaves: Floats, point: Floats) -> Floats:
    """For each scenario, a cut under the least of its leaves' cuts that meets it at the binary point.

    This solves the epi-reverse polar LP over the unit box in closed form. A cut lies under a leaf's on the
    whole box just when the amounts by which it rises faster, along the edges from the point, sum to at
    most the leaf's lead there. So start from the lowest leaf, and give way to each other one in turn.
    """
    away, levels = 1 - 2 * point, heights(leaves, point)
    least, rises = levels.min(axis=1), leaves[:, :, :-1] * away
    chosen = rises[np.arange(len(leaves)), np.argmin(levels, axis=1)]
    for leaf in range(leaves.shape[1]):
        excess, lead = np.maximum(chosen - rises[:, leaf], 0.0), levels[:, leaf] - least
        total = excess.sum(axis=1)
        share = np.divide(lead, total, out=np.ones_like(total), where=total > lead)
        chosen = chosen - excess * (1 - share[:, None])
    return np.column_stack([chosen * away, least - (chosen * away) @ point])


def scenarios_at_once(engine: TightenedEngine, node_limit: int) -> int:
    split = engine.split
    leaf_bytes = 17 * len(split.columns) + len(split.rows) + 16 * (len(split.linking) + 4)
    return max(tuning.FOREST_BYTES // (leaf_bytes * (node_limit // 2 + 1)), 1)


@dataclass(frozen=True)
class TreeAnswers:
    # The bound is infinite where every leaf is infeasible; the cost is that of a checked recourse.
    bound: Floats
    cost: Floats
    cuts: Floats


class Forest:
    """All trees grow in step, each at its best leaf, so that every step is one batch of LPs."""

    def __init__(self, engine: TightenedEngine, plan: Floats, scenarios: Ints, node_limit: int) -> None:
        self._engine, self._plan, self._scenarios = engine, plan, scenarios
        self._point = plan[engine.split.linking]
        shape, integers = (len(scenarios), (node_limit + 1) // 2), engine.integers
        self._lower, self._upper = (np.empty((*shape, len(integers))) for _ in range(2))
        self._lower[:, 0] = engine.system.lower[np.ix_(scenarios, integers)]
        self._upper[:, 0] = engine.system.upper[np.ix_(scenarios, integers)]
        bases = engine.bases(scenarios)
        self._bases = np.repeat(bases[:, None], shape[1], axis=1)
        # An infeasible leaf keeps its parent's cut, and a ray that is positive at the point. A leaf that
        # does not exist has a cut at infinity.
        self.cuts, self.rays = (np.zeros((*shape, len(self._point) + 1)) for _ in range(2))
        self.cuts[:, :, -1] = np.inf
        self.bounds, self.cost = np.full(shape, np.inf), np.full(len(scenarios), np.inf)
        # The column to branch on, or -1, and its value.
        self._column, self._value = np.full(shape, -1), np.zeros(shape)

    @property
    def unfinished(self) -> Flags:
        """The trees whose best leaf is fractional, and may yet beat their best recourse."""
        best = np.arange(len(self.bounds)), np.argmin(self.bounds, axis=1)
        worth = self.bounds[best] < self.cost - 1e-9 * np.abs(self.cost).clip(max=1e12)
        return worth & (self._column[best] >= 0)

    def search(self) -> None:
        everyone = np.arange(len(self._scenarios))
        self._solve(everyone, np.zeros_like(everyone))
        for fresh in range(1, self.bounds.shape[1]):
            if not len(trees := np.flatnonzero(self.unfinished)):
                break
            self._branch(trees, np.argmin(self.bounds[trees], axis=1), fresh)

    def grow(self) -> TreeAnswers:
        """Search, and make one cut of each tree's leaves. The plan must be binary."""
        self.search()
        return self._answers()

    def _branch(self, trees: Ints, leaves: Ints, fresh: int) -> None:
        """The leaf becomes its own lower child, and the upper one takes the fresh place."""
        for table in (self._lower, self._upper, self.cuts):
            table[trees, fresh] = table[trees, leaves]
        if len(self._bases):
            self._bases[trees, fresh] = self._bases[trees, leaves]
        columns, below = self._column[trees, leaves], np.floor(self._value[trees, leaves])
        self._upper[trees, leaves, columns], self._lower[trees, fresh, columns] = below, below + 1
        self._solve(np.tile(trees, 2), np.append(leaves, np.full(len(trees), fresh)))

    def _solve(self, trees: Ints, leaves: Ints) -> None:
        engine, at = self._engine, (trees, leaves)
        bases = self._bases[at] if len(self._bases) else np.zeros((0, 0), dtype=np.int8)
        answers = engine.relax_within(
            self._plan, self._scenarios[trees], bases, self._lower[at], self._upper[at]
        )
        engine.stop.check()
        engine.counters["tree_nodes"] += len(trees)
        if len(bases):
            self._bases[at] = bases
        feasible = (answers.outcome == Outcome.OPTIMAL)[:, None]
        self.cuts[at] = np.where(feasible, answers.cuts, self.cuts[at])
        self.rays[at], self.bounds[at] = np.where(feasible, 0.0, answers.cuts), answers.bound
        self._read_points(trees, leaves, answers)

    def _read_points(self, trees: Ints, leaves: Ints, answers: Answers) -> None:
        engine = self._engine
        values = answers.decisions[:, engine.integers]
        fractions = np.abs(values - np.round(values))
        columns, whole = np.argmax(fractions, axis=1), fractions.max(axis=1) <= INTEGRALITY
        self._column[trees, leaves] = np.where(whole, -1, columns)
        self._value[trees, leaves] = values[np.arange(len(trees)), columns]
        if (found := whole & (answers.outcome == Outcome.OPTIMAL)).any():
            points = answers.decisions[found] / engine.split.column_scale
            costs = engine.system.rounded_costs(self._point, self._scenarios[trees[found]], points)
            np.minimum.at(self.cost, trees[found], costs)

    def _answers(self) -> TreeAnswers:
        bound = self.bounds.min(axis=1)
        alive = np.isfinite(bound)
        leaves, rays = self.cuts[alive], self.rays[alive]
        # Where an infeasible leaf has points its ray is at most 0, so any multiple may join its cut.
        depths, shortfalls = heights(rays, self._point), bound[alive, None] - heights(leaves, self._point)
        lifts = np.divide(shortfalls.clip(min=0), depths, out=np.zeros_like(depths), where=depths > 1e-6)
        cuts = np.zeros((len(bound), len(self._point) + 1))
        cuts[alive] = polar_cut(leaves + lifts[:, :, None] * rays, self._point)
        return TreeAnswers(bound, self.cost, cuts)
