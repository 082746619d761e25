"""What branch and cut over a Benders master does whatever the recourse is.

One master serves all nodes, as its cuts hold at every plan. The search is best bound first, with dives. Where
no cut moves a whole-numbered point, it branches on until the linking columns are fixed, and prices that plan.
"""

from abc import ABC, abstractmethod

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import INTEGRALITY, whole_bounds
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, Pseudocosts, SearchTree, within_reach

# Cuts that the master's tolerances swallow would come back for ever.
STALLED_ROUNDS = 30
# Of a plan's largest value: what solving the same master again may move it by.
_JITTER = 1e-12
# As a share of the allowed gap: a cut that gains less cannot matter to the proof.
_LEAST_GAIN = 0.02


def stands_still(last: Floats | None, plan: Floats) -> bool:
    if last is None:
        return False
    return bool(np.abs(plan - last).max(initial=0.0) <= _JITTER * np.abs(plan).max(initial=0.0))


class MasterTree(ABC):
    def __init__(self, master: Master, split: TwoStage, monitor: Monitor) -> None:
        self.master, self.monitor, self.first, self.linking = master, monitor, split.first, split.linking
        self.integers = np.flatnonzero(self.first.integer)
        self.tree, self.pseudocosts = SearchTree(monitor), Pseudocosts(len(self.integers))

    def root(self) -> Node:
        lower, upper = whole_bounds(self.first.lower, self.first.upper, self.first.integer)
        return Node(-np.inf, lower[self.integers], upper[self.integers])

    def search(self, node: Node | None) -> None:
        try:
            while node and not self.monitor.gap_closed:
                self.monitor.counters["nodes"] += 1
                node = self._process(node) or self.tree.pop()
        finally:
            self.monitor.counters["master_lps"] += self.master.solves
        self.tree.report(node)

    @abstractmethod
    def _process(self, node: Node) -> Node | None:
        """Cut until the node is closed, put back or split. Returns a child to go on with."""

    @abstractmethod
    def _proved_value(self, plan: Floats) -> float:
        """Price and offer a whole-numbered plan. A bound on its value, infinite if it has no recourse."""

    def _is_closed_by(self, node: Node, point: MasterPoint) -> bool:
        self.pseudocosts.learn(node, point.objective)
        node.bound = max(node.bound, point.objective)
        self.tree.report(node)
        if is_closed := node.bound >= self.monitor.cutoff:
            self.tree.close(node)
        return is_closed

    def _fractional(self, point: MasterPoint) -> Ints:
        """Places among the integer columns."""
        values = point.plan[self.integers]
        return np.flatnonzero(np.abs(values - np.round(values)) > INTEGRALITY)

    def _least_gain(self, point: MasterPoint) -> float:
        return _LEAST_GAIN * self.monitor.tolerance(point.objective) if self.master.priced else 0.0

    def _children(self, node: Node, point: MasterPoint, index: int) -> tuple[Node, Node]:
        """The nearer one first, and with what the reduced costs rule out."""
        if np.isfinite(room := self.monitor.objective - point.objective):
            values, rates = point.plan[self.integers], point.reduced_costs[self.integers]
            node.lower, node.upper = within_reach(room, values, rates, node.lower, node.upper)
        return node.children(index, point.plan[self.integers[index]], point.objective)

    def _branch(self, node: Node, point: MasterPoint, index: int) -> Node | None:
        near, far = self._children(node, point, index)
        self.tree.push(far)
        # Dive while there is no plan, and afterwards while the child is nearly as good as any node.
        if self.tree.is_promising(near):
            return near
        self.tree.push(near)
        return None

    def _branch_as_last_resort(self, node: Node, point: MasterPoint) -> Node | None:
        """No cut moves a point that is whole within tolerance. Under a big M its last digits may matter."""
        values = np.clip(point.plan[self.integers], node.lower, node.upper)
        fractions = np.abs(values - np.round(values))
        if fractions.any():
            index = int(np.argmax(fractions))
            for child in node.children(index, values[index], point.objective):
                self.tree.push(child)
            return None
        if self.first.integer[self.linking].all():
            self._settle_without_cuts(node, self.first.snapped(point.plan))
        elif self.master.priced:
            self.tree.close(node)
        else:
            raise NumericalError("the feasibility cuts are too weak to move the master's plan")
        return None

    def _settle_without_cuts(self, node: Node, plan: Floats) -> None:
        """Branch until the linking columns are fixed. The recourse is then that of this one plan."""
        if len(free := np.flatnonzero((node.lower < node.upper) & np.isin(self.integers, self.linking))):
            below = min(plan[self.integers[free[0]]], node.upper[free[0]] - 1)
            for child in node.split(int(free[0]), below, below + 1):
                self.tree.push(child)
            return
        value = self._proved_value(plan) if self.first.accepts(plan) else -np.inf
        if value < np.inf:
            if self.master.priced and not self.master.ties_unlinked_columns_to_recourse(len(plan)):
                node.bound = max(node.bound, value)
            self.tree.close(node)
