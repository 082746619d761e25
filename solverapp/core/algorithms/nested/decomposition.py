"""What whole and sampled passes share: the levels, the reports, unbounded nodes, and checkpoints.

A node that its cuts leave unbounded takes a point within a growing box. The problem is called unbounded only
when a second solve, on the directions alone, finds one that improves. If only sampled paths speak for that
direction, the method refuses.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.lattice import lattice_of
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level, levels_of
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.algorithms.nested.passes import Pass
from solverapp.core.algorithms.nested.subproblems import Solved, Subproblems
from solverapp.core.algorithms.nested.unfolding import decisions_of
from solverapp.core.engines.kernels.stage_layout import FEASIBILITY, FREE
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import recession_limits
from solverapp.core.model.stage_cuts import Cuts, StageCuts
from solverapp.core.model.stagewise import is_stagewise
from solverapp.core.search.checkpoint import MOST_STATE_NUMBERS
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import LikelyRay, UnboundedRelaxation
from solverapp.core.transforms.extensive import expected_constant, extensive_size
from solverapp.core.transforms.variants import relaxed

Members = TypeVar("Members", bound=Subproblems)


def _unit_cone(lower: Floats, upper: Floats, scale: Floats) -> tuple[Floats, Floats]:
    reach = np.where(np.isnan(scale), np.inf, 1.0)
    return np.maximum(recession_limits(lower), -reach), np.minimum(recession_limits(upper), reach)


class Decomposition(ABC, Generic[Members]):
    def __init__(
        self, problem: Problem, options: Options, monitor: Monitor, limits: Limits | None = None
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._risk = monitor.risk
        self._lattice = lattice_of(problem, folded=options.share_cuts)
        levels = levels_of(problem, self._lattice, options.partition)
        if self._risk and len(levels) < problem.stages:
            raise NotApplicableError(
                "nested mean-CVaR needs a subproblem for each stage; leave out partition"
            )
        self._levels = self._subproblems(levels, limits)
        self._constant = 0.0 if limits else expected_constant(problem)
        self._plan_size = len(problem.columns_of(0))
        self._decisions = extensive_size(problem).columns
        self._lists_decisions = problem.stages > 2 and self._decisions <= tuning.MOST_DECISIONS
        self._rng = np.random.default_rng(monitor.settings.seed)
        # The share of the gap that a cut must gain.
        self._gain_share = tuning.GAIN_SHARE / len(levels)
        self._may_have_ray = limits is None

    @abstractmethod
    def _subproblems(self, levels: list[Level], limits: Limits | None) -> list[Members]: ...

    @abstractmethod
    def run(self) -> None: ...

    def solve(self) -> None:
        """Run from the cuts of any checkpoint, and leave the last ones with the monitor."""
        self._keep_in_checkpoints()
        try:
            self.run()
        finally:
            self._monitor.stage_cuts = self._stage_cuts()

    @property
    def _size(self) -> float:
        monitor = self._monitor
        return monitor.size(monitor.bound) if math.isfinite(monitor.bound) else 1.0

    @property
    def _least_gain(self) -> float:
        return self._gain_share * self._monitor.gap * self._size

    def _takes_smaller_gains(self) -> bool:
        """For a whole pass that adds no cut and proves nothing. False if they cannot be smaller."""
        if self._gain_share < tuning.LEAST_GAIN_SHARE:
            return False
        self._gain_share /= tuning.GAIN_DIVISOR
        return True

    @property
    def _is_settled(self) -> bool:
        return self._monitor.gap_closed or self._monitor.bound == math.inf

    def _report_bound(self, root: Solved) -> None:
        if not root.feasible[0]:
            self._monitor.declare_infeasible()
        elif root.bounding[0]:
            self._monitor.raise_bound(root.cuts[0, -1] + self._constant)

    def _offer(self, made: Pass) -> None:
        monitor, root = self._monitor, made.steps[0].solved
        if (cost := made.cost + self._constant) < monitor.objective:
            levels = [subproblems.level for subproblems in self._levels]
            decisions = decisions_of(made, levels, self._lattice) if self._lists_decisions else None
            monitor.offer_plan(root.points[0, : self._plan_size] + 0.0, cost, decisions)

    def _check_leaves(self, leaves: Solved, masses: Floats) -> None:
        """No cut can bound a leaf; and however rare it is, its gain has no end."""
        if not (leaves.boxed & (masses > 0)).any():
            return
        if self._risk and self._risk.weight == 1:
            raise NotApplicableError(
                "the last stage of a scenario improves without end, which CVaR alone may not feel; "
                "use a risk_weight under 1"
            )
        raise UnboundedRelaxation("The last stage of a scenario improves without end.")

    def _widen_box(self, deepest: Subproblems) -> None:
        """No cut bounds some node within the box. Either a wider one will, or the problem has a ray."""
        if self._may_have_ray:
            self._check_directions()
        self._may_have_ray = False
        deepest.box *= tuning.BOX_GROWTH
        if deepest.box > tuning.WIDEST_BOX:
            raise NumericalError("a node's LP stays unbounded, though the problem is not")

    def _check_directions(self) -> None:
        """Raises if the cost falls along a direction that every node's rows allow for ever."""
        aside = Monitor(replace(self._monitor.settings, gap=1e-8), self._monitor.stop)
        aside.risk = self._risk
        cone = type(self)(relaxed(self._problem), self._options, aside, _unit_cone)
        cone.run()
        gain = -1e-6 / max(subproblems.cost_scale for subproblems in cone._levels)
        if aside.objective < gain:
            raise UnboundedRelaxation("Some decisions can move together for ever, and improve without end.")
        # A nested measure has no upper limit.
        if aside.estimate and (aside.estimate.objective if self._risk else aside.upper_limit) < gain:
            raise LikelyRay("Along sampled paths, some decisions can move together and improve without end.")

    def _stage_cuts(self) -> StageCuts | None:
        problem = self._problem
        if not (self._options.share_cuts and len(self._levels) == problem.stages and is_stagewise(problem)):
            return None
        stages = []
        for subproblems, following in zip(self._levels, self._levels[1:], strict=False):
            kind = subproblems.cuts.kind
            state, place = np.nonzero(kind != FREE)
            rows = subproblems.cuts.rows[state, place]
            names = tuple(problem.core.column_names[column] for column in following.level.state)
            stages.append(Cuts(names, state, kind[state, place] == FEASIBILITY, rows[:, :-1], rows[:, -1]))
        return StageCuts(problem.sense, tuple(stages), self._risk)

    def _keep_in_checkpoints(self) -> None:
        pools = [subproblems.cuts for subproblems in self._levels]
        firsts = [subproblems.level.stages.start for subproblems in self._levels]
        key, state = np.array([self._options.share_cuts, *firsts]), self._monitor.resumed_state
        if np.array_equal(state.get("partition", []), key):
            for number, cuts in enumerate(pools):
                cuts.restore(state[f"cuts{number}"], state[f"kinds{number}"])
                self._monitor.counters["resumed_cuts"] += int(np.count_nonzero(cuts.kind))

        def save() -> Mapping[str, np.ndarray]:
            if sum(cuts.rows.size for cuts in pools) > MOST_STATE_NUMBERS:
                return {}
            saved = {f"cuts{number}": cuts.saved_rows() for number, cuts in enumerate(pools)}
            return saved | {f"kinds{n}": cuts.kind for n, cuts in enumerate(pools)} | {"partition": key}

        self._monitor.save_state = save
