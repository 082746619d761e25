"""The cheapest first stage whose tenders lie in a box, for many boxes at once.

    min c x    subject to the first stage's rows and  l <= t(x) <= u

It has no cuts and never grows, unlike the Benders master and the dual's. Only the box changes, so it is a
`ProgramBatch`, and a round's boxes are solved together in the kernels.
"""

from collections import Counter

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.parametric import ProgramBatch
from solverapp.core.search.copied_columns import bound_places, with_tenders
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.reshaping import part
from solverapp.core.transforms.variants import with_foresight, with_scenario


class TenderMaster:
    def __init__(self, scenarios: Scenarios, monitor: Monitor) -> None:
        problem, self._first = scenarios.split.problem, scenarios.split.first
        self.matrix = scenarios.engine.tables.tenders.matrix()
        average = with_foresight(with_scenario(problem, scenarios.tree.mean()))
        alone = part(average, problem.rows_of(0), problem.columns_of(0))
        alone, tenders = with_tenders(alone, self.matrix)
        self._counters = monitor.counters
        self._programs = ProgramBatch(
            alone, bound_places(tenders), scenarios.executor, monitor.stop, Counter()
        )

    def solve(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """For each box a bound on the first stage's cost, infinite if it holds no plan, and the plan."""
        answers = self._programs.solve(np.hstack([lower, upper]), np.zeros(len(lower), dtype=np.int64))
        self._counters["master_mips"] += len(lower)
        if (answers.outcome == Outcome.UNBOUNDED).any():
            raise UnboundedRelaxation("The first stage's own cost improves without end.")
        return answers.bound + self._first.constant, answers.decisions[:, : len(self._first.cost)]
