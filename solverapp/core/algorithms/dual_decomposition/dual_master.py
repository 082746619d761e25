"""The cutting-plane model of the Lagrangian dual, maximised within a box around the best multipliers.

    max Σ θ_s    subject to  θ_s <= cost_k + λ_s x_k  for each point k of subproblem s,  Σ λ_s = 0

Its duals mix each subproblem's points. It only proposes: the bound comes from solving the subproblems, so
unlike the Benders master and `GrowingProgram` it needs no checked answers, but bounds that move.

Two other duals have a search of their own, as they part into one small problem for each scenario, with no row
that ties them: `lagrangian_cuts/slopes.py` and `nested/lagrangian.py`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Program


@dataclass(frozen=True)
class Points:
    """Solutions of subproblems: the owner, priced columns, cost without multipliers, and first stage."""

    owner: Ints
    x: Floats
    cost: Floats
    plan: Floats

    def __getitem__(self, chosen: Ints) -> "Points":
        return Points(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        return Points(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Proposal:
    multipliers: Floats
    # The model's value there, which the true dual function cannot exceed.
    promise: float
    # A mix of each subproblem's points; the shares sum to 1.
    shares: Floats
    # Whether the box held the step back. If not, the mixes agree and no multipliers can beat the promise.
    restrained: bool


class DualMaster:
    """Works in units of each column's width and of the objective's size, so that tolerances mean the same."""

    def __init__(self, points: Points, count: int, widths: Floats, unit: float, stop: StopSignal) -> None:
        self.points = points[np.empty(0, dtype=np.int64)]
        self._count, self._widths, self._unit, self._stop = count, widths, unit, stop
        self._origin, size = points.x[0], len(widths)
        self._multipliers = np.arange(count * size)
        # The multipliers of each column sum to zero over the subproblems.
        balance = sparse.hstack(
            [*[sparse.eye_array(size)] * count, sparse.csr_array((size, count))], format="csr"
        )
        free = np.full(count * (size + 1), np.inf)
        program = Program(
            cost=np.concatenate([np.zeros(count * size), -np.ones(count)]),
            matrix=balance,
            row_lower=np.zeros(size),
            row_upper=np.zeros(size),
            lower=-free,
            upper=free,
            integer=np.zeros(len(free), dtype=bool),
        )
        self._model = HighsModel(program, stop, presolve="off")
        self._known: set[bytes] = set()
        self.add(points)

    def add(self, points: Points) -> int:
        """Returns how many of the points were new."""
        keys = [row.tobytes() for row in np.column_stack([points.owner, points.x, points.cost]).round(10)]
        new = list({key: at for at, key in enumerate(keys) if key not in self._known}.values())
        self._known.update(keys)
        points, size = points[np.array(new, dtype=np.int64)], len(self._widths)
        columns = np.column_stack(
            [points.owner[:, None] * size + np.arange(size), self._count * size + points.owner]
        )
        values = np.column_stack([(self._origin - points.x) / self._widths, np.ones(len(new))])
        rows = sparse.csr_array(
            (values.ravel(), columns.ravel(), np.arange(len(new) + 1) * (size + 1)),
            shape=(len(new), self._count * (size + 1)),
        )
        rows.eliminate_zeros()
        self._model.add_rows(rows, np.full(len(new), -np.inf), points.cost / self._unit)
        self.points += points
        return len(new)

    def value_at(self, multipliers: Floats) -> float:
        points, least = self.points, np.full(self._count, np.inf)
        np.minimum.at(least, points.owner, points.cost + (multipliers[points.owner] * points.x).sum(axis=1))
        return float(least.mean())

    def propose(self, centre: Floats, radius: float) -> Proposal:
        """`radius` is the most that a multiplier's step may be worth over its column's width."""
        middle, reach = (centre * self._widths).ravel() / self._unit, radius / self._unit
        self._model.set_bounds(self._multipliers, middle - reach, middle + reach)
        outcome = self._model.solve()
        self._stop.check()
        if outcome is not Outcome.OPTIMAL:
            raise NumericalError("the model of the Lagrangian dual has no optimum")
        x, reduced_costs = self._model.point_and_reduced_costs()
        multipliers = x[self._multipliers].reshape(centre.shape) * self._unit / self._widths
        shares = (-self._model.row_duals()[len(self._widths) :]).clip(min=0)
        shares /= shares.sum()
        return Proposal(
            # The bound is valid only if they balance exactly, not just to the LP's tolerance.
            multipliers=multipliers - multipliers.mean(axis=0),
            promise=-self._model.objective() * self._unit / self._count,
            shares=shares,
            restrained=bool(np.abs(reduced_costs[self._multipliers]).max(initial=0) > 1e-6),
        )
