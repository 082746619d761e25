"""Solve the recourse of many scenarios at one first stage: kernels first, HiGHS behind them."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solverapp.core.engines.kernels import batches
from solverapp.core.engines.kernels.batches import Batch
from solverapp.core.engines.kernels.layout import NODES, PIVOTS, Lp, Scenario, Search
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.fallback import Fallback
from solverapp.core.recourse.tables import RecourseTables
from solverapp.core.recourse.two_stage import TwoStage

# Past this many rows a dense inverse is slower than HiGHS's sparse factors.
KERNEL_ROWS = 400
# Past this many nodes HiGHS's cuts and presolve tend to win.
KERNEL_NODES = 50_000
# Listing this many points of a block costs about one solve of it.
TABLE_POINTS = 300
_BASES_BYTES = 200_000_000


@dataclass(frozen=True)
class Answers:
    """Row k belongs to the k-th scenario asked for. UNBOUNDED scenarios are feasible."""

    outcome: Ints
    # The recourse costs at least `bound`; `cost` is that of a checked recourse, infinite if none is known.
    bound: Floats
    cost: Floats
    # Slopes on the linking columns, then the intercept: `cut <= recourse cost`, or `cut <= 0` if INFEASIBLE.
    cuts: Floats
    decisions: Floats

    def improve(self, rows: Ints, again: "Answers") -> None:
        """Take in a second solve of these rows' scenarios."""
        better = again.cost < self.cost[rows]
        self.cost[rows[better]], self.decisions[rows[better]] = again.cost[better], again.decisions[better]
        self.bound[rows] = np.minimum(np.maximum(self.bound[rows], again.bound), self.cost[rows])
        self.outcome[rows] = again.outcome


class _Workspace:
    def __init__(self, split: TwoStage) -> None:
        self._pattern = split.pattern
        self.scenario = Scenario.of(split.pattern, split.numbers)
        self.work = np.zeros(2 * len(split.columns) + 2)

    @cached_property
    def lp(self) -> Lp:
        return Lp.of(self._pattern)

    @cached_property
    def search(self) -> Search:
        return Search.of(self._pattern)


class Workspaces:
    """The kernels' memory for one problem, lent to one thread at a time."""

    def __init__(self, split: TwoStage) -> None:
        self._split = split
        self._idle: list[_Workspace] = []

    @contextmanager
    def borrow(self) -> Iterator[_Workspace]:
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = _Workspace(self._split)
        yield workspace
        self._idle.append(workspace)


