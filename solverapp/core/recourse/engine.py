"""Solve the recourse of many scenarios at one first stage: kernels first, HiGHS behind them.

A HiGHS call costs more than a small scenario does, so whole runs of them go to compiled kernels: a bounded
dual simplex, on a dense inverse or sparse factors, and a branch and bound on top of it. Rows with one
recourse column do not count towards a size, as with the plan fixed they are bounds. Each LP starts from its
own last basis. Where only sides and technology vary it is *bunched* instead: tried on the basis in hand, and
pivoted from there only if that does not fit (Wets, 1983).

The kernels are not trusted. Every bound is recomputed from the multipliers and the scenario's data, every
claim of infeasibility from its ray, and every point is judged on the rows in the user's units. A scenario
that fails a check goes to HiGHS, and so does a MIP of over `KERNEL_ROWS` rows or `KERNEL_NODES` nodes. A pure
integer recourse whose blocks have few points is listed once, and each later solve is a scan.

A batch is cut into parts by its size and the model's alone, and no part sees what its thread did before. That
is why answers do not depend on the thread count.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from solverapp.core.engines.kernels.layout import States
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import KERNEL_ROWS
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.remote.helpers import HELPERS
from solverapp.core.recourse.remote.sharing import Link, SharedTask
from solverapp.core.recourse.tables import RecourseTables
from solverapp.core.recourse.task import Kind, Orders, Task, new_batch, part_size, work_through
from solverapp.core.recourse.two_stage import TwoStage

# Up to this many rows an LP is solved as quickly on a dense inverse as on sparse factors.
_DENSE_LP_ROWS = 60
# Past this many nodes HiGHS's cuts and presolve tend to win.
KERNEL_NODES = 50_000
# Listing this many points of a block costs about one solve of it.
TABLE_POINTS = 300
# Enough scenarios to judge bunching by, or to share a sparse start; and enough parts for some threads.
_SOME_SCENARIOS, _SOME_PARTS = 8, 8
# Bunching goes on while a scenario takes no more pivots than these from its neighbour's basis.
_BUNCHING_PIVOTS, _BUNCHING_PIVOTS_PER_ROW = 4, 0.2
# Past this, scenarios keep no bases of their own.
_BASES_BYTES = 200_000_000
# A part holds about this many numbers at least, or handing it out would cost more than solving it.
_LP_PART_NUMBERS, _MIP_PART_NUMBERS = 40_000, 5000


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
        table_points: int = TABLE_POINTS,
        keeps_bases: bool = True,
    ) -> None:
        self.split, self.stop = split, stop
        self.counters = Counter() if counters is None else counters
        self.has_integers = bool(split.integer.any())
        # Whether they solve the true recourse. LPs are always theirs.
        self.uses_kernels = not self.has_integers or split.pattern.true_rows <= KERNEL_ROWS
        self._is_sparse = split.pattern.true_rows > _DENSE_LP_ROWS and bool(len(split.columns))
        self.executor, self._numbers = executor, len(split.numbers) + 1
        self._link = Link(helpers, split.template) if (helpers := HELPERS.get()) else None
        self._table_points, self._keeps_bases = table_points, keeps_bases
        self._bunching = split.template.moving_rows is not None
        # By scenario, its random numbers in the kernels' layout.
        self.patches: Floats = np.zeros((0, 0))
        # By scenario, where its next LP starts: -1 throughout for none. It has no rows if none are kept.
        self.last_bases: States = np.zeros((0, 0), dtype=np.int8)
        self.set_values(values)

    def set_values(self, values: Floats, bases: States | None = None) -> None:
        """Take other scenarios. If they are as many, each starts from the basis of the one before it.

        Given `bases`, they start from those, and solves leave their last ones in that array.
        """
        if bases is not None:
            self.last_bases = bases
        elif len(values) != len(self.patches):
            variables = len(self.split.columns) + len(self.split.rows)
            keeps_bases = self._keeps_bases and 0 < len(values) * variables <= _BASES_BYTES
            self.last_bases = np.full((len(values) if keeps_bases else 0, variables), -1, dtype=np.int8)
        self.patches = self.split.patches(values)
        self._tables: RecourseTables | None = None

    def stop_bunching(self) -> None:
        """From now on each LP starts from its own last basis, and not from its neighbour's."""
        self._bunching = False

    @property
    def tables(self) -> RecourseTables:
        # No cached_property, whose lock is shared by all instances: a method may be paused in here.
        if self._tables is None:
            self._tables = RecourseTables(
                self.split, self.patches, self._table_points, self.executor, self.stop
            )
        return self._tables

    @property
    def uses_tables(self) -> bool:
        """Whether `solve` is a scan."""
        return bool(self._table_points and self.split.integer.all() and self.tables.complete)

    def relax(self, plan: Floats, scenarios: Ints, *, decisions: bool = False) -> Answers:
        """The LP relaxations, with their cuts."""
        if self._is_sparse and not self._bunching:
            return self._relax_sparse(plan, scenarios, decisions)
        fewest, most = (32, 4096) if self._bunching else (max(_LP_PART_NUMBERS // self._numbers, 8), 256)
        size = part_size(len(scenarios), fewest, most)
        orders, pivots = (
            Orders(Kind.RELAX, True, size, bunching=self._bunching),
            self.counters["kernel_pivots"],
        )
        answers = self._run(orders, plan, scenarios, decisions)
        if self._bunching and len(self.last_bases) and len(scenarios) >= _SOME_SCENARIOS:
            # Where neighbours have little in common, a scenario's own last basis is the nearer start.
            pivots = self.counters["kernel_pivots"] - pivots
            self._bunching = pivots <= len(scenarios) * (
                _BUNCHING_PIVOTS + _BUNCHING_PIVOTS_PER_ROW * len(self.split.rows)
            )
        return answers

    def _relax_sparse(self, plan: Floats, scenarios: Ints, decisions: bool) -> Answers:
        least = min(max(len(scenarios) // _SOME_PARTS, 1), _SOME_SCENARIOS)
        if len(self.last_bases) and (self.last_bases[scenarios, 0] >= 0).all():
            # None needs its neighbour's basis, and small parts let threads and helpers finish together.
            least = min(least, max(_LP_PART_NUMBERS // self._numbers, 1))
        orders = Orders(Kind.RELAX, True, part_size(len(scenarios), least, 256), sparse=True)
        leaders = scenarios[:: orders.part_size]
        if len(self.last_bases) and len(scenarios) and len(unset := leaders[self.last_bases[leaders, 0] < 0]):
            # To start from nothing takes many times the pivots that it does from any other scenario's basis.
            if (self.last_bases[:, 0] < 0).all():
                self._run(orders, plan, scenarios[:1], False)
            self.last_bases[unset] = self.last_bases[np.argmax(self.last_bases[:, 0] >= 0)]
        return self._run(orders, plan, scenarios, decisions)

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
        orders = Orders(
            Kind.SOLVE,
            self.uses_kernels,
            part_size(len(scenarios), max(_MIP_PART_NUMBERS // self._numbers, 1), 32),
            allowed_gap=float(allowed_gap * self.split.cost_scale),
            node_limit=node_limit or KERNEL_NODES,
            finish=node_limit is None,
        )
        return self._run(orders, plan, scenarios, decisions)

    def follow_ray(self, direction: Floats, scenarios: Ints) -> Answers:
        """Cuts whose slope along the direction is the LP recourse's own in the limit."""
        orders = Orders(Kind.FOLLOW_RAY, False, part_size(len(scenarios), 8, 32))
        return self._run(orders, direction, scenarios, False)

    def _look_up(self, plan: Floats, scenarios: Ints, decisions: bool) -> Answers:
        points = self._points(len(scenarios), decisions)
        cost = (
            self.tables.solve(plan, np.ascontiguousarray(scenarios, dtype=np.int64), points)
            / self.split.cost_scale
        )
        self.counters["table_lookups"] += len(scenarios)
        outcome = np.where(cost < np.inf, Outcome.OPTIMAL, Outcome.INFEASIBLE)
        return Answers(outcome, cost.copy(), cost, self._points(len(scenarios), False), points)

    def _points(self, count: int, wanted: bool) -> Floats:
        return np.zeros((count, len(self.split.columns) if wanted else 0))

    def _run(self, orders: Orders, plan: Floats, scenarios: Ints, decisions: bool) -> Answers:
        split = self.split
        members, linking = np.ascontiguousarray(scenarios, dtype=np.int64), plan[split.linking].astype(float)
        widths = (
            0 if orders.kind is Kind.SOLVE else len(linking) + 1,
            len(split.columns) if decisions else 0,
        )
        batch = new_batch(members, linking, self.patches, self.last_bases, self.stop, widths)
        self._work_through(Task(split.template, orders, batch, self.stop))
        if split.cost_scale != 1:
            batch.cuts[batch.outcome != Outcome.INFEASIBLE] /= split.cost_scale
        points = batch.points * split.column_scale if decisions else batch.points
        return Answers(
            batch.outcome, batch.bound / split.cost_scale, batch.cost / split.cost_scale, batch.cuts, points
        )

    def _work_through(self, task: Task) -> None:
        shared = self._link and SharedTask(task, self._link, self.executor.count)
        try:
            work_through((shared or task).work_on, task.parts, self.executor, self.counters)
        finally:
            if shared:
                shared.close()
