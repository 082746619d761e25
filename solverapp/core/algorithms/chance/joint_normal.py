"""A joint chance constraint whose right-hand sides are multivariate normal.

The kernel integrates its probability by the method of Genz (1992), on scrambled Sobol points, and gets the
gradient from the same points.
"""

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.rows import SoftRows
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.marginals import restricted
from solverapp.core.recourse.executor import Threads

# Independent scramblings of the points, whose spread measures the error.
REPLICATES = 8
# Student's factor for 99% with that many.
_STUDENT = 3.5
_DEPENDENT = 1e-7


def error_of(replicates: Floats) -> float:
    return float(_STUDENT * replicates.std(ddof=1) / np.sqrt(REPLICATES))


def is_joint_normal(group: SoftRows) -> bool:
    if not isinstance(group.constraint, ChanceConstraint) or group.demand or not group.has_fixed_left_side:
        return False
    own = restricted(group.problem.distribution, group.entries)
    return (
        isinstance(own, IndependentBlocks)
        and bool(own.blocks)
        and all(isinstance(block, ContinuousBlock) and block.law is Law.NORMAL for block in own.blocks)
    )


class JointNormal:
    """The rows hold when `margins(x)`, in standard deviations, cover a correlated standard normal vector."""

    def __init__(self, group: SoftRows, width: int) -> None:
        own = restricted(group.problem.distribution, group.entries)
        assert isinstance(own, IndependentBlocks) and isinstance(group.constraint, ChanceConstraint)
        self.constraint, self.level = group.constraint, group.constraint.probability
        deviations = np.sqrt(
            [block.parameters[1] for block in own.blocks if isinstance(block, ContinuousBlock)]
        )
        sides = group.sides(own.mean()[None])
        matrix = sparse.vstack([side.matrix(width) for side in sides], format="csr")
        needs = np.array([side.needs[0] for side in sides])
        noise = np.zeros((group.problem.core.row_count, len(deviations)))
        noise[group.problem.entries.row[group.entries]] = own.loading.toarray() * deviations
        noise = noise[[side.row for side in sides]] * np.array([[side.sign] for side in sides])
        spread = np.linalg.norm(noise, axis=1)
        random = np.flatnonzero(spread > 0)
        # Rows without noise hold always or never, so they must hold.
        self.certain_rows = matrix[np.flatnonzero(spread == 0)], needs[spread == 0]
        order, self._factor, self._starts = _staircase(noise[random] / spread[random, None])
        random = random[order]
        self.matrix = sparse.csr_array(sparse.diags_array(1 / spread[random]) @ matrix[random])
        self.offsets = needs[random] / spread[random]
        self._points = np.empty((REPLICATES, 0, 0))

    def margins(self, x: Floats) -> Floats:
        return self.matrix @ x[: self.matrix.shape[1]] - self.offsets

    def draw(self, count: int, rng: np.random.Generator) -> None:
        """Take `count` new points, a power of two, for each replicate."""
        from scipy.stats import qmc  # slow to import

        engines = (qmc.Sobol(self._factor.shape[1], rng=rng) for _ in range(REPLICATES))
        self._points = np.array([engine.random(count) + 2.0**-31 for engine in engines])

    def probability(self, margins: Floats, threads: Threads) -> tuple[Floats, Floats]:
        """Each replicate's value and gradient."""
        from solverapp.core.engines.kernels.normal import normal_probability  # loads the kernel

        values, gradients = np.empty(REPLICATES), np.empty((REPLICATES, len(margins)))

        def run(replicate: int) -> None:
            work = np.empty((8, self._factor.shape[1]))
            values[replicate] = normal_probability(
                self._factor, self._starts, margins, self._points[replicate], work, gradients[replicate]
            )

        threads.run(run, range(REPLICATES))
        return values, gradients


def _staircase(noise: Floats) -> tuple[Ints, Floats, Ints]:
    """An order of the rows, a lower triangular factor of their correlation, and where its steps start.

    A row that depends on earlier ones joins the step of the last that it needs.
    """
    rest, columns = noise.copy(), []
    steps = np.full(len(noise), -1)
    while (open_rows := steps < 0).any():
        # The row that says most about the others comes first, where the points are most even.
        lengths = np.maximum(np.linalg.norm(rest, axis=1), _DEPENDENT)
        pivot = np.argmax(np.where(open_rows, np.linalg.norm(rest @ rest.T, axis=1) / lengths, -1.0))
        direction = rest[pivot] / lengths[pivot]
        columns.append(rest @ direction)
        rest -= np.outer(columns[-1], direction)
        finished = open_rows & (np.linalg.norm(rest, axis=1) <= _DEPENDENT)
        steps[finished], rest[finished] = len(columns) - 1, 0.0
    order = np.argsort(steps, kind="stable")
    factor = np.ascontiguousarray(np.column_stack(columns)[order])
    return order, factor, np.searchsorted(steps[order], np.arange(len(columns) + 1))
