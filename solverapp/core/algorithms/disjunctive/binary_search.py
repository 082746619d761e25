"""D² and D²-BAC in the integer L-shaped tree, with disjunctive steps before any scenario MIP.

One branch and cut replaces the text's sequence of master MIPs (Ntaimo, 2004, sections 4.2 and 4.3). Its
optimality cuts hold at binary plans, so the linking columns must be binary.
"""

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.evaluation import DisjunctiveEvaluation, Tactics
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.integer_l_shaped.branch_and_cut import BranchAndCut
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.disjunctive.storing import to_plain
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node


class _DisjunctiveTree(BranchAndCut):
    def __init__(self, maker: CutMaker, groups: int, tactics: Tactics) -> None:
        super().__init__(Separator(maker.scenarios, groups, maker.monitor), maker.monitor)
        self._maker, self._tactics = maker, tactics

    def new_evaluation(self) -> DisjunctiveEvaluation:
        return DisjunctiveEvaluation(self.separator, self._maker, self._tactics)

    def seek_first_plan(self, point: MasterPoint) -> None:
        """Nothing: these methods solve scenario MIPs only where the first stage stalls."""

    def _settle_without_cuts(self, node: Node, plan: Floats) -> None:
        if self._tactics.integer_cuts:
            super()._settle_without_cuts(node, plan)
        else:
            self.tree.close(node)

    @property
    def _keeps_to_the_best(self) -> bool:
        """The first stage stalls at the master's optimum alone. If that is dear, dive for a plan."""
        work = self.monitor.counters["nodes"] * max(
            len(self.separator.scenarios.everyone), tuning.FEW_SCENARIOS
        )
        return self.monitor.plan is None and work <= tuning.PATIENT_WORK

    def _waits(self, node: Node, point: MasterPoint) -> bool:
        return super()._waits(node, point) or (self._keeps_to_the_best and self.tree.has_better(node))

    def _branch(self, node: Node, point: MasterPoint, index: int) -> Node | None:
        child = super()._branch(node, point, index)
        if child and self._keeps_to_the_best and self.tree.has_better(child):
            self.tree.push(child)
            return None
        return child

    def _root_tails_off(self, node: Node) -> bool:
        # Disjunctive cuts are made at whole plans, and with few columns these are a few branchings away.
        return super()._root_tails_off(node) or len(self.root_bounds) >= len(self.linking)


def search(problem: Problem, monitor: Monitor, options: CutOptions, tactics: Tactics) -> None:
    scenarios = TightenedScenarios(problem, monitor)
    monitor.counters.update(lps=0, mips=0, integer_cuts=0)
    try:
        _DisjunctiveTree(CutMaker(scenarios, options, monitor), options.groups, tactics).run()
        if not (tactics.integer_cuts or monitor.gap_closed or monitor.plan is None):
            monitor.explain_gap("The disjunctive cuts alone leave a gap, which `integer_cuts` would close.")
    finally:
        newest_first = [row.cut for row in reversed(scenarios.engine.rows)]
        monitor.disjunctive_cuts = to_plain(newest_first, scenarios.split)
