"""Policies of cuts, and listed trees that plan again."""

import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solverapp.core import (
    InputError,
    NotApplicableError,
    Stage,
    UnseenHistoryError,
    build_policy,
    build_tree,
    load_policy,
    solve,
)
from solverapp.core.engines import kernels
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.program import Program, whole_bounds
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.stage_cuts import Cuts, StageCuts
from solverapp.core.model.stagewise import chain_of
from tests.support.oracle import minimum
from tests.support.random_problems import random_case, random_recipe
from tests.support.reservoirs import cut_policy, reservoirs
from tests.support.stagewise import nested_optimum, plants, stores
from tests.support.stocking import stocking


def expected_by_states(policy, problem):
    """Each node is asked by its state, so no table answers; and each path is held against the model."""
    chain, names = chain_of(problem), problem.core.column_names
    paths, answers, total = chain.paths(0, chain.count), {}, 0.0
    for path, values, probability in zip(
        paths, chain.values_of(paths), chain.probabilities_of(paths), strict=True
    ):
        x, state = dict.fromkeys(names, 0.0) | policy.first_stage, policy.first_stage
        for stage, own in enumerate(chain.stages[1:], 1):
            if (key := tuple(path[: stage + 1])) not in answers:
                seen = {problem.entry_names[entry]: values[entry] for entry in own.entries}
                name = own.state_names[own.state[path[stage]]] if own.states > 1 else None
                answers[key] = policy.lookup(seen, stage=stage + 1, state=state, markov_state=name)
            x, state = x | answers[key].decisions, answers[key].state
        program, point = Program.of(problem.model_at(values)), np.array(list(x.values()))
        assert program.accepts(point)
        total += probability * problem.sense.sign * program.value(point)
    return total


def stagewise_case(seed):
    """A random problem of any kind of entry, with independent stages."""
    features = {"first": "continuous", "recourse": "continuous", "free": False, "independent": False}
    recipe = random_recipe(seed, stages=3 + seed % 2, scenarios=3, complete=seed % 3 > 0, **features)
    problem = random_case(seed, recipe).problem
    values, stages = problem.distribution.values, problem.entry_stage
    blocks = [
        DiscreteBlock(f"b{t}", t, values[:, stages == t], np.array([0.5, 0.3, 0.2]))
        for t in set(stages) - {0}
    ]
    order = np.concatenate([np.empty(0, int), *(np.flatnonzero(stages == block.stage) for block in blocks)])
    loading = sparse.csr_array(np.eye(len(stages))[:, order])
    return replace(problem, distribution=IndependentBlocks(tuple(blocks), values[0] * (stages == 0), loading))


@pytest.mark.parametrize("seed", range(6))
def test_the_cuts_attain_the_optimum_where_decisions_tie(seed, tmp_path):
    markov = seed % 3 == 2
    problem = reservoirs(4, 3 - markov, seed=seed, markov=markov, maximize=seed % 2 == 1)
    cut_policy(problem).save(tmp_path / "policy")
    best = solve(problem, "extensive-form", gap=0).objective
    assert expected_by_states(load_policy(tmp_path / "policy"), problem) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(9))
def test_the_cuts_attain_the_optimum_of_random_problems(seed):
    problem = stagewise_case(seed)
    best = solve(problem, "extensive-form", gap=0)
    if best.status != "optimal":
        assert solve(problem, "nested-l-shaped").status == best.status
        return
    assert expected_by_states(cut_policy(problem), problem) == pytest.approx(
        best.objective, rel=1e-6, abs=1e-5
    )


@pytest.mark.parametrize(("unit", "sign"), [(1e6, 1), (1e-4, -1)])
def test_the_cuts_keep_a_recourse_in_reach_in_any_unit(unit, sign):
    problem = stores(4, 2, states=2, rush=False, unit=unit, sign=sign)
    best = solve(problem, "extensive-form", gap=0).objective
    assert expected_by_states(cut_policy(problem), problem) == pytest.approx(best, rel=1e-6)


def test_integer_stages_follow_lagrangian_cuts():
    problem = plants(3, 2, states=2)
    policy = build_policy(problem, solve(problem, "sddip"))
    best = solve(problem, "extensive-form", gap=0).objective
    assert best - 1e-6 <= expected_by_states(policy, problem) <= 1.01 * best
    with pytest.raises(InputError, match="must be whole"):
        policy.lookup(scenario="S1", stage=3, state=dict.fromkeys(policy.needs(3)["state"], 0.5))


def test_under_nested_risk_the_table_attains_that_measure():
    problem, risk = stores(3, 3), MeanCvar(0.6, 0.7)
    policy = cut_policy(problem, risk_weight=0.6, risk_level=0.7, risk_measure="nested")
    leaves = np.array([row.total_cost for row in policy.rows() if row.stage == 3]).reshape(3, 3)
    first, second = (stage.probabilities for stage in problem.distribution.stages[1:])
    inner = np.array([risk.weights(second, costs) @ costs for costs in leaves])
    assert risk.weights(first, inner) @ inner == pytest.approx(nested_optimum(problem, 0.6, 0.7), rel=1e-6)


