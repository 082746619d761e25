"""The L-shaped loop for a continuous first stage, on any scenarios whose cuts hold for the true problem.

It solves the master, takes a stabilised step, and makes a pass there, until the best value meets the bound.
Coarser aggregates screen each plan first. While it works on aggregates, its best plan is priced on the real
scenarios now and then, so that a time limit finds one.
"""

from collections.abc import Callable, Sequence

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import KERNEL_LP_ROWS
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.benders.passes import Pass, ScenarioStream
from solverapp.core.search.benders.stabilisation import STABILISERS
from solverapp.core.search.benders.unbounded_master import judge_ray
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.risk import least_recourse_cost

# Rounds in which nothing moves: the cuts are then lost in the master's tolerances.
_STALLED_ROUNDS = 30
# The first plans on aggregates are poor, and pricing them should add little to the work.
_PASSES_BEFORE_A_PLAN, _AGGREGATE_LPS_PER_REAL_ONE = 45, 8
# A gap of this share on the real scenarios shows that the aggregates' plan lacks a reserve.
_FAR_TOO_DEAR = 0.5
# A plan goes on to finer scenarios only if the coarser ones leave it this share of its promised gain.
_KEPT_PROMISE = 0.3


class Infeasible(Exception):
    """The master has no plan."""


class DoubtfulCuts(Infeasible):
    """Some of its cuts come from means, which are rounded and prove nothing, so the monitor was not told."""


