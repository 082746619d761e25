"""The master's own simplex and its cutting planes, against HiGHS through scipy and against brute force."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from solverapp.core.engines.dense_lp import DenseLp
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.benders.gomory import gomory_cuts
from solverapp.core.search.benders.rounding import Rounder
from tests.support.oracle import minimum


def program(rng, rows, columns, most=2):
    matrix = rng.integers(-4, 9, (rows, columns)) * (rng.random((rows, columns)) < 0.7) * 1.0
    middle = matrix @ rng.uniform(0, most, columns)
    return Program(
        cost=rng.integers(-3, 9, columns) * 1.0,
        matrix=sparse.csr_array(matrix),
        row_lower=middle - rng.choice([0.5, 3, np.inf], rows),
        row_upper=middle + rng.choice([2, np.inf], rows),
        lower=np.zeros(columns),
        upper=np.full(columns, float(most)),
        integer=np.ones(columns, dtype=bool),
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_simplex_follows_rows_and_bounds_as_they_change(seed):
    rng = np.random.default_rng(seed)
    whole = program(rng, 24, 7)
    matrix, limits = whole.matrix.toarray(), np.column_stack([whole.row_lower, whole.row_upper])
    lp, kept = DenseLp(whole.part(np.arange(3), np.arange(7))), np.arange(3)
    for added in np.arange(3, 24).reshape(-1, 3):
        lp.add_rows(matrix[added], *limits[added].T)
        lp.delete_rows(dropped := rng.integers(len(kept), size=1))
        kept = np.append(np.delete(kept, dropped), added)
        lower, upper = 1.0 * (rng.random(7) < 0.1), 2.0 - (rng.random(7) < 0.1)
        lp.set_bounds(np.arange(7), lower, upper)
        value = minimum(whole.cost, matrix[kept], limits[kept], lower, upper, np.zeros(7))
        assert lp.solve() is (Outcome.OPTIMAL if value < np.inf else Outcome.INFEASIBLE)
        if value < np.inf:
            assert whole.cost @ lp.point_and_row_duals()[0] == pytest.approx(value)


def whole_points(whole):
    return np.array(list(itertools.product(range(3), repeat=len(whole.cost))), dtype=float)


def test_gomory_cuts_keep_every_whole_point():
    made = 0
    for seed in range(40):
        whole = program(np.random.default_rng(seed), 4, 5)
        lp, points = DenseLp(whole), whole_points(whole)
        assert lp.solve() is Outcome.OPTIMAL
        x, activity = lp.point_and_row_duals()[0], points @ whole.matrix.T
        slopes, sides = gomory_cuts(
            *lp.tableau(np.arange(5)), np.array([whole.lower, whole.upper]), whole.integer, x, 9
        )
        feasible = points[((activity >= whole.row_lower) & (activity <= whole.row_upper)).all(axis=1)]
        assert (feasible @ slopes.T >= sides).all() and (slopes @ x < sides).all()
        made += len(sides)
    assert made > 40


def test_rounded_feasibility_cuts_keep_every_whole_point():
    made = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        whole = program(rng, 1, 5)
        whole.integer[0], point, slopes = (
            seed % 2,
            rng.uniform(0, 2, 5),
            rng.uniform(-9, 4, 5).round(seed % 3),
        )
        cut = np.append(slopes, -slopes @ point)
        rounded = Rounder(SimpleNamespace(first=whole, linking=np.arange(5))).rounded(cut[None], point)
        points = np.column_stack([whole_points(whole), np.ones(3**5)])
        assert (points[points @ cut <= 0] @ rounded.T <= 0).all()
        assert (rounded @ np.append(point, 1) > 0).all()
        made += len(rounded)
    assert made > 10