def test_a_deadline_that_has_passed_leaves_no_claim():
    policy = build_policy(problem := stocking(), solve(problem))
    answer = policy.lookup({"rhs[early]": 7}, replan=True, deadline_ms=1e-6)
    assert (answer.feasible, answer.complete, answer.optimal) == (None, False, False)


def stage_optimum(problem, cuts, stage, values, state):
    """By scipy, with the earlier columns moved to the rows' sides."""
    model, names = Program.of(problem.model_at(values)), problem.core.column_names
    own, rows = problem.column_stage == stage, problem.rows_of(stage)
    x, matrix = np.array([state.get(name, 0.0) for name in names]), model.matrix.toarray()[rows]
    planes = np.zeros((len(cuts), len(names)))
    planes[:, [names.index(name) for name in cuts.columns]] = cuts.slopes
    sides = [*zip(model.row_lower[rows] - matrix @ x, model.row_upper[rows] - matrix @ x, strict=True)]
    sides += [(side, np.inf) for side in cuts.intercepts + planes @ x]
    dense = np.block(
        [[matrix[:, own], np.zeros((len(rows), 1))], [-planes[:, own], ~cuts.feasibility[:, None]]]
    )
    ends = np.append(model.lower[own], -np.inf), np.append(model.upper[own], np.inf)
    return minimum(np.append(model.cost[own], 1), dense, sides, *ends, np.append(model.integer[own], False))


@pytest.mark.parametrize("by", ["kernel", "highs"])
@pytest.mark.parametrize("units", [False, True])
def test_an_unseen_state_gets_the_best_decision_under_the_cuts(units, by, monkeypatch):
    kernels.prepare()
    if by == "highs":
        monkeypatch.setattr("solverapp.core.engines.repeated._MOST_COLUMNS", 0)
    problem, rng = reservoirs(5, 3, units=units), np.random.default_rng(0)
    policy = cut_policy(problem, whole_table=False)
    needs = policy.needs(3)
    assert needs["state"] == ["level_0_1", "level_1_1"]
    for _ in range(6):
        state, values = dict(zip(needs["state"], rng.uniform(0, 60, 2), strict=True)), rng.uniform(0, 40, 8)
        seen = dict(zip(needs["entries"], values[2:4], strict=True))
        answer = policy.lookup(seen, state=state, deadline_ms=20_000)
        best = stage_optimum(problem, policy.table.cuts.cuts.stages[2], 2, values, state)
        assert answer.cost == pytest.approx(best, rel=1e-6) and answer.decisions.get("on_2", 0) in (0, 1)
        assert (answer.stage, answer.complete, answer.optimal, answer.total_cost) == (3, True, False, None)


@pytest.fixture(scope="module")
def long_policy():
    return cut_policy(reservoirs(12, 5), iteration_limit=10)


def test_a_history_is_its_states_in_turn_whatever_was_asked_before(long_policy):
    policy, rng = long_policy, np.random.default_rng(1)
    history = dict(zip(policy.entry_names, rng.uniform(0, 30, 22).tolist(), strict=True))
    state, spent = policy.first_stage, 0.0
    for stage in range(2, 13):
        step = policy.lookup(history, stage=stage, state=state)
        whole = policy.lookup({name: history[name] for name in policy.entry_names[: 2 * stage - 2]})
        assert (whole.decisions, whole.state, whole.stage) == (step.decisions, step.state, stage)
        state, spent = step.state, spent + step.stage_cost
    first = sum(cost * policy.first_stage[name] for name, cost in (("thermal_0", 2), ("deficit_0", 20)))
    assert whole.optimal and whole.total_cost == pytest.approx(7 + first + spent)
    asked = [{"values": history, "stage": stage} for stage in range(2, 13)] * 4
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: policy.lookup(**each), asked)) == policy.lookup_many(asked)


def test_a_large_trees_table_shows_what_the_cuts_decide(long_policy):
    assert "a sample of 20 paths" in " ".join(long_policy.warnings)
    for row in long_policy.rows()[::17]:
        again = long_policy.lookup(long_policy.values_of(row.scenario, row.stage))
        assert (again.decisions, again.total_cost) == (row.decisions, pytest.approx(row.total_cost))
        assert row.optimal == (row.stage == 12)


