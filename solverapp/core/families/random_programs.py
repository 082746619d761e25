"""The parts that the randomly generated batteries of Kall and Mayer 2006 share."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, Law

# Standard deviations of the right-hand sides, as a share of their means.
SPREAD = 0.1


def per_row(columns: int, density: float) -> int:
    return min(columns, max(2, round(density * columns)))


@dataclass(frozen=True)
class SparseRows:
    """A matrix with positive numbers, equally many in each row."""

    columns: Ints
    values: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, rows: int, columns: int, density: float) -> "SparseRows":
        count = per_row(columns, density)
        places = np.array([rng.choice(columns, count, replace=False) for _ in range(rows)], dtype=np.int64)
        return cls(places.reshape(rows, count), rng.uniform(0.5, 2, (rows, count)).round(3))

    def times(self, x: Floats) -> Floats:
        return (self.values * x[self.columns]).sum(axis=1)

    def weighted_sum(self, weights: Floats, width: int) -> Floats:
        return np.bincount(self.columns.ravel(), (weights[:, None] * self.values).ravel(), width).astype(
            float
        )

    def put(self, draft: Draft, rows: Ints, x: Ints) -> None:
        draft.put(rows[:, None], x[self.columns], self.values)


def first_stage(
    draft: Draft, rng: np.random.Generator, rows: int, columns: int, density: float
) -> tuple[Ints, Floats]:
    """Adds `A x = b` with positive costs, so that it is bounded. Gives x, and a point that is feasible."""
    x = draft.columns("x", columns, stage=0, cost=rng.uniform(1, 5, columns).round(3))
    point, matrix = rng.integers(1, 11, columns).astype(float), SparseRows.draw(rng, rows, columns, density)
    matrix.put(draft, draft.rows("balance", rows, stage=0, kind="E", rhs=matrix.times(point).round(3)), x)
    return x, point


def normal_blocks(means: Floats, deviations: Floats, outcomes: int, stage: int = 1) -> tuple[Block, ...]:
    """Independent normal variables; or, with outcomes, each cut into intervals that keep their means."""
    names = [f"xi_{number + 1}" for number in range(len(means))]
    laws = list(zip(names, means.tolist(), deviations.tolist(), strict=True))
    if not outcomes:
        return tuple(ContinuousBlock(name, stage, Law.NORMAL, (mean, sd**2)) for name, mean, sd in laws)
    from scipy.special import ndtr  # slow to import

    # Equal intervals over three standard deviations each way; the outer two take the tails.
    edges = np.concatenate([[-np.inf], np.linspace(-3, 3, outcomes + 1)[1:-1], [np.inf]])
    probabilities = np.diff(ndtr(edges))
    points = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / probabilities
    return tuple(
        DiscreteBlock(name, stage, (mean + sd * points)[:, None], probabilities) for name, mean, sd in laws
    )
