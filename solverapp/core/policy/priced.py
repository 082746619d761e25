"""Answer an unseen scenario at the policy's prices: by a solve for each part of their blend."""

import zlib
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.row_pricing.lagrangian import FIRST_COST, RECOURSE_COST, Lagrangian
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.policy import soft_rows
from solverapp.core.policy.answers import Solved
from solverapp.core.policy.live import LiveSolver
from solverapp.core.policy.slots import Slot
from solverapp.core.policy.table import RecourseTable
from solverapp.core.recourse.evaluation import without_noise

_ROOT_AND_LEAF = np.zeros((1, 2), dtype=np.int64)


class PricedSolver:
    """The answer's cost is the true one, and its gap is that of the priced problems."""

    def __init__(self, table: RecourseTable) -> None:
        assert table.prices
        self._problem, self._plan, self._blend = table.problem, table.plan, table.prices.blend
        self._lagrangian, self._rows = Lagrangian(table.problem), soft_rows.single_rows(table.problem)
        self._integer = table.problem.core.integer[table.problem.columns_of(1)]
        self._solvers = [
            LiveSolver(
                replace(table, problem=self._lagrangian.priced(offer), plan=table.plan * (not offer.is_ray))
            )
            for _, offer in self._blend
        ]

    def solve(self, values: Floats, deadline: float, slot: Slot | None = None) -> Solved:
        point, doubt, complete = np.zeros(len(self._integer)), 0.0, True
        for weight, (_, offer), solver in zip(self._weights(values), self._blend, self._solvers, strict=True):
            if not weight:
                continue
            found = solver.solve(self._lagrangian.priced_values(values[None], offer)[0], deadline, slot)
            if not np.isfinite(found.best[0]):
                bound = found.bound if found.bound == np.inf else -np.inf
                return replace(
                    found, first_stage_cost=self._costs(values, point)[0], bound=bound, missed=np.empty(0)
                )
            own = found.best[1][: len(point)]
            if not (offer.is_ray and own[self._integer].any()):
                point += weight * own
            doubt += weight * max(found.best[0] - found.bound, 0.0)
            complete &= found.complete
        first, cost = self._costs(values, point := without_noise(point))
        missed = soft_rows.misses(self._rows, values[None], _ROOT_AND_LEAF, [self._plan[None], point[None]])
        return Solved(first, cost - doubt, (cost, point), missed=missed[0], complete=complete)

    def _weights(self, values: Floats) -> Floats:
        """Whole numbers cannot be blended, so there one part is drawn. The same values draw the same part."""
        weights = np.array([weight for weight, _ in self._blend])
        if not self._integer.any():
            return weights
        is_point = np.array([not offer.is_ray for _, offer in self._blend])
        chances = weights * is_point / weights[is_point].sum()
        drawn = np.random.default_rng(zlib.crc32((values + 0.0).tobytes())).choice(len(weights), p=chances)
        return np.where(is_point, np.arange(len(weights)) == drawn, weights)

    def _costs(self, values: Floats, point: Floats) -> tuple[float, float]:
        problem = self._problem
        sums = self._lagrangian.measure(values[None], self._plan, sparse.csr_array(point[None]))[0][0]
        random = problem.entries.where(EntryKind.OBJECTIVE_RHS)
        constant = -values[random[0]] if len(random) else problem.core.constant
        return float(sums[FIRST_COST] + problem.sense.sign * constant), float(sums[RECOURSE_COST])
