"""The LP that blends solutions of priced problems, and the prices that it asks for next.

    min Σ w_k cost_k   subject to   l ≤ Σ w_k activity_k ≤ u,   w ≥ 0,   and the points' weights sum to 1

Rays take any weight. While no blend meets the rows, the LP minimises their miss instead.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.row_pricing.lagrangian import Lagrangian, Offer
from solverapp.core.engines.checked_lp import LpAnswer, solve_checked
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.program import Outcome, Program

# With several rows the LP's prices swing widely, so they are pulled this far towards the best so far.
_SMOOTHING = 0.5
# Prices that were handed in are near the best. So the first step is this share of them, and steps that are
# held back grow by this factor, until they exceed the prices themselves.
_FIRST_STEP, _STEP_GROWTH = 0.06, 2.5
# Prices on the very edge of a ray may fall over it; they then go back this far towards the best.
_RETREAT = 1e-6
# A solution is news if it undercuts the blend by this share of the terms.
_NEWS = 1e-10


class UnboundedBlend(Exception):
    """Rays lower the cost without end, and keep to the rows."""


@dataclass(frozen=True, eq=False)
class Response:
    """A solution of the problem priced by `offer`: its true expected cost, and the rows' averages."""

    offer: Offer
    plan: Floats
    cost: float
    activities: Floats
    tolerances: Floats


@dataclass(frozen=True, eq=False)
class Blend:
    responses: list[Response]
    weights: Floats
    prices: Floats
    # False while the LP minimises the miss, which `value` then is.
    is_within: bool
    value: float

    def total(self, field: str) -> Floats:
        return self.weights @ np.array([getattr(each, field) for each in self.responses])


