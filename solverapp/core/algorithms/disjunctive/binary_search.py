"""D² and D²-BAC: the integer L-shaped tree, with disjunctive steps before any scenario MIP."""

import numpy as np

from solverapp.core.algorithms.benders.separation import Separator
from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.disjunctive.study import DisjunctiveStudy, Tactics
from solverapp.core.algorithms.integer_l_shaped.branch_and_cut import BranchAndCut
from solverapp.core.algorithms.monitor import Monitor
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.disjunctive.storing import to_plain


class _DisjunctiveTree(BranchAndCut):
    def __init__(self, maker: CutMaker, groups: int, tactics: Tactics) -> None:
        super().__init__(Separator(maker.scenarios, groups, maker.monitor), maker.monitor)
        self._maker, self._tactics = maker, tactics

    def new_study(self) -> DisjunctiveStudy:
        return DisjunctiveStudy(self.separator, self._maker, self._tactics)


def search(problem: Problem, monitor: Monitor, options: CutOptions, tactics: Tactics) -> None:
    scenarios = TightenedScenarios(problem, monitor)
    if scenarios.split.first.has_empty_bounds():
        monitor.raise_bound(np.inf)
        return
    monitor.counters.update(lps=0, mips=0, integer_cuts=0)
    try:
        _DisjunctiveTree(CutMaker(scenarios, options, monitor), options.groups, tactics).run()
    finally:
        newest_first = [row.cut for row in reversed(scenarios.engine.rows)]
        monitor.disjunctive_cuts = to_plain(newest_first, scenarios.split)
