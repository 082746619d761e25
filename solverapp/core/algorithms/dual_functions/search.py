"""The master `min c x + Σ_s p_s max_k F_sk(x)`, by one best-first search that outlives its iterations.

A node is a polyhedron of plans, whose LP holds affine bounds on the functions. Where they fall short at its
optimum it is split: on an integer column, or along a ray or a kink of one function. Each side of such a
border has a leaf or a ray less, so the search is finite and needs no big M. A plan at which the best node's
LP meets every function is the master's optimum, and goes to the scenarios' trees.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms.disjunctive.cutting import TightenedScenarios
from solverapp.core.algorithms.disjunctive.regions import box_within
from solverapp.core.algorithms.disjunctive.relaxation import relaxed_optimum
from solverapp.core.algorithms.dual_functions import tuning
from solverapp.core.algorithms.dual_functions.functions import Border, LocalFunctions, Reading
from solverapp.core.algorithms.dual_functions.trees import ScenarioTrees
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import INTEGRALITY, Outcome, whole_bounds
from solverapp.core.recourse.disjunctive.cuts import heights
from solverapp.core.search.benders.master import Master, MasterCuts, MasterPoint
from solverapp.core.search.benders.separation import Separator, deepest_cuts
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, SearchTree


@dataclass(frozen=True)
class _Region:
    """What a node holds besides its box."""

    cuts: MasterCuts
    # The half-space `border <= 0` that the cuts do not hold yet.
    border: Floats | None = None
    # Leaves that are never the lowest here, and leaves whose rays are at most 0 here.
    dropped: tuple[int, ...] = ()
    settled: tuple[int, ...] = ()


def search(problem: Problem, monitor: Monitor) -> None:
    """The LP relaxation comes first: it bounds the estimates, and tells an unbounded problem."""
    scenarios = TightenedScenarios(problem, monitor)
    separator = Separator(scenarios, tuning.GROUPS, monitor)
    point, solved = relaxed_optimum(separator, monitor)
    if point is None:
        monitor.declare_infeasible()
        return
    monitor.raise_bound(point.objective)
    if monitor.gap_closed:
        return
    answers = scenarios.engine.relax(point.plan, scenarios.everyone)
    if len(scenarios.screen(scenarios.everyone, answers)) or not solved:
        raise NumericalError("the relaxation's feasibility cuts did not converge")
    trees = ScenarioTrees(scenarios, answers.cuts, monitor)
    _Search(scenarios, trees, separator.master.groups, monitor).run(point.objective, separator.master.cuts())
    if trees.gave_up and not monitor.gap_closed:
        monitor.explain_gap(
            f"A scenario's tree outgrew {tuning.MOST_TREE_NODES:,} nodes, which leaves a gap."
        )


class _Search:
    """A node's box covers the linking and the integer columns of the first stage."""

    def __init__(
        self, scenarios: TightenedScenarios, trees: ScenarioTrees, groups: int, monitor: Monitor
    ) -> None:
        self.scenarios, self.trees, self.monitor, self.tree = scenarios, trees, monitor, SearchTree(monitor)
        self.first, self.linking = scenarios.split.first, scenarios.split.linking
        self.columns = np.union1d(self.linking, np.flatnonzero(self.first.integer))
        self.linked, self.integer = (
            np.searchsorted(self.columns, self.linking),
            self.first.integer[self.columns],
        )
        self.group_starts = np.arange(groups) * len(scenarios.everyone) // groups
        lower, upper = whole_bounds(self.first.lower, self.first.upper, self.first.integer)
        lower[self.linking], upper[self.linking] = np.array(self.first.implied_bounds())[:, self.linking]
        self.lower, self.upper = lower[self.columns], np.maximum(upper, lower)[self.columns]

    def run(self, bound: float, cuts: MasterCuts) -> None:
        node: Node | None = Node(bound, self.lower, self.upper, inherited=_Region(cuts))
        while node and not self.monitor.gap_closed:
            self.monitor.counters["nodes"] += 1
            for child in self._process(node):
                self.tree.push(child)
            node = self.tree.pop()
            self.tree.report(node)

    def _process(self, node: Node) -> list[Node]:
        """Returns what takes the node's place, which may be the node itself."""
        self.monitor.stop.check()
        region: _Region = node.inherited
        box = node.lower[self.linked], node.upper[self.linked]
        if not (functions := self.trees.functions.within(box, region.dropped, region.settled)):
            return []
        master = self._master(node)
        if not (found := self._bound(node, master, functions)):
            return []
        point, reading = found
        node.inherited = replace(region, cuts=master.cuts(), border=None)
        if node.bound >= self.monitor.cutoff:
            self.tree.close(node)
            return []
        if self.tree.has_better(node) and self.monitor.plan is not None:
            return [node]
        values = np.clip(point.plan[self.columns], node.lower, node.upper)
        fractions = np.abs(values - np.round(values)) * self.integer
        if fractions.max(initial=0.0) <= INTEGRALITY:
            lack = self._lacks(reading.value, point).sum()
            if lack > self._negligible(point) and (children := self._split(node, values, functions, reading)):
                return children
            if self.trees.visit(self.first.snapped(point.plan)):
                return [node]
        # Under a big M even the last digits of a whole number may matter.
        if fractions.any():
            index = int(np.argmax(fractions))
            return self._inheriting(node, node.children(index, values[index], node.bound))
        self.tree.close(node)
        return []

    def _master(self, node: Node) -> Master:
        groups, scale = len(self.group_starts), self.scenarios.split.cost_scale
        master = Master(self.first, self.linking, groups, scale, self.monitor.stop, dense=True)
        master.restrict(self.columns, node.lower, node.upper)
        master.inherit(node.inherited.cuts)
        if node.inherited.border is not None:
            master.add_feasibility_cuts(node.inherited.border[None])
        return master

    def _bound(
        self, node: Node, master: Master, functions: LocalFunctions
    ) -> tuple[MasterPoint, Reading] | None:
        """Cut for as long as that pays. None if the node holds no plan."""
        for rounds_left in range(tuning.MOST_ROUNDS, -1, -1):
            point, rows = master.solve(), master.rows_added
            self.monitor.counters["master_lps"] += 1
            if point is Outcome.INFEASIBLE:
                return None
            if not isinstance(point, MasterPoint):
                raise NumericalError("a part of the master is unbounded, though the whole is not")
            node.bound = max(node.bound, point.objective)
            linking = np.clip(point.plan[self.linking], *functions.box)
            reading = functions.read(linking)
            if not rounds_left or node.bound >= self.monitor.cutoff:
                break
            gains, lack = (
                self._lacks(heights(reading.cuts, linking), point),
                self._lacks(reading.value, point).sum(),
            )
            if lack == np.inf and len(cuts := functions.feasibility_cuts(linking)):
                master.add_feasibility_cuts(cuts[deepest_cuts(cuts, linking, along_ray=False)])
            elif lack > self._negligible(point) and gains.sum() > tuning.WORTHWHILE_SHARE * lack:
                cuts = np.add.reduceat(
                    reading.cuts * self.scenarios.probabilities[:, None], self.group_starts
                )
                master.add_group_cuts(np.flatnonzero(gains), cuts[gains > 0])
            if master.rows_added == rows:
                break
        assert isinstance(point, MasterPoint)
        return point, reading

    def _weighted(self, values: Floats) -> Floats:
        """By the probabilities; but a scenario without a recourse counts even if it cannot happen."""
        return np.multiply(values, self.scenarios.probabilities, out=values.copy(), where=values < np.inf)

    def _lacks(self, values: Floats, point: MasterPoint) -> Floats:
        """How far each group's estimate lies under these values of its scenarios."""
        return (np.add.reduceat(self._weighted(values), self.group_starts) - point.estimates).clip(min=0)

    def _negligible(self, point: MasterPoint) -> float:
        return tuning.NEGLIGIBLE_SHARE * self.monitor.tolerance(point.objective)

    def _split(self, node: Node, values: Floats, functions: LocalFunctions, reading: Reading) -> list[Node]:
        """At a whole plan where the affine bounds fall short of the functions."""
        linking, (lower, upper) = values[self.linked], functions.box
        losses = self._weighted(reading.value - heights(reading.cuts, linking))
        wrong = np.count_nonzero(losses > 1e-3 * losses[losses < np.inf].max(initial=0.0))
        shares = (upper - lower) / np.maximum((self.upper - self.lower)[self.linked], 1e-300)
        # Bounds are exact at a corner, and a whole plan is made one by finitely many splits.
        whole, rounded = self.integer[self.linked], np.round(linking)
        if (inside := whole & (lower < rounded) & (rounded < upper)).any():
            index = int(self.linked[np.argmax(shares * inside)])
            return self._inheriting(node, node.split(index, round(values[index]), round(values[index]) + 1))
        if wrong > tuning.FEW_SCENARIOS and (shares * ~whole).max(initial=0.0) > tuning.LEAST_WIDTH_SHARE:
            index = int(self.linked[np.argmax(shares * ~whole)])
            middle = (node.lower[index] + node.upper[index]) / 2
            return self._inheriting(node, node.split(index, middle, middle))
        border = functions.border(int(reading.function[np.argmax(losses)]), linking) if wrong else None
        return self._across(node, border) if border else []

    def _across(self, node: Node, border: Border) -> list[Node]:
        self.monitor.counters["border_branchings"] += 1
        region, children = node.inherited, []
        for side, (dropped, settled) in ((border.affine, border.below), (-border.affine, border.above)):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[self.linked], upper[self.linked] = box_within(side, lower[self.linked], upper[self.linked])
            lower, upper = whole_bounds(lower, upper, self.integer)
            if (lower > upper).any():
                lower, upper = node.lower, node.upper  # its LP has the last word on whether it is empty
            part = _Region(region.cuts, side, region.dropped + dropped, region.settled + settled)
            children.append(Node(node.bound, lower, upper, node.depth + 1, inherited=part))
        return children

    @staticmethod
    def _inheriting(node: Node, children: tuple[Node, Node]) -> list[Node]:
        return [replace(child, inherited=node.inherited) for child in children]
