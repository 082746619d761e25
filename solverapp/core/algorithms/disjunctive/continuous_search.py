"""D²-CBAC: branch on the first stage where a cut's concave right-hand side exceeds its convexification.

The children are `(ν_0 - γ_0 x) - (ν_1 - γ_1 x) <= 0` and `>= 0` (Ntaimo, 2004, chapter 8). A cut is
convexified over its node's box, and so is valid in that subtree alone. Beyond the text, a node may branch on
a scenario's binary column, which makes the search finite.
"""

from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.disjunctive.regions import Region, box_within
from solverapp.core.algorithms.disjunctive.relaxation import relaxed_optimum
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import INTEGRALITY, whole_bounds
from solverapp.core.recourse.disjunctive.engine import CutRow
from solverapp.core.recourse.disjunctive.storing import to_plain
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, SearchTree


def search(problem: Problem, monitor: Monitor, options: CutOptions, patience: int) -> None:
    scenarios = TightenedScenarios(problem, monitor)
    _Search(scenarios, monitor, options, patience).run()


class _Search:
    """A node's box covers the linking and the integer columns of the first stage."""

    def __init__(
        self, scenarios: TightenedScenarios, monitor: Monitor, options: CutOptions, patience: int
    ) -> None:
        self.scenarios, self.engine, self.monitor = scenarios, scenarios.engine, monitor
        self.groups, self.patience = options.groups, patience
        self.first, self.linking = scenarios.split.first, scenarios.split.linking
        self.columns = np.union1d(self.linking, np.flatnonzero(self.first.integer))
        self.linked = np.searchsorted(self.columns, self.linking)
        self.maker, self.trials = CutMaker(scenarios, options, monitor), PlanTrials(scenarios, monitor)
        self.tree = SearchTree(monitor)
        self.winning_rows: tuple[CutRow, ...] = ()

    def run(self) -> None:
        lower, upper = whole_bounds(self.first.lower, self.first.upper, self.first.integer)
        lower[self.linking], upper[self.linking] = np.array(self.first.implied_bounds())[:, self.linking]
        upper = np.maximum(upper, lower)  # the rows themselves show an empty first stage
        node: Node | None = Node(-np.inf, lower[self.columns], upper[self.columns], inherited=Region())
        try:
            while node and not self.monitor.gap_closed:
                self.monitor.counters["nodes"] += 1
                for child in self._process(node):
                    self.tree.push(child)
                node = self.tree.pop()
                self.tree.report(node)
        finally:
            cuts = (row.cut for row in reversed(self.winning_rows))
            self.monitor.disjunctive_cuts = to_plain(cuts, self.scenarios.split)

    def _process(self, node: Node) -> list[Node]:
        """Run D² on the node's region for as long as that pays. Returns its children."""
        separator, last_bound = self._enter(node), -np.inf
        for round_number in range(tuning.MOST_NODE_ROUNDS + 1):
            self.monitor.next_iteration()
            point, solved = relaxed_optimum(separator, self.monitor)
            if point is None:
                return []
            node.bound = max(node.bound, point.objective)
            self.tree.report(node)
            fractions = np.abs(point.plan - np.round(point.plan))[self.columns]
            fractions *= self.first.integer[self.columns]
            if solved and (fractions.max() <= INTEGRALITY or self.monitor.plan is None):
                self._try(point.plan)
            if not solved or node.bound >= self.monitor.cutoff:
                self.tree.close(node)
                return []
            if fractions.max() > INTEGRALITY or round_number == tuning.MOST_NODE_ROUNDS:
                break
            # Branching doubles the work to mend one scenario, so a round need only do as well as that.
            fractional = int((self.scenarios.fractions().max(axis=1, initial=0.0) > INTEGRALITY).sum())
            if not self._is_good_gain(last_bound, node.bound, tuning.GOOD_GAIN / max(fractional, 1)):
                break
            last_bound = node.bound
            if not self.maker.cut(point.plan).any():
                break
        assert point is not None
        region = replace(
            node.inherited, rows=self.engine.rows, master_cuts=separator.master.cuts(), border=None
        )
        if self._is_good_gain(region.milestone, node.bound):
            region = replace(region, milestone=node.bound, idle_borders=0)
        return self._branch(node, region, point, fractions)

    def _enter(self, node: Node) -> Separator:
        region: Region = node.inherited
        region.impose(self.engine, node.lower[self.linked], node.upper[self.linked])
        separator = Separator(self.scenarios, self.groups, self.monitor)
        separator.master.restrict(self.columns, node.lower, node.upper)
        if region.master_cuts:
            separator.master.inherit(region.master_cuts)
        if region.border is not None:
            separator.master.add_feasibility_cuts(region.border[None])
        return separator

    def _try(self, plan: Floats) -> None:
        before = self.monitor.objective
        self.trials.try_guess(plan)
        if self.monitor.objective < before:
            self.winning_rows = self.engine.rows

    def _is_good_gain(self, before: float, bound: float, share: float = tuning.GOOD_GAIN) -> bool:
        return before == -np.inf or bound - before > share * self._gap_above(before)

    def _gap_above(self, bound: float) -> float:
        return max(min(self.monitor.objective - bound, max(abs(bound), 1.0)), 1e-12)

    def _branch(self, node: Node, region: Region, point: MasterPoint, fractions: Floats) -> list[Node]:
        if fractions.max() <= INTEGRALITY:
            splits = (self._across_a_kink(node, region, point), self._on_a_scenario(node, region, point))
            if any(splits):
                return self._better_split(node, *splits)
        values = np.clip(point.plan[self.columns], node.lower, node.upper)
        # Under a big M even the last digits of a whole number may matter.
        index = int(np.argmax(fractions * (values != np.round(values))))
        if not fractions[index] or values[index] == round(values[index]):
            self.tree.close(node)
            return []
        return [replace(child, inherited=region) for child in node.children(index, values[index], node.bound)]

    def _better_split(self, node: Node, across_kink: list[Node], on_scenario: list[Node]) -> list[Node]:
        """Kinks may close in on a jump without ever reaching it, so each must hold its own against a side."""
        if across_kink and on_scenario:
            kink_gain = self._trial_gain(node, across_kink)
            if kink_gain < tuning.GOOD_GAIN and kink_gain < self._trial_gain(node, on_scenario):
                across_kink = []
        self.monitor.counters["kink_branchings" if across_kink else "scenario_branchings"] += 1
        return [child for child in across_kink or on_scenario if child.bound < np.inf]

    def _trial_gain(self, node: Node, children: list[Node]) -> float:
        """Bound the children. Returns the product of the shares of the node's gap that they close."""
        gap, product = self._gap_above(node.bound), 1.0
        for child in children:
            separator = self._enter(child)
            point, _ = relaxed_optimum(separator, self.monitor)
            child.bound = np.inf if point is None else max(child.bound, point.objective)
            child.inherited = replace(child.inherited, master_cuts=separator.master.cuts(), border=None)
            product *= min((child.bound - node.bound) / gap + 1e-3, 1.0)
        return product

    def _across_a_kink(self, node: Node, region: Region, point: MasterPoint) -> list[Node]:
        """Split where the pieces meet, of the cut that convexification costs the most expected depth."""
        engine, linking = self.engine, point.plan[self.linking]
        if not engine.rows or region.idle_borders >= self.patience:
            return []
        losses = engine.convexification_losses(linking)
        depths = np.column_stack([engine.depths(linking, row) for row in engine.rows])
        losses = np.minimum(losses, depths)
        scores = (
            np.where(losses > 10 * tuning.LEAST_VIOLATION, losses, 0.0)
            * self.scenarios.probabilities[:, None]
        )
        if not scores.any():
            return []
        scenario, place = map(int, np.unravel_index(np.argmax(scores), scores.shape))
        children = []
        for piece in (0, 1):
            part = region.where_lesser(engine.rows[place], scenario, piece)
            assert part.border is not None
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[self.linked], upper[self.linked] = box_within(part.border, *engine.box)
            lower, upper = whole_bounds(lower, upper, self.first.integer[self.columns])
            if (lower <= upper).all():
                children.append(Node(node.bound, lower, upper, node.depth + 1, inherited=part))
        return children

    def _on_a_scenario(self, node: Node, region: Region, point: MasterPoint) -> list[Node]:
        """Let one scenario take each side of a disjunction, which can happen only finitely often."""
        fractions = self.scenarios.fractions()
        if self.engine.restriction:
            fractions *= np.less(*self.engine.restriction)
        scores = np.where(fractions > INTEGRALITY, fractions, 0.0)
        scores = scores if scores.any() else np.where(fractions > 1e-11, fractions, 0.0)
        if not scores.any():
            return []
        scenario = self._most_underrated(point.plan, np.flatnonzero(scores.any(axis=1)))
        place = int(np.argmax(scores[scenario]))
        parts = [
            replace(region, sides_taken=(*region.sides_taken, (scenario, place, value, value)))
            for value in (0.0, 1.0)
        ]
        return [Node(node.bound, node.lower, node.upper, node.depth + 1, inherited=part) for part in parts]

    def _most_underrated(self, plan: Floats, candidates: Ints) -> int:
        """The scenario whose LP is furthest below its MIP; before all, one that has no recourse."""
        relaxed = self.engine.relax(plan, candidates).bound
        whole = self.engine.solve(plan, candidates, node_limit=tuning.QUICK_NODES).bound
        known = np.isfinite(relaxed) & (whole > -np.inf)
        gaps = np.subtract(whole, relaxed, out=np.zeros(len(candidates)), where=known)
        return int(candidates[np.argmax(gaps * (self.scenarios.probabilities[candidates] + 1e-9))])
