"""Passes until the bounds meet: narrow ones while they gain, then ever wider ones."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.nested.lattice import has_independent_stages, lattice_of
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import levels_of
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.algorithms.nested.passes import Pass, backward, forward
from solverapp.core.algorithms.nested.simulation import simulate
from solverapp.core.algorithms.nested.subproblems import WIDEST_BOX, Subproblems
from solverapp.core.algorithms.nested.unfolding import decisions_of
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import recession_limits
from solverapp.core.model.structure import why_not_listable
from solverapp.core.recourse.estimation import half_width
from solverapp.core.search.monitor import Estimate, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.extensive import expected_constant, extensive_size

_FIRST_WIDTH, _WIDENING = 2, 6
_BOX_GROWTH = 30.0
# Sampled passes end when this many of the widest have raised the bound by less than the gap.
_STALLED_PASSES = 8
_INTERIM_PATHS = 200
_MOST_FAILED_SIMULATIONS = 20
_MOST_DECISIONS = 30_000_000
_CHECKPOINT_NUMBERS = 2_000_000
_ESTIMATED = (
    "The tree is too large to pass over whole. The bound is proved; the objective is the mean cost of the "
    "decisions along sampled paths, and the interval runs from the bound to that mean's 97.5% limit."
)


def search(problem: Problem, options: Options, monitor: Monitor) -> None:
    if not options.share_cuts and (reason := why_not_listable(problem)):
        raise NotApplicableError(f"without shared cuts the tree must be listed, but {reason}")
    nested = Nested(problem, options, monitor)
    nested.keep_in_checkpoints()
    try:
        nested.run()
    finally:
        if monitor.estimate:
            monitor.warn(_ESTIMATED)


def _unit_cone(lower: Floats, upper: Floats, scale: Floats) -> tuple[Floats, Floats]:
    reach = np.where(np.isnan(scale), np.inf, 1.0)
    return np.maximum(recession_limits(lower), -reach), np.minimum(recession_limits(upper), reach)


class Nested:
    def __init__(
        self, problem: Problem, options: Options, monitor: Monitor, limits: Limits | None = None
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._lattice = lattice_of(problem, folded=options.share_cuts)
        levels = levels_of(problem, self._lattice, options.partition)
        self._levels = [Subproblems(level, monitor, limits) for level in levels]
        self._constant = 0.0 if limits else expected_constant(problem)
        self._plan_size = len(problem.columns_of(0))
        nodes = problem.distribution.node_counts(problem.stages)
        too_large = sum(nodes) > options.most_nodes and nodes[levels[-1].stages.start - 1] > options.paths
        sampled = too_large and len(levels) > 1 and options.share_cuts and has_independent_stages(problem)
        self._widest = options.paths if sampled else math.inf
        self._lists_decisions = problem.stages > 2 and extensive_size(problem).columns <= _MOST_DECISIONS
        self._rng = np.random.default_rng(monitor.settings.seed)
        self._width = min(_FIRST_WIDTH, self._widest)
        # The share of the gap that a cut must gain.
        self._gain_share = 0.2 / len(levels)
        self._bounds_at_widest: list[float] = []
        self._failed_simulations = 0
        self._may_have_ray = limits is None

    def run(self) -> None:
        monitor, last_bound = self._monitor, -math.inf
        while True:
            monitor.next_iteration()
            made = forward(self._levels, self._width, self._rng, self._lists_decisions)
            self._report(made)
            if monitor.gap_closed or monitor.bound == math.inf:
                return
            size = monitor.size(monitor.bound) if math.isfinite(monitor.bound) else 1.0
            added = backward(self._levels, made, self._gain_share * monitor.gap * size, monitor)
            stalled = not added or monitor.bound - last_bound <= monitor.gap * size
            last_bound = monitor.bound
            if self._has_endless_leaf(made):
                raise UnboundedRelaxation("The last stage of a scenario improves without end.")
            if made.boxed_levels and not added:
                self._widen_box(self._levels[made.boxed_levels[-1]])
            elif made.thinned and self._width == self._widest:
                if self._sampled_enough(size):
                    return
            elif made.thinned:
                self._width = min(self._width * (_WIDENING if stalled else 1), self._widest)
            elif not added:
                if self._gain_share < 1e-4:
                    self._offer(made)
                    return
                self._gain_share /= 20

    def _report(self, made: Pass) -> None:
        monitor, root = self._monitor, made.steps[0].solved
        if not root.feasible[0]:
            monitor.declare_infeasible()
        elif root.bounding[0]:
            monitor.raise_bound(root.cuts[0, -1] + self._constant)
        cost = made.cost + self._constant
        # A sampled search gets through whole passes only by luck, and their plans say less than its estimate.
        proves = float(cost) - monitor.bound <= monitor.tolerance(cost)
        if proves or self._widest == math.inf:
            self._offer(made)

    def _offer(self, made: Pass) -> None:
        monitor, root = self._monitor, made.steps[0].solved
        if (cost := made.cost + self._constant) < monitor.objective:
            levels = [subproblems.level for subproblems in self._levels]
            decisions = decisions_of(made, levels, self._lattice) if self._lists_decisions else None
            monitor.estimate = None
            monitor.offer_plan(root.points[0, : self._plan_size] + 0.0, cost, decisions)

    def _has_endless_leaf(self, made: Pass) -> bool:
        """No cut can bound a leaf; and however rare it is, its gain has no end."""
        if len(made.steps) < len(self._levels):
            return False
        leaves = made.steps[-1]
        masses = leaves.visits.mass[leaves.visit] * self._levels[-1].level.roots.probability[leaves.member]
        return bool((leaves.solved.boxed & (masses > 0)).any())

    def _widen_box(self, deepest: Subproblems) -> None:
        """No cut bounds some node within the box. Either a wider one will, or the problem has a ray."""
        if self._may_have_ray and self._has_ray():
            raise UnboundedRelaxation("Some decisions can move together for ever, and improve without end.")
        self._may_have_ray = False
        deepest.box *= _BOX_GROWTH
        if deepest.box > WIDEST_BOX:
            raise NumericalError("a node's LP stays unbounded, though the problem is not")

    def _has_ray(self) -> bool:
        """Whether the cost falls along a direction that every node's rows allow for ever."""
        aside = Monitor(replace(self._monitor.settings, gap=1e-8), self._monitor.stop)
        cone = Nested(self._problem, self._options, aside, _unit_cone)
        cone.run()
        scales = [subproblems.cost_scale for subproblems in cone._levels]
        # Where passes are sampled, a ray shows as a bound that stays below zero, and as paths that gain.
        best = aside.estimate.interval[1] if aside.estimate and aside.estimate.interval else aside.objective
        return best < -1e-6 / max(scales)

    def _sampled_enough(self, size: float) -> bool:
        """Estimate now and then, so that a time limit finds one; in full once the bound stands still."""
        bounds = self._bounds_at_widest
        bounds.append(self._monitor.bound)
        before = bounds[-1 - _STALLED_PASSES] if len(bounds) > _STALLED_PASSES else -math.inf
        if bounds[-1] - before <= self._monitor.gap * size:
            if self._estimate(self._options.validation_size):
                return True
            self._failed_simulations += 1
            if self._failed_simulations > _MOST_FAILED_SIMULATIONS:
                raise NumericalError(
                    "sampled passes keep missing scenarios in which the plan has no recourse"
                )
        elif len(bounds).bit_count() == 1:
            self._estimate(min(_INTERIM_PATHS, self._options.validation_size))
        return False

    def _estimate(self, paths: int) -> bool:
        monitor = self._monitor
        if (found := simulate(self._levels, paths, self._rng, monitor)) is None:
            return False
        point, costs = found
        mean, margin = float(costs.mean()) + self._constant, half_width(costs)
        # The mean may fall below the proved bound by chance.
        interval = (monitor.bound, max(mean + margin, monitor.bound))
        facts = {"method": "monte-carlo", "seed": monitor.settings.seed, "validation_size": paths}
        unit = monitor.outward.cost_unit
        facts |= {"margin": unit * margin, "gap_limit": unit * (interval[1] - interval[0])}
        plan = point[: self._plan_size] + 0.0
        monitor.estimate = Estimate(plan, mean, interval if np.isfinite(interval).all() else None, facts)
        return True

    def keep_in_checkpoints(self) -> None:
        pools = [subproblems.cuts for subproblems in self._levels]
        firsts = [subproblems.level.stages.start for subproblems in self._levels]
        key, state = np.array([self._options.share_cuts, *firsts]), self._monitor.resumed_state
        if np.array_equal(state.get("partition", []), key):
            for number, cuts in enumerate(pools):
                cuts.restore(state[f"cuts{number}"], state[f"kinds{number}"])
                self._monitor.counters["resumed_cuts"] += int(np.count_nonzero(cuts.kind))

        def save() -> Mapping[str, np.ndarray]:
            if sum(cuts.rows.size for cuts in pools) > _CHECKPOINT_NUMBERS:
                return {}
            saved = {f"cuts{number}": cuts.rows for number, cuts in enumerate(pools)}
            return saved | {f"kinds{n}": cuts.kind for n, cuts in enumerate(pools)} | {"partition": key}

        self._monitor.save_state = save