def test_bad_states_are_refused_by_name(long_policy):
    seen, state = {"rhs[water_0_2]": 3, "rhs[water_1_2]": 4}, {"level_0_1": 1, "level_1_1": 2}
    for keywords, message in (
        ({"state": {"level_0_1": 1}}, "before stage 3 has no value for level_1_1"),
        ({"state": state | {"level_0_2": 1}}, "level_0_2 is decided in stage 3"),
        ({"state": state | {"levl_0_1": 1}}, "did you mean level_0_1"),
        ({"state": state | {"level[0,1]": 1}}, "both give level_0_1"),
        ({"state": state | {"level_0_1": 61}}, "is 61 but must be at most 60"),
        ({"state": state | {"level_0_1": "1"}}, "must be a finite number"),
        ({"state": [1, 2]}, "must map the names"),
        ({"state": state, "stage": 4}, r"no value for rhs\[water_0_3\]"),
        ({"state": state, "markov_state": "wet"}, "markov_state does not apply"),
        ({}, r"no value for rhs\[water_0_1\]"),
    ):
        with pytest.raises(InputError, match=message):
            long_policy.lookup(seen, **keywords)


def test_a_stage_without_a_decision_names_its_row(long_policy):
    drained = {"rhs[water_0_1]": -500, "rhs[water_1_1]": 0}
    answer = long_policy.lookup(drained)
    assert (answer.feasible, answer.state, answer.decisions) == (
        False,
        None,
        {},
    ) and "water_0_1" in answer.explanation
    later = long_policy.lookup(drained | {"rhs[water_0_2]": 1, "rhs[water_1_2]": 1})
    assert later.feasible is False and later.explanation.startswith("Stage 2 has no decision")


def test_a_markov_state_is_named_or_told_from_the_values():
    policy = cut_policy(reservoirs(4, 2, markov=True), whole_table=False)
    assert policy.needs(2)["markov_states"] == ["dry", "wet"]
    low, high = ({"rhs[water_0_1]": inflow, "rhs[water_1_1]": inflow} for inflow in (2, 30))
    assert [policy.lookup(values).markov_state for values in (low, high)] == ["dry", "wet"]
    assert policy.lookup(low, markov_state="wet").cost < policy.lookup(low).cost
    with pytest.raises(InputError, match="unknown Markov state of stage 2 'damp'"):
        policy.lookup(low, markov_state="damp")


def test_feasibility_cuts_steer_and_say_when_nothing_is_safe():
    problem = reservoirs(3, 2, count=1)

    def keeping(level):
        """By hand: the level after stage 2 must be at least this."""
        return Cuts(("level_0_1",), np.zeros(1, int), np.ones(1, bool), -np.ones((1, 1)), np.array([level]))

    none = Cuts((), np.zeros(0, int), np.zeros(0, bool), np.zeros((0, 0)), np.zeros(0))
    cuts = StageCuts(problem.sense, (none, keeping(25.0), none))
    policy = build_policy(problem, replace(solve(problem), stage_cuts=cuts))
    safe, unsafe = (policy.lookup({"rhs[water_0_1]": 10}, state={"level_0_0": level}) for level in (20, 5))
    assert safe.state == {"level_0_1": 25} and safe.explanation is None
    assert (unsafe.status, unsafe.cost) == ("feasible", None) and "later scenario" in unsafe.explanation
    assert "without cuts" in policy.warnings[-1]


def test_a_whole_table_answers_what_it_holds_and_the_cuts_go_on_from_there():
    policy = cut_policy(problem := reservoirs(3, 2))
    values = policy.values_of("S2")
    early = policy.lookup(policy.values_of("S2", 2))
    assert (early.decided_by, early.optimal, len(policy)) == ("table", True, 6)
    values[problem.entry_names[-1]] += 1
    late = policy.lookup(values)
    assert (late.decided_by, late.decisions) == ("cuts", policy.lookup(values, state=early.state).decisions)


def test_a_file_with_the_cuts_of_another_problem_is_refused(long_policy, tmp_path):
    long_policy.save(good := tmp_path / "good")
    with zipfile.ZipFile(good) as source:
        members = {name: source.read(name) for name in source.namelist()}
    assert json.loads(members["policy.json"])["version"] == 3
    for name, content, message in (
        ("stage_cuts.json", members["stage_cuts.json"].replace(b"level_0_3", b"level_0_9"), "not those of"),
        ("cut_slopes2.f8", members["cut_slopes2.f8"][:-8], "damaged"),
        ("stagewise.smipz", members["problem.smipz"], "depend on the past"),
    ):
        with zipfile.ZipFile(bad := tmp_path / "bad", "w") as target:
            for member, data in (members | {name: content}).items():
                target.writestr(member, data)
        with pytest.raises(InputError, match=message):
            load_policy(bad)


