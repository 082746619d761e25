"""Policies of three stages or more."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import InputError, Stage, UnseenHistoryError, build_policy, build_tree, load_policy, solve
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.tree import ScenarioTree
from tests.support.chance_cases import risk_value
from tests.support.oracle import true_value
from tests.support.random_problems import Case, random_case, random_recipe
from tests.support.stocking import stocking


def value_given(case, scenarios, decided):
    """The oracle's expected optimum over these scenarios, once some columns are decided."""
    problem, tree = case.problem, case.problem.distribution
    given = np.array([decided.get(name, np.nan) for name in problem.core.column_names])
    free = np.isnan(given)
    fixed = [
        replace(dense, lower=np.where(free, dense.lower, given), upper=np.where(free, dense.upper, given))
        for dense in (case.scenarios[s] for s in scenarios)
    ]
    weights = (
        tree.probabilities[scenarios] if tree.probabilities[scenarios].any() else np.ones(len(scenarios))
    )
    nodes = np.column_stack([np.unique(each, return_inverse=True)[1] for each in tree.nodes[scenarios].T])
    below = ScenarioTree(tree.values[scenarios], weights / weights.sum(), nodes)
    return true_value(Case(replace(problem, distribution=below), fixed))


def path_up_to(policy, problem, scenario, last):
    decided = dict(policy.first_stage)
    for stage in range(1, last + 1):
        decided |= {problem.core.column_names[j]: 0.0 for j in problem.columns_of(stage)}
        decided |= policy.lookup(scenario=scenario, stage=stage + 1).decisions
    return decided


@pytest.mark.parametrize("seed", range(8))
def test_each_node_decides_best_given_its_history(seed, tmp_path):
    recipe = random_recipe(seed, stages=3 + seed % 2, scenarios=5, complete=True, free=False, size=2)
    case = random_case(seed, replace(recipe, zero_probability=seed % 3 == 0))
    problem, tree = case.problem, case.problem.distribution
    if (result := solve(problem, "extensive-form", gap=0)).objective is None:
        assert not np.isfinite(true_value(case))
        return
    # Half of the results are as an earlier release stored them.
    build_policy(problem, result if seed % 4 < 2 else replace(result, node_decisions=())).save(tmp_path / "p")
    policy = load_policy(tmp_path / "p")
    assert len(policy) == sum(tree.node_counts(problem.stages)[1:])
    for row in policy.rows():
        stage = row.stage - 1
        scenarios = np.flatnonzero(tree.nodes[:, stage] == tree.nodes[tree.find(row.scenario), stage])
        assert row.optimal and row.probability == pytest.approx(tree.probabilities[scenarios].sum())
        for last in (stage - 1, stage):
            best = value_given(case, scenarios, path_up_to(policy, problem, row.scenario, last))
            assert row.total_cost == pytest.approx(best, abs=1e-5)
    for stage in range(2, problem.stages + 1):
        expected = sum(row.probability * row.total_cost for row in policy.rows() if row.stage == stage)
        assert expected == pytest.approx(result.objective, abs=1e-5)


@pytest.mark.parametrize("rare", [0.0, 1e-14])
def test_a_node_that_hardly_happens_gets_its_own_best_decision(rare):
    problem = stocking(probabilities=[0.5 - rare, 0.5 - rare, rare, rare])
    result = solve(problem)
    # Feasible, and as good as any for the whole tree.
    spoilt = [
        node | {"decisions": {"order": 50.0} if node["stage"] == problem.stage_names[1] else {}}
        if node["probability"] < 1e-9
        else node
        for node in result.node_decisions
    ]
    for given in (result, replace(result, node_decisions=tuple(spoilt))):
        answer = build_policy(problem, given).lookup({"rhs[early]": 6})
        # Ordering at 2 beats rushing at 5 up to the greater demand, 9, which has probability a half.
        assert (answer.decisions, answer.optimal) == (
            {"order": 9, "cover": 6 - result.first_stage["buy"]},
            True,
        )


@pytest.fixture(scope="module")
def policy():
    return build_policy(problem := stocking(), solve(problem))


def test_the_history_so_far_gives_the_node(policy):
    assert policy.entry_stages == {"rhs[early]": 2, "rhs[late]": 3}
    middle = policy.lookup({"rhs[early]": 2.0 + 1e-12})
    assert (middle.stage, middle.scenario, middle.probability) == (2, "calm-low", 0.5)
    assert middle.decisions == {"order": 4}
    leaf = policy.lookup({"rhs[late]": 4, "rhs[early]": 2})
    assert (leaf.stage, leaf.scenario, leaf.total_cost) == (3, "calm-high", pytest.approx(2 + 8))
    assert policy.lookup(scenario="calm-high") == leaf
    assert policy.lookup(scenario="calm-high", stage=2) == middle
    assert policy.lookup(policy.values_of("calm-high"), stage=2) == middle
    assert policy.values_of("calm-high", 2) == {"rhs[early]": 2}


