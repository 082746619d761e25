"""Each iteration adds observations, solves only those, and bounds the rest by known dual solutions.

Old cuts take in the new observations in the same way, so no lower bound on the recourse is needed. Only cuts
that are active in the proximal master are kept.

It stops once the known duals price new observations to within `tolerance`, and the master promises less than
that in 95% of some bootstrap resamples. The lower limit is the sample's value less that promise and a
sampling margin; unlike that of `saa`, it rests on the master's local view.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.sampling.stochastic_decomposition.options import Options
from solverapp.core.algorithms.sampling.stochastic_decomposition.vertices import Vertices
from solverapp.core.algorithms.sampling.validation import drawn_to_solve, report
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.quadratic import proximal_point
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.recourse.estimation import half_width, other_seed
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.descent import Descent, Infeasible
from solverapp.core.search.benders.passes import ScenarioStream
from solverapp.core.search.benders.separation import deepest_cuts
from solverapp.core.search.monitor import Estimate, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# They are solved whole for the first incumbent, which saves many short steps.
_FIRST_OBSERVATIONS = 16
# The sample grows by this share each iteration, and by at least one.
_GROWTH = 0.005
# The share of its promised gain that a candidate must keep, under the new cuts, to become the incumbent.
_KEPT_PROMISE = 0.2
# Factors of the proximal weight. It eases only if its term was this share of the promise.
_WEIGHT_AFTER_A_LOSS, _WEIGHT_AFTER_A_GAIN, _HELD_BACK = 1.05, 0.6, 0.3
# The stopping rule waits for so many, as a small sample passes by chance. It judges the known vertices over
# these last iterations.
_FEWEST_OBSERVATIONS, _STABLE_ITERATIONS = 200, 20
# The bootstrap: each resample costs a QP, and two of them may fail.
_RESAMPLES, _CONFIDENCE = 40, 0.95


@dataclass(eq=False)
class Cut:
    """With a row for each observation, so that it can grow with the sample and be resampled."""

    plan: Floats
    rows: Floats


class Search:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.sampled = drawn_to_solve(problem, options.observations, monitor, 0, "monte-carlo")
        # They are never observed, but every plan must have a recourse in them.
        self.impossible = np.arange(options.observations, self.sampled.scenarios or 0)
        self.split = TwoStage(problem)
        self.first = self.region = self.split.first
        self.vertices = Vertices(self.sampled, monitor)
        self.cuts: list[Cut] = []
        self.seen = 0
        # By iteration, how far the known vertices fell short of the new observations' true recourse.
        self.shortfalls: list[float] = []
        self.rng = np.random.default_rng(other_seed(monitor.settings, 1))

    def run(self) -> None:
        monitor, most = self.monitor, self.options.observations
        try:
            incumbent = candidate = self._start()
        except Infeasible:
            monitor.explanation = "No plan meets the rows of every sampled scenario."
            return
        self.weight = max(abs(self.start_value), 1e-6) / max(float(incumbent @ incumbent), 1.0)
        promised, stopped = 0.0, False
        while self.seen < most and not stopped:
            monitor.next_iteration()
            new = np.arange(
                self.seen, min(max(self.seen + 1, int(self.seen * (1 + _GROWTH)), _FIRST_OBSERVATIONS), most)
            )
            if not self._has_recourse(incumbent, new, measure=True):
                if (repaired := self._nearest_feasible(incumbent)) is None:
                    monitor.explanation = "No plan meets the rows of every sampled scenario."
                    monitor.raise_bound(np.inf)
                    return
                incumbent = candidate = repaired
                continue
            if candidate is not incumbent and not self._has_recourse(candidate, new):
                candidate = incumbent
            self._update_cuts(new, incumbent, candidate)
            if candidate is not incumbent:
                incumbent = self._judge(incumbent, candidate, promised)
            candidate, shares = self._step(incumbent, self.means)
            self.weight *= 2 if shares is None else 1
            promised = self._model(incumbent) - self._model(candidate)
            stopped = shares is not None and self._passes_tests(incumbent, promised)
            if shares is not None:
                self.cuts = [
                    cut
                    for cut, share in zip(self.cuts, shares, strict=True)
                    if share > 1e-9 or cut.plan is incumbent
                ]
            monitor.estimate = Estimate(incumbent, self._model(incumbent), None, self._facts())
        if not stopped:
            monitor.warn(f"The stopping rule was not met within {most:,} observations.")
        self._finish(incumbent)

    def _judge(self, incumbent: Floats, candidate: Floats, promised: float) -> Floats:
        """The next incumbent. The proximal term eases only where it, not a cut, held a good step back."""
        if not self._model(incumbent) - self._model(candidate) >= _KEPT_PROMISE * promised > 0:
            self.weight *= _WEIGHT_AFTER_A_LOSS
            return incumbent
        if self.weight * np.sum((candidate - incumbent) ** 2) >= _HELD_BACK * promised:
            self.weight *= _WEIGHT_AFTER_A_GAIN
        return candidate

    def _facts(self) -> dict[str, object]:
        return {"size": self.seen, "method": "monte-carlo", "seed": other_seed(self.monitor.settings, 0)}

    def _start(self) -> Floats:
        """The best plan for the first few observations."""
        values = self.sampled.distribution.listed(2).values[
            : min(_FIRST_OBSERVATIONS, self.options.observations)
        ]
        weights, groups = np.full(len(values), 1 / len(values)), np.arange(len(values))
        aside = self.monitor.aside()
        descent = Descent(self.split, len(values), "trust-region", aside)
        stream = ScenarioStream(
            self.split, len(values), lambda a, b: (values[a:b], weights[a:b], groups[a:b]), aside
        )
        try:
            descent.converge([stream], 0.01)
        except Infeasible:
            self.monitor.raise_bound(np.inf)
            raise
        except UnboundedRelaxation as direction:
            raise NotApplicableError(f"a sample of this problem is unbounded. {direction}") from None
        assert descent.centre is not None
        self.start_value = descent.value
        return descent.centre

    def _has_recourse(self, plan: Floats, new: Ints, *, measure: bool = False) -> bool:
        """Solve the new observations at the plan. Where one has no recourse, the region gets a cut."""
        point = np.append(plan[self.split.linking], 1.0)
        guessed = self.vertices.best_cuts(plan, new) @ point if measure and len(self.vertices) else None
        answers = self.vertices.solve(plan, np.append(new, self.impossible))
        if (infeasible := answers.outcome == Outcome.INFEASIBLE).any():
            cuts = answers.cuts[infeasible]
            cuts = cuts[deepest_cuts(cuts, point[:-1], along_ray=False)]
            self.region = self._with_cuts(self.region, cuts, 0.0)
            self.monitor.counters["feasibility_cuts"] += len(cuts)
            return False
        if guessed is not None:
            self.shortfalls.append(float((answers.bound[: len(new)] - guessed).mean()))
        return True

    def _with_cuts(self, program: Program, cuts: Floats, estimate: float) -> Program:
        rows = np.zeros((len(cuts), len(program.cost)))
        rows[:, self.split.linking] = -cuts[:, :-1]
        rows[:, len(self.first.cost) :] = estimate
        return program.with_rows(sparse.csr_array(rows), cuts[:, -1])

    def _nearest_feasible(self, plan: Floats) -> Floats | None:
        found = proximal_point(self.region.costless(), plan, np.ones_like(plan), self.monitor.stop)
        if found and not np.allclose(found[0], plan, rtol=0, atol=1e-9):
            return found[0]
        return solve_program(self.region.costless(), self.monitor.stop, primal_feasibility_tolerance=1e-9).x

    def _update_cuts(self, new: Ints, incumbent: Floats, candidate: Floats) -> None:
        """Old cuts take in the new observations; those at the two plans are made afresh from all."""
        self.seen = int(new[-1]) + 1
        self.cuts = [
            Cut(cut.plan, np.vstack([cut.rows, self.vertices.best_cuts(cut.plan, new)]))
            for cut in self.cuts
            if cut.plan is not incumbent
        ]
        for plan in (incumbent,) if candidate is incumbent else (incumbent, candidate):
            self.cuts.append(Cut(plan, self.vertices.best_cuts(plan, np.arange(self.seen))))
        self.means = np.array([cut.rows.mean(axis=0) for cut in self.cuts])
        self.monitor.counters["observations"], self.monitor.counters["dual_vertices"] = (
            self.seen,
            len(self.vertices),
        )

    def _model(self, plan: Floats, means: Floats | None = None) -> float:
        heights = (self.means if means is None else means) @ np.append(plan[self.split.linking], 1.0)
        return self.first.value(plan) + float(heights.max())

    def _step(self, incumbent: Floats, means: Floats) -> tuple[Floats, Floats | None]:
        """The proximal master's plan, and its multipliers on the cuts; the incumbent if the QP fails."""
        region = self.region
        with_estimate = region.with_columns(np.ones(1), -np.inf, np.inf)
        centre = np.append(incumbent, self._model(incumbent, means) - self.first.value(incumbent))
        weights = np.append(np.full(len(incumbent), self.weight), 0.0)
        found = proximal_point(self._with_cuts(with_estimate, means, 1.0), centre, weights, self.monitor.stop)
        return (found[0][:-1], found[1][len(region.row_lower) :]) if found else (incumbent, None)

    def _passes_tests(self, incumbent: Floats, promised: float) -> bool:
        """Known vertices must do for new observations, and the master promise little in most resamples."""
        allowed = self.options.tolerance * self.monitor.size(self._model(incumbent))
        shortfall = float(np.mean(self.shortfalls[-_STABLE_ITERATIONS:] or [np.inf]))
        if self.seen < _FEWEST_OBSERVATIONS or max(promised, shortfall) > allowed:
            return False
        failures = 0
        for counts in self.rng.multinomial(self.seen, np.full(self.seen, 1 / self.seen), _RESAMPLES):
            means = np.array([counts @ cut.rows for cut in self.cuts]) / self.seen
            plan, shares = self._step(incumbent, means)
            failures += shares is None or self._model(incumbent, means) - self._model(plan, means) > allowed
            if failures > (1 - _CONFIDENCE) * _RESAMPLES:
                return False
        return True

    def _finish(self, incumbent: Floats) -> None:
        """The sample's optimum errs low, and is under the incumbent's by what the master still promises."""
        costs = self.vertices.best_cuts(incumbent, np.arange(self.seen)) @ np.append(
            incumbent[self.split.linking], 1.0
        )
        value = self._model(incumbent)
        self.weight /= 10
        promised = value - self._model(self._step(incumbent, self.means)[0])
        slack = max(promised, self.options.tolerance * self.monitor.size(value))
        least = value - slack - half_width(costs)
        report(
            self.problem, incumbent, value, least, self.options.validation_size, self.monitor, self._facts()
        )
