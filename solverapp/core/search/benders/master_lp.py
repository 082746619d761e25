"""The master's LP in HiGHS: the first stage's rows, then cuts that come and go.

HiGHS sees the estimates in a unit of their own, which follows their size. Otherwise cuts in the billions
would leave them with coefficients that it takes for zero.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.checked_lp import LpAnswer, solve_checked
from solverapp.core.engines.dense_lp import DenseLp, suits_dense_lp
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.kernels.master_bound import FirstStage, master_bound
from solverapp.core.engines.scaling import power_of_two
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.warm_lp import DUAL_TOLERANCE, checked_refusal, is_tight, verdict_of
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.certificates import Rows
from solverapp.core.model.program import INTEGRALITY, Outcome, Program
from solverapp.core.search.benders.gomory import gomory_cuts

# Tighter than the recourse's tolerance, or a feasibility cut might not move the point.
_OPTIONS = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": DUAL_TOLERANCE,
}
# An absolute tolerance cannot be met by a row of huge numbers, so such a row shrinks, within limits.
_LARGEST_NUMBER, _MOST_SHRINK = 1e3, 1e4
# The estimates' size in their unit, and by what factor it may stray before the unit changes.
_ESTIMATE_SIZE, _STRAY = 1e4, 1e3
# Microseconds for each column in a pivot, and as how many pivots a solve by HiGHS counts.
_PIVOT_WORK, _PIVOTS_OF_HIGHS = 0.3, 30


class MasterLp:
    """`base` has the estimates as its last `groups` columns, and is changed in place."""

    def __init__(self, base: Program, groups: int, stop: StopSignal, *, dense: bool = False) -> None:
        self.base, self._width, self._stop = base, len(base.cost) - groups, stop
        self._own_rows, self._unit = Rows.of(base), 1.0
        self._columns = np.ones_like(base.cost)
        # As HiGHS has them: `cuts @ x >= sides`.
        self._cuts, self._sides = np.zeros((0, len(base.cost))), np.zeros(0)
        self._model: HighsModel | DenseLp = (
            DenseLp(base) if dense and suits_dense_lp(base) else HighsModel(base, stop, **_OPTIONS)
        )
        self.slacks, self.pivot_work = np.zeros(0), 0.0
        # Whether the model stands at the last answer.
        self._is_warm = False
        rows = base.matrix
        self._first = FirstStage(
            *(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data.astype(float)),
            *(base.row_lower, base.row_upper, base.lower, base.upper),
        )
        self._cost, self._work = base.cost.copy(), np.zeros((2, len(base.cost)))

    @property
    def cuts(self) -> tuple[Floats, Floats]:
        """The rows and sides, with the estimates in the unit of `base`."""
        return self._cuts / self._columns, self._sides

    def set_costs(self, cost: Floats) -> None:
        self.base.cost[:], self._cost = cost, cost * (self._columns / self._unit)
        self._model.set_costs(np.arange(len(cost)), self._cost)

    def restrict(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.base.lower[columns], self.base.upper[columns] = lower, upper
        self._model.set_bounds(columns, lower, upper)

    def add(self, rows: Floats, sides: Floats) -> None:
        rows, sides = self._fitted(rows, sides)
        self._is_warm = False
        self._model.add_rows(rows, sides, np.full(len(rows), np.inf))
        self._cuts, self._sides = np.vstack([self._cuts, rows]), np.concatenate([self._sides, sides])

    def _fitted(self, rows: Floats, sides: Floats) -> tuple[Floats, Floats]:
        rows = np.ascontiguousarray(rows * self._columns)
        weights = rows[:, self._width :].max(axis=1, initial=0.0)
        weights[weights == 0] = 1.0
        sizes = np.maximum(np.abs(rows[:, : self._width]).max(axis=1, initial=0.0), np.abs(sides)) / weights
        factors = power_of_two(1 / (weights * np.clip(sizes / _LARGEST_NUMBER, 1.0, _MOST_SHRINK)))
        return rows * factors[:, None], sides * factors

    def drop(self, cuts: Flags) -> None:
        self._model.delete_rows(len(self.base.row_lower) + np.flatnonzero(cuts))
        self._cuts, self._sides = self._cuts[~cuts], self._sides[~cuts]

    def program(self) -> Program:
        rows, sides = self.cuts
        return self.base.with_rows(sparse.csr_array(rows), sides)

    def solve(self) -> tuple[LpAnswer, Floats]:
        """The answer, whose bound is proved, and the first stage's reduced costs."""
        answer = self._solve_warm()
        if answer is None and isinstance(self._model, DenseLp):
            self._model.forget_basis()
            answer = self._solve_warm()
        self._is_warm = answer is not None
        answer = answer or self._solve_afresh()
        if answer.outcome is not Outcome.OPTIMAL:
            return answer, np.zeros(0)
        unit, x = self._unit, answer.x * self._columns
        self._follow(np.abs(x[self._width :]).max())
        return LpAnswer(answer.outcome, x, bound=answer.bound * unit), self._work[0, : self._width] * unit

    def _solve_warm(self) -> LpAnswer | None:
        """None if HiGHS's answer fails its check."""
        outcome = verdict_of(self._model)
        pivots = self._model.last_pivots if isinstance(self._model, DenseLp) else _PIVOTS_OF_HIGHS
        self.pivot_work += _PIVOT_WORK * pivots * len(self._cost)
        if outcome is not Outcome.OPTIMAL:
            rows = [self._own_rows, Rows(self._cuts, self._sides, np.inf)]
            return checked_refusal(self._model, outcome, rows, (self.base.lower, self.base.upper))
        x, multipliers = self._model.point_and_row_duals()
        bound, size, value = self._lagrangian(multipliers, x)
        return (
            LpAnswer(outcome, x, multipliers, bound)
            if is_tight(bound, size, value) and self._meets_cuts(x)
            else None
        )

    def _solve_afresh(self) -> LpAnswer:
        answer = solve_checked(self._given(), self._stop)
        if answer.outcome is Outcome.OPTIMAL:
            # For the reduced costs and the slacks.
            self._lagrangian(answer.multipliers, answer.x)
            self._meets_cuts(answer.x)
        return answer

    def gomory_cuts(self, integer: Flags, most: int) -> tuple[Floats, Floats]:
        """As `cuts`, against the last optimum. There are none where HiGHS solves the LP."""
        if not (self._is_warm and isinstance(self._model, DenseLp)):
            return np.zeros((0, len(integer))), np.zeros(0)
        x, bounds = self._model.point_and_row_duals()[0], np.array([self.base.lower, self.base.upper])
        tableau = self._model.tableau(np.flatnonzero(integer & (np.abs(x - np.round(x)) > INTEGRALITY)))
        rows, sides = gomory_cuts(*tableau, bounds, integer, x, most)
        return rows / self._columns, sides

    def branching_gains(self, columns: Ints, pivots: int) -> Floats | None:
        """As `DenseLp`'s, where that is cheap."""
        if not (self._is_warm and isinstance(self._model, DenseLp)):
            return None
        return self._model.branching_gains(columns, pivots) * self._unit

    def _given(self) -> Program:
        return replace(self.base.with_rows(sparse.csr_array(self._cuts), self._sides), cost=self._cost)

    def _lagrangian(self, multipliers: Floats, x: Floats) -> tuple[float, float, float]:
        return master_bound(
            self._first,
            self._cuts,
            self._sides,
            self._cost,
            multipliers,
            x,
            self._work,
            DUAL_TOLERANCE * self._own_rows.noise_share,
        )

    def _meets_cuts(self, x: Floats) -> bool:
        """Within its bounds; under a big M, HiGHS's tolerance on those can be worth whole units."""
        self.slacks = self._cuts @ x - self._sides
        if self.slacks.min(initial=0.0) >= -2e-9:
            return True
        return bool((self.slacks >= -2e-9 - 1e-13 * (np.abs(self._cuts) @ np.abs(x))).all())

    def _follow(self, size: float) -> None:
        wanted = max(size / _ESTIMATE_SIZE, 1.0)
        if 1 / _STRAY < wanted / self._unit < _STRAY:
            return
        (rows, sides), self._is_warm = self.cuts, False
        self._unit = self._columns[self._width :] = float(power_of_two(wanted))
        self._cuts, self._sides = self._fitted(rows, sides)
        self._cost = self.base.cost * (self._columns / self._unit)
        if isinstance(self._model, DenseLp):
            self._model = DenseLp(self._given())
            return
        basis, self._model = self._model.basis(), HighsModel(self._given(), self._stop, **_OPTIONS)
        if basis is not None:
            self._model.start_from(basis)
