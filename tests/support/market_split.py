"""A recourse that is trivial in its own scenarios, and far too hard to prove in another."""

from dataclasses import replace

import numpy as np

from solverapp.core import Stage, build_two_stage


def market_split():
    """The problem, its recourse matrix, and the hard scenario's values."""
    weights = np.random.default_rng(0).integers(1, 100, (6, 50))
    matrix = np.hstack([weights, np.eye(6), -np.eye(6)])
    is_item = np.arange(62) < 50
    recourse = Stage(
        cost=1.0 * ~is_item,
        matrix=matrix,
        technology=np.zeros((6, 1)),
        relation="=",
        rhs=[[0] * 6, [-1] * 6],
        upper=np.where(is_item, 1, np.inf),
        integer=is_item,
    )
    problem = build_two_stage(Stage(cost=[1], upper=1), recourse)
    return problem, matrix, dict(zip(problem.entry_names, (weights.sum(axis=1) // 2).tolist(), strict=True))


def hard_market_split():
    """With the hard scenario among its own."""
    problem, _, hard = market_split()
    values = np.array([list(hard.values())] * 2, dtype=float)
    return replace(problem, distribution=replace(problem.distribution, values=values))
