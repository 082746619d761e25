"""Proofs of what an LP solver says, checked on the program's own numbers.

Any row multipliers y give the Lagrangian bound (weak duality; Neumaier and Shcherbina, 2004)

    L(y) = Σ_i y_i × (the side that y_i's sign names) + Σ_j min over x_j's bounds of (c − Aᵀy)_j x_j

Without the costs, L(y) > 0 proves that no point exists (Farkas). A reduced cost that is mere noise would
make L infinite on an unbounded column, so it counts at the solver's own point.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import NOISE_SHARE, ROUNDING_SHARE
from solverapp.core.model.program import Program, recession_limits, row_extremes

_MOST_DENSE_CELLS = 20_000
_HARMLESS_SPREAD = 1e5


def noise_share(matrix: sparse.csr_array) -> float:
    """Of the usual dual tolerance. Beside a big M a column can move so far that a faint slope is no noise."""
    least, most = row_extremes(matrix)
    return min(_HARMLESS_SPREAD / float((most / least).max(initial=1.0)), 1.0)


class Rows:
    """`lower <= matrix @ x <= upper`, ready to be weighed by multipliers many times."""

    def __init__(self, matrix: sparse.csr_array | Floats, lower: Floats, upper: Floats | float) -> None:
        self.lower, self.upper = lower, upper
        self.noise_share = 1.0 if isinstance(matrix, np.ndarray) else noise_share(matrix)
        # A small sparse matrix costs more in calls than a dense one does in arithmetic.
        if not isinstance(matrix, np.ndarray) and matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE_CELLS:
            matrix = matrix.toarray()
        self._matrix = matrix
        self._transposed = None if isinstance(matrix, np.ndarray) else (matrix.T, abs(matrix).T)

    @classmethod
    def of(cls, program: Program) -> Self:
        return cls(program.matrix, program.row_lower, program.row_upper)

    def weighed(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """Aᵀy, the size of its terms, and each row's term of L. A y whose side is infinite counts as 0."""
        named = np.where(multipliers > 0, self.lower, self.upper)
        rows = np.flatnonzero((multipliers != 0) & np.isfinite(named))
        y = multipliers[rows]
        if self._transposed is None:
            used = self._matrix[rows]
            return y @ used, np.abs(y) @ np.abs(used), y * named[rows]
        kept = np.zeros_like(multipliers)
        kept[rows] = y
        return self._transposed[0] @ kept, self._transposed[1] @ np.abs(kept), y * named[rows]


class Lagrangian(NamedTuple):
    value: float
    # Of the terms that make up the value, which limits its digits.
    size: float


def lagrangian(
    cost: Floats,
    blocks: Sequence[Rows],
    bounds: tuple[Floats, Floats],
    multipliers: Floats,
    x: Floats,
    dual_tolerance: float = 0.0,
) -> Lagrangian:
    reduced, sizes, parts, start = cost, np.abs(cost), [], 0
    for rows in blocks:
        priced, size, terms = rows.weighed(multipliers[start : (start := start + len(rows.lower))])
        reduced, sizes = reduced - priced, sizes + size
        parts.append(terms)
    dual_tolerance *= min(rows.noise_share for rows in blocks)
    ends = np.where(reduced > 0, *bounds)
    noise = np.where(np.isfinite(ends), ROUNDING_SHARE * sizes, NOISE_SHARE * sizes + dual_tolerance)
    terms = np.concatenate([*parts, reduced * np.where(np.abs(reduced) <= noise, x, ends)])
    return Lagrangian(float(terms.sum()), float(np.abs(terms).sum()))


def dual_bound(program: Program, multipliers: Floats, x: Floats, dual_tolerance: float) -> Lagrangian:
    bounds = program.lower, program.upper
    value, size = lagrangian(program.cost, [Rows.of(program)], bounds, multipliers, x, dual_tolerance)
    return Lagrangian(value + program.constant, size)


def is_farkas_ray(blocks: Sequence[Rows], bounds: tuple[Floats, Floats], ray: Floats) -> bool:
    zeros = np.zeros_like(bounds[0])
    value, size = lagrangian(zeros, blocks, bounds, ray, np.clip(zeros, *bounds))
    return value > 10 * ROUNDING_SHARE * size


def proves_infeasible(program: Program, ray: Floats) -> bool:
    return is_farkas_ray([Rows.of(program)], (program.lower, program.upper), ray)


def is_descent_ray(program: Program, direction: Floats) -> bool:
    """Whether a feasible point can move along it for ever, at a falling cost."""
    direction = np.clip(direction, recession_limits(program.lower), recession_limits(program.upper))
    activity, slack = program.matrix @ direction, NOISE_SHARE * (abs(program.matrix) @ np.abs(direction))
    stays = (activity >= recession_limits(program.row_lower) - slack) & (
        activity <= recession_limits(program.row_upper) + slack
    )
    return bool(
        stays.all() and program.cost @ direction < -NOISE_SHARE * (np.abs(program.cost) @ np.abs(direction))
    )
