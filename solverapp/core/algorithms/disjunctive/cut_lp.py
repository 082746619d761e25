"""The LP that finds a disjunctive cut's multipliers, for one point or for several at once.

    max Σ_ω p_ω (π_0ω - π y_ω)   with   π = λ_h W + μ_h e_j,   π_0ω <= λ_h r_ω + μ_h k_h   on each side h

Here the bounds count among the rows, and k_h is the side's limit on y_j. This is the C³-SLP of Ntaimo (2004,
problem 3.10), under another normalisation. Its answer needs no proof, as any multipliers give a valid cut.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.engines.small_lp import optimal_point
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program


@dataclass(frozen=True)
class Separation:
    """Points to cut off. Slacks are by limit (lower, then upper), by point, and by row or column."""

    matrix: sparse.csr_array
    row_slacks: Floats
    bound_slacks: Floats
    # The points' conditional probabilities.
    weights: Floats
    column: int
    # By how much each point exceeds the disjunction's lower side.
    fractions: Floats


def deepest_cut(task: Separation, stop: StopSignal) -> tuple[Floats, Floats] | None:
    """The coefficients and each side's row multipliers, of the cut with the greatest expected violation.

    Columns that rest on the same bound at every point stay out of the LP and are lifted afterwards, as in
    Balas, Ceria and Cornuéjols (1993). The multipliers, weighted by their rows' lengths, sum to at most 1.
    """
    at_lower, at_upper = ((slacks <= tuning.TIGHT).all(axis=0) for slacks in task.bound_slacks)
    inside = ~(at_lower | at_upper)
    inside[task.column] = True
    support, (height, width) = np.flatnonzero(inside), task.matrix.shape
    cell_rows = np.repeat(np.arange(height), np.diff(task.matrix.indptr))
    kept = inside[task.matrix.indices]
    # Bounds are rows of an identity, under the matrix.
    rows = np.concatenate([cell_rows[kept], height + np.arange(len(support))])
    columns = np.concatenate([np.searchsorted(support, task.matrix.indices[kept]), np.arange(len(support))])
    values = np.concatenate([task.matrix.data[kept], np.ones(len(support))])
    lengths = np.sqrt(np.bincount(rows, values**2))
    slacks = np.concatenate([task.row_slacks, task.bound_slacks[:, :, support]], axis=2)
    usable = np.isfinite(slacks).all(axis=1) & (lengths > 1e-9)
    if height > tuning.MOST_SLACK_ROWS:
        usable[:, :height] &= (task.row_slacks <= tuning.TIGHT).any(axis=1)

    # Each usable limit is an inequality `>=` of length 1.
    limit, origin = np.nonzero(usable)
    factors = (1 - 2 * limit) / lengths[origin]
    numbers = np.cumsum(usable).reshape(usable.shape) - 1
    which, cells = np.nonzero(usable[:, rows])
    owners = numbers[which, rows[cells]]
    inequalities = (owners, columns[cells], values[cells] * factors[owners])
    gaps = np.maximum(slacks[limit, :, origin], 0.0) / lengths[origin, None]
    place = int(np.searchsorted(support, task.column))
    x = optimal_point(_program(task, inequalities, gaps, place, len(support)), stop)
    if x is None or task.weights @ x[-len(task.weights) :] <= tuning.LEAST_DEPTH:
        return None

    sides = x[: -len(task.weights)].reshape(2, -1)
    sides = np.where(sides > 1e-11, sides, 0.0)
    multipliers = np.array([np.bincount(origin, side[:-1] * factors, len(lengths)) for side in sides], float)
    combined = np.array(
        [np.bincount(task.matrix.indices, task.matrix.data * side[cell_rows], width) for side in multipliers],
        dtype=float,
    )
    coefficients = np.where(at_lower, combined.max(axis=0), combined.min(axis=0))
    coefficients[support] = combined[0, support] + multipliers[0, height:]
    coefficients[task.column] -= sides[0, -1]
    return coefficients, multipliers[:, :height]


def _program(
    task: Separation, inequalities: tuple[np.ndarray, ...], gaps: Floats, place: int, width: int
) -> Program:
    """Columns: each side's multipliers, with the disjunction's own last; then each point's violation.

    Rows: both sides give the same coefficients; a violation is at most either side's; the normalisation.
    """
    owners, columns, values = inequalities
    points, size = len(task.weights), len(gaps) + 1
    block = np.zeros((2 * points + 1, 2 * size + points))
    for side, distances in enumerate((task.fractions, 1 - task.fractions)):
        violations = slice(side * points, (side + 1) * points)
        block[violations, side * size : (side + 1) * size] = np.column_stack([gaps.T, -distances])
        block[violations, 2 * size :] = np.eye(points)
    block[-1, : 2 * size] = 1.0
    block_rows, block_columns = np.nonzero(np.abs(block) > 1e-10)
    data = np.concatenate([values, -values, [-1.0, -1.0], block[block_rows, block_columns]])
    cells = (
        np.concatenate([columns, columns, [place, place], width + block_rows]),
        np.concatenate([owners, size + owners, [size - 1, 2 * size - 1], block_columns]),
    )
    return Program(
        cost=np.append(np.zeros(2 * size), -task.weights),
        matrix=sparse.csr_array((data, cells), shape=(width + len(block), block.shape[1])),
        row_lower=np.append(np.zeros(width), np.full(len(block), -np.inf)),
        row_upper=np.append(np.zeros(width + 2 * points), 1.0),
        lower=np.append(np.zeros(2 * size), -np.ones(points)),
        upper=np.ones(block.shape[1]),
        integer=np.zeros(block.shape[1], dtype=bool),
    )
