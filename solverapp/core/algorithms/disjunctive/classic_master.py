"""The classic loop's master MIP `min c x + η`, under all its cuts, solved to optimality in each iteration.

Cuts only raise the bounds of its nodes, so one best-first tree serves every iteration: the first whole point
of a best node is the optimum (Ntaimo, 2004, problem 4.1, who solves it afresh each time).
"""

from dataclasses import replace

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, whole_bounds
from solverapp.core.recourse.disjunctive.cuts import heights
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, SearchTree
from solverapp.core.search.unbounded import UnboundedRelaxation


class ClassicMaster:
    def __init__(self, split: TwoStage, monitor: Monitor) -> None:
        first = self._first = split.first
        self._linking, self._monitor, self._integers = split.linking, monitor, np.flatnonzero(first.integer)
        self._lp = Master(first, split.linking, 1, split.cost_scale, monitor.stop, dense=True)
        # The LP forgets idle cuts, and gets them back from here.
        self._cuts, self._feasibility_cuts = (np.zeros((0, len(split.linking) + 1)) for _ in range(2))
        self._tree = SearchTree(monitor)
        lower, upper = whole_bounds(first.lower, first.upper, first.integer)
        self._tree.push(Node(-np.inf, lower[self._integers], upper[self._integers]))

    def add_cut(self, cut: Floats) -> None:
        if not self._lp.priced:
            self._lp.start_pricing()
        self._cuts = np.vstack([self._cuts, cut])
        self._lp.add_total_cut(cut)

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        self._feasibility_cuts = np.vstack([self._feasibility_cuts, cuts])
        self._lp.add_feasibility_cuts(cuts)

    def solve(self) -> Floats | None:
        """Raises the monitor's bound. Returns the optimal plan, or None if none can beat the best."""
        self._monitor.counters["master_mips"] += 1
        if not self._lp.priced:
            return self._cheapest_plan()
        tree = self._tree
        while node := tree.pop():
            tree.report(node)
            if self._monitor.gap_closed:
                return None
            if (plan := self._relax(node)) is None:
                continue
            values = np.clip(plan[self._integers], node.lower, node.upper)
            fractions = np.abs(values - np.round(values))
            if tree.has_better(node):
                tree.push(node)
            elif fractions.any():
                index = int(np.argmax(fractions))
                for child in node.children(index, values[index], node.bound):
                    tree.push(child)
            else:
                tree.push(node)
                tree.report(None)
                return None if self._monitor.gap_closed else self._first.snapped(plan)
        self._monitor.declare_infeasible()
        return None

    def _cheapest_plan(self) -> Floats | None:
        """Until there is a cut on the recourse's cost, the first stage's own decides."""
        program = replace(self._lp.as_mip(), cost=np.append(self._first.cost, 0.0))
        solution = solve_program(program, self._monitor.stop)
        self._monitor.stop.check()
        if solution.outcome is Outcome.UNBOUNDED:
            raise UnboundedRelaxation("The first stage's own cost improves without end.")
        if solution.outcome is Outcome.INFEASIBLE:
            self._monitor.declare_infeasible()
        return None if solution.x is None else solution.x[:-1]

    def _relax(self, node: Node) -> Floats | None:
        """Bound the node. Returns its LP's optimum, if it has a point."""
        self._lp.restrict(self._integers, node.lower, node.upper)
        while True:
            self._monitor.stop.check()
            point, rows = self._lp.solve(), self._lp.rows_added
            if point is Outcome.INFEASIBLE:
                return None
            if not isinstance(point, MasterPoint):
                raise NumericalError("a part of the master is unbounded, though the whole is not")
            node.bound, linking = max(node.bound, point.objective), point.plan[self._linking]
            if len(broken := self._feasibility_cuts[heights(self._feasibility_cuts, linking) > 1e-9]):
                self._lp.add_feasibility_cuts(broken)
            levels = heights(self._cuts, linking)
            if levels.max() > point.estimates[0] + 0.01 * self._monitor.tolerance(point.objective):
                self._lp.add_total_cut(self._cuts[np.argmax(levels)])
            if self._lp.rows_added == rows:
                return point.plan
