"""Test sets and tables against listing every point, alone and within the enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Stage, Status, build_two_stage, generate, solve
from solverapp.core.algorithms.enumeration.augmentation import Augmentation
from solverapp.core.algorithms.enumeration.graver import GraverCompletion
from solverapp.core.algorithms.enumeration.recursion import Recursion
from solverapp.core.algorithms.enumeration.whole_block import WholeBlock
from solverapp.core.engines.stop import Stopped, StopSignal
from tests.support.conformance import Variant, check_solves
from tests.support.small_problems import two_knapsacks

EVALUATIONS = ("test-set", "dynamic-programming")


def box(lower, upper):
    return np.array(
        list(itertools.product(*(range(int(a), int(b) + 1) for a, b in zip(lower, upper, strict=True))))
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_basis_holds_just_the_irreducible_moves(seed):
    rng = np.random.default_rng(seed)
    matrix, widths = rng.integers(-4, 5, (2, 3)), rng.integers(1, 5, 3)
    moves = box(-widths, widths)
    images = np.hstack([moves, moves @ matrix.T])[moves.any(axis=1)]
    under = ((images[:, None] * images >= 0) & (np.abs(images) <= np.abs(images[:, None]))).all(axis=2)
    found = GraverCompletion(StopSignal()).basis(matrix, widths)
    assert sorted(found.tolist()) == sorted(images[under.sum(axis=1) == 1, :3].tolist())


def test_the_primitive_partition_identities_of_three():
    """1 + 1 = 2, 1 + 2 = 3, 1 + 1 + 1 = 3, 1 + 3 = 2 + 2, and 2 + 2 + 2 = 3 + 3."""
    moves = GraverCompletion(StopSignal()).basis(np.array([[1, 2, 3]]), np.full(3, np.inf))
    assert np.count_nonzero(moves @ [1, 2, 3] == 0) == 2 * 5


def solver_of(block, evaluation):
    if evaluation == "test-set":
        return Augmentation(block, GraverCompletion(StopSignal()), StopSignal())
    table = Recursion(block)
    table.fill(StopSignal())
    return table


@pytest.mark.parametrize("evaluation", EVALUATIONS)
def test_every_right_hand_side_against_listing_the_points(evaluation):
    verdicts = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        # The last two columns serve the first row alone, and may have no bound.
        matrix = np.hstack([rng.integers(-3, 4, (2, 3)), [[rng.integers(1, 4), -rng.integers(1, 4)], [0, 0]]])
        cost, lower = (
            np.append(rng.integers(-9, 9, 3) / 10, rng.integers(0, 9, 2)),
            rng.integers(-1, 2, 5) * 1.0,
        )
        upper = lower + np.append(rng.integers(0, 3, 3), rng.choice([1, np.inf], 2))
        low = rng.integers(-6, 7, (25, 2)) * 1.0
        high, sides = low + rng.integers(-1, 3, low.shape), rng.integers(0, 3, 2)
        low[:, sides == 1], high[:, sides == 2] = -np.inf, np.inf
        ranges = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (low, high))
        solver = solver_of(WholeBlock(cost, matrix, lower, upper, *ranges), evaluation)
        points, feasible = solver.solve(low, high, np.ones(len(low), dtype=bool))

        grid = box(lower, np.minimum(upper, 40))
        fits = ((low[:, None] <= grid @ matrix.T) & (grid @ matrix.T <= high[:, None])).all(axis=2)
        best = np.where(fits, grid @ cost, np.inf).min(axis=1)
        assert np.where(feasible, points @ cost, np.inf) == pytest.approx(best), seed
        assert ((low <= points @ matrix.T) & (points @ matrix.T <= high))[feasible].all(), seed
        assert ((lower <= points) & (points <= upper))[feasible].all(), seed
        verdicts.update(feasible.tolist())
    assert verdicts == {True, False}


@pytest.mark.parametrize("evaluation", EVALUATIONS)
def test_the_published_value_takes_no_mip(evaluation):
    result = solve(two_knapsacks(11), "enumeration", evaluation=evaluation)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(-62.28926, abs=1e-5))
    assert result.counters["right_hand_sides"] > 0
    assert not {"mips", "table_lookups"} & result.counters.keys()


@pytest.mark.parametrize("evaluation", EVALUATIONS)
@pytest.mark.parametrize("maximize", [False, True])
def test_fractional_limits_and_equations_against_the_extensive_form(evaluation, maximize):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        recourse = Stage(
            cost=rng.integers(-9, 10, 4),
            matrix=rng.integers(-3, 4, (3, 4)) * np.array([[0.1], [2.5], [1]]),
            technology=np.vstack([rng.uniform(-1, 1, (2, 2)).round(2), [0, 0]]),
            relation=["<=", ">=", "="],
            rhs=np.column_stack([rng.uniform(0, 1, 3), rng.uniform(-4, 1, 3), rng.integers(0, 3, 3)]).round(
                2
            ),
            upper=3,
            integer=True,
        )
        first = Stage(cost=rng.integers(-5, 6, 2), upper=1, integer=seed % 2 == 0)
        problem = build_two_stage(first, recourse, maximize=maximize)
        result, whole = (
            solve(problem, "enumeration", evaluation=evaluation),
            solve(problem, "extensive-form", gap=0),
        )
        assert (result.status, result.objective) == (
            whole.status,
            pytest.approx(whole.objective, abs=1e-3),
        ), seed


@pytest.mark.parametrize("evaluation", EVALUATIONS)
def test_random_cases_without_complete_recourse(evaluation):
    features = {"recourse": "integer", "random_technology": False, "convex": True, "size": 2}
    variant = Variant("enumeration", {"evaluation": evaluation}, features=features)
    statuses = {
        check_solves(variant, case).status for case in variant.cases(20, complete=False, whole_data=True)
    }
    assert statuses >= {Status.OPTIMAL, Status.INFEASIBLE}


def knapsacks(rows, columns, **changes):
    rng = np.random.default_rng(0)
    matrix = rng.integers(1, 200, (rows, columns))
    recourse = Stage(
        cost=-rng.integers(1, 50, columns),
        matrix=matrix,
        technology=np.ones((rows, 1)),
        relation="<=",
        rhs=np.outer([2, 3], matrix.sum(axis=1)),
        upper=9,
        integer=True,
    )
    return build_two_stage(Stage(cost=[-1], upper=3, integer=True), replace(recourse, **changes))


@pytest.mark.parametrize(
    ("evaluation", "problem", "reason"),
    [
        ("test-set", lambda: knapsacks(4, 30), "Graver basis is too large"),
        ("dynamic-programming", lambda: knapsacks(4, 30), "table would be too large, with .* states"),
        ("dynamic-programming", lambda: knapsacks(1, 2, lower=-np.inf, upper=np.inf), "needs bounds"),
        ("test-set", lambda: generate("dcap", scenarios=3), "random coefficients"),
        ("dynamic-programming", lambda: knapsacks(1, 2, cost=[[-1, -2], [-3, -1]]), "random costs"),
        ("test-set", lambda: knapsacks(1, 2, upper=[[1, 2], [3, 1]]), "random bounds"),
        ("test-set", lambda: knapsacks(1, 2, matrix=[[1, np.pi]]), "small multiples of one step"),
    ],
)
def test_refusals_name_their_cause(evaluation, problem, reason):
    with pytest.raises(NotApplicableError, match=reason):
        solve(problem(), "enumeration", evaluation=evaluation)


def test_a_stop_ends_the_making_of_a_basis_or_a_table():
    stop, limits = StopSignal(0), np.array([[0.0], [9.0]])
    block = WholeBlock(np.ones(2), np.array([[2, 3]]), np.zeros(2), np.full(2, 5.0), limits, limits)
    with pytest.raises(Stopped):
        GraverCompletion(stop).basis(block.matrix, block.upper)
    with pytest.raises(Stopped):
        Recursion(block).fill(stop)
