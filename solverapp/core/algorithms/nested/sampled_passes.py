"""The passes that make SDDP's cuts: along sampled paths, or over all states where the policy reaches few.

Paths are stratified over each stage's outcomes. A backward pass solves all outcomes at their states in one
batch. A pass is whole if the policy reaches at most `paths` states a stage, or `paths`² / 4 once a test is
within the gap. That gives a plan, and may give a proof.
"""

import math

import numpy as np

from solverapp.core.algorithms.nested import lagrangian, tuning
from solverapp.core.algorithms.nested.decomposition import Decomposition
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.algorithms.nested.options import CUT_FAMILIES, Options
from solverapp.core.algorithms.nested.passes import Pass, Visits, add_cuts, cut_off, forward
from solverapp.core.algorithms.nested.policy_estimate import PolicyTest
from solverapp.core.algorithms.nested.simulation import trial_states, walk
from solverapp.core.algorithms.nested.stage_problems import StageProblems
from solverapp.core.algorithms.nested.subproblems import Solved
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import widest_bounds
from solverapp.core.search.monitor import Monitor

_BENDERS, _STRENGTHENED, _LAGRANGIAN = range(3)


class SampledPasses(Decomposition[StageProblems]):
    def __init__(
        self,
        problem: Problem,
        options: Options,
        monitor: Monitor,
        limits: Limits | None = None,
        *,
        strongest_cuts: str = CUT_FAMILIES[0],
    ) -> None:
        super().__init__(problem, options, monitor, limits)
        # A solve that is resumed must not draw its old paths again.
        self._rng = np.random.default_rng([monitor.settings.seed, 0, monitor.iteration])
        self._family, self._strongest = _BENDERS, CUT_FAMILIES.index(strongest_cuts)
        outcomes = max(int(np.diff(stage.level.roots.starts).max()) for stage in self._levels)
        self._most_paths = max(tuning.MOST_MEMBERS // outcomes, 1)
        # The deepest level that the last pass found unbounded.
        self._boxed: StageProblems | None = None

    def _subproblems(self, levels: list[Level], limits: Limits | None) -> list[StageProblems]:
        bounds, integer = widest_bounds(self._problem), self._problem.core.integer
        return [StageProblems(level, self._monitor, limits, bounds, integer) for level in levels]

    def _takes_stronger_cuts(self) -> bool:
        if self._family == self._strongest:
            return False
        self._family += 1
        self._monitor.log(f"Going on with {('', 'strengthened Benders', 'Lagrangian')[self._family]} cuts.")
        return True

    @property
    def _cuts_made(self) -> int:
        return self._monitor.counters["optimality_cuts"] + self._monitor.counters["feasibility_cuts"]

    def _no_recourse(self) -> Exception:
        if self._problem.core.integer.any():
            return NotApplicableError(
                "a stage has no integer point at a state that its LP allows, and no cut can forbid a state "
                "that is not binary; give that stage a costly way out, such as a shortage"
            )
        return NumericalError("sampled passes keep meeting scenarios in which the policy has no recourse")

    def _train(self, done: int, wanted: int) -> None:
        """Pass along more paths."""
        monitor, levels = self._monitor, self._levels
        monitor.activity = "Adding cuts along sampled paths."
        while done < wanted:
            monitor.next_iteration()
            width = min(
                1 + int(tuning.WIDTH_SHARE * done), self._options.paths, self._most_paths, wanted - done
            )
            # A Latin hypercube: in each stage the paths spread evenly over the outcomes.
            shape = width, len(levels) - 1, 2
            uniforms = (self._rng.random(shape).argsort(axis=0) + self._rng.random(shape)) / width
            # The measure dwells on outcomes that the paths would seldom meet, and may ignore all others.
            made = walk(levels, uniforms, self._risk, monitor, tilt=tuning.RISK_TILT) if self._risk else None
            if made is None or made.costs is None:
                made = trial_states(levels, uniforms, monitor)
            self._report_bound(made.root)
            if self._is_settled:
                return
            if not self._backward(made.root, made.visits) and self._boxed:
                self._widen_box(self._boxed)
            done += width
            monitor.counters["paths"] += width

    def _backward(self, root: Solved, visits: list[Visits]) -> int:
        """Cut at the visits of each level after the first, from the deepest up."""
        added, self._boxed = 0, None
        for depth in range(len(visits), 0, -1):
            stage, parents, here = self._levels[depth], self._levels[depth - 1], visits[depth - 1]
            if not parents.cuts.priced.all():
                # There is no bound until each future has a cut, however rare it is.
                here = here.with_futures(np.setdiff1d(np.flatnonzero(~parents.cuts.priced), here.future))
            starts, visit, places = stage.level.roots.after(here.future)
            members, states = stage.level.tour[places], here.state[visit]
            solved, probability = stage.relax(members, states), stage.level.roots.probability[members]
            if solved.boxed.any():
                self._boxed = self._boxed or stage
                if stage is self._levels[-1]:
                    self._check_leaves(solved, here.mass[visit] * probability)
            if self._family != _BENDERS:
                self._lift(stage, members, states, solved)
            runs = starts, visit
            added += len(add_cuts(parents, here, runs, probability, solved, self._least_gain, self._monitor))
        if root.boxed[0]:
            self._boxed = self._boxed or self._levels[0]
        return added

    def _lift(self, stage: StageProblems, members: Ints, states: Floats, solved: Solved) -> None:
        if not stage.has_integers:
            return
        if self._family == _STRENGTHENED:
            lagrangian.strengthen(stage, members, states, solved)
            return
        whole = stage.solve(members, states)
        targets = np.where(whole.feasible, whole.values(stage.level.exit_weight[members]), -np.inf)
        lagrangian.maximise(stage, members, states, solved, targets, 0.1 * self._least_gain)

    def _ends_in_whole_passes(self, test: PolicyTest | None) -> bool:
        """Pass over all the states that the policy reaches, for as long as they are few."""
        monitor, levels, width = self._monitor, self._levels, self._options.paths
        if test and test.mean - test.bound <= monitor.tolerance(test.mean):
            # A proof is in sight, and worth a wider pass: ties between decisions multiply the states.
            width = max(width, min(width**2 // 4, self._most_paths))
        while True:
            made = forward(levels, width, None, self._lists_decisions, self._risk)
            self._report_bound(root := made.steps[0].solved)
            if made.thinned or self._is_settled:
                return self._is_settled
            cost = made.cost + self._constant
            is_cheap = not self._lists_decisions or self._decisions <= tuning.CHEAP_DECISIONS
            if is_cheap or cost - monitor.bound <= monitor.tolerance(cost):
                self._offer(made)
            if self._is_settled:
                return True
            monitor.next_iteration()
            added = self._cut_off_failures(made)
            added += self._backward(root, [step.visits for step in made.steps[1:]])
            if added:
                continue
            if self._boxed or made.boxed_levels:
                self._widen_box(self._boxed or levels[made.boxed_levels[-1]])
            elif not (self._takes_stronger_cuts() or self._takes_smaller_gains()):
                if made.cost == math.inf:
                    raise self._no_recourse()
                self._offer(made)
                monitor.estimate = None
                return True

    def _cut_off_failures(self, made: Pass) -> int:
        """A MIP may have no point where its LP has one, which a backward pass would not see."""
        added = 0
        for parents, step in zip(self._levels, made.steps[1:], strict=False):
            at = step.visit[failed := ~step.solved.feasible]
            states = step.visits.future[at], step.visits.state[at]
            added += len(cut_off(parents, *states, step.solved.cuts[failed], self._monitor))
        return added
