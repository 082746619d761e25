"""Branch and bound on the first stage, with Lagrangian bounds that price the scenarios' disagreement."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms.dual_decomposition import tuning
from solverapp.core.algorithms.dual_decomposition.agreement import find_agreement
from solverapp.core.algorithms.dual_decomposition.ascent import Ascent
from solverapp.core.algorithms.dual_decomposition.dual_master import DualMaster, Points, Proposal
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenario_copies import ScenarioCopies
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.search_tree import Node, SearchTree
from solverapp.core.search.unbounded import UnboundedRelaxation


class NoPlanInNode(Exception):
    pass


@dataclass(frozen=True)
class WarmStart:
    """What a node takes over from its parent."""

    multipliers: Floats
    radius: float
    points: Points | None
    agreed_before: bool = False


def search(problem: Problem, monitor: Monitor, bundle_size: int) -> None:
    scenarios = Scenarios(problem, monitor)
    DualSearch(scenarios, min(bundle_size, len(scenarios.everyone)), monitor).run()


class DualSearch:
    def __init__(self, scenarios: Scenarios, bundle_size: int, monitor: Monitor) -> None:
        self.monitor, self.first, self.bundle_size = monitor, scenarios.split.first, bundle_size
        self.trials, self.tree = PlanTrials(scenarios, monitor), SearchTree(monitor)
        self.agreement = find_agreement(scenarios, bundle_size)
        self.priced, self.widths = self.agreement.priced, self.agreement.upper - self.agreement.lower
        self.copies = ScenarioCopies(self.agreement.subproblems, self.agreement.shared, monitor)
        self.count = len(self.copies.cost)
        # The size of the objective, once the root has shown it.
        self.size = 0.0

    def run(self) -> None:
        start = WarmStart(np.zeros((self.count, len(self.priced))), 0.0, None)
        node: Node | None = Node(-np.inf, self.agreement.lower, self.agreement.upper, inherited=start)
        while node and not self.monitor.gap_closed:
            self.monitor.counters["nodes"] += 1
            if node.bound >= self.monitor.cutoff:
                self.tree.close(node)
            else:
                with suppress(NoPlanInNode):
                    self._process(node)
            node = self.tree.pop()
            self.tree.report(node)

    def _solve_copies(self, node: Node, multipliers: Floats, *, exact: bool = False) -> Points:
        """Raises the node's bound, and NoPlanInNode if a subproblem is infeasible."""
        monitor, agreement = self.monitor, self.agreement
        monitor.next_iteration()
        cost, lower, upper = self.copies.cost.copy(), agreement.free_lower.copy(), agreement.free_upper.copy()
        cost[:, self.priced] += multipliers
        lower[self.priced], upper[self.priced] = node.lower, node.upper
        # Subproblems need be no more exact than a small share of what is left to prove.
        room = monitor.cutoff - node.bound
        allowed = tuning.MIP_GAP * max(room, 0.0) if np.isfinite(room) else 0.0
        found = self.copies.solve(
            cost, lower, upper, allowed_gap=allowed, node_limit=None if exact else tuning.QUICK_NODES
        )
        if found.infeasible.any():
            if node.depth == 0 and self.bundle_size == 1:
                monitor.blocking_scenarios.add(int(found.infeasible.argmax()))
            raise NoPlanInNode
        if found.unbounded.any():
            raise UnboundedRelaxation(
                "A scenario's objective improves without end, whatever the others need."
            )
        node.bound = max(node.bound, float(found.bound.mean()) + self.first.constant)
        self.tree.report(node)
        x, plans = found.x[:, self.priced], found.x[:, : len(self.first.cost)]
        return Points(np.arange(self.count), x, found.cost - (multipliers * x).sum(axis=1), plans)

    def _start_ascent(self, node: Node) -> Ascent:
        start: WarmStart = node.inherited
        points = self._solve_copies(node, start.multipliers)
        self._try_plans(node, points, np.full(self.count, 1 / self.count))
        if start.points:
            inside = ((start.points.x >= node.lower) & (start.points.x <= node.upper)).all(axis=1)
            points += start.points[np.flatnonzero(inside)]
        self.size = self.size or max(float(np.abs(points.cost).mean()), 1e-6)
        # Bounds are often far wider than what the scenarios dispute, which is the better unit for a step.
        widths = np.where(self.agreement.integer, 1.0, 1e-3 * self.widths).clip(min=np.ptp(points.x, axis=0))
        radius = start.radius or self._room(node.bound - self.first.constant) / max(len(widths), 1) ** 0.5
        master = DualMaster(points, self.count, widths, 1e-3 * self.size, self.monitor.stop)
        return Ascent(master, start.multipliers, radius, self.size)

    def _room(self, value: float) -> float:
        """How far a value of the dual is from closing its node, up to a share of the objective."""
        return min(self.monitor.cutoff - self.first.constant - value, tuning.MOST_ROOM * self.size)

    def _process(self, node: Node) -> None:
        """Climb on solves with a node limit; if the bound has lagged, prove where the climb led."""
        ascent = self._start_ascent(node)
        while node.bound < self.monitor.cutoff:
            self._climb(node, ascent)
            hoped = ascent.value
            if (
                hoped + self.first.constant - node.bound <= tuning.LAG * self._room(hoped)
                or node.bound >= self.monitor.cutoff
            ):
                break
            news = ascent.master.add(self._solve_copies(node, ascent.centre, exact=True))
            if not news or hoped - ascent.value <= tuning.WORTHWHILE_SHARE * self._room(ascent.value):
                break
        if node.bound >= self.monitor.cutoff:
            self.tree.close(node)
            return
        proposal, points = ascent.propose(), ascent.master.points
        self._try_plans(node, points, proposal.shares)
        recent = (
            np.arange(len(proposal.shares))
            >= len(proposal.shares) - tuning.INHERITED_POINTS_EACH * self.count
        )
        kept = points[np.flatnonzero(recent | (proposal.shares > 0))]
        self._branch(node, proposal, points, WarmStart(ascent.centre, ascent.radius, kept))

    def _climb(self, node: Node, ascent: Ascent) -> None:
        values = [ascent.value]
        while node.bound < self.monitor.cutoff and len(values) <= tuning.MOST_ROUNDS:
            proposal, points = ascent.propose(), ascent.master.points
            if (
                len(values)
                % (
                    tuning.ROUNDS_BETWEEN_PLANS_IF_RESTRAINED
                    if proposal.restrained
                    else tuning.ROUNDS_BETWEEN_PLANS
                )
                == 0
            ):
                self._try_plans(node, points, proposal.shares)
            room = self._room(ascent.value)
            worthwhile = max(tuning.WORTHWHILE_SHARE * room, 1e-10 * self.size)
            if room <= 0 or (proposal.promise - ascent.value <= worthwhile and not proposal.restrained):
                return
            slow = len(values) > tuning.PATIENCE and values[-1] - values[-1 - tuning.PATIENCE] < worthwhile
            if slow and self._disputes(points, proposal)[self.agreement.integer].any():
                return
            ascent.step(proposal, self._solve_copies(node, proposal.multipliers))
            values.append(ascent.value)

    def _try_plans(self, node: Node, points: Points, shares: Floats) -> None:
        """The mix of the points' plans, rounded; the plan nearest to it; and at the root their envelope."""
        if node.bound >= self.monitor.cutoff:
            return
        used = points[np.flatnonzero(shares > 0)]
        distances = (np.abs(used.x - shares @ points.x) / self.widths).sum(axis=1)
        guesses = [shares @ points.plan, used.plan[distances.argmin()]]
        if node.depth == 0 or self.monitor.plan is None:
            guesses += [used.plan.max(axis=0), used.plan.min(axis=0)]
        for guess in guesses:
            self.trials.try_guess(guess, refit=True)

    def _disputes(self, points: Points, proposal: Proposal) -> Floats:
        """How far the mixed points lie from their mean in each priced column, as a share of its width."""
        spread = proposal.shares @ np.abs(points.x - proposal.shares @ points.x) / self.widths
        mixed = points.x[proposal.shares > 1e-9]
        # Bounds may be millions of times wider than any value.
        noise = 1e-9 * np.minimum(self.widths, np.abs(mixed).max(axis=0) + 1.0)
        return np.where(np.ptp(mixed, axis=0) > noise, spread, 0.0)

    def _branch(self, node: Node, proposal: Proposal, points: Points, start: WarmStart) -> None:
        disputes, integer = self._disputes(points, proposal), self.agreement.integer
        if node.bound >= self.monitor.cutoff:
            self.tree.close(node)
            return
        if not disputes.any():
            # The copies agree, so their plan has been tried; its value may yet call for another climb.
            if node.inherited.agreed_before:
                self.tree.close(node)
            else:
                node.inherited = replace(start, agreed_before=True)
                self.tree.push(node)
            return
        # Whole numbers first, since their branches end.
        index = int(np.argmax(disputes * integer if disputes[integer].any() else disputes))
        column = points.x[:, index]
        mean, low, high = (
            proposal.shares @ column,
            *(end(column[proposal.shares > 1e-9]) for end in (min, max)),
        )
        if integer[index]:
            below = float(np.clip(np.floor(mean), low, high - 1))
            children = node.split(index, below, below + 1)
        else:
            margin = tuning.MARGIN * (high - low)
            middle = float(np.clip(mean, low + margin, high - margin))
            children = node.split(index, middle, middle)
        for child in children:
            child.inherited = start
            self.tree.push(child)
