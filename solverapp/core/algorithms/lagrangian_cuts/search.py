"""The tree over the first stage. Each node gets LP cuts, then strengthened ones, then Lagrangian ones.

Cuts reach no higher than the convex hull of a scenario's cost over the node's box, so the search also splits
boxes at plans that are whole already.

It then splits the linking column in which the scenarios' points lie furthest from the plan. With integer
linking columns that is finite. With continuous ones it closes the gap in the limit, slowly if they are many
or if equations leave each scenario few plans; a range that is too narrow to split leaves the gap open.

Each kind of cut is made until it stops raising the bound. The LPs have the implied bounds `y <= u x`. A
checkpoint keeps the root's cuts, which alone hold for every plan.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.lagrangian_cuts import tuning
from solverapp.core.algorithms.lagrangian_cuts.copies import Box, Copies, EmptyBox
from solverapp.core.algorithms.lagrangian_cuts.node_cuts import NodeCuts
from solverapp.core.algorithms.lagrangian_cuts.options import Options
from solverapp.core.algorithms.lagrangian_cuts.separation import MipCuts, Target
from solverapp.core.heuristics.guesses import Guesses
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.parametric import DEAR_ROWS
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.tree import STALLED_ROUNDS, MasterTree
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.search_tree import Node
from solverapp.core.transforms.presolve.variable_bounds import with_variable_bounds


class Closed(Exception):
    """The node needs no more work."""


class CutTree(MasterTree):
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        scenarios = Scenarios(with_variable_bounds(problem), monitor)
        self.cuts = self.root_cuts = NodeCuts(scenarios, options.span, monitor)
        super().__init__(self.cuts.master, scenarios.split, monitor)
        # With the first stage free, implied bounds are rows, and would make a small MIP a large one.
        copied = scenarios.split.problem if problem.core.row_count > DEAR_ROWS else problem
        self.mips = MipCuts(scenarios, Copies(copied, self.linking, monitor), options.span, monitor)
        self.options = options
        self.guesses = Guesses(scenarios, monitor, given=problem)
        self.uses_mips = options.strengthened_cuts or options.lagrangian_cuts
        self.box = self.whole_box = Box.around(self.first)
        self.left_open, self.largest_size = False, np.inf

    def run(self) -> None:
        monitor = self.monitor
        self.root_cuts.keep_in_checkpoints()
        self.search(Node(-np.inf, self.box.lower[self.integers], self.box.upper[self.integers]))
        if not monitor.gap_closed:
            self.guesses.settle()
        if self.left_open and not monitor.gap_closed:
            monitor.explain_gap(
                "The cuts fall short of the recourse cost in ranges of continuous linking columns that "
                + (
                    "are too narrow to split."
                    if self.uses_mips
                    else "LP cuts alone gain nothing by splitting."
                )
            )
            if monitor.plan is None:
                raise IterationLimit

    def _process(self, node: Node) -> Node | None:
        if node.bound >= self.monitor.cutoff:
            self.tree.close(node)
            return None
        self._enter(node)
        try:
            if node.depth == 0 and self.options.lp_cuts:
                self._cut_from_within(node)
            point = self._cut_by_lps(node)
            if node.depth == 0:
                self.largest_size = tuning.MOST_GROWTH * self._size(point)
            if node.depth == 0 or not len(self._fractional(point)):
                point = self._try_plans(node, point, [point.plan])
            # With the linking columns fixed, the cuts spare the search over the others.
            is_undecided = (self.box.lower < self.box.upper)[self.linking].any() or len(
                self._fractional(point)
            )
            if self.master.priced and is_undecided:
                point = self._cut_by_mips(node, point)
            return self._split(node, point)
        except Closed:
            return None
        except EmptyBox:
            if node.depth == 0:
                # Dropping the root would call any known plan optimal.
                self.monitor.declare_infeasible()
            return None

    def _enter(self, node: Node) -> None:
        box = self.whole_box
        if node.inherited:
            box, heritage = node.inherited
            self.monitor.counters["master_lps"] += self.master.solves
            self.cuts = self.root_cuts.below(heritage)
            self.master = self.cuts.master
        self.box = box = Box(box.lower.copy(), box.upper.copy())
        box.lower[self.integers], box.upper[self.integers] = node.lower, node.upper
        self.master.restrict(np.arange(len(box.lower)), box.lower, box.upper)
        self.mips.start_node()

    def _size(self, point: MasterPoint) -> float:
        own, objective = abs(self.first.cost @ point.plan), self.monitor.objective
        # Where no plan has a recourse, cuts and their size would raise each other without end.
        most = max(self.largest_size, abs(objective) if objective < np.inf else 0.0)
        return float(np.clip(max(own, np.abs(point.estimates).sum()), 1.0, most))

    def _room(self, point: MasterPoint) -> float:
        lack = self.monitor.objective - point.objective
        return max(min(lack, tuning.MOST_ROOM * self._size(point)), self._least_gain(point))

    def _target(self, point: MasterPoint) -> Target:
        plan = np.clip(point.plan, self.box.lower, self.box.upper)
        return Target(self.cuts, self.box, plan, self._room(point), self._size(point))

    def _solve_master(self, node: Node) -> MasterPoint:
        """With what the pool has against its point."""
        stalled, last = 0, None
        while True:
            self.monitor.stop.check()
            if (point := self.master.solve()) is Outcome.UNBOUNDED:
                self.monitor.next_iteration()
                self.cuts.cut_ray()
                continue
            if not isinstance(point, MasterPoint):
                raise EmptyBox
            if self._is_closed_by(node, point):
                raise Closed
            stalled += last is not None and np.array_equal(last, point.plan)
            last = point.plan
            if stalled > STALLED_ROUNDS or not self.cuts.cut_from_pool(
                point, tuning.POOL_GAIN * self._room(point)
            ):
                return point

    def _cut_from_within(self, node: Node) -> None:
        """The first plans jump from corner to corner. Cuts at their running mean are deeper."""
        point = self._solve_master(node)
        reach = np.maximum(np.abs(point.plan), 1.0)
        inner = np.clip([point.plan - reach, point.plan + reach], self.box.lower, self.box.upper).mean(axis=0)
        while True:
            self.monitor.next_iteration()
            if not self.cuts.relax(inner, np.inf).feasible:
                return
            if not self.cuts.cut_from_pool(point, tuning.LP_GAIN * self._room(point)):
                return
            last, point = point, self._solve_master(node)
            if point.objective == last.objective and np.array_equal(point.plan, last.plan):
                return
            inner += tuning.OUTWARD_STEP * (point.plan - inner)

    def _cut_by_lps(self, node: Node) -> MasterPoint:
        """Even without `lp_cuts`, the LPs keep the plan feasible and give the MIPs their first slopes."""
        point, stalled = self._solve_master(node), 0
        while stalled <= STALLED_ROUNDS:
            self.monitor.next_iteration()
            was_priced = self.master.priced
            if self.cuts.relax(point.plan, np.inf).feasible:
                gain = tuning.LP_GAIN * self._room(point) if self.options.lp_cuts else np.inf
                if not self.cuts.cut_from_pool(point, gain) and was_priced:
                    break
            last, point = point, self._solve_master(node)
            stalled += np.array_equal(last.plan, point.plan)
        return point

    def _cut_by_mips(self, node: Node, point: MasterPoint) -> MasterPoint:
        options = self.options
        is_due = node.depth == 0 or not options.lagrangian_cuts
        if options.strengthened_cuts and is_due and all(self.cuts.lp_slopes):
            point = self._rounds(node, point, self.mips.strengthen, tuning.STRENGTHENED_TAIL)
        if options.lagrangian_cuts:
            point = self._rounds(
                node, point, self.mips.climb, tuning.NODE_TAIL if node.depth else tuning.ROOT_TAIL
            )
        return point

    def _rounds(
        self, node: Node, point: MasterPoint, cut: Callable[[Target], Iterator[None]], tail: tuple[int, float]
    ) -> MasterPoint:
        values, (patience, share) = [point.objective], tail
        while len(values) <= patience or values[-1] - values[-1 - patience] > share * self._room(point):
            self.monitor.next_iteration()
            if not [self._solve_master(node) for _ in cut(self._target(point))]:
                break
            point = self._cut_by_lps(node)
            values.append(point.objective)
            if values[-1] - values[0] > self._size(point):
                break
            if node.depth == 0 and len(values).bit_count() == 1:
                point = self._try_plans(node, point, [point.plan, *self._from_copies(point)])
        return point

    def _from_copies(self, point: MasterPoint) -> list[Floats]:
        """The scenarios' own plan that is nearest to the master's, their mean, and their envelope."""
        plans = self.mips.copies.plans
        distances = (np.abs(plans - point.plan) / np.maximum(np.ptp(plans, axis=0), 1e-9)).sum(axis=1)
        return [plans[distances.argmin()], plans.mean(axis=0), plans.max(axis=0)]

    def _try_plans(self, node: Node, point: MasterPoint, guesses: list[Floats]) -> MasterPoint:
        """A better plan leaves less room, in which finer LP cuts count."""
        before = self.monitor.objective
        for guess in guesses:
            self.guesses.offer(guess)
        self.guesses.deepen()
        return self._cut_by_lps(node) if self.monitor.objective < before else point

    def _proved_value(self, plan: Floats) -> float:
        return self.guesses.trials.try_plan(plan)

    def _children(self, node: Node, point: MasterPoint, index: int) -> tuple[Node, Node]:
        near, far = super()._children(node, point, index)
        near.inherited = far.inherited = self.box, self.cuts.heritage(point)
        return near, far

    def _split(self, node: Node, point: MasterPoint) -> Node | None:
        if not len(self._fractional(point)):
            own = self._from_copies(point) if self.uses_mips and not self.first.integer.all() else []
            point = self._try_plans(node, point, [point.plan, *own])
        values = np.clip(point.plan[self.integers], node.lower, node.upper)
        if len(fractional := self._fractional(point)):
            return self._branch(node, point, self.pseudocosts.choose(fractional, values[fractional]))
        plan = self.first.snapped(np.clip(point.plan, self.box.lower, self.box.upper))
        is_plan, fractions = self.first.accepts(plan), np.abs(values - np.round(values))
        if not is_plan and fractions.any():
            # Under a big M, the last digits of a whole number may matter.
            return self._branch(node, point, int(fractions.argmax()))
        if (column := self._disputed_column(replace(self._target(point), plan=plan))) is not None:
            self._split_box(node, point, column, plan[column])
            return None
        value = self._proved_value(plan) if is_plan else -np.inf
        if (self.box.lower < self.box.upper)[self.linking].any():
            self.left_open = True
        elif self.master.priced or value == np.inf:
            # All plans here share this one's recourse, and the master has chosen the rest at least cost.
            node.bound = max(node.bound, value)
        self.tree.close(node)
        return None

    def _disputed_column(self, target: Target) -> int | None:
        """The linking column to split at a whole plan; None if none can be."""
        lower, upper = self.box.lower[self.linking], self.box.upper[self.linking]
        whole, sizes = self.first.integer[self.linking], np.maximum(np.abs(target.plan[self.linking]), 1.0)
        can = np.where(whole, lower < upper, self.uses_mips & (upper - lower > tuning.NARROWEST * sizes))
        if not can.any():
            return None
        units = np.minimum((self.whole_box.upper - self.whole_box.lower)[self.linking], sizes).clip(
            min=1e-300
        )
        disputes = self.mips.disputes(target) * can if self.master.priced else 0.0 * can
        if not (disputes > 1e-9 * target.room * units).any():
            disputes = (upper - lower) * can
        return int(self.linking[np.argmax(disputes / units)])

    def _split_box(self, node: Node, point: MasterPoint, column: int, value: float) -> None:
        """The plan comes to lie on a face of the new boxes, where cuts can rise higher."""
        low, high = self.box.lower[column], self.box.upper[column]
        if self.first.integer[column]:
            below = value - 1 if value - low > high - value else value
            above = below + 1
        else:
            is_at_end = min(value - low, high - value) <= 0.4 * tuning.NARROWEST * max(abs(value), 1.0)
            margin = (
                tuning.MARGIN
                * (high - low)
                * (is_at_end or (node.depth + 1) % tuning.LEVELS_BETWEEN_MARGINS == 0)
            )
            below = above = float(np.clip(value, low + margin, high - margin))
        heritage = self.cuts.heritage(point)
        for ends in ((low, below), (above, high)):
            box = Box(self.box.lower.copy(), self.box.upper.copy())
            box.lower[column], box.upper[column] = ends
            limits = box.lower[self.integers], box.upper[self.integers]
            self.tree.push(Node(node.bound, *limits, node.depth + 1, inherited=(box, heritage)))
