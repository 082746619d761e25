"""The master's LP relaxation, solved on one aggregate, then on those of groups, then on the scenarios.

Groups are of scenarios with like cuts. Gomory cuts follow, and like strong branching they need a master that
is small enough for the kernels (`engines/dense_lp.py`).
"""

import math
from collections.abc import Callable

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.block_layers import Level
from solverapp.core.search.benders.layered.in_out import InOut
from solverapp.core.search.benders.layered.separation import LayeredSeparator
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.monitor import Monitor

# The gap at which the rounds at each level end, if more follows them.
_GAPS = {Level.ONE_AGGREGATE: 0.03, Level.AGGREGATES: 1e-3, Level.SCENARIOS: 1e-3}


class Root:
    def __init__(
        self,
        separator: LayeredSeparator,
        steps: Steps,
        monitor: Monitor,
        solve: Callable[[], MasterPoint],
    ) -> None:
        """`solve` gives the master's optimum and reports its bound. It raises if that settles the root."""
        self._separator, self._steps, self._monitor, self._solve = separator, steps, monitor, solve
        self._first = separator.split.first
        # Plans that are likely to have a recourse.
        self._ample: list[Floats] = []
        self._is_linear = not self._first.integer.any()

    def run(self) -> None:
        separator, self._ample = self._separator, self._starts()
        centre: list[Floats] = []
        if separator.has_every_cut:
            separator.form_groups(self._ample[0])
        elif separator.has(Level.ONE_AGGREGATE) and not (
            self._is_linear and separator.size(Level.SCENARIOS) <= tuning.CHEAP_PASS
        ):
            centre = self._rounds(Level.ONE_AGGREGATE, self._ample).found
        if not separator.has_groups:
            centre = self._rounds(Level.SCENARIOS, [*centre, *self._ample], until_groups=True).found
        if separator.has(Level.AGGREGATES):
            centre = self._rounds(Level.AGGREGATES, [*centre, *self._ample]).found
        rounds = self._rounds(Level.SCENARIOS, centre or self._ample)
        if self._steps.cutting_planes and not self._is_linear:
            self._add_cutting_planes(rounds)

    def _starts(self) -> list[Floats]:
        plan, known = self._solve().plan, self._monitor.plan
        lower, upper = self._first.implied_bounds()
        bounded = np.isfinite(lower) & np.isfinite(upper)
        if known is not None and self._is_linear:
            return [known]
        lower, upper = (np.where(bounded, end, plan if known is None else known) for end in (lower, upper))
        start = lower + tuning.START_SHARE * (upper - lower)
        if self._is_linear:
            # Within the first stage's rows, every trial is a plan, and so a limit finds one.
            nearer = (plan + 0.5**halvings * (start - plan) for halvings in range(tuning.MOST_HALVINGS))
            start = next((each for each in nearer if self._first.accepts(each)), plan)
        return [start, upper]

    def _rounds(self, level: Level, starts: list[Floats], *, until_groups: bool = False) -> InOut:
        rounds = InOut(self._first, starts, is_stabilised=self._steps.stabilized_root)
        self._converge(rounds, level, until_groups=until_groups)
        return rounds

    def _converge(self, rounds: InOut, level: Level, *, until_groups: bool = False) -> None:
        separator, bounds, counters = self._separator, [], self._monitor.counters
        patience = counters["lps"] + tuning.PASSES_WITHOUT_CENTRE * sum(
            each.real.count for each in separator.blocks
        )
        while not (until_groups and separator.has_groups):
            point = self._after_pools(rounds)
            bounds.append(point.objective)
            allowed = self._allowed_gap(point, level)
            if separator.master.priced and rounds.value - point.objective <= allowed:
                return
            if (
                len(bounds) > tuning.TAILING_ROUNDS
                and not bounds[-1] > bounds[-tuning.TAILING_ROUNDS] + tuning.TAILING_SHARE * allowed
            ):
                return
            if rounds.centre is None and counters["lps"] > patience:
                rounds.starts, patience = list(self._ample), math.inf
            trial = without_noise(rounds.trial(point.plan))
            if self._is_screened_out(rounds, level, trial):
                continue
            self._monitor.next_iteration()
            value, is_exact = separator.solve(trial, level, rounds.value)
            if value < np.inf:
                separator.cut_at(trial, level)
            rounds.learn(trial, value, is_exact=is_exact)

    def _is_screened_out(self, rounds: InOut, level: Level, trial: Floats) -> bool:
        """Whether the means alone show that a trial on the scenarios would not beat the centre."""
        separator = self._separator
        if level < Level.SCENARIOS or rounds.value == np.inf or not separator.has(Level.AGGREGATES):
            return False
        if (value := separator.solve(trial, Level.AGGREGATES)[0]) < rounds.value:
            return False
        if value < np.inf:
            separator.cut_at(trial, Level.AGGREGATES)
        rounds.learn(trial, value, is_exact=False)
        return True

    def _after_pools(self, rounds: InOut) -> MasterPoint:
        point = self._solve()
        for _ in range(tuning.POOL_ROUNDS):
            gap = min(rounds.value - point.objective, tuning.WIDEST_GAP * self._monitor.size(point.objective))
            least = 0.02 * self._monitor.tolerance(point.objective)
            if not self._separator.cut_from_pools(point, max(tuning.POOL_SHARE * gap, least)):
                break
            point = self._solve()
        return point

    def _allowed_gap(self, point: MasterPoint, level: Level) -> float:
        monitor = self._monitor
        if not self._separator.master.priced:
            return 0.0
        if self._is_linear and level is Level.SCENARIOS:
            return 0.5 * monitor.tolerance(point.objective)
        to_close = 0.0 if monitor.plan is None or self._is_linear else self._room(point)
        return max(_GAPS[level] * monitor.size(point.objective), tuning.SHARE_OF_GAP * to_close)

    def _room(self, point: MasterPoint) -> float:
        return min(
            self._monitor.objective - point.objective, tuning.WIDEST_GAP * self._monitor.size(point.objective)
        )

    def _add_cutting_planes(self, rounds: InOut) -> None:
        """The planes push the optimum to where the recourse has few cuts, so each round is followed by
        passes.
        """
        master, point = self._separator.master, self._solve()
        for _ in range(tuning.CUTTING_ROUNDS if master.priced else 0):
            before = point.objective
            if not (added := master.add_gomory_cuts(tuning.PLANES_PER_ROUND)):
                return
            self._monitor.counters["gomory_cuts"] += added
            rounds.forget_value()
            self._converge(
                rounds, Level.AGGREGATES if self._separator.has(Level.AGGREGATES) else Level.SCENARIOS
            )
            point = self._solve()
            if point.objective - before < tuning.CUTTING_SHARE * self._room(point):
                return
