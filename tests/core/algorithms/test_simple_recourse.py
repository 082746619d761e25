"""Simple recourse against closed forms, numerical integration and the extensive form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from solverapp.core import NotApplicableError, Stage, Status, build_two_stage, generate, solve
from solverapp.core.algorithms.simple_recourse.shortfall import Hull, alpha_approximation, whole_shortfall
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.marginals import ContinuousLaw, DiscreteLaw
from tests.support.conformance import Variant, check_claims, check_solves
from tests.support.oracle import true_value

BLOCKS = [
    ContinuousBlock("v", 1, law, parameters)
    for law, parameters in (
        (Law.UNIFORM, (2.3, 9.0)),
        (Law.NORMAL, (8.0, 4.0)),
        (Law.LOGNORMAL, (1.5, 0.2)),
        (Law.GAMMA, (1.5, 3.0)),
        (Law.BETA, (2.0, 3.0)),
    )
]
each_law = pytest.mark.parametrize("block", BLOCKS, ids=lambda block: block.law)


def newsvendor(block, *, whole=False, whole_order=False):
    """Orders cost 1, shortages 5 and surpluses 2."""
    recourse = Stage(
        cost=[5, 2],
        technology=[[1], [1]],
        matrix=[[1, 0], [0, -1]],
        relation=[">=", "<="],
        rhs=[[0, 0], [1, 1]],
        integer=whole,
    )
    problem = build_two_stage(Stage(cost=[1], integer=whole_order), recourse)
    return replace(
        problem, distribution=IndependentBlocks((block,), np.zeros(2), sparse.csr_array(np.ones((2, 1))))
    )


def whole_cost(block, order):
    law, units = block.frozen(), np.arange(400)
    return order + 5 * law.sf(order + units).sum() + 2 * law.cdf(order - units).sum()


@each_law
def test_a_newsvendor_orders_the_critical_quantile(block):
    law = block.frozen()
    order = law.ppf(4 / 7)
    value = (
        order + 5 * law.expect(lambda v: v - order, lb=order) + 2 * law.expect(lambda v: order - v, ub=order)
    )
    result = solve(newsvendor(block), gap=1e-7)
    assert (result.algorithm, result.status) == ("simple-recourse", Status.OPTIMAL)
    assert result.objective == pytest.approx(value, rel=1e-6)


@each_law
def test_whole_units_report_the_true_value_and_a_valid_bound(block):
    result = solve(newsvendor(block, whole=True))
    (order,) = result.first_stage.values()
    assert result.objective == pytest.approx(whole_cost(block, order), rel=1e-9)
    assert result.bound <= min(whole_cost(block, order) for order in np.linspace(0, 12, 25)) + 1e-9
    assert result.status is Status.FEASIBLE and "α-approximation" in result.warnings[0]


@each_law
def test_whole_tenders_are_solved_exactly(block):
    result = solve(newsvendor(block, whole=True, whole_order=True), gap=1e-7)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(min(whole_cost(block, order) for order in range(15)))


def test_a_uniform_law_of_whole_width_is_convex_and_solved_exactly():
    block = ContinuousBlock("v", 1, Law.UNIFORM, (2.3, 8.3))
    result = solve(newsvendor(block, whole=True), gap=1e-7)
    best = optimize.minimize_scalar(
        lambda order: whole_cost(block, order), bounds=(0, 10), options={"xatol": 1e-9}
    )
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(best.fun)


@each_law
@pytest.mark.parametrize("scale", [-3.0, 0.4])
def test_the_alpha_approximation_keeps_its_error_bound(block, scale):
    law = ContinuousLaw(block, 0.2, scale)
    function, error = alpha_approximation(law, 0.35)
    for tender in law.mean + np.linspace(-4, 4, 33):
        slope, intercept = function.tangent(tender)
        assert abs(slope * tender + intercept - whole_shortfall(law, tender)) <= error


def test_the_hull_is_the_greatest_convex_function_below():
    law = DiscreteLaw(np.array([0.25, 1.5, 1.75, 4.125]), np.array([0.1, 0.4, 0.3, 0.2]))
    hull, points = Hull([(3.0, 1, law), (2.0, -1, law.times(-1))]), np.arange(-80, 120) / 8
    gaps = law.values - points[:, None]
    values = (3 * np.ceil(gaps).clip(min=0) + 2 * np.ceil(-gaps).clip(min=0)) @ law.probabilities
    for tender in np.linspace(-2, 6, 19):
        mixture = optimize.linprog(values, A_eq=[points, np.ones(len(points))], b_eq=[tender, 1])
        slope, intercept = hull.tangent(tender)
        assert slope * tender + intercept == pytest.approx(mixture.fun)


def test_the_hull_alone_claims_nothing_false_and_one_grid_is_exact():
    variant, statuses = Variant("simple-recourse", {"exact_columns": 0}, features={"simple": True}), set()
    for case in variant.cases(25, recourse="integer", first="continuous", whole_data=False):
        result = variant.solve(case.problem, gap=1e-6)
        check_claims(case, result, true_value(case), 1e-6)
        statuses.add(result.status)
    assert Status.FEASIBLE in statuses
    whole = variant.cases(15, recourse="integer", first="continuous", whole_data=True)
    for case in (
        case for case in whole if np.abs(case.scenarios[0].matrix[:, case.problem.columns_of(1)]).max() == 1
    ):
        check_solves(variant, case)


def test_sums_of_independent_variables():
    variant = Variant("simple-recourse", features={"simple": True, "independent": True})
    for case in variant.cases(10):
        check_solves(variant, case)


def test_many_outcomes_are_refined_to_the_optimum_of_the_extensive_form():
    problem = generate("simple-recourse", variables=2, columns=10, outcomes=40)
    result = solve(problem, gap=1e-8)
    assert result.counters["cuts"]
    assert result.objective == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-7)


def test_the_joint_outcomes_are_never_listed():
    problem = generate("simple-recourse", battery="sr1d")
    result = solve(problem, gap=1e-6)
    assert math.log10(problem.scenarios) == 90
    assert (result.algorithm, result.status) == ("simple-recourse", Status.OPTIMAL)


def test_other_recourse_is_refused_with_the_column():
    with pytest.raises(NotApplicableError, match=r"each recourse column in exactly one row, and \S+ is not"):
        solve(generate("sslp"), "simple-recourse")
