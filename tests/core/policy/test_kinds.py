"""Policies of problems with soft rows, one stage, or no list of scenarios; and their files."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from solverapp.core import build_policy, generate, load_policy, solve
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from tests.support.chance_cases import covering, soft_case, soft_value
from tests.support.small_problems import newsvendor

STORED = Path(__file__).parent / "stored"


def version_of(policy, path):
    policy.save(path)
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("policy.json"))["version"]


@pytest.mark.parametrize("seed", range(14))
def test_a_table_with_soft_rows_has_the_optimum_and_meets_the_constraints(seed, tmp_path):
    case = soft_case(seed)
    problem = case.problem
    if (result := solve(problem, gap=0)).objective is None:
        assert not np.isfinite(soft_value(case))
        return
    assert version_of(build_policy(problem, result), tmp_path / "p") == 2
    policy = load_policy(tmp_path / "p")
    leaves, names = policy.rows(-problem.scenarios), problem.core.row_names
    assert sum(row.probability * row.total_cost for row in leaves) == pytest.approx(
        soft_value(case), abs=1e-4
    )
    for chance in problem.chance_constraints:
        held = [row for row in leaves if not any(names[i] in row.missed_rows for i in chance.rows)]
        assert sum(row.probability for row in held) >= chance.probability - 1e-9
    for limit in problem.violation_limits:
        missed = sum(row.probability * row.missed_rows.get(names[limit.row], 0) for row in leaves)
        assert missed <= limit.limit + 1e-6


@pytest.mark.parametrize(
    "soft",
    [
        {"chance_constraints": (ChanceConstraint("served", (1,), 0.75),)},
        {"violation_limits": (ViolationLimit("short", 1, 1.0),)},
    ],
)
def test_an_unseen_scenario_meets_soft_rows_if_it_can(soft):
    # Delivering costs 3 a unit, and takes stock.
    problem = newsvendor([2.0, 4.0, 6.0, 10.0])
    core = replace(problem.core, cost=np.array([1.0, 3.0]), row_kind=np.array(["L", "G"]))
    problem = replace(problem, core=core, **soft)
    result = replace(solve(problem), first_stage={"buy": 6.0})
    policy = build_policy(problem, result)
    within, beyond = (policy.lookup({"rhs[demand]": demand}) for demand in (5, 8))
    assert (within.decisions, within.missed_rows, within.optimal) == ({"sell": 5}, {}, True)
    # A chance row that fails may fail by any amount, and a limited one by as little as it can.
    delivered = 6 if problem.violation_limits else 0
    assert (beyond.cost, beyond.missed_rows) == (3 * delivered, {"demand": 8 - delivered})
    assert not policy.warnings
    short = build_policy(problem, replace(result, first_stage={"buy": 3.0}))
    assert "as little as it can" in short.warnings[0]
    assert [bool(row.missed_rows) for row in short.rows()] == [False, True, True, True]


def test_one_stage_with_a_continuous_law(tmp_path):
    demand = ContinuousBlock("demand", 0, Law.UNIFORM, (0.0, 10.0))
    problem = covering([demand], [[1]], [0], [2], chance_constraints=(ChanceConstraint("c", (0,), 0.9),))
    build_policy(problem, solve(problem)).save(tmp_path / "p")
    policy = load_policy(tmp_path / "p")
    assert sum(row.probability for row in policy.rows() if row.missed_rows) == pytest.approx(0.1)
    answer = policy.lookup({"rhs[r0]": 9.5})
    assert (answer.decisions, answer.cost, answer.total_cost) == ({}, 0, pytest.approx(18))
    assert (answer.source, answer.optimal, answer.missed_rows) == ("solved", True, {"r0": pytest.approx(0.5)})


def test_one_stage_without_random_data_and_a_plan_that_other_data_break():
    certain = DiscreteBlock("need", 0, np.array([[4.0]]), np.ones(1))
    policy = build_policy(problem := covering([certain], [[1]], [0], [2]), solve(problem))
    assert policy.lookup({"rhs[r0]": 4}).total_cost == policy.lookup({"rhs[r0]": 3}).total_cost == 8
    broken = policy.lookup({"rhs[r0]": 5})
    assert (broken.feasible, broken.explanation) == (False, "With these values the plan itself breaks r0.")


def test_a_continuous_problem_gets_a_sampled_table_and_live_solves():
    problem = newsvendor(IndependentBlocks.direct((ContinuousBlock("d", 1, Law.UNIFORM, (0.0, 30.0)),)))
    result = solve(problem, "discrete-approximation")
    assert result.sample is None
    policy, stock = build_policy(problem, result), result.first_stage["buy"]
    assert len(policy) == 1000 and "sample of 1,000" in policy.warnings[-1]
    assert sum(row.probability * row.total_cost for row in policy.rows()) == pytest.approx(-20, abs=0.05)
    for demand in (7.25, 29.0, 1e30):
        assert policy.lookup({"rhs[demand]": demand}).cost == pytest.approx(-3 * min(demand, stock))


def test_a_stored_scenario_without_recourse_says_why(tmp_path):
    problem = newsvendor([2.0, 9.0])
    problem = replace(problem, core=replace(problem.core, row_kind=np.array(["L", "G"])))
    result = replace(solve(problem, "extensive-form"), first_stage={"buy": 5.0})
    assert version_of(build_policy(problem, result), tmp_path / "p") == 1
    answer = load_policy(tmp_path / "p").lookup(scenario="S2")
    assert answer.feasible is False and "still breaks" in answer.explanation


def test_a_plain_two_stage_file_is_still_version_1(tmp_path):
    problem = generate("farmer")
    assert version_of(build_policy(problem, solve(problem)), tmp_path / "p") == 1


def test_files_of_version_2_open_whole():
    """These files were written by a released version. Never regenerate them."""
    for name, rows in json.loads((STORED / "version-2-rows.json").read_text()).items():
        policy = load_policy(STORED / name)
        for row, then in zip(policy.rows(), rows, strict=True):
            assert {key: row.to_dict()[key] for key in then} == then
            assert policy.lookup(policy.values_of(row.scenario, row.stage)) == row