class RecourseEngine:
    """The scenarios are the rows of `values`. Answers are the same for any executor.

    When the stop signal is set, calls return early and leave the rest OPEN.
    """

    def __init__(
        self,
        split: TwoStage,
        values: Floats,
        executor: Executor,
        stop: StopSignal,
        counters: Counter[str] | None = None,
        workspaces: Workspaces | None = None,
        table_points: int = TABLE_POINTS,
    ) -> None:
        self.split, self.stop = split, stop
        self.counters = Counter() if counters is None else counters
        self.has_integers = bool(split.integer.any())
        self.uses_kernels = len(split.rows) <= KERNEL_ROWS or not len(split.columns)
        self._executor = executor
        self._workspaces = workspaces or Workspaces(split)
        self._table_points = table_points
        self._patches, self._bases = np.zeros((0, 0)), np.zeros((0, 0), dtype=np.int8)
        self._highs_bases: dict[int, Any] = {}
        self._lock = threading.Lock()
        self.set_values(values)

    def set_values(self, values: Floats) -> None:
        """Take other scenarios. If they are as many, each starts from the basis of the one before it."""
        if len(values) != len(self._patches):
            variables = len(self.split.columns) + len(self.split.rows)
            keeps_bases = self.uses_kernels and 0 < len(values) * variables <= _BASES_BYTES
            self._bases = np.full((len(values) if keeps_bases else 0, variables), -1, dtype=np.int8)
        self._patches = self.split.patches(values)
        self.__dict__.pop("tables", None)

    @cached_property
    def tables(self) -> RecourseTables:
        return RecourseTables(self.split, self._patches, self._table_points, self._executor, self.stop)

    @property
    def uses_tables(self) -> bool:
        """Whether `solve` is a scan."""
        return bool(self._table_points and self.split.integer.all() and self.tables.complete)

    def relax(self, plan: Floats, scenarios: Ints, *, decisions: bool = False) -> Answers:
        """The LP relaxations, with their cuts."""

        def work(space: _Workspace, part: Batch) -> None:
            if self.uses_kernels:
                batches.relax_batch(self.split.pattern, space.scenario, space.lp, part, space.work)
            self._count(space, lps=len(part.members))
            if not part.outcome.all():
                pending = np.flatnonzero(part.outcome == Outcome.OPEN)
                first = int(part.members[pending[0]])
                self._highs_bases[first] = self._fallback(space, part).relax(
                    pending, self._highs_bases.get(first)
                )
                self._count(space, lps_by_highs=len(pending))

        return self._run(work, plan, scenarios, cuts=True, decisions=decisions, largest_part=256)

    def solve(
        self,
        plan: Floats,
        scenarios: Ints,
        *,
        allowed_gap: float = 0.0,
        node_limit: int | None = None,
        decisions: bool = False,
    ) -> Answers:
        """The true recourse, each to the absolute `allowed_gap`. A node limit keeps to the kernel."""
        if not self.has_integers:
            return self.relax(plan, scenarios, decisions=decisions)
        if self.uses_tables:
            return self._look_up(plan, scenarios, decisions)
        scaled_gap = float(allowed_gap * self.split.cost_scale)

        def work(space: _Workspace, part: Batch) -> None:
            if node_limit is None:
                # HiGHS starts from the kernel's best point.
                part = part if decisions else part._replace(points=self._points(len(part.members), True))
            if self.uses_kernels:
                arrays = (self.split.pattern, space.scenario, space.lp, space.search)
                batches.solve_batch(*arrays, part, scaled_gap, node_limit or KERNEL_NODES)
            self._count(space, mips=len(part.members))
            if node_limit is None and not part.outcome.all():
                pending = np.flatnonzero(part.outcome == Outcome.OPEN)
                self._fallback(space, part).solve(pending, scaled_gap)
                self._count(space, mips_by_highs=len(pending))

        return self._run(work, plan, scenarios, cuts=False, decisions=decisions, largest_part=32)

    def follow_ray(self, direction: Floats, scenarios: Ints) -> Answers:
        """Cuts whose slope along the direction is the LP recourse's own in the limit."""

        def work(space: _Workspace, part: Batch) -> None:
            self._fallback(space, part).follow_ray()

        return self._run(work, direction, scenarios, cuts=True, decisions=False, largest_part=32)

    def _look_up(self, plan: Floats, scenarios: Ints, decisions: bool) -> Answers:
        points = self._points(len(scenarios), decisions)
        cost = (
            self.tables.solve(plan, np.ascontiguousarray(scenarios, dtype=np.int64), points)
            / self.split.cost_scale
        )
        self.counters["table_lookups"] += len(scenarios)
        outcome = np.where(cost < np.inf, Outcome.OPTIMAL, Outcome.INFEASIBLE)
        return Answers(outcome, cost.copy(), cost, self._points(len(scenarios), False), points)

    def _fallback(self, space: _Workspace, part: Batch) -> Fallback:
        return Fallback(self.split, space.scenario, space.work, part, self.stop)

    def _points(self, count: int, wanted: bool) -> Floats:
        return np.zeros((count, len(self.split.columns) if wanted else 0))

    def _count(self, space: _Workspace, **counts: int) -> None:
        if self.uses_kernels:
            sizes = space.lp.sizes
            counts |= {"kernel_pivots": int(sizes[PIVOTS]), "kernel_nodes": int(sizes[NODES])}
            sizes[PIVOTS] = sizes[NODES] = 0
        with self._lock:
            self.counters.update(counts)

    def _run(
        self,
        work: Callable[[_Workspace, Batch], None],
        plan: Floats,
        scenarios: Ints,
        *,
        cuts: bool,
        decisions: bool,
        largest_part: int,
    ) -> Answers:
        split, count = self.split, len(scenarios)
        members, linking = np.ascontiguousarray(scenarios, dtype=np.int64), plan[split.linking].astype(float)
        outcome, bound, cost = (
            np.zeros(count, dtype=np.int64),
            np.full(count, -np.inf),
            np.full(count, np.inf),
        )
        cut_table, points = np.zeros((count, len(linking) + 1 if cuts else 0)), self._points(count, decisions)

        def work_on(part: slice) -> None:
            inputs = (members[part], linking, self._patches, self._bases, self.stop.flag)
            with self._workspaces.borrow() as space:
                work(
                    space,
                    Batch(*inputs, outcome[part], bound[part], cost[part], cut_table[part], points[part]),
                )

        # Parts follow from the batch alone, never from the thread count, as warm starts run along them.
        size = min(max(count // 8, 8 if cuts else 1), largest_part)
        self._executor.run(work_on, [slice(start, start + size) for start in range(0, count, size)])
        cut_table[outcome != Outcome.INFEASIBLE] /= split.cost_scale
        if decisions:
            points *= split.column_scale
        return Answers(outcome, bound / split.cost_scale, cost / split.cost_scale, cut_table, points)