def test_a_listed_tree_plans_again_only_when_asked():
    policy = build_policy(problem := stocking(), solve(problem))
    bought = policy.first_stage["buy"]
    with pytest.raises(UnseenHistoryError, match="replan"):
        policy.lookup({"rhs[early]": 7})
    with pytest.raises(InputError, match="only with replan"):
        policy.lookup({"rhs[early]": 7}, state={"buy": 1})
    # Nearest is the busy node, whose late demand is 5 or 9. Ordering at 2 beats rushing at 5 up to 9.
    answer = policy.lookup({"rhs[early]": 7}, replan=True)
    assert (answer.decisions, answer.decided_by) == ({"order": 9, "cover": 7 - bought}, "replanning")
    assert answer.total_cost == pytest.approx(bought + 1.5 * (7 - bought) + 18) and not answer.optimal
    # Half-way between the nodes, all four demands count: a quarter lies above 5, and half above 4.
    assert policy.lookup({"rhs[early]": 4}, replan=True).decisions["order"] == 5
    leaf = policy.lookup({"rhs[early]": 2, "rhs[late]": 6.5}, replan=True)
    assert (leaf.decisions, leaf.optimal) == ({"rush": 2.5}, True)
    assert policy.lookup({"rhs[late]": 6.5}, state={"order": 1}, replan=True).cost == 27.5
    assert policy.lookup({"rhs[early]": 2}, replan=True).decided_by == "table"


@pytest.mark.parametrize("seed", range(6))
def test_planning_again_from_a_nodes_own_state_costs_what_the_table_says(seed):
    problem = random_case(
        seed, random_recipe(seed, stages=3 + seed % 2, scenarios=5, complete=True, free=False)
    ).problem
    if (result := solve(problem, gap=0)).objective is None:
        pytest.skip("the case has no plan")
    policy, tree = build_policy(problem, result), problem.distribution
    for row in policy.rows():
        values, decided = policy.values_of(row.scenario, row.stage), dict(policy.first_stage)
        alike = {
            tuple(tree.nodes[at, : row.stage])
            for at in range(tree.count)
            if policy.values_of(tree.name(at), row.stage) == values
        }
        for stage in range(2, row.stage):
            decided |= policy.lookup(scenario=row.scenario, stage=stage).decisions
        state = {name: decided.get(name, 0.0) for name in policy.needs(row.stage)["state"]}
        if len(alike) == 1:
            again = policy.lookup(values, stage=row.stage, state=state, replan=True)
            assert again.cost == pytest.approx(row.cost, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_last_stage_is_called_optimal_only_at_the_optimum(seed):
    """Any kind of column and entry, in any unit, on values between those of the scenarios."""
    case = random_case(seed, random_recipe(seed, stages=3, scenarios=4, complete=seed % 3 > 0, free=False))
    problem, rng = case.problem, np.random.default_rng(seed)
    if (result := solve(problem, "extensive-form")).objective is None:
        pytest.skip("the case has no plan")
    policy, names, own = build_policy(problem, result), problem.core.column_names, problem.column_stage == 2
    decided = policy.first_stage | policy.rows()[0].decisions
    state = {name: decided.get(name, 0.0) for name in policy.needs(3)["state"]}
    x, rows = np.array([state.get(name, 0.0) for name in names]), problem.rows_of(2)
    for _ in range(4):
        values = rng.dirichlet(np.ones(4)) @ problem.distribution.values
        answer = policy.lookup(
            dict(zip(problem.entry_names, values, strict=True)), state=state, stage=3, replan=True
        )
        model = Program.of(problem.model_at(values))
        matrix = model.matrix.toarray()[rows]
        sides = np.column_stack([model.row_lower[rows], model.row_upper[rows]]) - (matrix @ x)[:, None]
        lower, upper = whole_bounds(model.lower[own], model.upper[own], model.integer[own])
        best = minimum(model.cost[own], matrix[:, own], sides, lower, upper, model.integer[own])
        assert answer.feasible == answer.optimal == (best < np.inf)
        assert best == np.inf or problem.sense.sign * answer.cost == pytest.approx(best, rel=1e-5, abs=1e-5)


def test_a_limit_may_be_lifted_for_a_stage():
    later = Stage(
        cost=[-1],
        upper=9,
        matrix=[[1]],
        relation="<=",
        rhs=[[2], [4]],
        column_names=["sell"],
        row_names=["cap"],
    )
    problem = build_tree([Stage(cost=[1]), Stage(cost=[1]), later], branches=[1, 2])
    policy = build_policy(problem, solve(problem))
    sold = [policy.lookup({"rhs[cap]": cap}, state={}, replan=True).decisions["sell"] for cap in (1e30, 3)]
    assert sold == [9, 3]


def test_chance_constraints_rule_out_planning_again():
    problem = replace(stocking(), chance_constraints=(ChanceConstraint("late", (1,), 0.7),))
    with pytest.raises(NotApplicableError, match="no share in the chance constraints"):
        build_policy(problem, solve(problem)).lookup({"rhs[early]": 3}, replan=True)