def test_an_unseen_history_is_refused_with_the_nearest(policy):
    with pytest.raises(UnseenHistoryError, match=r"busy-high, which has rhs\[late\] = 9") as refusal:
        policy.lookup({"rhs[early]": 6, "rhs[late]": 8.5})
    nearest = refusal.value.nearest
    assert nearest == {"scenario": "busy-high", "stage": 3, "values": {"rhs[early]": 6, "rhs[late]": 9}}
    with pytest.raises(UnseenHistoryError, match=r"stage 2; the nearest is that of scenario calm-low"):
        policy.lookup({"rhs[early]": 3})
    with pytest.raises(InputError, match=r"no value for rhs\[early\]"):
        policy.lookup({"rhs[late]": 4})
    with pytest.raises(InputError, match=r"no value for rhs\[late\]"):
        policy.lookup({"rhs[early]": 2}, stage=3)
    for stage in (1, 4, 2.5, True, "2"):
        with pytest.raises(InputError, match="stage must be a whole number from 2 to 3"):
            policy.lookup(scenario="calm-low", stage=stage)


def test_nodes_with_one_history_and_two_decisions_are_not_guessed_between():
    problem = stocking()
    values = problem.distribution.values.copy()
    values[:, problem.entry_names.index("rhs[early]")] = 2
    problem = replace(problem, distribution=replace(problem.distribution, values=values))
    policy = build_policy(problem, solve(problem))
    with pytest.raises(InputError, match="calm-low, busy-low share this history"):
        policy.lookup({"rhs[early]": 2})
    assert policy.lookup({"rhs[early]": 2, "rhs[late]": 9}, stage=2).decisions == {"order": 9}


def test_a_sampled_tree_has_one_node_for_each_history():
    blocks = [DiscreteBlock(f"b{t}", t, np.array([[2.0], [6.0]]), np.full(2, 0.5)) for t in (1, 2)]
    problem = replace(stocking(), distribution=IndependentBlocks.direct(tuple(blocks)))
    policy = build_policy(problem, solve(problem, sample=36))
    assert [row.stage for row in policy.rows()] == [2] * 2 + [3] * 36
    for early in (2, 6):
        ordered = policy.lookup({"rhs[early]": early}).decisions["order"]
        for late in (2, 6):
            rushed = policy.lookup({"rhs[early]": early, "rhs[late]": late}).decisions.get("rush", 0)
            assert rushed == max(late - ordered, 0)


@pytest.mark.parametrize(("seed", "weight"), [(1, 0.5), (2, 1.0), (5, 0.7), (6, 0.3)])
def test_a_risk_averse_tree_keeps_its_measure(seed, weight):
    case = random_case(seed, random_recipe(seed, stages=3, scenarios=6, complete=True, free=False, size=2))
    problem = case.problem
    result = solve(problem, gap=0, risk_weight=weight, risk_level=0.6)
    policy = build_policy(problem, replace(result, node_decisions=()) if seed % 2 else result)
    costs = problem.sense.sign * np.array([row.total_cost for row in policy.rows() if row.stage == 3])
    measure = MeanCvar(weight, 0.6).weights(problem.distribution.probabilities, costs) @ costs
    assert problem.sense.sign * measure == pytest.approx(risk_value(case, weight, 0.6), abs=1e-5)
    assert all(row.optimal for row in policy.rows())


def test_a_node_without_recourse_says_why():
    stages = [Stage(cost=[1], column_names=["x"]), Stage(cost=[0], upper=0)]
    last = Stage(cost=[0], upper=0, matrix=[[1]], technology={0: [[1]]}, relation=">=", row_names=["need"])
    easy, hard = (build_tree([*stages, replace(last, rhs=[[1], [top]])], branches=[2, 1]) for top in (2, 3))
    rows = build_policy(hard, solve(easy)).rows()
    assert [row.feasible for row in rows] == [True, False, True, False]
    assert "need in scenario S2" in rows[1].explanation and "earlier node" in rows[3].explanation


def test_at_the_time_limit_the_runs_decisions_stand_unproved():
    problem = stocking()
    result = solve(problem)
    rows = build_policy(problem, result, time_limit=1e-9).rows()
    assert [(row.status, row.total_cost) for row in rows[:2]] == [("feasible", 10), ("feasible", 26)]
    unknown = build_policy(problem, replace(result, node_decisions=()), time_limit=1e-9).rows()
    assert {row.status for row in unknown} == {"unknown"}
