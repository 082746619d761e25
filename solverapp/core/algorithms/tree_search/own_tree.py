"""Branch and bound on the tightened model, with HiGHS for the LPs alone."""

import math
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.branching import Brancher, Change
from solverapp.core.algorithms.tree_search.options import Options
from solverapp.core.algorithms.tree_search.plans import Plans
from solverapp.core.engines.highs_view import scaled_for_highs
from solverapp.core.engines.warm_lp import WarmLp
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import INTEGRALITY, Outcome, Program, whole_bounds
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, SearchTree, within_reach


class OwnTree:
    """A node holds only the bounds that differ from the root's; `inherited` names their columns."""

    def __init__(
        self, program: Program, brancher: Brancher, plans: Plans, options: Options, monitor: Monitor
    ) -> None:
        self._program, self._brancher, self._plans = program, brancher, plans
        self._options, self._monitor = options, monitor
        self._root = whole_bounds(program.lower, program.upper, program.integer)
        relaxation = replace(program.relaxed(), lower=self._root[0], upper=self._root[1])
        relaxation, self._factor = scaled_for_highs(relaxation)
        self._lp = WarmLp(relaxation, monitor.stop)
        self._integers = np.flatnonzero(program.integer)
        self._open = SearchTree(monitor)
        self._stack: list[Node] = []
        self._nodes, self._last_improvement, self._incumbent_value = 0, 0, math.inf
        self._next_neighbourhood = tuning.FIRST_NEIGHBOURHOOD
        self._grid = math.inf if options.improvement_grid else 0.0

    def run(self, most_nodes: float) -> None:
        monitor, none = self._monitor, np.zeros(0)
        node: Node | None = Node(monitor.bound, none, none, inherited=np.zeros(0, dtype=np.int64))
        while node and not monitor.gap_closed and self._nodes < most_nodes:
            monitor.next_iteration()
            self._nodes += 1
            monitor.counters["nodes"] += 1
            node = self._process(node) or self._next_node()
            self._open.report(min([node, *self._stack], key=lambda each: each.bound) if node else None)

    def _next_node(self) -> Node | None:
        while self._stack:
            if self._is_on_grid(node := self._stack.pop()):
                return node
            self._open.push(node)
        best = self._open.pop()
        if best and self._monitor.plan is not None and not self._is_on_grid(best):
            # Nothing can improve by the margin any more.
            self._grid = tuning.GRID_SHRINK * min(self._grid, max(self._monitor.objective - best.bound, 0.0))
        return best

    def _is_on_grid(self, node: Node) -> bool:
        return self._monitor.plan is None or node.bound < self._monitor.objective - self._grid

    def _process(self, node: Node) -> Node | None:
        """Returns a child to go on with."""
        if node.bound >= self._monitor.cutoff:
            self._open.close(node)
            return None
        lower, upper = (bounds.copy() for bounds in self._root)
        lower[node.inherited], upper[node.inherited] = node.lower, node.upper
        if (found := self._solve(lower, upper)) is None:
            return None
        value, x, reduced = found
        self._brancher.pseudocosts.learn(node, value)
        node.bound = max(node.bound, value)
        fractional = self._fractional(x, INTEGRALITY)
        if node.bound < self._monitor.cutoff:
            if len(fractional):
                self._seek_plans(x, lower, upper)
            else:
                self._plans.offer(x)
                # Under a big M, the last digits of a whole number may matter.
                fractional = self._fractional(np.clip(x, lower, upper), 0.0)
        if node.bound >= self._monitor.cutoff or not len(fractional):
            self._open.close(node)
            return None
        self._fix_by_reduced_cost(value, x, reduced, lower, upper)
        changes = self._brancher.children(x, fractional, lower, upper, self._monitor.plan is not None)
        return self._place(*(self._child(node, change, value, lower, upper) for change in changes))

    def _solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats, Floats] | None:
        """The LP's value, point and reduced costs; None if it is infeasible."""
        if (lower > upper).any():
            return None
        self._lp.set_bounds(lower, upper)
        answer = self._lp.solve()
        self._monitor.stop.check()
        if answer.outcome is Outcome.INFEASIBLE:
            return None
        if answer.outcome is not Outcome.OPTIMAL:
            raise NumericalError("a node's LP has no optimum, though the root's has")
        return answer.bound / self._factor, answer.x, self._lp.reduced_costs(answer) / self._factor

    def _fractional(self, x: Floats, tolerance: float) -> Ints:
        values = x[self._integers]
        return self._integers[np.abs(values - np.round(values)) > tolerance]

    def _seek_plans(self, x: Floats, lower: Floats, upper: Floats) -> None:
        if not self._options.heuristics:
            return
        if self._nodes == 1:
            self._dive(x, lower.copy(), upper.copy())
        elif self._nodes >= self._next_neighbourhood:
            self._next_neighbourhood = tuning.NEIGHBOURHOOD_SPACING * self._nodes
            self._plans.search_near(self._program, x)

    def _dive(self, x: Floats, lower: Floats, upper: Floats) -> None:
        """Round up the columns that are nearest to it: more after a success, fewer after a failure."""
        count = len(x)
        for _ in range(tuning.MOST_DIVING_LPS):
            if not len(fractional := self._fractional(x, INTEGRALITY)):
                break
            order = fractional[np.argsort(np.ceil(x[fractional]) - x[fractional], kind="stable")]
            chosen, raised = order[: min(count, math.ceil(tuning.DIVE_SHARE * len(order)))], lower.copy()
            raised[chosen] = np.ceil(x[chosen])
            self._monitor.counters["diving_lps"] += 1
            if found := self._solve(raised, upper):
                lower, count = raised, 2 * len(chosen)
            elif count := len(chosen) // 2:
                continue
            else:
                upper[chosen], count = np.floor(x[chosen]), 1
                found = self._solve(lower, upper)
            if not found or found[0] >= self._monitor.cutoff:
                return
            x = found[1]
        self._plans.offer(x)

    def _fix_by_reduced_cost(
        self, value: float, x: Floats, reduced: Floats, lower: Floats, upper: Floats
    ) -> None:
        if math.isfinite(room := self._monitor.objective - value):
            columns = self._integers
            lower[columns], upper[columns] = within_reach(
                room, x[columns], reduced[columns], lower[columns], upper[columns]
            )

    def _child(self, parent: Node, change: Change, value: float, lower: Floats, upper: Floats) -> Node:
        lower, upper = lower.copy(), upper.copy()
        lower[change.columns] = np.maximum(lower[change.columns], change.lower)
        upper[change.columns] = np.minimum(upper[change.columns], change.upper)
        columns = np.flatnonzero((lower != self._root[0]) | (upper != self._root[1])).astype(np.int32)
        origin = (int(change.columns[0]), change.distance, value) if change.distance else None
        return Node(parent.bound, lower[columns], upper[columns], parent.depth + 1, origin, columns)

    def _place(self, first: Node, second: Node) -> Node | None:
        if self._monitor.objective < self._incumbent_value:
            self._incumbent_value, self._last_improvement = self._monitor.objective, self._nodes
            while self._stack:
                self._open.push(self._stack.pop())
        # With no better plan for long, what is left is the proof, and that is quickest depth first.
        depth_first = 0 < self._options.depth_first_after <= self._nodes - self._last_improvement
        depth_first |= self._monitor.plan is None
        (self._stack.append if depth_first else self._open.push)(second)
        if self._is_on_grid(first) and (depth_first or self._open.is_promising(first)):
            return first
        self._open.push(first)
        return None
