"""The rounds of progressive hedging.

A column's penalty starts at its cost over the scenarios' spread, and grows each round. Integer columns are
fixed once agreed, and one more whenever the scenarios' points repeat in a cycle. Every few rounds the weights
give a bound, and the mean becomes a checked plan: on a tree, by fixing one stage after the other.

It ends as `feasible` unless its own bound closes the gap, and at `iteration_limit` without a plan. If it has
no bound, the extensive form's relaxation decides whether the problem is unbounded.
"""

import numpy as np

from solverapp.core.algorithms.progressive_hedging.bundles import suitable_bundle_size
from solverapp.core.algorithms.progressive_hedging.consensus import Consensus
from solverapp.core.algorithms.progressive_hedging.options import Options
from solverapp.core.algorithms.progressive_hedging.plans import Plans
from solverapp.core.algorithms.progressive_hedging.proximal import ProximalProblems
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import binary_columns
from solverapp.core.recourse.evaluation import expectation
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.scenario_copies import Copies, ScenarioCopies
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.extensive import ExtensiveForm, expected_constant, why_no_extensive_form
from solverapp.core.transforms.presolve.variable_bounds import with_variable_bounds
from solverapp.core.transforms.reshaping import bundled

# A round needs good points, not proofs; a bound holds at any node limit.
_NODE_LIMIT = 2000
# A bound and a plan each cost as much as a round.
_ROUNDS_BETWEEN_BOUNDS = 3
# By round. It forces agreement in the end, which integers may never reach otherwise.
_PENALTY_GROWTH = 1.05
# Scenarios agree within this share of their mean.
_AGREEMENT = 1e-5
# The share of the weights that a bound tries grows after a gain and shrinks after a loss. The last round
# tries so many shares.
_SHARE_GROWTH, _SHARE_SHRINKAGE, _LAST_ATTEMPTS = 1.5, 0.5, 4
# As a share of a column's size. A smaller first spread would make its penalty huge.
_LEAST_SPREAD = 0.05
# Past this many rows in a scenario, rounds are slow enough for other ways to a plan to pay.
_QUICK_ROWS = 100