class Blender:
    """Alternate `next_offer` and `add`. `blend` is the best so far, and `bound` the best L(λ)."""

    def __init__(
        self, lagrangian: Lagrangian, stop: StopSignal, prices: Floats, known: list[Response] | None = None
    ) -> None:
        self._lagrangian, self._stop = lagrangian, stop
        self.responses = list(known or ())
        self.lower, self.upper = lagrangian.lower, lagrangian.upper
        self.best_prices, self.bound = prices, -np.inf
        # Whether the last offer was the LP's own and brought no news, and whether the rows cannot be met.
        self.is_stalled = self.is_refuted = False
        self._pull = _SMOOTHING * (len(prices) > 1)
        self._is_pulled, self._step = False, _FIRST_STEP
        self.blend = self._solve()

    def next_offer(self) -> Offer:
        blend, self._is_pulled = self.blend, False
        if blend is None:
            # If those prices have opened a ray, any point will do to begin with.
            return (
                Offer(0 * self.best_prices, with_costs=False) if self.responses else Offer(self.best_prices)
            )
        best, reach = self.best_prices, self._step * np.abs(self.best_prices)
        wanted = blend.prices if blend.is_within else best + 2 * reach * np.sign(blend.prices)
        if self._step < 1 and (np.abs(wanted - best) > reach)[best != 0].any():
            self._is_pulled, self._step = True, self._step * _STEP_GROWTH
            return Offer(np.where(best != 0, np.clip(wanted, best - reach, best + reach), wanted))
        if not blend.is_within:
            return self._lagrangian.towards_rows(blend.prices)
        self._is_pulled = self.bound > -np.inf and self._pull > _RETREAT
        pull = self._pull if self.bound > -np.inf else 0.0
        return Offer(blend.prices + pull * (self.best_prices - blend.prices))

    def add(self, response: Response, bound: float) -> None:
        """`bound` is proved for the problem that `response` answers."""
        offer, is_news = response.offer, self._is_news(response)
        if offer.with_costs and bound > self.bound:
            self.best_prices, self.bound = offer.prices, bound
        self.is_refuted |= not offer.with_costs and bound > np.abs(offer.prices) @ response.tolerances
        retreats = offer.is_ray and not is_news and self._pull != _RETREAT
        self.is_stalled = not (is_news or self._is_pulled or retreats)
        self._pull = _SMOOTHING * (len(offer.prices) > 1) if is_news else _RETREAT * retreats
        self.extend([response])

    def extend(self, responses: list[Response]) -> None:
        self.responses += responses
        self.blend = self._solve()

    def give_way(self) -> None:
        """Move the limits to what the best blend achieves."""
        assert self.blend
        self._widen(self.blend.total("activities"))
        self.is_stalled, self.blend = False, self._solve()

    def _widen(self, activities: Floats) -> None:
        self.lower, self.upper = np.minimum(self.lower, activities), np.maximum(self.upper, activities)

    def _is_news(self, response: Response) -> bool:
        if (blend := self.blend) is None:
            return True
        own = blend.is_within * response.cost, blend.prices * response.activities
        if response.offer.is_ray:
            return bool(own[0] - own[1].sum() < -_NEWS * (abs(own[0]) + np.abs(own[1]).sum()))
        held = blend.is_within * blend.value, blend.prices * blend.total("activities")
        points = [each for each in blend.responses if not each.offer.is_ray]
        least = blend.is_within * points[0].cost - blend.prices @ points[0].activities
        return bool(own[0] - own[1].sum() < least - _NEWS * (abs(held[0]) + np.abs(held[1]).sum()))

    def _solve(self) -> Blend | None:
        if all(each.offer.is_ray for each in self.responses):
            return None
        if blend := self._blend(misses=False):
            return blend
        nearest = self._blend(misses=True)
        assert nearest
        activities, lagrangian = nearest.total("activities"), self._lagrangian
        missed = np.maximum(lagrangian.lower - activities, activities - lagrangian.upper)
        is_near = (missed <= 0.5 * nearest.total("tolerances")) | (
            (activities >= self.lower) & (activities <= self.upper)
        )
        if not is_near.all():
            return nearest
        self._widen(activities)
        return self._blend(misses=False) or replace(
            nearest, prices=self.best_prices, is_within=True, value=float(nearest.total("cost"))
        )

    def _blend(self, *, misses: bool) -> Blend | None:
        responses, count = self.responses, len(self.lower)
        is_point = np.array([not each.offer.is_ray for each in responses])
        costs, activities = (
            np.array([getattr(each, key) for each in responses]) for key in ("cost", "activities")
        )
        # Points are measured from the limits and from the cheapest, so that what differs is not lost in sums.
        origin = np.where(np.isfinite(self.lower), self.lower, np.nan_to_num(self.upper, posinf=0.0))
        cells = np.vstack([(activities - is_point[:, None] * origin).T, is_point])
        program = Program(
            cost=(costs - is_point * costs[is_point].min()) * (not misses),
            matrix=sparse.csr_array(cells),
            row_lower=np.append(self.lower - origin, 1.0),
            row_upper=np.append(self.upper - origin, 1.0),
            lower=np.zeros(len(costs)),
            upper=np.full(len(costs), np.inf),
            integer=np.zeros(len(costs), dtype=bool),
        )
        if misses:
            # Each row's miss counts in that row's own tolerances.
            tolerances = responses[int(np.argmax(is_point))].tolerances
            slack = np.eye(count + 1, count) * (tolerances / tolerances.min())
            program = replace(
                program.with_columns(np.ones(2 * count), 0.0, np.inf),
                matrix=sparse.csr_array(np.hstack([cells, slack, -slack])),
            )
        return self._of(solve_checked(program, self._stop), is_point, misses)

    def _of(self, answer: LpAnswer, is_point: Flags, misses: bool) -> Blend | None:
        self._stop.check()
        if answer.outcome is Outcome.UNBOUNDED and not misses:
            nearest = self._blend(misses=True)
            if nearest and nearest.value <= 0:
                raise UnboundedBlend
        if answer.outcome is not Outcome.OPTIMAL:
            if misses:
                raise NumericalError("the blend of the priced solutions cannot be found")
            return None
        weights = answer.x[: len(is_point)] / answer.x[: len(is_point)][is_point].sum()
        used = np.flatnonzero(weights > 1e-13)
        prices = self._lagrangian.admissible(answer.multipliers[:-1])
        blend = Blend([self.responses[k] for k in used], weights[used], prices, not misses, 0.0)
        return replace(blend, value=float(answer.x[len(is_point) :].sum() if misses else blend.total("cost")))
