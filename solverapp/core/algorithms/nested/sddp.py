"""Stochastic dual dynamic programming (Pereira and Pinto, 1991): passes along sampled paths.

At each trial state s of a path, all outcomes k of the next stage are solved, and give the cut

    θ >= Σ p_k (V_k(s) + π_k (x - s))

It needs independent stages or a Markov chain. Any cut is valid, so the root's value is a proved bound.

The policy is tested each time the number of paths has doubled, always on the same random numbers. From
`LEAST_PATHS` on, passes end when either holds:

- The 97.5% Student limit of a test on `CONFIRMING_PATHS` or more is within `precision` of the bound.
- Neither the bound nor the estimate has moved by a tenth of the gap between them; without integers, twice in
  a row. If a stronger family of cuts is left, that takes over.

The interval then comes from fresh paths, so the rule that stopped the passes cannot bias it.
"""

import math
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.policy_estimate import PolicyTest, conclude, report
from solverapp.core.algorithms.nested.sampled_passes import SampledPasses
from solverapp.core.algorithms.nested.simulation import Walk, walk
from solverapp.core.recourse.estimation import half_width
from solverapp.core.search.monitor import IterationLimit


class SampledSearch(SampledPasses):
    def run(self) -> None:
        has_ended = False
        try:
            self._search()
            has_ended = True
        except IterationLimit:
            # The last test may be long past, or yet to come.
            if self._monitor.bound > -math.inf:
                self._test(self._options.validation_size or tuning.CONFIRMING_PATHS, None, fresh=True)
            raise
        finally:
            conclude(self._monitor, has_ended=has_ended, is_settled=self._is_settled)

    def _search(self) -> None:
        monitor, test_paths = self._monitor, 0
        # Each cut from a checkpoint took a path.
        paths = max(int(np.count_nonzero(stage.cuts.kind)) for stage in self._levels)
        earlier: PolicyTest | None = None
        # Without integers the gap can be closed, so one stall is more likely chance.
        stalls, patience = 0, 1 if self._problem.core.integer.any() else 2
        while not self._ends_in_whole_passes(earlier):
            family, done, paths = self._family, paths, max(2 * paths, tuning.FIRST_PATHS)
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
            if earlier and paths < tuning.LEAST_PATHS // 2:
                continue
            least = tuning.TEST_PATHS[0] if paths >= tuning.LEAST_PATHS else tuning.FIRST_PATHS
            test_paths = min(max(int(tuning.TEST_SHARE * paths), least, test_paths), tuning.TEST_PATHS[1])
            test = self._test(test_paths, earlier, fresh=False)
            may_end = earlier and test and paths >= tuning.LEAST_PATHS and self._is_precise(test, earlier)
            if may_end and test_paths < tuning.CONFIRMING_PATHS:
                test = self._test(test_paths := tuning.CONFIRMING_PATHS, earlier, fresh=False)
            if test is None:
                return
            if earlier and paths >= tuning.LEAST_PATHS:
                stalls = stalls + 1 if test.has_stalled(earlier) else 0
                if self._is_precise(test, earlier) or (
                    stalls >= patience and not self._takes_stronger_cuts()
                ):
                    if not self._ends_in_whole_passes(test):
                        self._test(self._validation_paths(test), test, fresh=True)
                    return
            # Stronger cuts are dearer, so their paths are counted afresh.
            earlier, paths = test, paths if family == self._family else tuning.LEAST_PATHS // 4

    def _is_precise(self, test: PolicyTest, earlier: PolicyTest) -> bool:
        # A nested measure has no upper limit, so there the bound must also have come to rest.
        rise = test.bound - earlier.bound if self._risk else 0.0
        return max(test.mean + half_width(test.costs) - test.bound, rise) <= self._allowed_width

    @property
    def _allowed_width(self) -> float:
        monitor, precision = self._monitor, self._options.precision
        if precision is None:
            solved = monitor.counters["lps"] + monitor.counters["mips"]
            precision = max(tuning.FINEST_PRECISION, tuning.PRECISION_PER_PROBLEM * solved)
        return max(precision, monitor.gap) * self._size

    def _validation_paths(self, test: PolicyTest) -> int:
        if self._options.validation_size:
            return self._options.validation_size
        margin = tuning.MARGIN_SHARE * max(test.mean - test.bound, self._allowed_width)
        # It must not outlast the passes themselves.
        most = min(self._monitor.counters["paths"] // 2, tuning.VALIDATION_PATHS[1])
        return int(max(min((2 * test.costs.std() / margin) ** 2, most), tuning.VALIDATION_PATHS[0]))

    def _test(self, paths: int, earlier: PolicyTest | None, *, fresh: bool) -> PolicyTest | None:
        """Estimate the policy's cost, and report it. None if the problem turns out to be infeasible."""
        monitor = self._monitor
        monitor.activity = f"Estimating the policy's cost along {paths:,} paths."
        for attempt in range(tuning.MOST_FAILED_WALKS):
            rng = np.random.default_rng([monitor.settings.seed, 1 + fresh, attempt * fresh])
            known = monitor.counters["feasibility_cuts"]
            made = self._walk(paths, rng)
            self._report_bound(made.root)
            if self._is_settled:
                return None
            if made.costs is not None:
                costs, plan = made.costs + self._constant, made.root.points[0, : self._plan_size] + 0.0
                test = PolicyTest(monitor.bound, plan, costs, max(float(costs.max()) - monitor.bound, 0.0))
                report(test, test.margin(earlier), monitor)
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
