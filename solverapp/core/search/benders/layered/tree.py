"""Branch and cut for a continuous recourse, whose LP cuts hold and gain at fractional plans too.

Columns are chosen by pseudocosts, which a few pivots on each branch stand in for until they are reliable
(Achterberg, Koch and Martin, 2005).
"""

from contextlib import suppress

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.block_layers import Level
from solverapp.core.search.benders.layered.effort import Effort
from solverapp.core.search.benders.layered.root import Root
from solverapp.core.search.benders.layered.separation import LayeredSeparator
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.tree import STALLED_ROUNDS, MasterTree, stands_still
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node


class _Closed(Exception):
    """The node holds no plan, or none that is better by more than the gap."""


class LayeredTree(MasterTree):
    def __init__(self, separator: LayeredSeparator, steps: Steps, monitor: Monitor) -> None:
        super().__init__(separator.master, separator.split, monitor)
        self._separator, self._steps = separator, steps
        self._nodes, self._dive_due, self._is_diving = 0, 0, False

    def run(self) -> None:
        root: Node | None = None
        with suppress(_Closed):
            node = self.root()
            Root(self._separator, self._steps, self.monitor, lambda: self._solve(node)).run()
            self._round(self._solve(node))
            root = node
        self._effort = Effort(self._separator)
        self.search(root)

    def _solve(self, node: Node) -> MasterPoint:
        self.monitor.stop.check()
        while (point := self.master.solve()) is Outcome.UNBOUNDED:
            self.monitor.next_iteration()
            self._separator.cut_ray()
        if not isinstance(point, MasterPoint):
            if self.master.has_doubtful_cuts and self.monitor.plan is None and self.tree.least_open == np.inf:
                raise NumericalError("the mean scenario leaves no plan, which proves nothing")
            if not node.depth:
                self.monitor.declare_infeasible()
            raise _Closed
        if self._is_closed_by(node, point):
            raise _Closed
        return point

    def _round(self, point: MasterPoint) -> None:
        """So that a time limit finds a plan, and passes can end early."""
        for least in tuning.ROUNDINGS if len(self.integers) else ():
            plan = self.first.snapped(np.where(self.first.integer, np.ceil(point.plan - least), point.plan))
            if self.monitor.plan is None and self.first.accepts(plan):
                self._proved_value(plan)

    def _proved_value(self, plan: Floats) -> float:
        self.monitor.next_iteration()
        if self._separator.solve(plan, Level.SCENARIOS)[0] == np.inf:
            return np.inf
        return self._separator.proved_value(plan)

    def _process(self, node: Node) -> Node | None:
        self._nodes += 1
        if self._nodes > self._dive_due:
            self._is_diving, self._dive_due = True, tuning.FIRST_DIVE + tuning.DIVE_SPACING * self._nodes
        self.master.restrict(self.integers, node.lower, node.upper)
        child = None
        with suppress(_Closed):
            child = self._cut_and_branch(node)
        self._is_diving &= child is not None
        return child

    def _cut_and_branch(self, node: Node) -> Node | None:
        rounds, stalled, last, rows = 0, 0, None, -1
        while True:
            point = self._solve(node)
            # Without a new row, any move of the plan is noise.
            is_stalled = rows == self.master.rows_added or stands_still(last, point.plan)
            stalled, last, rows = stalled + 1 if is_stalled else 0, point.plan, self.master.rows_added
            if stalled > STALLED_ROUNDS:
                return self._branch_as_last_resort(node, point)
            if not self.master.priced or not self._separator.has_groups:
                self.monitor.next_iteration()
                if self._separator.solve(point.plan, Level.SCENARIOS)[0] < np.inf:
                    self._separator.cut_at(point.plan, Level.SCENARIOS)
            elif len(fractional := self._fractional(point)):
                rounds += 1
                if rounds > tuning.ROUNDS or not self._cut_fractional(point):
                    return self._branch(node, point, self._choose(point, fractional))
            elif not stalled and self._separator.cut_from_pools(point, self._worthwhile_gain(point)):
                continue
            elif not (self._is_diving or self.tree.is_promising(node)):
                self.tree.push(node)
                return None
            elif not self._cut_whole(point, by_aggregates=not stalled):
                return self._branch_as_last_resort(node, point)

    def _room(self, point: MasterPoint) -> float:
        return min(
            self.monitor.cutoff - point.objective, tuning.MOST_ROOM * self.monitor.size(point.objective)
        )

    def _worthwhile_gain(self, point: MasterPoint) -> float:
        return max(tuning.WORTHWHILE * self._room(point), self._least_gain(point))

    def _cut_fractional(self, point: MasterPoint) -> bool:
        separator, worthwhile = self._separator, self._worthwhile_gain(point)
        if separator.cut_from_pools(point, worthwhile):
            return True
        for level in self._effort.levels():
            self.monitor.next_iteration()
            with self._effort.charging(level):
                value, _ = separator.solve(
                    without_noise(point.plan), level, point.objective + self._room(point)
                )
            if value - point.objective > 2 * worthwhile:
                self._effort.reward(level)
            if value == np.inf or separator.cut_from_pools(point, worthwhile / 4):
                return True
        return False

    def _cut_whole(self, point: MasterPoint, *, by_aggregates: bool) -> bool:
        """Cut the plan off or price it. False if it is none, once rounded."""
        separator, plan = self._separator, self.first.snapped(without_noise(point.plan))
        if not self.first.accepts(plan):
            return False
        self.monitor.next_iteration()
        if by_aggregates and separator.has(Level.AGGREGATES):
            value, _ = separator.solve(plan, Level.AGGREGATES)
            if value == np.inf or separator.cut_from_pools(point, self._worthwhile_gain(point)):
                return True
        if separator.solve(plan, Level.SCENARIOS, self.monitor.cutoff)[0] < np.inf:
            # A pass ends at the cutoff, so a cut that only just closes the node must be taken too.
            least, room = self._least_gain(point), self._room(point)
            separator.cut_from_pools(point, min(least, room / 2) if room > 0 else least)
        return True

    def _choose(self, point: MasterPoint, fractional: Ints) -> int:
        values, room = point.plan[self.integers[fractional]], self._room(point)
        gains = self.pseudocosts.expected_gains(fractional, values)
        order = np.argsort(-gains.prod(axis=0), kind="stable")
        probed = order[self.pseudocosts.trials(fractional[order]) < tuning.RELIABLE_TRIALS][: tuning.PROBES]
        if len(probed) and len(fractional) > 1:
            found = self.master.branching_gains(self.integers[fractional[probed]], tuning.PROBE_PIVOTS)
            if found is not None:
                gains[:, probed] = np.fmin(found, 2 * room)
                self.pseudocosts.observe(fractional[probed], values[probed], gains[:, probed])
        return int(fractional[np.argmax(np.maximum(gains, 1e-4 * room).prod(axis=0))])

    def _branch(self, node: Node, point: MasterPoint, index: int) -> Node | None:
        if not self._is_diving:
            return super()._branch(node, point, index)
        near, far = self._children(node, point, index)
        self.tree.push(far)
        return near