class Descent:
    """The master and the best plan outlast a change of scenarios, so each finer set starts warm."""

    def __init__(self, split: TwoStage, groups: int, stabilization: str, monitor: Monitor) -> None:
        self.split, self.monitor = split, monitor
        self.master = Master(split.first, split.linking, groups, split.cost_scale, monitor.stop)
        self.stabiliser = STABILISERS[stabilization](self.master, split, monitor.stop)
        self.centre: Floats | None = monitor.hint if monitor.plan is None else monitor.plan
        self.value, self.bound = np.inf, -np.inf
        self.master.keep_in_checkpoints(monitor)
        self._real: tuple[ScenarioStream, Callable[[Floats, float], None]] | None = None
        # Asked once for another plan, if the best one on means proves far too dear on the real scenarios.
        self.detour: Callable[[Floats], Floats | None] | None = None
        self._adopted: Floats | None = None
        # The LPs solved on means since the last pass over the real scenarios, and the passes over them.
        self._lps_on_aggregates = self._passes_on_aggregates = 0
        floor = least_recourse_cost(split.problem) if split.pattern.true_rows > KERNEL_LP_ROWS else -np.inf
        if floor > -np.inf:
            # It keeps the master bounded, and to follow a ray costs a large LP from nothing in each scenario.
            self.master.add_total_cut(np.append(np.zeros(len(split.linking)), floor))

    def price_on(self, real: ScenarioStream, on_plan: Callable[[Floats, float], None]) -> None:
        """While the search is on means, price its best plan now and then, so that a time limit finds one."""
        self._real = real, on_plan

    def converge(
        self,
        streams: Sequence[ScenarioStream],
        gap: float,
        on_plan: Callable[[Floats, float], None] = lambda _plan, _value: None,
        cutoff: float = np.inf,
        enough: float = -np.inf,
    ) -> None:
        """Close the gap for the last stream, or lift the bound to `cutoff`, or find a value that is `enough`.

        The streams before the last are cheap bounds that screen its plans.
        """
        self.value, stalled = np.inf, 0
        plan, promise = self.centre, -np.inf
        while stalled < _STALLED_ROUNDS:
            before = (self.value, self.bound)
            if plan is not None:
                self.monitor.next_iteration()
                self._evaluate(streams, self.split.first.snapped(without_noise(plan)), promise, on_plan)
                self._price_if_due(streams[-1])
            optimum = self._solve_master(streams[-1])
            if (
                self.value - self.bound <= gap * self.monitor.size(self.value) < np.inf
                or self.bound >= cutoff
            ):
                return
            if self.value <= enough:
                return
            if self.centre is None or self.value == np.inf:
                moved = plan is None or not np.array_equal(plan, optimum.plan)
                plan, promise = optimum.plan, -np.inf
            elif (foreign := self._plan_from_elsewhere(streams[-1])) is not None:
                plan, promise, moved = foreign, -np.inf, True
            else:
                last = plan
                plan, promise = self.stabiliser.step(self.centre, self.value, optimum)
                moved = last is None or not np.array_equal(last, plan)
            stalled = 0 if moved or before != (self.value, self.bound) else stalled + 1
        if self.value == np.inf:
            raise NumericalError("the feasibility cuts are too weak to move the master's plan")

    def _plan_from_elsewhere(self, stream: ScenarioStream) -> Floats | None:
        if not (self._real and stream is self._real[0]):
            return None
        if (detour := self.detour) and self.centre is not None:
            self.detour = None
            if (
                self.value - self.bound > _FAR_TOO_DEAR * abs(self.value)
                and (plan := detour(self.centre)) is not None
            ):
                return plan
        plan, objective, _ = self.monitor.best()
        if plan is self._adopted or objective >= self.value:
            return None
        self._adopted = plan
        return plan

    def _evaluate(
        self,
        streams: Sequence[ScenarioStream],
        plan: Floats,
        promise: float,
        on_plan: Callable[[Floats, float], None],
    ) -> None:
        hoped, found = self.value - promise, Pass(np.inf)
        for stream in streams if np.isfinite(hoped) else streams[-1:]:
            found = stream.evaluate(self.master, plan)
            # Where even a lower bound shows most of the promise to be false, its cuts will do.
            if found.cuts is None or found.cost > self.value - _KEPT_PROMISE * hoped:
                break
        self._add(found, stream)
        share = (self.value - found.cost) / hoped if 0 < hoped < np.inf else 0.0
        self.stabiliser.learn(share, None if stream.spans else found.cuts)
        if stream is streams[-1] and found.cost < self.value and self.split.first.accepts(plan):
            self.centre, self.value = plan, found.cost
            on_plan(plan, found.cost)

    def _add(self, found: Pass, stream: ScenarioStream) -> None:
        if found.cuts is None:
            return
        if not self.master.priced:
            self.master.start_pricing()
        self.master.add_pass(found.cuts, spans=stream.spans)
        self.monitor.counters["optimality_cuts"] += 1 if stream.spans else len(found.cuts)

    def _price_if_due(self, aggregates: ScenarioStream) -> None:
        """Its cuts go to a master of their own: they would end the cheap search on means too soon."""
        if self._real is None or aggregates is self._real[0]:
            return
        (real, on_plan), split = self._real, self.split
        self._lps_on_aggregates, self._passes_on_aggregates = (
            self._lps_on_aggregates + aggregates.count,
            self._passes_on_aggregates + 1,
        )
        is_first = self.monitor.plan is None and self._passes_on_aggregates == _PASSES_BEFORE_A_PLAN
        is_due = self._lps_on_aggregates >= _AGGREGATE_LPS_PER_REAL_ONE * real.count
        if self.centre is not None and self.value < np.inf and (is_first or is_due):
            self._lps_on_aggregates = 0
            aside = Master(
                split.first, split.linking, self.master.groups, split.cost_scale, self.monitor.stop
            )
            on_plan(self.centre, real.evaluate(aside, self.centre).cost)

    def _solve_master(self, stream: ScenarioStream) -> MasterPoint:
        while (point := self.master.solve()) is Outcome.UNBOUNDED:
            self.monitor.next_iteration()
            ray = self.master.descent_ray()
            cuts = np.zeros((self.master.groups, len(self.split.linking) + 1))
            found = (
                stream.evaluate(self.master, ray, along_ray=True)
                if ray[self.split.linking].any()
                else Pass(0, cuts)
            )
            if found.cuts is not None:
                judge_ray(self.master, self.split, ray, found.cuts, spans=stream.spans)
        if not isinstance(point, MasterPoint):
            if self.master.has_doubtful_cuts:
                raise DoubtfulCuts
            self.monitor.declare_infeasible()
            raise Infeasible
        self.bound = max(self.bound, point.objective)
        self.monitor.raise_bound(point.objective)
        return point
