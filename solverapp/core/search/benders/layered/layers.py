"""One block of a continuous recourse, seen through its scenarios or through means of them.

A layer's members are weighted outcomes, each in one of the block's groups. It keeps every member's cuts, and
at any plan the best of them add up to a cut for each group. A mean's cut holds for its members' sum where the
recourse is convex in the data (`aggregates.py`), under the expectation and under a tail measure alike.
"""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.model.risk import TailMeasure
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.cut_pool import CutPool
from solverapp.core.search.benders.steep_cuts import SlopeLimiter
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.risk import least_recourse_cost

# Lets outcomes that cannot happen have a mean too.
_LEAST_WEIGHT = 1e-200
# Microseconds for a call of the engine; and for each number in a scan of a pool, in setting up an LP, and in
# a pivot.
_CALL_WORK, _SCAN_WORK, _NUMBER_WORK, _PIVOT_WORK = 150.0, 0.001, 0.015, 0.001
_SAME = 1e-13


class Layer:
    """Plans here are the block's own first-stage columns, and cuts are on its own linking columns."""

    def __init__(
        self,
        split: TwoStage,
        values: Floats,
        weights: Floats,
        measure: TailMeasure | None,
        monitor: Monitor,
        pool_share: float,
    ) -> None:
        self.split, self.values, self.weights, self._measure = split, values, weights, measure
        self._monitor, self._pool_share, self.count = monitor, pool_share, len(weights)
        self.everyone = np.arange(self.count)
        self.engine = RecourseEngine(split, values, monitor.executor(), monitor.stop, monitor.counters)
        self.pool, self._limiter = CutPool(self.count, len(split.linking), pool_share), SlopeLimiter(split)
        self._floor = least_recourse_cost(split.problem) if self._limiter.applies else -np.inf
        # In which order the members were last solved, and last cut a plan off; 0 is never.
        self.solved_at, self.failed_at = np.zeros((2, self.count), dtype=np.int64)
        # An estimate in microseconds, from counts alone, so that what follows from it can be repeated.
        self.work = 0.0
        self._highest: tuple[bytes | None, tuple[Floats, Floats]] = None, (np.zeros(0), np.zeros(0))
        self.set_groups(np.zeros(self.count, dtype=np.int64))

    def set_groups(self, group: Ints) -> None:
        self.group = group
        adder = sparse.csr_array((self.weights, (group, self.everyone)))
        self._adder = adder.toarray() if np.prod(adder.shape) <= 5000 else adder

    def aggregated(self, cluster: Ints) -> "Layer":
        """Each cluster must lie within one group."""
        shares = sparse.csr_array((np.maximum(self.weights, _LEAST_WEIGHT), (cluster, self.everyone)))
        means = shares @ self.values / shares.sum(axis=1)[:, None]
        # Rounding must not lift the mean of equal lower bounds over the upper bound that they all meet.
        means = np.clip(means, self.values.min(axis=0), self.values.max(axis=0))
        weights = np.bincount(cluster, self.weights).astype(float)
        layer = Layer(self.split, means, weights, self._measure, self._monitor, self._pool_share)
        layer.set_groups(self.group[np.unique(cluster, return_index=True)[1]])
        return layer

    def solve(self, plan: Floats, members: Ints, *, along_ray: bool = False) -> Answers:
        """Their optimality cuts join the pool. Members that cannot happen are given no cost."""
        counters, size = self._monitor.counters, len(self.split.numbers)
        before = counters["kernel_pivots"] + counters["highs_pivots"]
        answers = (self.engine.follow_ray if along_ray else self.engine.relax)(plan, members)
        self._monitor.stop.check()
        pivots = counters["kernel_pivots"] + counters["highs_pivots"] - before
        self.work += _CALL_WORK + size * (_NUMBER_WORK * len(members) + _PIVOT_WORK * pivots)
        self.solved_at[members] = self.solved_at.max() + len(members)
        feasible = answers.outcome != Outcome.INFEASIBLE
        weightless = (self.weights[members] == 0) & feasible
        answers.cuts[weightless], answers.cost[weightless] = 0.0, 0.0
        if (answers.outcome[~weightless] == Outcome.UNBOUNDED).any():
            raise UnboundedRelaxation("The recourse improves without end.")
        if self._limiter.applies:
            for chosen, floor in ((feasible, min(self._floor, 0.0)), (~feasible, 0.0)):
                answers.cuts[chosen] = self._limiter.limited(answers.cuts[chosen], floor)
        if along_ray:
            return answers
        # A cut that the pool has already would only make its scans longer.
        cuts, heights = self.highest(plan)
        found = answers.cuts[:, :-1] @ plan[self.split.linking] + answers.cuts[:, -1]
        is_new = feasible & (found - _SAME * np.abs(found) > heights[members])
        self.pool.add(members[is_new], answers.cuts[is_new])
        cuts[members[is_new]], heights[members[is_new]] = answers.cuts[is_new], found[is_new]
        return answers

    def suspects(self, most: int) -> Ints:
        """The members that have most lately cut a plan off."""
        failed = np.flatnonzero(self.failed_at)
        return np.sort(failed[np.argsort(-self.failed_at[failed])[:most]])

    def highest(self, plan: Floats) -> tuple[Floats, Floats]:
        """As the pool's. The last answer is kept, for it is asked for several times."""
        if (key := plan.tobytes()) != self._highest[0]:
            self._highest = key, self.pool.highest(plan[self.split.linking])
            self.work += _SCAN_WORK * self.pool.numbers
        return self._highest[1]

    def heights(self, plan: Floats) -> Floats:
        """What the pool proves of each member's cost."""
        return self.highest(plan)[1]

    def group_cuts(self, plan: Floats) -> Floats:
        """The best that the pool, which must be complete, has for each group."""
        return self.summed(*self.highest(plan))

    def summed(self, cuts: Floats, heights: Floats) -> Floats:
        """A cut for each group from one for each member. A measure weighs them by these heights."""
        if self._measure is None:
            return self._adder @ cuts
        weights, constant = self._measure.linearised(self.weights, heights)
        total = weights @ cuts
        total[-1] += constant
        return total[None]

    def value(self, costs: Floats) -> float:
        """The expectation or the measure of a cost for each member."""
        if not np.isfinite(costs).all():
            return np.inf
        weights, constant = (
            self._measure.linearised(self.weights, costs) if self._measure else (self.weights, 0.0)
        )
        return float(np.sum(weights * costs)) + constant
