"""Where to evaluate next. The bound always comes from the plain master; these only choose the step.

With the centre z, the best plan so far, and the cuts' model m:

    trust region  min m(x)  with  max |x - z| <= radius         (Linderoth and Wright, 2003)
    level         min |x - z|²  with  m(x) <= level             (Lemaréchal, Nemirovskii and Nesterov, 1995)
    regularized   min m(x) + weight / 2 × |x - z|²              (Ruszczyński, 1986)

The last two use HiGHS's QP solver. Its points are checked, and a failed step is replaced by one towards the
master's optimum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.quadratic import proximal_point
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master, MasterPoint

# A level step aims at this share of the gap.
_LEVEL_SHARE = 0.4
# After a step that kept this share of its promise, the next may be twice as long.
_GOOD_STEP = 0.4
# A step that promises less than this share of the gap is too timid to close it.
_LEAST_PROMISE = 0.1
# So many times a timid step is lengthened, before a plain one is taken.
_RESIZINGS = 12
# The trust region starts at this share of the way to the master's optimum. It grows so after a timid step,
# and shrinks so after a loss as large as the promise.
_FIRST_RADIUS, _RADIUS_GROWTH, _RADIUS_SHRINKAGE = 0.1, 3, 0.4


class Unstabilised:
    def __init__(self, master: Master, split: TwoStage, stop: StopSignal) -> None:
        self.master, self.split, self.stop = master, split, stop

    def step(self, centre: Floats, value: float, optimum: MasterPoint) -> tuple[Floats, float]:
        """The next plan and the value that the cuts promise there, given the best plan and the master's."""
        return optimum.plan, optimum.objective

    def learn(self, share: float, cuts: Floats | None) -> None:
        """Hear the share of the promised gain that came true, and the group cuts made there."""

    def towards(self, centre: Floats, value: float, optimum: MasterPoint) -> tuple[Floats, float]:
        """Part of the way to the master's optimum, which by convexity promises that part of the gap."""
        return centre + _LEVEL_SHARE * (optimum.plan - centre), value + _LEVEL_SHARE * (
            optimum.objective - value
        )


class TrustRegion(Unstabilised):
    """The master within a box around the best plan."""

    radius = 0.0

    def step(self, centre: Floats, value: float, optimum: MasterPoint) -> tuple[Floats, float]:
        linking, first = self.split.linking, self.split.first
        distance = np.abs(optimum.plan - centre)[linking].max(initial=0.0)
        self.radius = self.radius or _FIRST_RADIUS * distance
        for _ in range(_RESIZINGS):
            if self.radius >= distance:
                break
            lower, upper = first.lower[linking], first.upper[linking]
            near = centre[linking]
            self.master.restrict(
                linking, np.maximum(lower, near - self.radius), np.minimum(upper, near + self.radius)
            )
            point = self.master.solve()
            self.master.restrict(linking, lower, upper)
            if isinstance(point, MasterPoint) and value - point.objective >= _LEAST_PROMISE**2 * (
                value - optimum.objective
            ):
                return point.plan, point.objective
            self.radius *= _RADIUS_GROWTH
        return optimum.plan, optimum.objective

    def learn(self, share: float, cuts: Floats | None) -> None:
        self.radius *= 2.0 if share >= _GOOD_STEP else _RADIUS_SHRINKAGE if share < -1 else 1.0


class Level(Unstabilised):
    """The plan nearest to the best one at which the cuts allow a share of the gap to be gained."""

    def step(self, centre: Floats, value: float, optimum: MasterPoint) -> tuple[Floats, float]:
        level = value + _LEVEL_SHARE * (optimum.objective - value)
        region = self.master.level_set(level).costless()
        start = np.append(centre, np.zeros(self.master.groups))
        distance = np.abs(optimum.plan - centre).max(initial=0.0) or 1.0
        found = proximal_point(region, start, (np.arange(len(start)) < len(centre)) / distance, self.stop)
        return (found[0][: len(centre)], level) if found else self.towards(centre, value, optimum)


class Regularized(Unstabilised):
    """Ruszczyński's regularized decomposition: a proximal master of its own, which keeps only active cuts."""

    def __init__(self, master: Master, split: TwoStage, stop: StopSignal) -> None:
        super().__init__(master, split, stop)
        self._cuts, self._groups = np.zeros((0, len(split.linking) + 1)), np.zeros(0, dtype=np.int64)
        self._weight = 0.0

    def step(self, centre: Floats, value: float, optimum: MasterPoint) -> tuple[Floats, float]:
        gap, groups = value - optimum.objective, self.master.groups
        self._weight = self._weight or 10 * gap / max(float(np.sum((optimum.plan - centre) ** 2)), 1e-12)
        rows = np.zeros((len(self._cuts), len(centre) + groups))
        rows[:, self.split.linking] = -self._cuts[:, :-1]
        rows[np.arange(len(rows)), len(centre) + self._groups] = 1.0
        region = self.master.feasible_plans()
        program = replace(
            region,
            cost=np.append(self.split.first.cost, np.ones(groups)),
            matrix=sparse.vstack([region.matrix, sparse.csr_array(rows)], format="csr"),
            row_lower=np.append(region.row_lower, self._cuts[:, -1]),
            row_upper=np.append(region.row_upper, np.full(len(rows), np.inf)),
        )
        start = np.append(centre, np.zeros(groups))
        for _ in range(_RESIZINGS):
            found = proximal_point(
                program, start, np.where(np.arange(len(start)) < len(centre), self._weight, 0.0), self.stop
            )
            if not found:
                break
            promise = float(program.cost @ found[0]) + self.split.first.constant
            if value - promise >= _LEAST_PROMISE**2 * gap:
                active = found[1][len(region.row_lower) :] > 1e-9
                self._cuts, self._groups = self._cuts[active], self._groups[active]
                return found[0][: len(centre)], promise
            self._weight /= 10
        return self.towards(centre, value, optimum)

    def learn(self, share: float, cuts: Floats | None) -> None:
        self._weight *= 0.5 if share >= _GOOD_STEP else 2.0 if share < -1 else 1.0
        if cuts is not None:
            self._cuts, self._groups = (
                np.vstack([self._cuts, cuts]),
                np.append(self._groups, np.arange(len(cuts))),
            )


STABILISERS: dict[str, type[Unstabilised]] = {
    "trust-region": TrustRegion,
    "level": Level,
    "regularized": Regularized,
    "none": Unstabilised,
}
