"""The worked examples of Ntaimo (2004), and random problems in which disjunctive cuts have work to do."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solverapp.core import Stage, build_two_stage


def binary_example():
    """Section 3.2: -37.5 at (0, 0)."""
    return build_two_stage(
        Stage(cost=[-1.5, -4], upper=1, integer=True, column_names=["x1", "x2"]),
        Stage(
            cost=[-16, -19, -23, -28, 100],
            matrix=[[2, 3, 4, 5, -1], [6, 1, 3, 2, -1]],
            technology=np.eye(2),
            relation="<=",
            rhs=[[5, 2], [10, 3]],
            upper=[1, 1, 1, 1, np.inf],
            integer=[True, True, True, True, False],
        ),
    )


def continuous_example():
    """Section 8.4: -5.6 at 0.8."""
    return build_two_stage(
        Stage(cost=[-2], upper=2, column_names=["x"]),
        Stage(
            cost=[-4], matrix=[[6]], technology=[[5]], relation="<=", rhs=[[10], [12]], upper=1, integer=True
        ),
    )


@dataclass
class Knapsacks:
    """`technology[s] @ x + matrix @ y <= rhs[s]` with x in the unit box and y whole, small enough to list."""

    first_cost: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    technology: np.ndarray
    rhs: np.ndarray
    upper: np.ndarray
    binary_first: bool

    @classmethod
    def draw(cls, seed, *, binary_first=True, largest=1, scenarios=4, columns=6):
        rng = np.random.default_rng(seed)
        technology = rng.integers(-4, 5, (scenarios if seed % 2 else 1, 3, 3))
        matrix = rng.integers(1, 9, (3, columns)).astype(float)
        # A covering row, which makes some leaves and some plans infeasible.
        matrix[2] *= -1 if seed % 3 == 0 else 1
        rhs = matrix.sum(axis=1) * rng.uniform(0.3, 0.6, (scenarios, 3))
        return cls(
            first_cost=rng.integers(-8, 9, 3),
            cost=-rng.integers(5, 30, columns),
            matrix=matrix,
            technology=np.broadcast_to(technology, (scenarios, 3, 3)),
            rhs=rhs.round(seed % 2),
            upper=rng.integers(1, largest + 1, columns),
            binary_first=binary_first,
        )

    @property
    def problem(self):
        rows = {"matrix": self.matrix, "technology": self.technology, "relation": "<=", "rhs": self.rhs}
        return build_two_stage(
            Stage(cost=self.first_cost, upper=1, integer=self.binary_first),
            Stage(cost=self.cost, upper=self.upper, integer=True, **rows),
        )

    @cached_property
    def _grid(self):
        return np.array(list(itertools.product(*(range(top + 1) for top in self.upper))), dtype=float)

    def points(self, scenario, plan):
        room = self.rhs[scenario] - self.technology[scenario] @ plan
        return self._grid[(self._grid @ self.matrix.T <= room + 1e-9).all(axis=1)]

    def recourse(self, scenario, plan):
        return (self.points(scenario, plan) @ self.cost).min(initial=np.inf)

    def value(self, plan):
        return self.first_cost @ plan + np.mean([self.recourse(s, plan) for s in range(len(self.rhs))])


def corners(size):
    return np.array(list(itertools.product((0.0, 1.0), repeat=size)))
