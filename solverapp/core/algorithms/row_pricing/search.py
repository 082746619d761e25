"""Branch and price: at each node the prices converge, and then the blended plans must agree."""

from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.chance.form import NO_PLAN, ChanceForm
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.algorithms.row_pricing.blending import Blend, Blender, Response, UnboundedBlend
from solverapp.core.algorithms.row_pricing.fixed_plan import FixedPlan
from solverapp.core.algorithms.row_pricing.lagrangian import Lagrangian, Offer
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import Achieved, ExpectedRow
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import whole_bounds
from solverapp.core.model.result import FLOOR_SHARE
from solverapp.core.model.structure import first_stage_program
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.search_tree import Node, SearchTree
from solverapp.core.transforms.sampling import sample
from solverapp.core.transforms.variants import costless, relaxed

# Shares of the allowed gap: for a priced problem, for the prices, and for the recourse under one plan.
# The last two must sum to less than 1, or a node could end without closing.
_PRICED_GAP, _PRICES_GAP, _PLAN_GAP = 0.3, 0.7, 0.2
# A priced MIP is solved to this share of the node's open gap, and never more loosely than this gap.
_OPEN_SHARE, _LOOSEST_GAP = 0.05, 0.01
# A node that must branch does so once its own gap is this share of what the branching has to close.
_EARLY_BRANCHING = 0.1
# Pricing a plan takes several passes. It waits until the incumbent trails the blend by this many open gaps.
_STALE = 10.0
# The sample that gives the first prices has at most this many nonzeros, and one in this many scenarios.
_PILOT_NONZEROS, _PILOT_SHARE = 15_000, 10


