import numpy as np
import pytest
from scipy import sparse

from solverapp.core.model.certificates import dual_bound, is_descent_ray, proves_infeasible
from solverapp.core.model.program import Program


def program(matrix, lower, upper, *, cost=None, most=np.inf, integer=()):
    matrix = np.array(matrix, dtype=float)
    width = matrix.shape[1]
    return Program(
        cost=np.array(cost or [0] * width, dtype=float),
        matrix=sparse.csr_array(matrix),
        row_lower=np.array(lower, dtype=float),
        row_upper=np.array(upper, dtype=float),
        lower=np.zeros(width),
        upper=np.full(width, most),
        integer=np.isin(np.arange(width), integer),
    )


@pytest.mark.parametrize(
    ("row", "most", "x", "passes"),
    [
        ([1, -1e9], 0, [0.9e-6, 0], True),
        ([1, -1e9], 0, [1.1e-6, 0], False),
        ([1, 1e9], 1e9, [0.01, 1], False),
        ([1, 0], 1e9, [1e9 + 0.9, 0], True),
        ([1, 0], 1e9, [1e9 + 1.1, 0], False),
        ([1e-6, 0], 1e-6, [1.001, 0], False),
    ],
)
def test_a_row_may_be_missed_by_a_share_of_its_active_terms(row, most, x, passes):
    assert program([row], [-np.inf], [most], integer=[1]).accepts(np.array(x, dtype=float)) is passes


def test_any_multipliers_give_a_bound_and_the_best_give_the_optimum():
    # Both rows bind at (3, 1), where the cost is 11.
    lp = program([[1, 1], [3, 5]], [4, 14], [np.inf] * 2, cost=[2.5, 3.5], most=10)
    x = np.array([3.0, 1.0])
    assert dual_bound(lp, np.array([1, 0.5]), x, 0.0).value == pytest.approx(11)
    for multipliers in np.random.default_rng(0).normal(size=(50, 2)):
        assert dual_bound(lp, multipliers, x, 0.0).value < 11


def test_a_ray_must_prove_what_it_claims():
    rows = [[1, 1], [1, 1]]
    assert proves_infeasible(program(rows, [5, -np.inf], [np.inf, 4]), np.array([1.0, -1.0]))
    assert not proves_infeasible(program(rows, [4, -np.inf], [np.inf, 4]), np.array([1.0, -1.0]))
    # A small coefficient on a column without a bound is no noise.
    assert not proves_infeasible(program([[1e-11]], [1], [np.inf]), np.array([1.0]))
    endless = program([[1, -1]], [-np.inf], [3], cost=[-2, 1])
    assert is_descent_ray(endless, np.array([1.0, 1.0]))
    assert not is_descent_ray(endless, np.array([1.0, 0.999]))
    assert not is_descent_ray(endless, np.array([1.0, 2.0]))


def test_an_implied_bound_is_not_rounded_past_a_whole_value():
    assert program([[0.07]], [-np.inf], [7e6], integer=[0]).implied_bounds()[1] == [1e8]
