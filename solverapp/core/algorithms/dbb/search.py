"""Best-first search over boxes of tenders.

The recourse never rises with a tender, so a box's bound is its cheapest first stage plus the recourse at
its top. Boxes are split at the needs of actual recourse points; these are finitely many, whole or not.
"""

import numpy as np

from solverapp.core.algorithms.dbb.blocks import BlockCosts, ListedBlock, SolvedBlock
from solverapp.core.algorithms.dbb.boxes import Boxes
from solverapp.core.algorithms.dbb.master import TenderMaster
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.blocks import NEED_TOLERANCE
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios

# A round takes this share of the open boxes, which keeps it close to best first at little overhead.
_ROUND_SHARE = 0.3
# The fewest and the most boxes in a round. A solved box is dear, so those keep nearer to best first.
_ROUND_WITH_TABLES, _ROUND_WITH_SOLVES = (8, 4096), (1, 16)
# A check asks the operating system.
_BOXES_BETWEEN_MEMORY_CHECKS = 100_000
# With fewer, or with tables, the search finds a good plan sooner than HiGHS does.
_DEAR_SCENARIOS = 100


def search(problem: Problem, monitor: Monitor, table_points: int, hot_start: bool | None) -> None:
    scenarios = Scenarios(problem, monitor, table_points)
    BoxSearch(scenarios, monitor).run(hot_start)


class BoxSearch:
    def __init__(self, scenarios: Scenarios, monitor: Monitor) -> None:
        self.scenarios, self.monitor, self.first = scenarios, monitor, scenarios.split.first
        self.tables = tables = scenarios.engine.tables
        self.blocks: list[BlockCosts] = []
        self.block_of = np.zeros(len(tables.tenders), dtype=np.int64)
        for index, block in enumerate(tables.blocks):
            table, count = tables.table(index), len(tables.blocks)
            monitor.stop.check()
            self.blocks.append(
                SolvedBlock(block, scenarios, count, monitor)
                if table is None
                else ListedBlock(block, table, scenarios, count)
            )
            self.block_of[block.tenders] = index
            monitor.counters.update(
                {"unlisted_blocks": 1} if table is None else {"table_points": len(table.cost)}
            )
        monitor.log(f"{len(self.blocks)} independent recourse blocks, {len(tables.tenders)} tenders.")
        self.master = TenderMaster(scenarios, monitor)
        self.least_closed = np.inf

    def run(self, hot_start: bool | None) -> None:
        monitor, listed = self.monitor, self.tables.complete
        if hot_start or (
            hot_start is None and not listed and len(self.scenarios.everyone) >= _DEAR_SCENARIOS
        ):
            PlanTrials(self.scenarios, monitor).try_small_extensive_form()
        fewest, most = _ROUND_WITH_TABLES if listed else _ROUND_WITH_SOLVES
        boxes, checked = self._root(), 0
        try:
            while True:
                bounds = boxes.bound
                monitor.raise_bound(min(bounds.min(initial=np.inf), self.least_closed))
                alive = np.flatnonzero(bounds < monitor.cutoff)
                self._close(np.delete(bounds, alive))
                if not len(alive):
                    break
                monitor.next_iteration()
                order = alive[np.argsort(bounds[alive], kind="stable")]
                size = min(max(int(_ROUND_SHARE * len(order)), fewest), most)
                boxes = Boxes.joined(boxes[order[size:]], *self._expand(boxes[order[:size]]))
                if len(boxes) > checked + _BOXES_BETWEEN_MEMORY_CHECKS:
                    checked = len(boxes)
                    if reason := memory_shortfall(
                        "the list of open boxes", 3 * sum(a.nbytes for a in vars(boxes).values())
                    ):
                        raise MemoryError(reason)
        finally:
            self._settle_incumbent()

    def _root(self) -> Boxes:
        top = self.tables.most_capacity[None] + 2 * NEED_TOLERANCE
        lower, upper = np.full_like(top, -np.inf), np.full_like(top, np.inf)
        first_stage_bound, plan = self.master.solve(lower, upper)
        marks = np.zeros((1, len(self.blocks)), dtype=np.int64)
        root = Boxes(lower, upper, top, plan, first_stage_bound, np.zeros(marks.shape), marks)
        if first_stage_bound[0] < np.inf:
            for index in range(len(self.blocks)):
                self._bound_recourse(root, index, np.zeros(1, dtype=np.int64))
        return root

    def _bound_recourse(self, boxes: Boxes, index: int, chosen: Ints) -> None:
        block = self.blocks[index]
        tops = np.ascontiguousarray(boxes.top[np.ix_(chosen, block.tenders)])
        boxes.recourse_bound[chosen, index], boxes.marks[chosen, index] = block.bound(
            tops, boxes.marks[chosen, index]
        )

    def _close(self, bounds: Floats) -> None:
        self.least_closed = min(self.least_closed, bounds.min(initial=np.inf))

    def _expand(self, boxes: Boxes) -> tuple[Boxes, ...]:
        """Evaluate each box's plan, and split the box where that plan loses most against its top."""
        self.monitor.counters["boxes"] += len(boxes)
        capacities = (self.master.matrix @ boxes.plan.T).T
        costs = boxes.plan @ self.first.cost + self.first.constant
        losses, splits = (
            np.zeros((len(boxes), len(self.block_of) + 1)),
            np.zeros((len(boxes), len(self.block_of) + 1)),
        )
        for index, block in enumerate(self.blocks):
            tops, own = (np.ascontiguousarray(each[:, block.tenders]) for each in (boxes.top, capacities))
            found = block.examine(tops, own, boxes.marks[:, index].copy())
            costs += found.costs
            losses[:, block.tenders], splits[:, block.tenders] = found.losses, found.splits
        best = int(np.argmin(costs))
        if costs[best] < self.monitor.objective and self.first.accepts(boxes.plan[best]):
            self.monitor.offer_plan(boxes.plan[best], costs[best])

        # A breakpoint at the lower limit means that tolerances have kept the plan from reaching it.
        losses[:, :-1][splits[:, :-1] <= boxes.lower] = 0.0
        tenders = losses.argmax(axis=1)
        goes_on = (losses.max(axis=1) > 0) & (boxes.bound < self.monitor.cutoff)
        self._close(boxes.bound[~goes_on])
        if not goes_on.any():
            return ()
        return self._split(boxes[goes_on], tenders[goes_on], splits[goes_on, tenders[goes_on]])

    def _split(self, boxes: Boxes, tenders: Ints, breakpoints: Floats) -> tuple[Boxes, Boxes]:
        """The part below the breakpoint keeps its plan, and the part above keeps its recourse."""
        rows = np.arange(len(boxes))
        below, above = boxes[rows], boxes
        below.upper[rows, tenders] = above.lower[rows, tenders] = breakpoints
        for index in np.unique(self.block_of[tenders]).tolist():
            chosen = np.flatnonzero(self.block_of[tenders] == index)
            below.top[chosen, tenders[chosen]] = self.blocks[index].just_below(breakpoints[chosen])
            self._bound_recourse(below, index, chosen)
        above.first_stage_bound, above.plan = self.master.solve(above.lower, above.upper)
        return below, above

    def _settle_incumbent(self) -> None:
        """A plan is priced within its box, and may reach a better recourse just beyond the box's top."""
        plan, scenarios = self.monitor.plan, self.scenarios
        if plan is not None and self.tables.complete and not self.monitor.stop.is_set():
            costs = scenarios.engine.solve(plan, scenarios.everyone).cost
            self.monitor.offer_plan(plan, self.first.value(plan) + scenarios.expected(costs))