class PriceSearch:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self._problem, self._monitor, self._lagrangian = problem, monitor, Lagrangian(problem)
        self._first, self._tree = first_stage_program(problem), SearchTree(monitor)
        self._responses: list[Response] = []
        # The gap to which each plan has been priced.
        self._tried: dict[bytes, float] = {}
        self._last_plan = monitor.plan if monitor.plan is not None else monitor.hint

    def run(self) -> None:
        monitor, first, tree = self._monitor, self._first, self._tree
        node: Node | None = Node(-np.inf, *whole_bounds(first.lower, first.upper, first.integer))
        try:
            if self._last_plan is not None and len(self._last_plan) == len(first.cost):
                self._try_plan(self._last_plan, np.zeros(len(self._lagrangian.rows)), 0.0)
            while node and not monitor.gap_closed:
                self._settle(node)
                tree.report(node := tree.pop())
        except UnboundedBlend:
            self._settle_unboundedness()
            return
        if monitor.bound == np.inf:
            monitor.explanation = NO_PLAN
        elif monitor.plan is None:
            raise NotApplicableError("no prices have led to a plan that meets the expected rows")
        elif not monitor.gap_closed and self._problem.core.integer[self._problem.columns_of(1)].any():
            monitor.explain_gap("With an integer recourse, prices alone have left a gap.")

    def _settle_unboundedness(self) -> None:
        """The rays are the relaxation's, so the problem is unbounded if it has any plan."""
        monitor, own = self._monitor, self._monitor.aside()
        if monitor.plan is None:
            PriceSearch(costless(self._problem), own).run()
        if own.bound == np.inf:
            monitor.explanation = NO_PLAN
            monitor.declare_infeasible()
        else:
            monitor.declare_unbounded()

    def _settle(self, node: Node) -> None:
        """Close the node, or branch."""
        monitor = self._monitor
        prices = self._pilot_prices() if node.inherited is None else node.inherited
        known = [each for each in self._responses if _lies_in(each, node)]
        blender = Blender(self._lagrangian, monitor.stop, prices, known)
        while node.bound < monitor.cutoff and not self._is_converged(node, blender):
            monitor.next_iteration()
            if answer := self._respond(blender.next_offer(), node, self._gap_for(node, blender)):
                is_loose = self._gap_for(node, blender) > _PRICED_GAP * monitor.gap
                self._responses.append(answer[0])
                blender.add(*answer)
                blender.is_stalled &= not (is_loose and blender.bound > node.bound)
            if answer is None or blender.is_refuted:
                return
            node.bound = max(node.bound, blender.bound)
            self._tree.report(node)
            if self._is_plan_stale(node, blender):
                self._try_blend(blender, node.bound)
        if monitor.plan is not None and _holds(node, monitor.plan) and blender.bound > -np.inf:
            prices = blender.best_prices.tolist()
            monitor.achieved = [
                replace(each, price=own) for each, own in zip(monitor.achieved, prices, strict=False)
            ]
        self._try_blend(blender, np.inf)
        if node.bound < monitor.cutoff and blender.blend and (split := self._disagreement(blender.blend)):
            for child in node.split(split[0], split[1], split[1] + 1):
                child.inherited = blender.best_prices
                self._tree.push(child)
            monitor.counters["branchings"] += 1
        else:
            self._tree.close(node)

    def _pilot_prices(self) -> Floats:
        """The rows' duals in the relaxation of a small sample; zeros if it has none."""
        problem, stop = self._problem, self._monitor.stop
        size = min(
            _PILOT_NONZEROS // max(len(problem.cells()[0]), 1), self._lagrangian.tree.count // _PILOT_SHARE
        )
        if size < 2:
            return np.zeros(len(problem.expected_rows))
        pilot = relaxed(sample(problem, size, "latin-hypercube"))
        duals = ChanceForm(pilot, soft_rows_of(pilot), stop).duals(np.empty(0))
        return self._lagrangian.admissible(
            np.array(list(duals.values())) if duals else np.zeros(len(problem.expected_rows))
        )

    def _is_converged(self, node: Node, blender: Blender) -> bool:
        blend, monitor = blender.blend, self._monitor
        if blender.is_stalled or not (blend and blend.is_within):
            return blender.is_stalled
        left = blend.value - node.bound
        to_close = monitor.cutoff - blend.value
        if left <= _EARLY_BRANCHING * to_close < np.inf and self._disagreement(blend):
            return True
        return left <= _PRICES_GAP * monitor.tolerance(blend.value)

    def _is_plan_stale(self, node: Node, blender: Blender) -> bool:
        blend = blender.blend
        return bool(blend and self._monitor.objective - blend.value >= _STALE * (blend.value - node.bound))

    def _gap_for(self, node: Node, blender: Blender) -> float:
        blend, monitor = blender.blend, self._monitor
        left = (blend.value - node.bound) / monitor.size(blend.value) if blend and blend.is_within else np.inf
        loosest = _LOOSEST_GAP * self._problem.core.integer.any()
        return max(min(_OPEN_SHARE * left, loosest), _PRICED_GAP * monitor.gap)

    def _respond(self, offer: Offer, node: Node, gap: float) -> tuple[Response, float] | None:
        """None if the node has no plan, even without the expected rows."""
        monitor, own = self._monitor, self._monitor.aside()
        own.gap, own.settings = gap, replace(monitor.settings, iteration_limit=None, gap=gap)
        if not offer.with_costs:
            own.gap_floor = FLOOR_SHARE
        if not offer.is_ray and self._last_plan is not None and len(self._last_plan) == len(node.lower):
            own.hint = np.clip(self._last_plan, node.lower, node.upper)
        try:
            monitor.solve_exactly(self._lagrangian.priced(offer, (node.lower, node.upper)), own)
        finally:
            if monitor.stop.is_set() and offer.with_costs and not offer.is_ray:
                self._tree.report(replace(node, bound=max(node.bound, own.bound)))
        monitor.counters["priced_problems"] += 1
        if own.objective == -np.inf and not offer.is_ray:
            return self._respond(replace(offer, is_ray=True), node, gap)
        if own.bound == np.inf and not offer.is_ray:
            return None
        fixed = (
            None if own.plan is None else FixedPlan(self._lagrangian, own.plan, monitor.threads, monitor.stop)
        )
        if not (answer := fixed and fixed.respond(offer, _PLAN_GAP * own.tolerance(own.objective))):
            raise NumericalError("a priced problem has neither a plan nor a proof that there is none")
        if not offer.is_ray:
            self._last_plan = own.plan
        return answer[0].summary(), -np.inf if answer[0].offer.is_ray else own.bound

    def _try_blend(self, blender: Blender, bound: float) -> None:
        """Price the plans that it suggests: one for each setting of the integer columns in it."""
        blend, monitor, integer = blender.blend, self._monitor, self._first.integer
        if not (
            blend
            and blend.is_within
            and blend.value < monitor.objective - _PLAN_GAP * monitor.tolerance(blend.value)
        ):
            return
        open_gap = min(blend.value - bound, monitor.size(blend.value))
        gap = max(_PLAN_GAP * monitor.tolerance(blend.value), _OPEN_SHARE * open_gap)
        plans = np.array([each.plan for each in blend.responses])
        is_point = np.array([not each.offer.is_ray for each in blend.responses])
        along_rays = blend.weights[~is_point] @ plans[~is_point]
        for setting in np.unique(plans[is_point][:, integer], axis=0):
            weights = blend.weights * (is_point & (plans[:, integer] == setting).all(axis=1))
            blender.extend(self._try_plan(weights @ plans / weights.sum() + along_rays, blend.prices, gap))

    def _try_plan(self, guess: Floats, prices: Floats, gap: float) -> list[Response]:
        monitor, lagrangian, plan = self._monitor, self._lagrangian, self._first.snapped(guess)
        if self._tried.get(plan.tobytes(), np.inf) <= 1.2 * gap or not self._first.accepts(plan):
            return []
        self._tried[plan.tobytes()] = gap
        fixed = FixedPlan(lagrangian, plan, monitor.threads, monitor.stop)
        # A plan from a checkpoint comes without what it achieves.
        is_resumed = not monitor.achieved and monitor.plan is not None and np.array_equal(plan, monitor.plan)
        found = fixed.best(prices, gap, np.inf if is_resumed else monitor.objective)
        if found and found.is_met and (found.cost < monitor.objective or is_resumed):
            names, averages = self._problem.core.row_names, lagrangian.tree.probabilities @ found.activities
            monitor.achieved = [
                Achieved(
                    ExpectedRow(names[row], row),
                    float(averages[at]),
                    limits=(float(lagrangian.lower[at]), float(lagrangian.upper[at])),
                    tolerance=float(found.tolerances[at]),
                    price=float(found.blend.prices[at]),
                )
                for at, row in enumerate(self._problem.expected_rows)
            ]
            monitor.offer_plan(plan, found.cost)
        monitor.counters["passes"] += len(fixed.passes)
        self._responses += (news := [each.summary() for each in fixed.passes])
        return news

    def _disagreement(self, blend: Blend) -> tuple[int, float] | None:
        """An integer column on which the blended plans differ most, and a value that parts them."""
        points = [at for at, each in enumerate(blend.responses) if not each.offer.is_ray]
        plans, weights = np.array([blend.responses[at].plan for at in points]), blend.weights[points]
        differs = self._first.integer & (np.ptp(plans, axis=0) > 0)
        if not differs.any():
            if any(each.offer.is_ray and each.plan[self._first.integer].any() for each in blend.responses):
                raise NotApplicableError("at some prices an integer first-stage column grows without end")
            return None
        mean = weights @ plans
        column = int(np.argmax(np.where(differs, weights @ np.abs(plans - mean), -1.0)))
        return column, float(
            np.clip(np.floor(mean[column]), plans[:, column].min(), plans[:, column].max() - 1)
        )


def _holds(node: Node, plan: Floats) -> bool:
    return bool(((plan >= node.lower) & (plan <= node.upper)).all())


def _lies_in(response: Response, node: Node) -> bool:
    if not response.offer.is_ray:
        return _holds(node, response.plan)
    return not (np.isfinite(np.where(response.plan > 0, node.upper, node.lower)) & (response.plan != 0)).any()
