"""The one object that an algorithm reports to. It owns the clock, limits, incumbent, bound and trace.

    optimal  if  objective - bound <= gap × max(|objective|, gap_floor)

The status follows from those two numbers alone. So a method offers only checked plans and proved bounds. A
plan that beats a bound by more than rounding withdraws it.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import Achieved
from solverapp.core.model.options import Settings
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Solution
from solverapp.core.model.result import FLOOR_SHARE, Status, TracePoint, finite_or_none
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.recourse.executor import Threads
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.core.search.outward import Outward

# A smaller gap is lost in the solvers' own tolerances.
SMALLEST_GAP = 1e-9
# A plan may undercut a bound by this share through tolerances alone; one near zero, by the rows' own.
_ROUNDING = 1e-5
# As a share of the floor, and in units in which small costs are near 1.
_NOISE, _LEAST_NOISE = 1e-6, 1e-13
_LONGEST_TRACE = 2000


class IterationLimit(Stopped):
    pass


@dataclass(frozen=True)
class Estimate:
    """What a sampling method has in place of a verified plan and a bound."""

    plan: Floats
    objective: float
    interval: tuple[float, float] | None
    # As `Result.sample`.
    facts: dict[str, Any]


class BestPoint:
    """The best known point of the whole extensive form, from which HiGHS can go on."""

    def __init__(self) -> None:
        # Whether anyone would use it.
        self.is_wanted = False
        self.known: tuple[Floats | None, float] = None, math.inf

    def offer(self, point: Floats, objective: float) -> None:
        if objective < self.known[1]:
            self.known = point, objective


def _no_solver(_problem: Problem, _monitor: "Monitor") -> str:
    raise RuntimeError("this monitor was given no `solve_exactly`")


class Monitor:
    """Values are those of the minimising problem that the method has; the trace is in the user's terms."""

    def __init__(
        self,
        settings: Settings,
        stop: StopSignal,
        outward: Outward | None = None,
        on_progress: Callable[[TracePoint], None] | None = None,
        on_message: Callable[[str], None] | None = None,
    ) -> None:
        self.settings = settings
        self.stop = stop
        self.gap = max(settings.gap, SMALLEST_GAP)
        # Objectives under this count as zero: see `size`.
        self.gap_floor = FLOOR_SHARE
        self.outward = outward or Outward()
        self.threads = settings.threads or core_count()
        self.iteration = 0
        self.plan: Floats | None = None
        # On a tree, the plan and all that follows it: stage by stage, then node by node.
        self.decisions: Floats | None = None
        self.objective = math.inf
        self.bound = -math.inf
        # Whether a plan has beaten a bound that was reported here.
        self.was_refuted = False
        # A plan that may be a good place to start, though it is not known to be feasible.
        self.hint: Floats | None = None
        self.estimate: Estimate | None = None
        # With some confidence only, the optimum is no higher. The trace shows it until a plan is better.
        self.upper_limit = math.inf
        # As `Result.stage_cuts`, in the method's own units.
        self.stage_cuts: StageCuts | None = None
        # What the plan achieves under the chance constraints and violation limits.
        self.achieved: Sequence[Achieved] = ()
        # Set for an algorithm that `measures_risk`: it replaces the expectation of the recourse.
        self.risk: MeanCvar | None = None
        # Where several methods run: the one that the result is named for, who found the plan and the bound,
        # and as `Result.ran`.
        self.leader: str | None = None
        self.plan_by: str | None = None
        self.bound_by: str | None = None
        self.ran: tuple[dict[str, Any], ...] = ()
        # What the solver is doing, in a plain sentence.
        self.activity = ""
        self.explanation: str | None = None
        # Scenarios that ruled out plans; together they explain an infeasible problem.
        self.blocking_scenarios: set[int] = set()
        # As `Result.disjunctive_cuts`.
        self.disjunctive_cuts: tuple[dict[str, Any], ...] = ()
        self.counters: Counter[str] = Counter()
        self.warnings: list[str] = []
        self.is_gap_explained = False
        self.trace: list[TracePoint] = []
        # The algorithm's own arrays from the checkpoint that it resumes, and how to get them for the next.
        self.resumed_state: Mapping[str, NDArray[Any]] = {}
        self.save_state: Callable[[], Mapping[str, NDArray[Any]]] = lambda: self.resumed_state
        # Called where the algorithm's state is whole, which is whenever it reports.
        self.on_report: Callable[[], None] = lambda: None
        # Solves another problem as `auto` would, without sampling, and names the method that did it.
        self.solve_exactly: Callable[[Problem, Monitor], str] = _no_solver
        # As `solve_program`, for a solve that may be long. Where methods take turns, it can be paused.
        self.solve_program: Callable[..., Solution] = solve_program
        self.best_point = BestPoint()
        self._first_iteration = 0
        self._on_progress, self.on_message = on_progress, on_message
        self._started = time.perf_counter()
        self._lock = threading.RLock()
        self._finished = False

    def aside(self) -> "Monitor":
        """A monitor for a helping problem: the same limits and counters, its own plan and bound."""
        monitor = Monitor(self.settings, self.stop)
        monitor.gap_floor, monitor.outward = self.gap_floor, self.outward
        monitor.counters, monitor.solve_exactly = self.counters, self.solve_exactly
        return monitor

    @contextmanager
    def helped_by(self, name: str) -> Iterator["Monitor"]:
        """A monitor for a heuristic on the same problem. Its best plan is offered here, even at a limit."""
        own = self.aside()
        own.risk, own.best_point = self.risk, self.best_point
        own.settings = replace(self.settings, iteration_limit=None)
        try:
            yield own
        finally:
            if own.plan is not None:
                self.offer_plan(own.plan, own.objective, own.decisions, by=name)

    def executor(self) -> Threads:
        return Threads(self.threads, self.stop.threads_now)

    def resume(self, checkpoint: Checkpoint, with_state: bool) -> None:
        """The clock and the iterations count on; limits hold for what is still to come."""
        self.plan, self.objective, self.bound = checkpoint.plan, checkpoint.objective, checkpoint.bound
        self.decisions, self.plan_by, self.bound_by = checkpoint.decisions, "checkpoint", "checkpoint"
        self.trace, self.resumed_state = list(checkpoint.trace), checkpoint.state if with_state else {}
        self.iteration = self._first_iteration = checkpoint.iteration
        self._started -= checkpoint.seconds
        self._record()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def size(self, value: float) -> float:
        """What the gap is a share of, at this objective."""
        return max(abs(value), self.gap_floor)

    def tolerance(self, value: float) -> float:
        """How far a bound may lie under this objective."""
        return self.gap * self.size(value)

    @property
    def cutoff(self) -> float:
        """A region whose bound reaches this can be left: it cannot beat the plan by more than the gap."""
        if not math.isfinite(self.objective):
            return self.objective
        # A little short of the gap, so that rounding cannot leave the final gap just outside it.
        return self.objective - 0.99 * self.tolerance(self.objective)

    @property
    def gap_closed(self) -> bool:
        return self.plan is not None and self.objective - self.bound <= self.tolerance(self.objective)

    @property
    def iterations_left(self) -> int:
        """At least 1, and no more than HiGHS can count."""
        done = self.iteration - self._first_iteration
        return min(max((self.settings.iteration_limit or 2**62) - done, 1), 2**31 - 1)

    def next_iteration(self) -> None:
        """Start an iteration, or raise Stopped at a limit."""
        self.stop.check()
        self.on_report()
        if self.iteration - self._first_iteration >= (self.settings.iteration_limit or math.inf):
            raise IterationLimit
        self.iteration += 1

    def offer_plan(
        self, plan: Floats, objective: float, decisions: Floats | None = None, *, by: str | None = None
    ) -> None:
        """A first stage whose recourse was found and checked in every scenario, with its expected cost."""
        with self._lock:
            if self._finished or not objective < self.objective:
                return
            if objective < self.bound - _ROUNDING * max(abs(objective), self.gap_floor, 0.1):
                self.warn("A plan beat an earlier bound, which was withdrawn: the model may be badly scaled.")
                self.bound, self.trace, self.was_refuted = -math.inf, [], True
            self.plan, self.objective, self.decisions = plan.copy(), float(objective), decisions
            self.bound, self.plan_by = self._capped(self.bound), by
            self._record()
        self.on_report()

    def raise_bound(self, bound: float, *, by: str | None = None) -> None:
        """No plan costs less than this, or than the incumbent; infinity proves that there is no other."""
        with self._lock:
            if not self._finished and (bound := self._capped(float(bound))) > self.bound:
                self.bound, self.bound_by = bound, by
                self._record()
        self.on_report()

    def _capped(self, bound: float) -> float:
        """The objective, for a bound that reaches it but for the noise of sums that cancel to zero."""
        return (
            self.objective if bound >= self.objective - max(_NOISE * self.gap_floor, _LEAST_NOISE) else bound
        )

    def declare_infeasible(self) -> None:
        """For a relaxation of the whole problem that has no point, which a checked plan would refute."""
        if self.plan is not None:
            raise NumericalError("a relaxation is called infeasible, though the problem has a checked plan")
        self.raise_bound(math.inf)

    def trace_estimate(self, lower: float, upper: float) -> None:
        """Show bounds that hold with some confidence only. They have no say in the status."""
        with self._lock:
            if not self._finished:
                self._record((lower, upper))

    def limit_from_above(self, limit: float) -> None:
        with self._lock:
            if not self._finished and limit != self.upper_limit:
                self.upper_limit = limit
                self._record()

    def declare_unbounded(self, explanation: str | None = None) -> None:
        with self._lock:
            self.plan, self.objective, self.bound, self.trace = None, -math.inf, -math.inf, []
            self.explanation, self.decisions = explanation, None

    def best(self) -> tuple[Floats | None, float, Floats | None]:
        """The plan, its objective and its decisions, all of one moment though other threads offer plans."""
        with self._lock:
            return self.plan, self.objective, self.decisions

    def log(self, message: str) -> None:
        if self.on_message and not self._finished:
            self.on_message(message)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            self.log(warning)

    def explain_gap(self, reason: str) -> None:
        """For a method that ends short of a proof by design. Any other such end is numerical trouble."""
        self.is_gap_explained = True
        self.warn(reason)

    def finish(self, limit: Status | None) -> Status:
        """Take no more reports. The status follows from what was proved, never from an algorithm's word."""
        with self._lock:
            self._record()
            self._finished = True
        if self.objective == -math.inf:
            return Status.UNBOUNDED
        if self.bound == math.inf:
            return Status.INFEASIBLE
        if self.gap_closed:
            return Status.OPTIMAL
        if self.estimate:
            return limit or Status.ESTIMATE
        return limit or Status.FEASIBLE

    def _record(self, ends: tuple[float, float] | None = None) -> None:
        ends = ends or (self.bound, min(self.objective, max(self.upper_limit, self.bound)))
        lower, upper = map(finite_or_none, self.outward.range(*ends))
        if lower is None and upper is None:
            return
        if len(self.trace) >= _LONGEST_TRACE:
            del self.trace[1::2]
        self.trace.append(TracePoint(self.seconds, self.iteration, lower, upper))
        if self._on_progress:
            self._on_progress(self.trace[-1])
