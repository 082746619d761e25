"""The search of the central cutting-plane method (Elzinga and Moore, 1975).

The logarithm of a normal probability is concave in the rows' margins. So its tangents cut off no plan, which
gives lower bounds; and a chord between two points stays under it, which gives plans.

Each trial lies between the incumbent and the centre of the largest ball that is inside the cuts and beats it.
A plan counts only if its probability less the error reaches the level. The bound gives way by the error of
its cuts, and so does a verdict of infeasibility. The points start at 1,024, and grow when the error is half
of the gap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.joint_normal import REPLICATES, JointNormal, error_of
from solverapp.core.engines.growing import GrowingProgram
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.monitor import Monitor

# For each replicate. Rough probabilities do until their error is half of the gap.
_FIRST_POINTS, _GROWTH = 128, 4
# With no gain for so long, the error is taken to be at fault.
_MOST_IDLE_ROUNDS = 300
# In standard deviations.
_LARGEST_RADIUS, _NO_RADIUS = 2.0, 1e-7
# A trial point lies this share of the way from the best plan to the centre, or further.
_SHORTEST_STEP = 0.15

# Hears a better plan or bound: the point, the bound, each probability by replicate, and their points.
Report = Callable[[Floats, float, list[Floats], int], None]


@dataclass(frozen=True)
class _Cut:
    """By replicate: `slopes @ margins + intercepts >= 0`, scaled to a mean slope of length 1."""

    point: Floats
    joint: int
    slopes: Floats
    intercepts: Floats
    # The error of the probability where it was made, as a distance.
    error: float


class CentralSearch:
    def __init__(
        self, program: Program, joints: list[JointNormal], most_points: int, monitor: Monitor, report: Report
    ) -> None:
        from scipy.special import ndtri  # slow to import

        self._joints, self._monitor, self._report = joints, monitor, report
        self._program, self._width, self._most_points = program, len(program.cost), most_points // REPLICATES
        self._threads, self._rng = monitor.executor(), np.random.default_rng(monitor.settings.seed)
        self._starts = self._width + np.cumsum([0, *(len(joint.offsets) for joint in joints)])
        # Each row alone must reach the level, which bounds the masters if anything does.
        self._floors = np.concatenate([np.full(len(joint.offsets), ndtri(joint.level)) for joint in joints])
        count, offsets = len(self._floors), np.concatenate([joint.offsets for joint in joints])
        rows = sparse.vstack([joint.matrix for joint in joints], format="csr")
        rows.resize(count, self._width)
        self._base = program.with_columns(np.zeros(count), -np.inf, np.inf).with_rows(
            sparse.hstack([rows, -sparse.eye_array(count)], format="csr"), offsets, offsets
        )
        self._best: Floats | None = None
        self._probabilities: list[Floats] = []
        self._lower, self._upper, self._step = -math.inf, math.inf, 1.0
        # Every point that was evaluated, its cost, and a cautious value of its least log-probability surplus.
        self._seen: list[tuple[Floats, float, float]] = []
        self._start_over(_FIRST_POINTS, [])

    def _start_over(self, points: int, kept: list[Floats]) -> None:
        """New masters for a new precision, with fresh cuts at the kept points."""
        self._points, stop = points, self._monitor.stop
        for joint in self._joints:
            joint.draw(points, self._rng)
        self._outer = GrowingProgram(self._base, stop)
        self._centres = GrowingProgram(
            self._base.costless().with_columns(-np.ones(1), -np.inf, _LARGEST_RADIUS), stop
        )
        self._cuts: list[_Cut] = []
        self._objective_cut = math.inf
        count = len(self._floors)
        self._add(sparse.eye_array(count, self._starts[-1], k=self._width, format="csr"), self._floors)
        for point in kept:
            stop.check()
            self._try(point)

    def _add(self, rows: sparse.csr_array, least: Floats) -> None:
        """Rows of length 1 in the margins: the centre keeps its radius away from each."""
        self._outer.add_rows(rows, least)
        self._centres.add_rows(sparse.hstack([rows, -np.ones((len(least), 1))], format="csr"), least)

    def run(self) -> Outcome:
        monitor, idle, narrowest = self._monitor, 0, math.inf
        while True:
            monitor.next_iteration()
            outer = self._outer.solve_relaxation()
            if outer.x is None and self._best is None:
                return outer.outcome
            if outer.x is None:
                raise NumericalError("the cuts exclude a plan that was found; the probability is too noisy")
            prices = self._outer.added_row_duals().clip(min=0)
            noise, active = self._noise(outer.x, prices[len(self._floors) :])
            self._lower = max(self._lower, outer.objective - noise)
            self._publish()
            gap, allowed = self._upper - self._lower, monitor.tolerance(self._upper)
            if self._best is not None and gap <= allowed:
                return self._finish()
            idle, narrowest = (0, gap) if gap < 0.99 * narrowest else (idle + 1, narrowest)
            blur = noise + sum(price * cut.error for price, cut in active)
            centre = self._centre(max(prices.sum(), 1e-9 * allowed))
            if centre is not None and gap > 2 * blur and idle < _MOST_IDLE_ROUNDS:
                self._move_towards(centre)
            elif self._points * 2 <= self._most_points:
                kept = [cut.point for _, cut in active] + ([] if self._best is None else [self._best])
                more = _GROWTH if self._points * _GROWTH <= self._most_points else 2
                self._start_over(self._points * more, kept)
                idle = 0
            elif self._best is None:
                raise NumericalError("the highest probability is too near the level to tell them apart")
            else:
                monitor.warn("The probability's error keeps the interval wider than the gap; raise `points`.")
                return self._finish()

    def _noise(self, x: Floats, prices: Floats) -> tuple[float, list[tuple[float, _Cut]]]:
        """How far the binding cuts' errors may have moved the bound, and those cuts with their prices."""
        active = [(price, cut) for price, cut in zip(prices.tolist(), self._cuts, strict=True) if price > 0]
        shifts = np.zeros(REPLICATES)
        for price, cut in active:
            shifts += price * (
                cut.slopes @ x[slice(*self._starts[cut.joint : cut.joint + 2])] + cut.intercepts
            )
        return error_of(shifts), active

    def _centre(self, price: float) -> Floats | None:
        """Of the largest ball in the cuts that beats the best plan; a unit of radius costs `price`."""
        if self._upper < self._objective_cut:
            self._objective_cut, row = self._upper, np.append(self._base.cost, price)
            size = np.abs(row).max()
            self._centres.add_rows(
                sparse.csr_array(-row[None] / size), np.array([self._base.constant - self._upper]) / size
            )
        x = self._centres.solve_relaxation().x
        return x[: self._width] if x is not None and x[-1] > _NO_RADIUS else None

    def _move_towards(self, centre: Floats) -> None:
        """Cuts near the best plan say more about the optimum than those at a far centre."""
        best = self._best
        feasible = self._try(centre if best is None else best + self._step * (centre - best))
        self._step = min(2 * self._step, 1.0) if feasible else max(0.7 * self._step, _SHORTEST_STEP)

    def _try(self, x: Floats) -> bool:
        surplus, probabilities = math.inf, []
        for index, joint in enumerate(self._joints):
            values, gradients = self._evaluate(joint, x)
            probabilities.append(values)
            surplus = min(surplus, math.log(max(values.mean() - error_of(values), 1e-300) / joint.level))
            if values.mean() > 0 and np.linalg.norm(gradients.mean(axis=0)) > 1e-6 * values.mean():
                self._cut(x, index, values, gradients)
        cost = self._program.value(x)
        if surplus >= 0:
            self._offer(x, probabilities)
        # Where the chord to a point on the other side crosses the level, the probability is no lower.
        chords = [
            (cost + (share := surplus / (surplus - other)) * (other_cost - cost), share, point)
            for point, other_cost, other in self._seen
            if (other >= 0) != (surplus >= 0)
        ]
        if chords:
            _, share, point = min(chords, key=lambda chord: chord[0])
            self._offer(x + share * (point - x), [])
        self._seen.append((x, cost, surplus))
        return surplus >= 0

    def _evaluate(self, joint: JointNormal, x: Floats) -> tuple[Floats, Floats]:
        self._monitor.counters["probabilities"] += 1
        return joint.probability(joint.margins(x), self._threads)

    def _cut(self, x: Floats, index: int, values: Floats, gradients: Floats) -> None:
        joint, mean, length = self._joints[index], values.mean(), np.linalg.norm(gradients.mean(axis=0))
        heights = mean * math.log(mean / joint.level) + values - mean
        intercepts = (heights - gradients @ joint.margins(x)) / length
        cut = _Cut(x, index, gradients / length, intercepts, float(error_of(values) / length))
        row = np.zeros((1, self._starts[-1]))
        row[0, slice(*self._starts[index : index + 2])] = cut.slopes.mean(axis=0)
        # Without a plan the cuts may end in a verdict of infeasibility, which must allow for the error.
        allowance = cut.error if self._best is None else 0.0
        self._add(sparse.csr_array(row), np.array([-intercepts.mean() - allowance]))
        self._cuts.append(cut)
        self._monitor.counters["cuts"] += 1

    def _offer(self, x: Floats, probabilities: list[Floats]) -> None:
        x = self._program.snapped(x)
        if self._program.value(x) >= self._upper or not self._program.accepts(x):
            return
        probabilities = probabilities or [self._evaluate(joint, x)[0] for joint in self._joints]
        # A chord to a point whose probability underflowed promises nothing.
        levels = np.array([joint.level for joint in self._joints])
        if (np.mean(probabilities, axis=1) >= levels * (1 - 1e-12)).all():
            self._best, self._upper, self._probabilities = x, self._program.value(x), probabilities

    def _publish(self) -> None:
        if self._best is not None:
            self._report(self._best, self._lower, self._probabilities, self._points)
        self._monitor.trace_estimate(min(self._lower, self._upper), self._upper)

    def _finish(self) -> Outcome:
        """The probabilities that are reported come from points that had no part in choosing the plan."""
        assert self._best is not None
        self._points = max(self._points, min(4096, 2 ** int(math.log2(self._most_points))))
        for joint in self._joints:
            joint.draw(self._points, self._rng)
        self._probabilities = [self._evaluate(joint, self._best)[0] for joint in self._joints]
        self._publish()
        return Outcome.OPTIMAL