class Hedging:
    """Arrays have a row for each scenario or bundle, and a column for each column before the last stage."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.constant = expected_constant(problem)
        self.is_slow = problem.stages == 2 and problem.core.row_count > _QUICK_ROWS
        self.plans = None
        if problem.stages == 2:
            tight = with_variable_bounds(problem) if self.is_slow else problem
            self.plans = Plans(tight, monitor, solves_rest=options.solve_rest)
        self.bundle_size = min(options.bundle_size or suitable_bundle_size(problem), problem.scenarios or 1)
        if self.bundle_size > 1:
            problem = bundled(problem, self.bundle_size)
            monitor.counters["bundles"] = problem.scenarios or 1
        self.consensus = Consensus(problem)
        columns = self.consensus.columns
        self.integer = problem.core.integer[columns]
        rows, used = problem.cells()
        # The other columns follow from these at their own node.
        self.hedged = self.integer | np.isin(
            columns, used[problem.row_stage[rows] > problem.column_stage[used]]
        )
        self.copies = ScenarioCopies(problem, columns, monitor, brief=True)
        self.proximal = ProximalProblems(
            problem, columns, self.hedged & ~binary_columns(problem)[columns], monitor
        )
        # A cost that is not yet known at its node counts by its mean there.
        self.cost = self.consensus.mean(self.copies.cost)
        self.lower, self.upper = self.copies.lower.copy(), self.copies.upper.copy()
        self.weights, self.rho = np.zeros_like(self.cost), np.zeros_like(self.cost)
        self.rounds_agreed = np.zeros(self.cost.shape, dtype=np.int64)
        self.seen: set[bytes] = set()
        self.last_state, self.weight_share = b"", 1.0

    def run(self) -> None:
        monitor = self.monitor
        monitor.next_iteration()
        if self.plans and self.is_slow:
            self.plans.from_relaxations()
        found = self._lagrangian(self.weights)[1]
        if found.infeasible.any():
            first = int(found.infeasible.argmax()) * self.bundle_size
            members = range(first, min(first + self.bundle_size, self.problem.scenarios or 1))
            monitor.blocking_scenarios.update(members if self.plans else [])
            return
        x = self._bounded_start(found) if found.unbounded.any() else found.x
        self.rho = self._cost_based_penalties(x)
        for round_ in range(1, self.options.rounds + 1):
            mean = self.consensus.mean(x)
            spread = self._spread(x, mean)
            self.weights += self.rho * (x - mean)
            agreed = (np.abs(x - mean) <= _AGREEMENT * np.maximum(np.abs(mean), 1.0))[:, self.hedged].all()
            last = agreed or round_ == self.options.rounds
            if last or round_ % _ROUNDS_BETWEEN_BOUNDS == 1:
                self._try_plans(x, mean, spread)
                if self.plans and (last or self.is_slow) and not monitor.gap_closed:
                    self.plans.from_agreement(x)
            if last or round_ % _ROUNDS_BETWEEN_BOUNDS == 0:
                self._raise_bound(attempts=_LAST_ATTEMPTS if last else 1)
            if last or monitor.gap_closed:
                break
            monitor.next_iteration()
            before = self.lower.copy(), self.upper.copy()
            self._fix_integers(x, mean)
            found = self._solve_round(mean, spread, (self.lower, self.upper))
            if found.infeasible.any():
                # The last fixings do not suit every scenario.
                self.lower, self.upper = before
                found = self._solve_round(mean, spread, before)
            x = np.where((found.cost < np.inf)[:, None] & ~found.unbounded[:, None], found.x, mean)
            self.rho = self.rho * _PENALTY_GROWTH
        if self.plans and not monitor.gap_closed:
            self.plans.guesses.settle()
        if not monitor.gap_closed:
            self._end_without_proof(bool(agreed))

    def _bounded_start(self, found: Copies) -> Floats:
        """Foresight may be unbounded where the problem is not. A pull to the others gives a start."""
        bounded = found.x[~found.unbounded]
        centre = np.zeros_like(found.x) + (bounded.mean(axis=0) if len(bounded) else 0.0)
        reach = np.maximum(np.abs(centre), 1.0)
        self.rho = self._unit_costs() * self.hedged / reach
        return self._solve_round(centre, reach, (self.lower, self.upper)).x

    def _end_without_proof(self, agreed: bool) -> None:
        monitor, direction = self.monitor, "The objective improves without end along a ray of the relaxation."
        if monitor.bound == -np.inf and self._has_unbounded_relaxation():
            if monitor.plan is None:
                raise UnboundedRelaxation(direction)
            monitor.declare_unbounded(direction)
            return
        ending = (
            "the scenarios agreed"
            if agreed
            else f"its {self.options.rounds:,} `rounds` ran out before the scenarios agreed"
        )
        lack = "it found no plan" if monitor.plan is None else "its bound does not prove the plan optimal"
        monitor.explain_gap(f"Progressive hedging is a heuristic: {ending}, and {lack}.")
        if monitor.plan is None:
            raise IterationLimit

    def _has_unbounded_relaxation(self) -> bool:
        """The rounds keep within artificial limits, so they cannot tell a far optimum from none."""
        if why_no_extensive_form(self.problem):
            self.monitor.warn(
                "The problem may be unbounded, and the plan held back by the rounds' artificial limits "
                "alone: there is no bound, and the relaxation is too large to tell."
            )
            return False
        relaxation = ExtensiveForm(self.problem).program().relaxed()
        outcome = solve_program(relaxation, self.monitor.stop).outcome
        self.monitor.stop.check()
        return outcome is Outcome.UNBOUNDED

    def _lagrangian(self, weights: Floats) -> tuple[float, Copies]:
        """Weights of mean zero at each node give a bound, without the proximal term and the fixings."""
        cost = self.cost + weights - self.consensus.mean(weights)
        found = self.copies.solve(cost, self.copies.lower, self.copies.upper, node_limit=_NODE_LIMIT)
        bound = expectation(self.consensus.probabilities, found.bound) + self.constant
        self.monitor.raise_bound(bound)
        return bound, found

    def _raise_bound(self, attempts: int) -> None:
        """Penalties that force agreement quickly overshoot as multipliers, so try shares of the weights."""
        for _ in range(attempts):
            best = self.monitor.bound
            if self._lagrangian(self.weight_share * self.weights)[0] > best:
                self.weight_share = min(_SHARE_GROWTH * self.weight_share, 1.0)
                return
            self.weight_share *= _SHARE_SHRINKAGE

    def _solve_round(self, mean: Floats, spread: Floats, bounds: tuple[Floats, Floats]) -> Copies:
        found = self.proximal.solve(self.cost + self.weights, bounds, mean, self.rho, spread, _NODE_LIMIT)
        if (found.unbounded & (self.consensus.probabilities > 0)).any():
            raise UnboundedRelaxation("The last stage of a scenario improves without end.")
        return found

    def _unit_costs(self) -> Floats:
        """Each column's own cost; for one without, a typical cost of the model."""
        costs = np.abs(self.problem.core.cost[self.problem.core.cost != 0])
        return np.where(self.cost != 0, np.abs(self.cost), np.median(costs) if len(costs) else 1.0)

    def _cost_based_penalties(self, x: Floats) -> Floats:
        """A first step in the weights of about the column's own cost."""
        consensus = self.consensus
        width = consensus.greatest(x) + consensus.greatest(-x) + 1
        spread = np.maximum(self._spread(x, consensus.mean(x)), _LEAST_SPREAD * consensus.mean(np.abs(x)))
        scale = np.where(self.integer, width, np.where(spread > 1e-6, spread, 1.0))
        return self.options.penalty_scale * self.hedged * self._unit_costs() / scale

    def _spread(self, x: Floats, mean: Floats) -> Floats:
        least = np.where(self.integer, 1.0, 1e-7 * np.maximum(np.abs(mean), 1.0))
        return np.maximum(self.consensus.mean(np.abs(x - mean)), least)

    def _fix_integers(self, x: Floats, mean: Floats) -> None:
        """Fix those long agreed; and if the state has come before, one more to break the cycle."""
        agreed = self.consensus.agreed(x)
        self.rounds_agreed = np.where(agreed, self.rounds_agreed + 1, 0)
        fixing = self.integer & (self.rounds_agreed >= self.options.fixing_lag)
        state = np.round(x[:, self.integer]).tobytes()
        disputed = (self.integer & ~agreed).any(axis=0)
        # The same points twice running are no cycle: the weights may just need time to grow.
        if state in self.seen and state != self.last_state and disputed.any():
            doubt = (self.consensus.probabilities @ np.abs(x - np.round(mean))) + np.where(
                disputed, 0.0, np.inf
            )
            fixing[:, doubt.argmin()] = True
            self.monitor.counters["cycles_broken"] += 1
        self.seen.add(state)
        self.last_state = state
        self.lower[fixing] = self.upper[fixing] = np.round(mean)[fixing]
        self.monitor.counters["fixed_columns"] = int(
            (self.integer & (self.lower == self.upper).all(axis=0)).sum()
        )

    def _try_plans(self, x: Floats, mean: Floats, spread: Floats) -> None:
        if not self.plans:
            self._dive(x, spread)
            return
        self.plans.from_guesses(mean[0], self._most_central(x, mean, spread)[0], x.max(axis=0))

    def _most_central(self, x: Floats, mean: Floats, spread: Floats) -> Floats:
        return self.consensus.of_nearest(x, (np.abs(x - mean) / spread).sum(axis=1))

    def _dive(self, x: Floats, spread: Floats) -> None:
        """Fix a tree's decisions stage by stage, each to values that meet its rows, then solve the leaves."""
        lower, upper, last = self.copies.lower.copy(), self.copies.upper.copy(), self.problem.stages - 2
        for stage in range(last + 1):
            mean, here = self.consensus.mean(x), self.consensus.stage == stage
            # The mean of feasible points is feasible, unless it has to be rounded.
            settled = (
                mean
                if self.consensus.agreed(x)[:, here & self.integer].all()
                else self._most_central(x, mean, spread)
            )
            lower[:, here] = upper[:, here] = np.where(self.integer, np.round(settled), settled)[:, here]
            if stage < last:
                found = self._solve_round(mean, spread, (lower, upper))
            else:
                found = self.copies.solve(self.cost, lower, upper, node_limit=_NODE_LIMIT)
            if found.infeasible.any():
                return
            x = np.where(found.unbounded[:, None], mean, found.x)
        objective = expectation(self.consensus.probabilities, found.cost) + self.constant
        self.monitor.counters["plans_tried"] += 1
        tree, problem = self.problem.distribution.listed(last + 2), self.problem
        by_stage = [
            found.whole[np.ix_(tree.representatives(stage), problem.columns_of(stage))].ravel()
            for stage in range(problem.stages)
        ]
        self.monitor.offer_plan(lower[0, self.consensus.stage == 0], objective, np.concatenate(by_stage))
