"""Chance constraints and violation limits against listing, closed forms and plain Monte Carlo."""

import json
import os
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from solverapp.core import NotApplicableError, Result, Stage, Status, build_two_stage, generate, read, solve
from solverapp.core.algorithms.chance.joint_normal import JointNormal, error_of
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.linear import Sense
from solverapp.core.recourse.executor import Threads
from tests.support.chance_cases import check_against, covering, soft_case, soft_value

NORMAL = ContinuousBlock("v", 0, Law.NORMAL, (0.0, 1.0))
UNIFORM = ContinuousBlock("v", 0, Law.UNIFORM, (0.0, 1.0))


def joint(block, loading, level, cost=None, **more):
    rows, variables = np.shape(loading)
    constraint = ChanceConstraint("all", tuple(range(rows)), level)
    cost = np.ones(rows) if cost is None else cost
    return covering(
        [block] * variables,
        loading,
        more.pop("shift", np.zeros(rows)),
        cost,
        chance_constraints=(constraint,),
        **more,
    )


@pytest.mark.parametrize("seed", [seed for seed in range(1, 32) if seed % 7])
def test_discrete_constraints_agree_with_listing_the_scenario_sets(seed):
    case = soft_case(seed)
    result = solve(case.problem, gap=1e-6)
    check_against(result, partial(soft_value, case), case.problem.sense.sign)
    assert all(each["probability"] >= each["required"] - 1e-9 for each in result.chance_constraints)
    assert all(each["expected_violation"] <= each["limit"] + 1e-6 for each in result.violation_limits)


@pytest.mark.skipif("SMIP_INSTANCES" not in os.environ, reason="needs the public instances")
def test_the_published_optima_of_klein_haneveld_and_van_der_vlerk():
    chance, limited = (
        read(Path(os.environ["SMIP_INSTANCES"]) / f"hv21-{kind}.cor") for kind in ("cc", "icc")
    )
    looser = replace(chance, chance_constraints=(replace(chance.chance_constraints[0], probability=0.5),))
    wider = replace(limited, violation_limits=(replace(limited.violation_limits[0], limit=2.0),))
    values = [solve(problem).objective for problem in (chance, looser, limited, wider)]
    assert values == pytest.approx([0, -250, -10 / 3, -20 / 3], abs=1e-6)


def test_individual_constraints_take_quantiles_and_list_no_joint_outcomes():
    die = DiscreteBlock("die", 0, np.arange(1.0, 7)[:, None], np.full(6, 1 / 6))
    problem = covering(
        [NORMAL, NORMAL, *[die] * 40],
        np.vstack([[3, 4, *[0] * 40], [0, 2, *[0] * 40], np.eye(42)[2:]]),
        [10, 20, *[0] * 40],
        [1, -1, *[1] * 40],
        kinds="GL" + "G" * 40,
        chance_constraints=tuple(
            ChanceConstraint(f"c{row}", (row,), 0.9 if row < 2 else 0.5) for row in range(42)
        ),
    )
    result, score = solve(problem), stats.norm.ppf(0.9)
    assert result.status is Status.OPTIMAL
    assert list(result.first_stage.values()) == pytest.approx([10 + 5 * score, 20 - 2 * score, *[3] * 40])
    assert [each["probability"] for each in result.chance_constraints] == pytest.approx(
        [0.9] * 2 + [0.5] * 40
    )


@pytest.mark.parametrize("limit", [1e-4, 0.2, 7.0])
def test_a_limit_on_a_normal_violation(limit):
    problem = covering([NORMAL], [[2]], [10], [1], violation_limits=(ViolationLimit("l", 0, limit),))
    least = solve(problem).objective
    assert stats.norm(10, 2).expect(lambda v: v - least, lb=least) == pytest.approx(limit, rel=1e-5)


def test_certainty_under_a_normal_law_is_infeasible():
    assert solve(joint(NORMAL, [[1]], 1.0)).status is Status.INFEASIBLE


def test_a_big_m_is_never_guessed():
    recourse = Stage(cost=[1], matrix=[[1]], relation=">=", rhs=[[1], [2]], lower=-np.inf, row_names=["need"])
    problem = replace(
        build_two_stage(Stage(cost=[1]), recourse), chance_constraints=(ChanceConstraint("c", (0,), 0.5),)
    )
    with pytest.raises(NotApplicableError, match=r"row need of chance constraint c .* no big-M"):
        solve(problem)


def test_a_level_just_over_a_sum_of_probabilities_is_not_rounded_down():
    pair = DiscreteBlock("d", 0, np.array([[1.0, 1], [2, 2], [3, 3]]), np.full(3, 1 / 3))
    for level, value in ((2 / 3, 4), (0.6666667, 6)):
        problem = covering(
            [pair], np.eye(2), [0, 0], [1, 1], chance_constraints=(ChanceConstraint("c", (0, 1), level),)
        )
        assert solve(problem).objective == pytest.approx(value)


