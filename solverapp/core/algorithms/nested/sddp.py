"""Stochastic dual dynamic programming (Pereira and Pinto, 1991): passes along sampled paths.

A forward pass follows a few stratified paths to trial states. A backward pass solves every outcome at each,
and adds the mean of their cuts. Any cut is valid, so the root's value is a proved bound.

The policy is tested each time the number of paths has doubled, always on the same random numbers. Passes end
when the test's 97.5% limit is within `precision` of the bound, or when the doubling has closed next to none
of the gap. The interval then comes from fresh paths, so the rule that stopped the passes cannot bias it.

Where the policy reaches only few states, a pass visits them all. That gives a plan, and may give a proof.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms.nested import lagrangian
from solverapp.core.algorithms.nested.decomposition import Decomposition
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.algorithms.nested.options import CUT_FAMILIES, Options
from solverapp.core.algorithms.nested.passes import Pass, Visits, add_cuts, cut_off, forward
from solverapp.core.algorithms.nested.simulation import Walk, trial_states, walk
from solverapp.core.algorithms.nested.stage_problems import StageProblems
from solverapp.core.algorithms.nested.subproblems import Solved
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import widest_bounds
from solverapp.core.recourse.estimation import half_width
from solverapp.core.search.monitor import Estimate, IterationLimit, Monitor

_BENDERS, _STRENGTHENED, _LAGRANGIAN = range(3)
# Paths before the first test, and before any test may end the passes or their family of cuts.
_FIRST_PATHS, _LEAST_PATHS = 8, 64
# A pass takes this share of the paths so far. Side by side they are cheaper, but learn less from each other.
_WIDTH_SHARE = 1 / 24
_TEST_SHARE, _TEST_PATHS, _VALIDATION_PATHS = 1 / 8, (16, 256), (200, 5000)
# A smaller test that would end the passes is repeated on this many paths: it may have met no miss by luck.
_CONFIRMING_PATHS = 128
# Halving the gap takes about twice the work, so by default what is asked for eases as the work mounts up.
_FINEST_PRECISION, _PRECISION_PER_PROBLEM = 1e-3, 1e-8
# The final margin aims at this share of the gap.
_MARGIN_SHARE = 0.1
# Passes have stalled if neither end has moved by this share of the gap between them.
_STALLED = 0.1
# A kind of path that n paths have all missed has a probability under this over n, with 97.5% confidence.
_UNSEEN = -math.log(0.025)
# Exact cuts leave no spread, but their values are still rounded.
_ROUNDING = 1e-10
_MOST_FAILED_WALKS = 200
_MOST_MEMBERS, _CHEAP_DECISIONS = 1_000_000, 1_000_000

_ESTIMATED = (
    "The tree is too large to pass over whole. The bound is proved; the objective is the cost of the cuts' "
    "policy, estimated along sampled paths, and the interval runs from the bound to its 97.5% limit."
)
_ESTIMATED_RISK = (
    "The tree is too large to pass over whole. The bound is proved. Sampled paths give no limit on a nested "
    "measure: the objective estimates the policy's, errs to the bound's side, and has no interval."
)
_NO_BETTER_CUTS = "The cuts on the state have not brought the bound within the gap of the plan."


@dataclass(frozen=True)
class Test:
    bound: float
    plan: Floats
    costs: Floats
    # The most by which a path's estimate passes the bound.
    worst: float

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    def margin(self, earlier: "Test | None") -> float:
        """The Student limit, and more for misses too rare for the sample: as large as any seen lately."""
        worst = max(self.worst, earlier.worst if earlier else 0.0)
        return half_width(self.costs) + _UNSEEN * worst / len(self.costs) + _ROUNDING * abs(self.mean)

    def has_stalled(self, earlier: "Test") -> bool:
        shared = min(len(self.costs), len(earlier.costs))
        saved = float((earlier.costs[:shared] - self.costs[:shared]).mean())
        return max(self.bound - earlier.bound, saved) <= _STALLED * max(self.mean - self.bound, 0.0)


class SampledSearch(Decomposition[StageProblems]):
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
        self._most_paths = max(_MOST_MEMBERS // outcomes, 1)
        # The deepest level that the last pass found unbounded.
        self._boxed: StageProblems | None = None

    def _subproblems(self, levels: list[Level], limits: Limits | None) -> list[StageProblems]:
        bounds, integer = widest_bounds(self._problem), self._problem.core.integer
        return [StageProblems(level, self._monitor, limits, bounds, integer) for level in levels]

    def run(self) -> None:
        has_ended = False
        try:
            self._search()
            has_ended = True
        except IterationLimit:
            # The last test may be long past, or yet to come.
            if self._monitor.bound > -math.inf:
                self._test(self._options.validation_size or _CONFIRMING_PATHS, None, fresh=True)
            raise
        finally:
            self._conclude(has_ended)

    def _search(self) -> None:
        monitor, test_paths = self._monitor, 0
        # Each cut from a checkpoint took a path.
        paths = max(int(np.count_nonzero(stage.cuts.kind)) for stage in self._levels)
        earlier: Test | None = None
        # Without integers the gap can be closed, so one stall is more likely chance.
        stalls, patience = 0, 1 if self._problem.core.integer.any() else 2
        while not self._ends_in_whole_passes(earlier):
            family, done, paths = self._family, paths, max(2 * paths, _FIRST_PATHS)
            known = self._cuts_made
            self._train(done, paths)
            if self._is_settled:
                return
            if monitor.bound == -math.inf:
                if self._boxed:
                    self._widen_box(self._boxed)
                elif self._cuts_made == known:
                    raise self._no_recourse()
                continue
            if earlier and paths < _LEAST_PATHS // 2:
                continue
            least = _TEST_PATHS[0] if paths >= _LEAST_PATHS else _FIRST_PATHS
            test_paths = min(max(int(_TEST_SHARE * paths), least, test_paths), _TEST_PATHS[1])
            test = self._test(test_paths, earlier, fresh=False)
            may_end = earlier and test and paths >= _LEAST_PATHS and self._is_precise(test, earlier)
            if may_end and test_paths < _CONFIRMING_PATHS:
                test = self._test(test_paths := _CONFIRMING_PATHS, earlier, fresh=False)
            if test is None:
                return
            if earlier and paths >= _LEAST_PATHS:
                stalls = stalls + 1 if test.has_stalled(earlier) else 0
                if self._is_precise(test, earlier) or (
                    stalls >= patience and not self._takes_stronger_cuts()
                ):
                    if not self._ends_in_whole_passes(test):
                        self._test(self._validation_paths(test), test, fresh=True)
                    return
            # Stronger cuts are dearer, so their paths are counted afresh.
            earlier, paths = test, paths if family == self._family else _LEAST_PATHS // 4

    def _is_precise(self, test: Test, earlier: Test) -> bool:
        # A nested measure has no upper limit, so there the bound must also have come to rest.
        rise = test.bound - earlier.bound if self._risk else 0.0
        return max(test.mean + half_width(test.costs) - test.bound, rise) <= self._allowed_width

    @property
    def _allowed_width(self) -> float:
        monitor, precision = self._monitor, self._options.precision
        if precision is None:
            solved = monitor.counters["lps"] + monitor.counters["mips"]
            precision = max(_FINEST_PRECISION, _PRECISION_PER_PROBLEM * solved)
        return max(precision, monitor.gap) * self._size

    def _validation_paths(self, test: Test) -> int:
        if self._options.validation_size:
            return self._options.validation_size
        margin = _MARGIN_SHARE * max(test.mean - test.bound, self._allowed_width)
        # It must not outlast the passes themselves.
        most = min(self._monitor.counters["paths"] // 2, _VALIDATION_PATHS[1])
        return int(max(min((2 * test.costs.std() / margin) ** 2, most), _VALIDATION_PATHS[0]))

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
            width = min(1 + int(_WIDTH_SHARE * done), self._options.paths, self._most_paths, wanted - done)
            # A Latin hypercube: in each stage the paths spread evenly over the outcomes.
            shape = width, len(levels) - 1, 2
            uniforms = (self._rng.random(shape).argsort(axis=0) + self._rng.random(shape)) / width
            # The measure dwells on outcomes that the paths would seldom meet, and may ignore all others.
            made = walk(levels, uniforms, self._risk, monitor, tilt=0.5) if self._risk else None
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

    def _ends_in_whole_passes(self, test: Test | None) -> bool:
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
            is_cheap = not self._lists_decisions or self._decisions <= _CHEAP_DECISIONS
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

    def _test(self, paths: int, earlier: Test | None, *, fresh: bool) -> Test | None:
        """Estimate the policy's cost, and report it. None if the problem turns out to be infeasible."""
        monitor = self._monitor
        monitor.activity = f"Estimating the policy's cost along {paths:,} paths."
        for attempt in range(_MOST_FAILED_WALKS):
            rng = np.random.default_rng([monitor.settings.seed, 1 + fresh, attempt * fresh])
            known = monitor.counters["feasibility_cuts"]
            made = self._walk(paths, rng)
            self._report_bound(made.root)
            if self._is_settled:
                return None
            if made.costs is not None:
                costs, plan = made.costs + self._constant, made.root.points[0, : self._plan_size] + 0.0
                test = Test(monitor.bound, plan, costs, max(float(costs.max()) - monitor.bound, 0.0))
                self._report(test, test.margin(earlier))
                return test
            monitor.next_iteration()
            self._backward(made.root, made.visits)
            if monitor.counters["feasibility_cuts"] == known:
                break
        raise self._no_recourse()

    def _walk(self, paths: int, rng: np.random.Generator) -> Walk:
        costs = []
        for start in range(0, paths, self._most_paths):
            uniforms = rng.random((min(self._most_paths, paths - start), len(self._levels) - 1, 2))
            made = walk(self._levels, uniforms, self._risk, self._monitor)
            if made.costs is None:
                return made
            costs.append(made.costs)
        return replace(made, costs=np.concatenate(costs))

    def _report(self, test: Test, margin: float) -> None:
        monitor, outward = self._monitor, self._monitor.outward
        facts = {"method": "monte-carlo", "seed": monitor.settings.seed, "validation_size": len(test.costs)}
        facts["margin"] = outward.cost_unit * margin
        monitor.estimate = Estimate(test.plan, test.mean, None, facts)
        said = f"The policy's objective is about {outward.value(test.mean):.7g}"
        if self._risk:
            monitor.log(f"{said}.")
            return
        monitor.limit_from_above(test.mean + margin)
        low, high = outward.range(test.bound, max(test.mean + margin, test.bound))
        monitor.log(f"{said}, and the 95% interval is {low:.7g} to {high:.7g}.")

    def _conclude(self, has_ended: bool) -> None:
        """Keep the better of a plan and an estimate, and give the interval the last bound."""
        monitor, estimate = self._monitor, self._monitor.estimate
        if estimate is None or self._is_settled or monitor.objective <= estimate.objective:
            monitor.estimate = None
            monitor.limit_from_above(math.inf)
            if has_ended and monitor.plan is not None and not self._is_settled:
                monitor.explain_gap(_NO_BETTER_CUTS)
        elif self._risk:
            monitor.warn(_ESTIMATED_RISK)
        else:
            # The limit may fall below the proved bound by chance.
            upper = max(monitor.upper_limit, monitor.bound)
            facts = estimate.facts | {"gap_limit": monitor.outward.cost_unit * (upper - monitor.bound)}
            monitor.estimate = replace(estimate, interval=(monitor.bound, upper), facts=facts)
            monitor.warn(_ESTIMATED)
