"""Passes until the bounds meet: narrow ones while they gain, then ever wider ones."""

import math

from solverapp.core.algorithms.nested.decomposition import Decomposition
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level, samples_passes
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.algorithms.nested.passes import backward, forward
from solverapp.core.algorithms.nested.sddp import SampledSearch
from solverapp.core.algorithms.nested.subproblems import Subproblems
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_listable
from solverapp.core.search.monitor import Monitor

_FIRST_WIDTH, _WIDENING = 2, 6


def search(problem: Problem, options: Options, monitor: Monitor) -> None:
    if not options.share_cuts and (reason := why_not_listable(problem)):
        raise NotApplicableError(f"without shared cuts the tree must be listed, but {reason}")
    (SampledSearch if samples_passes(problem, options) else Nested)(problem, options, monitor).solve()


class Nested(Decomposition[Subproblems]):
    def _subproblems(self, levels: list[Level], limits: Limits | None) -> list[Subproblems]:
        return [Subproblems(level, self._monitor, limits) for level in levels]

    def run(self) -> None:
        monitor, levels, last_bound, width = self._monitor, self._levels, -math.inf, _FIRST_WIDTH
        while True:
            monitor.next_iteration()
            made = forward(levels, width, self._rng, self._lists_decisions, self._risk)
            self._report_bound(made.steps[0].solved)
            self._offer(made)
            if self._is_settled:
                return
            added = backward(levels, made, self._least_gain, monitor)
            stalled = not added or monitor.bound - last_bound <= monitor.gap * self._size
            last_bound = monitor.bound
            if len(made.steps) == len(levels):
                leaves = made.steps[-1]
                masses = leaves.visits.mass[leaves.visit] * levels[-1].level.roots.probability[leaves.member]
                self._check_leaves(leaves.solved, masses)
            if made.boxed_levels and not added:
                self._widen_box(levels[made.boxed_levels[-1]])
            elif made.thinned:
                width *= _WIDENING if stalled else 1
            elif not added and not self._takes_smaller_gains():
                return