@pytest.mark.parametrize("variables", [2, 6], ids=["singular", "regular"])
def test_the_normal_probability_and_its_gradient(variables):
    rng = np.random.default_rng(variables)
    loading, x = rng.normal(size=(5, variables)), rng.uniform(1, 3, 5) * [1, 1, 1, -1, 1]
    constraint = JointNormal(soft_rows_of(joint(NORMAL, loading, 0.5, kinds="GGGLG"))[0], 5)
    constraint.draw(1024, rng)
    margins = constraint.margins(x)
    values, gradients = constraint.probability(margins, Threads(1))
    held = ((x - rng.normal(size=(1_000_000, variables)) @ loading.T) * [1, 1, 1, -1, 1] >= 0).all(axis=1)
    assert values.mean() == pytest.approx(held.mean(), abs=2e-3 + error_of(values))
    differences = optimize.approx_fprime(
        margins, lambda at: constraint.probability(at, Threads(1))[0].mean(), 1e-6
    )
    assert gradients.mean(axis=0) == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_interval_and_every_step_cover_a_known_optimum(seed):
    problem = generate("joint-chance", seed=seed, variables=4 + 2 * seed, level=(0.9, 0.3, 0.99)[seed % 3])
    result = solve(problem, gap=3e-3, seed=seed)
    assert (result.algorithm, result.status, result.bound) == ("central-cutting-plane", Status.ESTIMATE, None)
    assert result.interval[0] <= 1000 <= result.interval[1] <= result.interval[0] + 3.01
    assert all(point.lower <= 1000 <= (point.upper or 1000) for point in result.trace)
    normal, (claim,) = problem.distribution, result.chance_constraints
    needs = normal.entry_values(np.random.default_rng(0).normal(size=(200_000, len(normal.blocks))))
    supply = problem.core.matrix[problem.entries.row] @ np.array(list(result.first_stage.values()))
    assert (needs <= supply).all(axis=1).mean() == pytest.approx(claim["probability"], abs=0.004)
    assert claim["probability"] >= claim["required"] - claim["error"]
    assert Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_joint_normal_problems_when_maximising_and_without_an_optimum():
    problem = joint(NORMAL, np.eye(2), 0.81)
    flipped = replace(problem, core=replace(problem.core, cost=-problem.core.cost, sense=Sense.MAXIMIZE))
    one, three = (solve(flipped, threads=threads) for threads in (1, 3))
    assert one.interval[0] - 1e-9 <= -2 * stats.norm.ppf(0.9) <= one.interval[1] + 1e-9
    assert one.first_stage == three.first_stage
    assert solve(joint(NORMAL, np.eye(2), 0.81, upper=1.25)).status is Status.INFEASIBLE
    assert solve(joint(NORMAL, np.eye(2), 0.81, cost=[1, -1])).status is Status.UNBOUNDED


def test_a_band_around_one_normal_variable():
    problem = joint(NORMAL, [[1], [1]], 0.5, cost=[1, -1], kinds="GL", lower=-np.inf)
    assert solve(problem).objective == pytest.approx(2 * stats.norm.ppf(0.75), rel=2e-4)


def test_the_cutting_planes_obey_limits():
    problem, cancel = generate("joint-chance"), threading.Event()
    early = solve(problem, iteration_limit=4)
    assert early.status is Status.ITERATION_LIMIT and early.interval[0] < 1000 < early.objective
    cancel.set()
    assert solve(problem, cancel=cancel).status is Status.CANCELLED


@pytest.mark.parametrize("options", [{"sample": 60}, {"size": 60, "replications": 4}], ids=str)
def test_other_laws_are_sampled_and_checked_on_fresh_scenarios(options):
    covered = 0
    for seed in range(4):
        result = solve(joint(UNIFORM, np.eye(2), 0.81), seed=seed, **options)
        (claim,), probability = result.chance_constraints, np.prod(list(result.first_stage.values()))
        assert (result.status, claim["method"]) == (Status.ESTIMATE, "fresh-sample")
        assert abs(claim["probability"] - probability) <= 2 * claim["error"]
        assert any("misses all" in note for note in result.warnings) == (
            claim["probability"] + claim["error"] < 0.81
        )
        covered += result.interval[0] - 0.05 <= 1.8 <= result.interval[1] + 0.05
    assert covered >= 3


def test_a_sampled_constraint_on_the_recourse_reports_what_the_plan_can_attain():
    recourse = Stage(cost=[0], technology=[[1]], matrix=[[1]], relation=">=", rhs=[[0], [1]], upper=0.2)
    problem = replace(
        build_two_stage(Stage(cost=[1]), recourse),
        distribution=IndependentBlocks.direct((UNIFORM,)),
        chance_constraints=(ChanceConstraint("c", (0,), 0.8),),
    )
    result = solve(problem, sample=30)
    (claim,) = result.chance_constraints
    assert claim["method"] == "attainable"
    assert claim["probability"] == pytest.approx(result.objective + 0.2, abs=2 * claim["error"])
