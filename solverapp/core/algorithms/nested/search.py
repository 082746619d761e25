"""Passes until the bounds meet: narrow ones while they gain, then ever wider ones.

A narrow pass keeps a sample of the states. Where states repeat, whole ones prove trees of many millions of
scenarios. On a large tree a solve with a time limit first makes a few sampled passes, as a reserve: if it is
stopped before a pass is whole, their estimate and cuts are the result.
"""

import math
from contextlib import suppress
from dataclasses import replace

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.decomposition import Decomposition
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level, samples_passes
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.algorithms.nested.passes import backward, forward
from solverapp.core.algorithms.nested.sddp import SampledSearch
from solverapp.core.algorithms.nested.subproblems import Subproblems
from solverapp.core.engines.stop import Stopped
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_listable
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation


def search(problem: Problem, options: Options, monitor: Monitor) -> None:
    if not options.share_cuts and (reason := why_not_listable(problem)):
        raise NotApplicableError(f"without shared cuts the tree must be listed, but {reason}")
    if samples_passes(problem, options):
        SampledSearch(problem, options, monitor).solve()
        return
    reserve = monitor.aside()
    is_slow = samples_passes(problem, replace(options, most_nodes=tuning.SLOW_NODES))
    try:
        if is_slow and monitor.settings.time_limit is not None and monitor.plan is None:
            _fill_reserve(problem, options, reserve, monitor)
        Nested(problem, options, monitor).solve()
    except Stopped:
        _fall_back_on(reserve, monitor)
        raise


def _fill_reserve(problem: Problem, options: Options, reserve: Monitor, monitor: Monitor) -> None:
    """A policy and its estimate, in case time runs out before a pass is whole. Verdicts are left to those."""
    reserve.risk, reserve.settings = (
        monitor.risk,
        replace(monitor.settings, iteration_limit=tuning.RESERVE_PASSES),
    )
    with suppress(IterationLimit, UnboundedRelaxation, NotApplicableError, NumericalError):
        SampledSearch(problem, replace(options, precision=tuning.RESERVE_PRECISION), reserve).solve()


def _fall_back_on(reserve: Monitor, monitor: Monitor) -> None:
    if monitor.plan is not None or (reserve.plan is None and reserve.estimate is None):
        return
    monitor.raise_bound(reserve.bound)
    monitor.stage_cuts = reserve.stage_cuts
    if estimate := reserve.estimate:
        interval = estimate.interval and (monitor.bound, max(estimate.interval[1], monitor.bound))
        facts = estimate.facts
        if interval:
            facts = facts | {"gap_limit": monitor.outward.cost_unit * (interval[1] - interval[0])}
        monitor.estimate = replace(estimate, interval=interval, facts=facts)
        monitor.warn(
            "The solve was stopped before a pass had reached every node. The bound is proved; the objective "
            "is that of the policy of a few sampled passes, estimated along sampled paths."
        )
    elif reserve.plan is not None:
        monitor.offer_plan(reserve.plan, reserve.objective, reserve.decisions)


class Nested(Decomposition[Subproblems]):
    def _subproblems(self, levels: list[Level], limits: Limits | None) -> list[Subproblems]:
        return [Subproblems(level, self._monitor, limits) for level in levels]

    def run(self) -> None:
        monitor, levels, last_bound, width = self._monitor, self._levels, -math.inf, tuning.FIRST_WIDTH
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
                width *= tuning.WIDENING if stalled else 1
            elif not added and not self._takes_smaller_gains():
                return
