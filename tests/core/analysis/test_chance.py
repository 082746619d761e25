"""Analysis and evaluation under chance constraints and violation limits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from solverapp.core import Stage, analyze, build_two_stage, evaluate, reduce_scenarios, solve
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.tree import ScenarioTree
from tests.support.chance_cases import covering, soft_case, soft_value


def with_foresight(case):
    problem, tree = case.problem, case.problem.distribution.listed(case.problem.stages)
    seeing = replace(
        problem,
        stage_names=("none", "all"),
        column_stage=np.ones_like(problem.column_stage),
        row_stage=np.ones_like(problem.row_stage),
        distribution=ScenarioTree.fan(tree.values, tree.probabilities),
    )
    return replace(case, problem=seeing)


def finite(value):
    return pytest.approx(value, abs=1e-4, rel=1e-5) if np.isfinite(value) else None


# Those with free columns may have no big-M.
@pytest.mark.parametrize("seed", [seed for seed in range(1, 14) if seed % 7])
def test_the_figures_agree_with_listing_the_scenarios_that_hold(seed):
    case = soft_case(seed)
    found, best = analyze(case.problem, gap=0), soft_value(case)
    assert found.rp == finite(best)
    if not np.isfinite(best):
        return
    assert found.achieved["rp"]["met"] and found.ws == finite(soft_value(with_foresight(case)))
    if not found.ev_plan:
        return
    value = soft_value(case, list(found.ev_plan.values()))
    priced = evaluate(case.problem, found.ev_plan, gap=0)
    assert (found.eev, priced.optimum, priced.regret) == tuple(map(finite, (value, best, abs(value - best))))
    assert np.isfinite(value) == (not priced.failures and priced.achieved["plan"]["met"])


def staffing(**soft):
    """Staff cost 1. Up to 2 more can be called in at 3, for a demand of 1 to 10."""
    call = Stage(
        cost=[3],
        upper=2,
        matrix=[[1]],
        technology=[[1]],
        relation=">=",
        rhs=np.arange(1.0, 11)[:, None],
        row_names=["cover"],
    )
    return replace(build_two_stage(Stage(cost=[1], column_names=["staff"]), call), **soft)


def test_a_plan_that_misses_has_a_cost_and_no_regret():
    problem = staffing(chance_constraints=(ChanceConstraint("service", (0,), 0.8),))
    short, enough = (evaluate(problem, {"staff": staff}) for staff in (4, 7))
    (reached,) = short.achieved["plan"]["chance_constraints"]
    # It covers demands up to 6, and calls in 1 and 2 for the last two of them.
    assert (reached["probability"], reached["met"]) == (pytest.approx(0.6), False)
    assert (short.value, short.regret, short.optimum) == (pytest.approx(4.9), None, pytest.approx(6.9))
    assert short.optimal_plan == {"staff": 6} and "misses service" in short.warnings[0]
    assert (enough.value, enough.regret) == pytest.approx((7.3, 0.4))


def test_a_violation_limit_is_used_up():
    found = evaluate(staffing(violation_limits=(ViolationLimit("short", 0, 0.4),)), {"staff": 7})
    # Left alone, it would miss 0.6 on average.
    assert found.value == pytest.approx(7 + 3 * 0.2)
    assert found.achieved["plan"]["violation_limits"][0]["expected_violation"] == pytest.approx(0.4)


def test_the_plan_for_the_mean_misses_in_one_stage():
    demand = DiscreteBlock("d", 0, np.arange(1.0, 11)[:, None], np.full(10, 0.1))
    problem = covering(
        [demand], [[1]], [0], [2], chance_constraints=(ChanceConstraint("service", (0,), 0.8),)
    )
    found = analyze(problem)
    assert (found.rp, found.ev, found.ws) == pytest.approx((16, 11, 2 * 3.6)) and found.vss is None
    assert found.achieved["ev"]["chance_constraints"][0]["probability"] == pytest.approx(0.5)


def test_a_continuous_law_is_checked_on_fresh_scenarios():
    demand = ContinuousBlock("d", 0, Law.NORMAL, (10.0, 4.0))
    problem = covering(
        [demand], [[1]], [0], [1], chance_constraints=(ChanceConstraint("service", (0,), 0.9),)
    )
    best = 10 + 2 * stats.norm.ppf(0.9)
    for level, is_met in ((11.0, False), (14.0, True)):
        found = evaluate(problem, {"x0": level}, fresh=4000)
        (reached,) = found.achieved["plan"]["chance_constraints"]
        assert abs(reached["probability"] - stats.norm.cdf(level, 10, 2)) <= 1.5 * reached["error"]
        assert (found.optimum, reached["met"]) == (pytest.approx(best), is_met)
        assert found.regret == (pytest.approx(level - best) if is_met else None)
    sampled = analyze(problem, sample=30, replications=3)
    assert sampled.intervals["rp"][0] < best + 0.5 and any("With chance" in each for each in sampled.warnings)


def test_a_reduced_problem_keeps_its_constraints():
    problem = staffing(chance_constraints=(ChanceConstraint("service", (0,), 0.95),))
    few = reduce_scenarios(problem, 1).problem
    assert few.chance_constraints == problem.chance_constraints and "may miss them" in few.warnings[-1]
    assert not evaluate(problem, solve(few).first_stage).achieved["plan"]["met"]
