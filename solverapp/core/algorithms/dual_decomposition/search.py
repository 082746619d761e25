"""Branch and bound on the first stage, with Lagrangian bounds that price the scenarios' disagreement."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.dual_decomposition.dual_master import DualMaster, Points, Proposal
from solverapp.core.algorithms.heuristics import PlanTrials
from solverapp.core.algorithms.monitor import Monitor
from solverapp.core.algorithms.scenario_copies import ScenarioCopies
from solverapp.core.algorithms.scenarios import Scenarios
from solverapp.core.algorithms.search_tree import Node, SearchTree
from solverapp.core.algorithms.unbounded import UnboundedRelaxation
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.reshaping import bundled

_MOST_ROUNDS_AT_THE_ROOT, _MOST_ROUNDS_AT_A_NODE = 200, 30
# Branch once the dual can close no more than this share of a node's gap.
_WORTHWHILE_SHARE = 0.3
_SERIOUS_STEP, _GOOD_STEP = 0.05, 0.5
_LARGEST_RADIUS = 1e6
_INHERITED_POINTS_EACH = 40


@dataclass(frozen=True)
class WarmStart:
    """What a node takes over from its parent."""

    multipliers: Floats
    radius: float
    points: Points | None


def search(problem: Problem, monitor: Monitor, bundle_size: int) -> None:
    scenarios = Scenarios(problem, monitor)
    if scenarios.split.first.has_empty_bounds():
        monitor.raise_bound(np.inf)
        return
    DualSearch(scenarios, min(bundle_size, len(scenarios.everyone)), monitor).run()


class DualSearch:
    def __init__(self, scenarios: Scenarios, bundle_size: int, monitor: Monitor) -> None:
        self.monitor, self.first, self.bundle_size = monitor, scenarios.split.first, bundle_size
        self.trials, self.tree = PlanTrials(scenarios, monitor), SearchTree(monitor)
        self.lower, self.upper = self.first.implied_bounds()
        # A multiplier could make an unbounded column run away. No linking column is one, and copies that
        # agree on those can take each other's values for the rest.
        self.priced = np.flatnonzero(np.isfinite(self.upper - self.lower) & (self.upper > self.lower))
        self.widths = (self.upper - self.lower)[self.priced]
        self.linking = np.isin(self.priced, scenarios.split.linking)
        subproblems = bundled(scenarios.split.problem, bundle_size)
        self.copies = ScenarioCopies(subproblems, np.arange(len(self.first.cost)), monitor)
        self.count, self.a_plan = len(self.copies.cost), np.zeros(len(self.first.cost))

    def run(self) -> None:
        start = WarmStart(np.zeros((self.count, len(self.priced))), 0.0, None)
        node: Node | None = Node(-np.inf, self.lower[self.priced], self.upper[self.priced], inherited=start)
        while node and not self.monitor.gap_closed:
            self.monitor.counters["nodes"] += 1
            if node.bound >= self.monitor.cutoff:
                self.tree.close(node)
            else:
                self._process(node)
            node = self.tree.pop()
            self.tree.report(node)

    def _evaluate(self, node: Node, multipliers: Floats) -> tuple[float, Points] | None:
        """The dual function, as the cost of the points found; it raises the node's bound. None if infeasible."""
        monitor = self.monitor
        monitor.next_iteration()
        cost, lower, upper = self.copies.cost.copy(), self.first.lower.copy(), self.first.upper.copy()
        cost[:, self.priced] += multipliers
        lower[self.priced], upper[self.priced] = node.lower, node.upper
        found = self.copies.solve(cost, lower, upper, allowed_gap=self._allowed_gap(node))
        if found.infeasible.any():
            if node.depth == 0:
                start = int(found.infeasible.argmax()) * self.bundle_size
                monitor.blocking_scenarios.update(range(start, start + 1) if self.bundle_size == 1 else ())
            return None
        if found.unbounded.any():
            raise UnboundedRelaxation(
                "A scenario's objective improves without end, whatever the others need."
            )
        node.bound = max(node.bound, float(found.bound.mean()) + self.first.constant)
        self.tree.report(node)
        self.a_plan, x = found.x[0], found.x[:, self.priced]
        return float(found.cost.mean()), Points(
            np.arange(self.count), x, found.cost - (multipliers * x).sum(axis=1)
        )

    def _allowed_gap(self, node: Node) -> float:
        """Subproblems need be no more exact than a small share of what is left to prove."""
        monitor = self.monitor
        if not np.isfinite(room := monitor.cutoff - node.bound):
            return 0.0
        return max(0.02 * room, 0.1 * (monitor.objective - monitor.cutoff))

    def _process(self, node: Node) -> None:
        start: WarmStart = node.inherited
        if not (first := self._evaluate(node, start.multipliers)):
            return
        (value, points), centre, monitor = first, start.multipliers, self.monitor
        self._try_plans(points.x.mean(axis=0), points)
        if start.points:
            inside = ((start.points.x >= node.lower) & (start.points.x <= node.upper)).all(axis=1)
            points += start.points[np.flatnonzero(inside)]
        size = max(abs(value), float(np.abs(points.cost).mean()), 1e-6)
        radius = start.radius or 0.1 * size / max(len(self.priced), 1)
        master = DualMaster(points, self.count, self.widths, 1e-3 * size, monitor.stop)
        for round_ in range(_MOST_ROUNDS_AT_A_NODE if node.depth else _MOST_ROUNDS_AT_THE_ROOT):
            proposal = master.propose(centre, radius)
            if round_ % 4 == 3 or not proposal.restrained:
                self._try_plans(proposal.mean, None)
            hoped = proposal.promise - value
            room = monitor.cutoff - self.first.constant - value
            small = hoped <= max(_WORTHWHILE_SHARE * min(room, 0.1 * size), 1e-10 * size)
            if node.bound >= monitor.cutoff or (small and (not proposal.restrained or room <= 0)):
                break
            if not (trial := self._evaluate(node, proposal.multipliers)):
                return
            master.add(trial[1])
            gained = trial[0] - value
            if gained >= _SERIOUS_STEP * hoped:
                centre, value = proposal.multipliers, trial[0]
            if gained >= _GOOD_STEP * hoped - 1e-10 * size and proposal.restrained:
                radius = min(2.5 * radius, _LARGEST_RADIUS * size)
            elif gained < -hoped:
                radius *= 0.5
        proposal = master.propose(centre, radius)
        if node.bound < monitor.cutoff:
            self._try_plans(proposal.mean, master.points[np.flatnonzero(proposal.shares > 0)])
        recent = np.arange(len(proposal.shares)) >= len(proposal.shares) - _INHERITED_POINTS_EACH * self.count
        kept = master.points[np.flatnonzero(recent | (proposal.shares > 0))]
        self._branch(node, proposal, master.points.x, WarmStart(centre, radius, kept))

    def _try_plans(self, mean: Floats, points: Points | None) -> None:
        """The mean, rounded; and of the scenarios' own plans the nearest to it, and their envelope."""
        guesses = [mean]
        if points:
            distances = (np.abs(points.x - mean) / self.widths).sum(axis=1)
            guesses += [points.x[distances.argmin()], points.x.max(axis=0), points.x.min(axis=0)]
        for guess in guesses[
            : 2 if self.monitor.plan is not None and self.monitor.counters["nodes"] > 1 else None
        ]:
            plan = self.a_plan.copy()
            plan[self.priced] = guess
            self.trials.try_guess(plan, refit=True)

    def _branch(self, node: Node, proposal: Proposal, x: Floats, start: WarmStart) -> None:
        used = proposal.shares > 1e-9
        low, high = x[used].min(axis=0), x[used].max(axis=0)
        integer = self.first.integer[self.priced]
        spread = proposal.shares @ np.abs(x - proposal.mean) / self.widths
        spread[high - low <= 1e-9 * self.widths] = 0.0
        # Whole numbers first, since their branches end; then what the recourse sees.
        for preferred in (integer, self.linking, np.ones_like(integer)):
            if node.bound < self.monitor.cutoff and (spread * preferred).any():
                index = int(np.argmax(spread * preferred))
                break
        else:
            self.tree.close(node)
            return
        if integer[index]:
            below = float(np.clip(np.floor(proposal.mean[index]), low[index], high[index] - 1))
            children = node.split(index, below, below + 1)
        else:
            margin = 0.1 * (high[index] - low[index])
            middle = float(np.clip(proposal.mean[index], low[index] + margin, high[index] - margin))
            children = node.split(index, middle, middle)
        for child in children:
            child.inherited = start
            self.tree.push(child)
