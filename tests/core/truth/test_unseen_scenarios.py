"""What samples do about scenarios that they never or hardly ever draw, and the units of their figures."""

import re
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Status, build_policy, evaluate, solve
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.transforms.sampling import draws, sample
from tests.support.everyday.claims import Fault, check_estimate
from tests.support.everyday.sketch import Sketch
from tests.support.everyday.trial import Trial

_FEW = {"validation_size": 400}
SAMPLERS = {
    "saa": ("saa", _FEW | {"size": 30, "replications": 3}),
    "decomposition": ("stochastic-decomposition", _FEW | {"observations": 250}),
    "branching": ("stochastic-branch-and-bound", _FEW | {"observations": 100}),
    "sample": ("auto", {"sample": 30}),
}
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS)


def stocking(stress, *, need=20.0, stages=2, integer=False, independent=False, cost=1.0, unit=1.0):
    """At most 3 can be bought late, so the last scenario takes a stock of `need` less 3."""
    s = Sketch(np.random.default_rng(0))
    s.probabilities, s.marginals = np.array([0.7, 0.3 - stress, stress]), ()
    s.nodes = np.array([[0, 0, 0], [0, 1, 1], [0, 1, 2]])[:, [0, 2] if stages == 2 else [0, 1, 2]]
    if independent:
        s.marginals = np.ones(1), s.probabilities
    stock = s.column("stock", 0, 2 * cost * unit, 50 / unit, integer=integer)
    late = s.column("late", stages - 1, 5 * cost, 3.0)
    s.row("need", stages - 1, {stock: unit, late: 1.0}, "G", np.array([4.0, 10.0, need]))
    s.row("wish", stages - 1, {stock: unit}, "G", np.array([1.0, 2.0, 3.0]))
    return s.model("stocking")


def estimated(sampler, stress, **shape):
    algorithm, options = SAMPLERS[sampler]
    problem = stocking(stress, integer=sampler == "branching", **shape).problem()
    return solve(problem, algorithm, threads=1, **options)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@every_sampler
@pytest.mark.parametrize("independent", [False, True])
def test_the_rows_of_an_impossible_scenario_hold(sampler, independent):
    result = estimated(sampler, 0.0, independent=independent)
    assert result.status is Status.ESTIMATE
    assert (result.objective, result.first_stage["stock0"]) == pytest.approx((34, 17))
    assert result.interval[0] - 1e-6 <= 34 <= result.interval[1] + 1e-6


@every_sampler
def test_an_impossible_scenario_can_leave_no_plan(sampler):
    assert estimated(sampler, 0.0, need=60.0).status is Status.INFEASIBLE


@every_sampler
def test_a_plan_that_fails_a_rare_scenario_is_found_out(sampler):
    result = estimated(sampler, 1e-9)
    assert result.first_stage["stock0"] < 17
    assert warned(result, "no recourse in 1 of the problem's 3 scenarios, such as S3 of probability 1e-09")
    assert result.interval is None


def test_impossible_scenarios_come_after_the_draws_and_weigh_nothing():
    problem = stocking(0.0).problem()
    plain, carrying = (each(problem, 10).distribution for each in (draws, sample))
    assert (carrying.values[:10] == plain.values).all()
    assert carrying.values[10:].tolist() == [[20, 3]]
    assert carrying.probabilities.tolist() == [0.1] * 10 + [0]


def test_the_policy_of_a_sample_covers_an_impossible_scenario():
    problem = stocking(0.0).problem()
    result = solve(problem, sample=10, threads=1)
    assert result.sample["size"] == 10
    assert build_policy(problem, result, threads=1).rows()[-1].decisions == {"late1": pytest.approx(3)}


def test_a_sampled_tree_says_what_it_leaves_out():
    result = solve(stocking(0.0, stages=3).problem(), sample=16, threads=1)
    assert warned(result, "probability 0")
    assert warned(result, "has no recourse")


@pytest.mark.parametrize("options", [{"algorithm": "sampled-chance", "replications": 2}, {"sample": 50}])
def test_hard_rows_beside_a_chance_constraint_hold_in_every_scenario(options):
    def result(stress):
        problem = replace(stocking(stress).problem(), chance_constraints=(ChanceConstraint("c", (1,), 0.9),))
        return solve(problem, threads=1, **options)

    assert result(0.0).objective == pytest.approx(34)
    assert not warned(result(0.0), "has no recourse")
    assert warned(result(1e-9), "has no recourse")


def test_an_evaluation_on_fresh_scenarios_tries_the_rare_ones_too():
    problem = stocking(1e-9).problem()
    assert warned(evaluate(problem, {"stock0": 7}, fresh=100, threads=1), "has no recourse")
    assert not warned(evaluate(problem, {"stock0": 17}, fresh=100, compare=False), "has no recourse")


def test_the_campaign_wants_the_missing_recourse_named():
    trial, result = Trial(stocking(1e-9)), estimated("saa", 1e-9)
    check_estimate(trial, result)
    with pytest.raises(Fault, match="infeasible plan without a warning"):
        check_estimate(trial, replace(result, warnings=("This is an estimate from samples.",)))


@every_sampler
@pytest.mark.parametrize(("cost", "unit"), [(1e-6, 1.0), (1e6, 1.0), (1.0, 1e-6), (1.0, 1e6)])
def test_an_estimate_is_in_the_users_units(sampler, cost, unit):
    unit = 1.0 if sampler == "branching" else unit
    plain, other = (
        estimated(sampler, 0.05, need=10.0, **shape) for shape in ({}, {"cost": cost, "unit": unit})
    )
    assert other.first_stage["stock0"] * unit == pytest.approx(plain.first_stage["stock0"], rel=1e-4)

    def figures(result):
        facts = [result.sample[key] for key in ("margin", "gap_limit", "bound") if key in result.sample]
        said = re.findall(r"(?:±|within |put at )(\d[\d.e+-]*\d|\d)", result.warnings[-1])
        assert facts and said
        return np.array([result.objective, *result.interval, *facts, *map(float, said)])

    assert figures(other) / cost == pytest.approx(figures(plain), rel=1e-2)


@pytest.mark.parametrize(("cost", "unit"), [(1e-6, 1.0), (1e6, 1.0), (1.0, 1e-6), (1.0, 1e6)])
@pytest.mark.parametrize("options", [{"algorithm": "sampled-chance", "replications": 3}, {"sample": 50}])
def test_a_sampled_violation_limit_is_in_the_users_units(options, cost, unit):
    def result(**shape):
        problem = stocking(0.05, need=10.0, **shape).problem()
        return solve(replace(problem, violation_limits=(ViolationLimit("v", 0, 0.5),)), threads=1, **options)

    plain, other = result(), result(cost=cost, unit=unit)
    assert np.array([other.objective, *other.interval]) / cost == pytest.approx(
        [plain.objective, *plain.interval], rel=1e-4
    )
    assert other.first_stage["stock0"] * unit == pytest.approx(plain.first_stage["stock0"], rel=1e-4)
    assert other.violation_limits[0]["expected_violation"] == pytest.approx(0.5, rel=1e-4)
