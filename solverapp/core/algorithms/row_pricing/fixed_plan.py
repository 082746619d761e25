"""The cheapest recourse that meets the expected rows under one plan. Each offer is a pass over the scenarios.

Continuous recourses are blended. Of integer ones each scenario takes one, chosen by a small MIP.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.row_pricing.blending import Blend, Blender, Response
from solverapp.core.algorithms.row_pricing.lagrangian import (
    ACTIVITIES,
    FIRST_COST,
    RECOURSE_COST,
    Lagrangian,
    Offer,
)
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program
from solverapp.core.recourse.evaluation import evaluate_plan, expectation

# Passes before the best blend so far must do: many times what convergence has been seen to take.
_PASSES, _PASSES_PER_ROW = 60, 20
# The choice among integer recourses is a knapsack with a row for each price, and needs no proof.
_CHOICE_NODES = 200
# Prices that a policy keeps are nudged by this share, so that no scenario is indifferent at them.
_NUDGE = 2e-6


@dataclass(frozen=True, eq=False)
class Pass(Response):
    # As `Lagrangian.measure` gives them.
    by_scenario: Floats
    moves_integers: bool

    def summary(self) -> Response:
        return Response(self.offer, self.plan, self.cost, self.activities, self.tolerances)


@dataclass(frozen=True, eq=False)
class Recourses:
    """One for each scenario, with their expected total cost and what each gives the rows."""

    blend: Blend
    cost: float
    activities: Floats
    tolerances: Floats
    is_met: bool


class FixedPlan:
    def __init__(self, lagrangian: Lagrangian, plan: Floats, threads: int, stop: StopSignal) -> None:
        self._lagrangian, self._plan, self._threads, self._stop = lagrangian, plan, threads, stop
        problem = lagrangian.problem
        self._integer = problem.core.integer[problem.columns_of(1)]
        self.passes: list[Pass] = []

    def respond(self, offer: Offer, allowed_gap: float = 0.0) -> tuple[Pass, float] | None:
        """With the bound of the priced problem under this plan. None if some scenario has no recourse."""
        lagrangian, plan, chances = self._lagrangian, self._plan, self._lagrangian.tree.probabilities
        found = evaluate_plan(
            lagrangian.priced(offer), plan, self._threads, self._stop, allowed_gap=allowed_gap, decisions=True
        )
        self._stop.check()
        if found.infeasible.any():
            return None
        if expectation(chances, found.cost) == -np.inf and not offer.is_ray:
            still = FixedPlan(lagrangian, 0 * plan, self._threads, self._stop)
            if answer := still.respond(replace(offer, is_ray=True)):
                self.passes.append(answer[0])
                return answer[0], -np.inf
        if not np.isfinite(expectation(chances, found.cost)) or found.decisions is None:
            raise NumericalError("some scenario has no checked recourse at the rows' prices")
        sums, tolerances = lagrangian.measure(lagrangian.tree.values, plan, found.decisions)
        cost = chances @ (sums[:, FIRST_COST] + sums[:, RECOURSE_COST])
        cost += lagrangian.constant(Offer(0 * offer.prices, is_ray=offer.is_ray))
        moves_integers = bool(found.decisions[:, self._integer].count_nonzero())
        averages = chances @ sums[:, ACTIVITIES], chances @ tolerances
        self.passes.append(Pass(offer, plan, float(cost), *averages, sums, moves_integers))
        return self.passes[-1], -np.inf if offer.is_ray else expectation(
            chances, found.first_stage_cost + found.bound
        )

    def best(
        self, prices: Floats, allowed_gap: float, cutoff: float = np.inf, *, for_policy: bool = False
    ) -> Recourses | None:
        """None if there are none under the cutoff. For a policy, rows that cannot be met give way."""
        blender = Blender(self._lagrangian, self._stop, prices, list(self.passes))
        nudges = np.random.default_rng(0)
        for _ in range(_PASSES + _PASSES_PER_ROW * len(prices)):
            offer = blender.next_offer()
            # A nudge could push prices over the edge of a ray.
            if for_policy and not (self.passes and self.passes[-1].offer.is_ray):
                offer = self._nudged(offer, nudges)
            if (answer := self.respond(offer, 0.25 * allowed_gap * offer.with_costs)) is None:
                return None
            blender.add(*answer)
            if blender.bound >= cutoff or (blender.is_refuted and not for_policy):
                return None
            if (blend := blender.blend) and not blend.is_within and blender.is_stalled and for_policy:
                blender.give_way()
            elif blender.is_stalled or (
                blend and blend.is_within and blend.value - blender.bound <= allowed_gap
            ):
                break
        if not (blend := blender.blend) or not blend.is_within:
            return None
        return self._chosen(blend, blender, allowed_gap) if self._integer.any() else self._blended(blend)

    def _nudged(self, offer: Offer, rng: np.random.Generator) -> Offer:
        lagrangian, prices = self._lagrangian, offer.prices
        helps = np.where(
            prices != 0, np.sign(prices), 1.0 * np.isfinite(lagrangian.lower) - np.isfinite(lagrangian.upper)
        )
        size = np.where(prices != 0, np.abs(prices), lagrangian.typical_prices * offer.with_costs)
        return replace(offer, prices=prices + _NUDGE * rng.uniform(1, 2, len(prices)) * helps * size)

    def _blended(self, blend: Blend) -> Recourses:
        return self._recourses(
            blend, np.einsum("k,ksj->sj", blend.weights, [_sums(each) for each in blend.responses])
        )

    def _recourses(self, blend: Blend, sums: Floats) -> Recourses:
        lagrangian, tolerances = self._lagrangian, blend.total("tolerances")
        means = lagrangian.tree.probabilities @ sums
        cost = means[FIRST_COST] + means[RECOURSE_COST] + lagrangian.constant(Offer(0 * blend.prices))
        missed = np.maximum(lagrangian.lower - means[ACTIVITIES], means[ACTIVITIES] - lagrangian.upper)
        return Recourses(
            blend, float(cost), sums[:, ACTIVITIES], tolerances, bool((missed <= tolerances).all())
        )

    def _chosen(self, blend: Blend, blender: Blender, allowed_gap: float) -> Recourses:
        """If no choice meets the rows, the blend's heaviest point stands, and says so."""
        chances = self._lagrangian.tree.probabilities
        points = np.array([each.by_scenario for each in self.passes if not each.offer.is_ray])
        rays = [each.by_scenario for each in self.passes if each.offer.is_ray and not each.moves_integers]
        rays_sums = np.reshape(rays, (len(rays), *points.shape[1:]))
        owned = np.unique(
            np.column_stack([np.tile(np.arange(len(chances)), len(points)), np.vstack(list(points))]), axis=0
        )
        owner, options = owned[:, 0].astype(np.int64), owned[:, 1:]
        means = np.vstack([chances[owner, None] * options, chances @ rays_sums])
        is_option = np.arange(len(means)) < len(owner)
        one_each = sparse.csr_array(
            (np.ones(len(owner)), (owner, np.arange(len(owner)))), (len(chances), len(means))
        )
        program = Program(
            cost=means[:, FIRST_COST] + means[:, RECOURSE_COST],
            matrix=sparse.vstack([sparse.csr_array(len(chances) * means[:, ACTIVITIES].T), one_each], "csr"),
            row_lower=np.append(len(chances) * blender.lower, np.ones(len(chances))),
            row_upper=np.append(len(chances) * blender.upper, np.ones(len(chances))),
            lower=np.zeros(len(means)),
            upper=np.where(is_option, 1.0, np.inf),
            integer=is_option,
        )
        x = solve_program(program, self._stop, absolute_gap=allowed_gap, mip_max_nodes=_CHOICE_NODES).x
        self._stop.check()
        if x is None:
            heaviest = np.argmax(blend.weights * [not each.offer.is_ray for each in blend.responses])
            return self._recourses(blend, _sums(blend.responses[heaviest]))
        return self._recourses(blend, options[x[is_option] == 1] + np.tensordot(x[~is_option], rays_sums, 1))


def _sums(response: Response) -> Floats:
    assert isinstance(response, Pass)
    return response.by_scenario
