"""Chance methods in other units, and their rows before the judge."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.special import ndtri

from solverapp.core import Status, solve
from solverapp.core.algorithms.chance.rows import Side
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint
from tests.support.everyday.sketch import Sketch


def two_reserves(cost, unit, most=np.inf):
    """Each covers a need of its own, normal around 10, and both must do so with probability 0.81."""
    s = Sketch(np.random.default_rng(0))
    s.nodes, s.probabilities, s.marginals = np.array([[0, 0], [0, 1]]), np.array([0.5, 0.5]), ()
    for size in (unit, 1.0):
        s.row(
            "cover", 1, {s.column("reserve", 0, cost * size, most / size): size}, "G", np.array([9.0, 11.0])
        )
    needs = tuple(ContinuousBlock(name, 1, Law.NORMAL, (10.0, 4.0)) for name in "ab")
    return replace(
        s.model("reserves").problem(),
        distribution=IndependentBlocks(needs, np.zeros(2), sparse.eye_array(2, format="csr")),
        chance_constraints=(ChanceConstraint("both", (0, 1), 0.81),),
    )


@pytest.mark.parametrize(("cost", "unit"), [(1e-6, 1.0), (1e6, 1.0), (1.0, 1e-6), (1.0, 1e6)])
def test_central_cutting_planes_answer_in_the_users_units(cost, unit):
    each = 10 + 2 * ndtri(0.9)
    result = solve(two_reserves(cost, unit), "central-cutting-plane", threads=1)
    figures = [result.objective, *result.interval, result.trace[-1].lower, result.trace[-1].upper]
    assert np.array(figures) / cost == pytest.approx(2 * each, rel=1e-3)
    assert np.array(list(result.first_stage.values())) * [unit, 1] == pytest.approx(each, rel=2e-2)
    assert result.chance_constraints[0]["probability"] == pytest.approx(0.81, abs=2e-3)

    short = solve(two_reserves(cost, unit, most=12.0), "central-cutting-plane", threads=1)
    assert short.status is Status.INFEASIBLE
    assert solve(two_reserves(-cost, unit), "central-cutting-plane", threads=1).status is Status.UNBOUNDED


def test_a_big_m_on_a_switch_that_is_on_hides_no_miss():
    # flow <= 1e9 (1 - closed)
    terms = np.array([[0, 1]]), np.array([[-1.0, -1e9]])
    side = Side(0, -1, *terms, needs=np.array([-1e9]), whole=np.array([False, True]))
    assert side.violations(np.array([0.5, 1.0])).tolist() == [0.5]
    assert side.violations(np.array([5e-7, 1.0])).tolist() == [0.0]
