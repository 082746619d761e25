"""A policy and the rolling plan along many paths."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import smipweb
from solverapp.core import (
    InputError,
    NotApplicableError,
    Stage,
    analyze,
    build_markov,
    build_policy,
    build_tree,
    generate,
    simulate,
    solve,
    write,
)
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.program import Program
from tests.support.oracle import minimum
from tests.support.reservoirs import cut_policy, reservoirs
from tests.support.stocking import stocking
from tests.support.valued_cases import must_serve, uniform_newsvendor


def policy_of(problem, **options):
    return build_policy(problem, solve(problem, **options))


def family(simulation, name):
    return next(each for each in simulation.families if each["name"] == name)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("markov", [False, True])
def test_on_every_path_of_the_tree_the_mean_is_the_optimum(markov, ending, tmp_path):
    problem = reservoirs(4, 2, markov=markov, maximize=markov)
    write(problem, path := tmp_path / f"paths.{ending}", format=ending)
    found = simulate(cut_policy(problem, whole_table=False), path)
    assert found.policy["mean"] == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-6)
    assert found.gain["mean"] == pytest.approx(
        problem.sense.sign * (found.rolling["mean"] - found.policy["mean"]), abs=1e-6
    )
    assert found.gain["mean"] >= -1e-6 and (found.policy["interval"] is None) == markov
    assert sum(found.families[0]["series"][0]["policy"]["mean"]) == pytest.approx(found.policy["mean"])


def test_fresh_paths_cover_the_optimum_and_repeat_with_their_seed():
    policy = cut_policy(problem := reservoirs(4, 3, markov=True), whole_table=False)
    found, again = (simulate(policy, 400, rolling=False, seed=3) for _ in range(2))
    low, high = found.policy["interval"]
    assert low < solve(problem).objective < high and found == again and found.rolling is None


def test_with_two_stages_the_rolling_plan_is_the_plan_for_the_mean(tmp_path):
    write(problem := generate("farmer"), path := tmp_path / "paths.csv", format="csv")
    found, analysis = simulate(policy_of(problem), path), analyze(problem)
    assert (found.policy["mean"], found.rolling["mean"]) == pytest.approx((analysis.rp, analysis.eev))
    assert found.gain["mean"] == pytest.approx(1150)


def test_the_rolling_plan_solves_for_the_mean_in_each_stage():
    problem = reservoirs(4, 3, count=1)
    # Unlike costs leave no ties.
    cost = problem.core.cost + np.random.default_rng(0).uniform(0, 0.1, problem.core.column_count)
    problem, path = replace(problem, core=replace(problem.core, cost=cost)), np.array([1.0, 26.0, 4.0])
    fixed = {}
    for stage in range(4):
        model = Program.of(
            problem.model_at(np.where(problem.entry_stage <= stage, path, problem.distribution.mean()))
        )
        model = model.with_fixed(list(fixed), np.array(list(fixed.values())))
        sides = list(zip(model.row_lower, model.row_upper, strict=True))
        rows = LinearConstraint(model.matrix, model.row_lower, model.row_upper)
        x = milp(model.cost, constraints=rows, bounds=Bounds(model.lower, model.upper)).x
        fixed |= {column: x[column] for column in problem.columns_of(stage)}
    found = simulate(cut_policy(problem), [dict(zip(problem.entry_names, path, strict=True))])
    assert found.rolling["totals"] == [pytest.approx(model.value(x))]
    with_foresight = 7 + minimum(
        cost, model.matrix.toarray(), sides, problem.core.lower, problem.core.upper, model.integer
    )
    assert found.policy["totals"][0] >= with_foresight - 1e-6


def test_families_are_series_of_the_policys_own_lookups():
    policy, rng = cut_policy(reservoirs(4, 2), whole_table=False), np.random.default_rng(0)
    paths = [dict(zip(policy.entry_names, rng.uniform(0, 30, 6), strict=True)) for _ in range(21)]
    found = simulate(policy, paths)
    names = ["cost", "level", "turbine", "spill", "thermal", "deficit", "water"]
    assert [each["name"] for each in found.families] == names
    total, _, second = family(found, "level")["series"]
    assert (total["label"], second["label"], second["stages"]) == ("total", "[1]", [1, 2, 3, 4])
    states = [policy.lookup(path, stage=3).state for path in paths]
    assert second["policy"]["p50"][2] == pytest.approx(np.median([state["level_1_2"] for state in states]))
    assert total["policy"]["mean"][2] == pytest.approx(np.mean([sum(state.values()) for state in states]))
    assert family(found, "water")["series"][0]["stages"] == [2, 3, 4]
    assert list(smipweb.plot(found, family="level[1]").data[4].y) == second["policy"]["mean"]


def test_the_builders_stages_make_one_family():
    later = Stage(cost=[1], matrix=[[1]], relation=">=", rhs=[[1], [2]])
    problem = build_tree([Stage(cost=[1]), later, later], branches=[2, 1])
    assert family(simulate(policy_of(problem), 5), "x")["series"][0]["stages"] == [1, 2, 3]


def test_a_listed_tree_follows_its_table_and_plans_again_beyond_it():
    policy = policy_of(stocking())
    drawn = simulate(policy, 60)
    assert set(drawn.policy["totals"]) == {row.total_cost for row in policy.rows() if row.stage == 3}
    assert "own scenarios" in drawn.warnings[0]
    path = {"rhs[early]": 7, "rhs[late]": 11}
    assert simulate(policy, {"odd": path}).policy["totals"] == [policy.lookup(path, replan=True).total_cost]


def test_a_sampled_policy_draws_from_the_problem_that_it_is_given():
    policy = policy_of(problem := uniform_newsvendor(), sample=3)
    inflows = [
        simulate(policy, 40, **given).families[-1]["series"][0]["paths"]
        for given in ({}, {"problem": problem})
    ]
    own = policy.table.tree.values.ravel()
    assert [each["p50"][0] in own for each in inflows] == [True, False]
    with pytest.raises(InputError, match="not the policy's"):
        simulate(policy, problem=stocking())


def test_paths_without_a_decision_are_counted_and_explained():
    policy = policy_of(must_serve([1, 9]))
    found = simulate(policy, [{"rhs[demand]": demand} for demand in (2, 8, 50)])
    assert (found.policy["failed"], found.rolling["failed"], found.gain["paths"]) == (1, 2, 1)
    (failure,) = found.policy["failures"]
    assert (failure["path"], failure["stage"]) == ("path 3", 2) and "demand" in failure["explanation"]
    assert found.policy["totals"][2] is None and "no finite mean" in found.warnings[0]
    assert simulate(policy, [{"rhs[demand]": 50}]).to_dict()["policy"]["mean"] is None


def test_paths_and_totals_as_data_frames():
    pandas = pytest.importorskip("pandas")
    paths = pandas.DataFrame({"rhs[demand]": [2, 50]}, index=["a", "a"])
    frame = simulate(policy_of(must_serve([1, 9])), paths).frame()
    assert frame.fillna(-1).values.tolist() == [[0.5, 9, 5], [0.5, -1, -1]]


def test_a_cancelled_simulation_keeps_its_paths(monkeypatch):
    monkeypatch.setattr("solverapp.core.simulation.following._SECONDS_BETWEEN_MESSAGES", -1)
    cancel = threading.Event()

    def on_message(text):
        if "path 4 " in text:
            cancel.set()

    found = simulate(policy_of(stocking()), 50_000, on_message=on_message, cancel=cancel)
    assert found.cancelled and 3 <= found.paths < 50_000 and "cancelled after" in found.warnings[0]


def test_refusals_give_the_reason(tmp_path):
    policy = policy_of(stocking())
    for text, message in (
        ("rhs[early]\n3\n", r"own.csv: no value for rhs\[late\]"),
        ("rhs[early],rhs[late],cost[buy]\n3,4,5\n", r"takes cost\[buy\] as certain"),
        ("rhs[early],rhs[late]\n3,many\n", "not a number"),
    ):
        (path := tmp_path / "own.csv").write_text(text)
        with pytest.raises(InputError, match=message):
            simulate(policy, path)
    for paths, message in (
        (0, "at least 1"),
        ([], "1 to 100,000 paths"),
        ([{"rhs[early]": 1}], "path 1: no value"),
        (None, "must be a number"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(policy, paths)
    with pytest.raises(InputError, match="no path was done"):
        simulate(policy, time_limit=0)
    with pytest.raises(NotApplicableError, match="over all scenarios together"):
        simulate(policy_of(replace(stocking(), chance_constraints=(ChanceConstraint("late", (1,), 0.7),))))


def test_a_cost_that_is_told_late_is_not_foreseen():
    """A bet of stage 2 costs -1 or 3, as stage 3 tells. On average it loses, so nobody takes it."""
    stages = [Stage(cost=[1]), Stage(cost=[[-1], [3]], upper=1), Stage(cost=[1])]
    block = DiscreteBlock("bet", 2, np.array([[-1.0], [3.0]]), np.full(2, 0.5))
    late = IndependentBlocks((block,), np.zeros(1), sparse.csr_array(np.eye(1)))
    problem = replace(build_markov(stages, [[0.5, 0.5], [[1], [1]]]), distribution=late)
    policy = cut_policy(problem, whole_table=False)
    found = simulate(policy, [{problem.entry_names[0]: cost} for cost in (-1, 3)])
    assert found.policy["totals"] == found.rolling["totals"] == [0, 0]
    assert any("told after their own stage" in warning for warning in simulate(policy, 2).warnings)
