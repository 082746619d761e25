"""Distributions that depend on decisions: against every choice in turn, and through every other function."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from solverapp import core
from solverapp.core import (
    InputError,
    NotApplicableError,
    Status,
    decision_dependent,
    generate,
    read,
    solve,
    write,
)
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.errors import CheckpointError
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.presolve.merging import merged
from tests.support.markets import market_files
from tests.support.oracle import true_value
from tests.support.random_problems import Case, random_case, random_recipe


def value_of_choice(case, choice, weights):
    kept, scenarios = np.flatnonzero(weights), []
    for dense in (case.scenarios[at] for at in kept):
        lower, upper = dense.lower.copy(), dense.upper.copy()
        lower[list(choice)] = upper[list(choice)] = list(choice.values())
        scenarios.append(replace(dense, lower=lower, upper=upper))
    tree = ScenarioTree.fan(case.problem.distribution.values[kept], weights[kept])
    return true_value(Case(replace(case.problem, distribution=tree), scenarios))


@pytest.mark.parametrize("seed", range(90))
def test_agrees_with_every_choice_in_turn(seed):
    first = ("binary", "mixed-binary")[seed % 2]
    case, rng = random_case(seed, random_recipe(seed, first=first, scenarios=6)), np.random.default_rng(seed)
    problem = case.problem
    columns = np.flatnonzero(problem.core.integer & (problem.column_stage == 0))[:3].tolist()
    table = {}
    for values in itertools.product((0, 1), repeat=len(columns)):
        # Sets of their own, or probabilities that share most of their mass.
        weights = rng.random(6) * (rng.random(6) < 0.4) + (seed % 3 > 0)
        weights[rng.integers(6)] += 0.3
        table[values] = weights / weights.sum()
    sign = problem.sense.sign
    values = {
        key: value_of_choice(case, dict(zip(columns, key, strict=True)), own) for key, own in table.items()
    }
    best = min(sign * value for value in values.values())
    result = solve(decision_dependent(problem, [f"x{at}" for at in columns], table), gap=1e-7)
    assert result.status is {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}.get(best, Status.OPTIMAL)
    if np.isfinite(best):
        assert result.objective == pytest.approx(sign * best, abs=1e-5)
        chosen = tuple(result.first_stage[f"x{at}"] for at in columns)
        assert values[chosen] == pytest.approx(result.objective, abs=1e-5)
        for point in result.trace:
            assert point.lower is None or point.lower <= sign * best + 1e-5
            assert point.upper is None or point.upper >= sign * best - 1e-5


def ordinary_results(problem, **options):
    dependence, tree = problem.dependence, problem.distribution
    for choice, weights in zip(dependence.choices, dependence.probabilities.toarray(), strict=True):
        plain = replace(problem, dependence=None, distribution=replace(tree, probabilities=weights))
        fixed = core.change(plain, [f"protect_{road}={value}" for road, value in enumerate(choice, 1)])
        yield solve(fixed, "extensive-form", **options)


@pytest.mark.parametrize("options", [{}, {"risk_weight": 0.5, "risk_level": 0.8}])
def test_the_generator_is_solved_without_trying_every_choice(options):
    problem = generate("protection", roads=4)
    values = [each.objective for each in ordinary_results(problem, **options) if each.objective is not None]
    result = solve(problem, **options)
    assert (result.algorithm, result.objective) == ("choice-search", pytest.approx(min(values), rel=1e-4))
    assert result.counters["choices"] == len(values)
    # Foresight says little of a tail.
    assert options or result.counters["choices_solved"] <= len(values) / 2


@pytest.fixture
def market(tmp_path):
    return read(*market_files(tmp_path), first_stage=["advertise", "make"])


def test_a_table_states_the_choices_and_survives_writing(market, tmp_path):
    result = solve(market)
    assert (result.objective, result.first_stage) == (pytest.approx(130), {"advertise": 1, "make": 100})
    assert "for advertise=1, under which 2 of the 3 scenarios" in result.warnings[-1]
    for name in ("again.csv", "again.xlsx", "again.smipz"):
        write(market, tmp_path / name)
        staged = {} if name.endswith("z") else {"first_stage": ["advertise", "make"]}
        again = read(*([tmp_path / "market.lp"] if staged else []), tmp_path / name, **staged)
        assert again.dependence.probabilities.toarray().tolist() == [[0.5, 0.5, 0], [0, 0.25, 0.75]]


def test_a_table_may_have_a_column_for_each_scenario(tmp_path):
    turned = "scenario,low,mid,high\np if advertise=0,50%,50%,\np if advertise=1,,25%,75%\ndemand,20,60,100\n"
    assert solve(read(*market_files(tmp_path, turned), first_stage=["advertise", "make"])).objective == 130


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("p if advertise=0,probability", "for no choice"),
        ("p if advertise=0,p if advertise=0", "repeats the choice"),
        ("p if advertise=0,p if advertise=2", "conditions such as"),
        ("p if advertise=0,p if advertize=1", "did you mean advertise"),
        ("p if make=0,p if make=1", "make is not one"),
        ("p if advertise=0,p if advertise=1 and make=1", "make=0 advertise=1 has no probabilities"),
        ("p if advertise=0,p if make=1", "given probabilities twice"),
    ],
)
def test_faulty_choices_are_named(tmp_path, headings, cause):
    with pytest.raises(InputError, match=cause):
        read(
            *market_files(tmp_path, f"demand,{headings}\n20,0.5,0.5\n60,0.5,0.5\n"),
            first_stage=["advertise", "make"],
        )


def test_choices_beside_laws_are_not_taken_for_remarks(tmp_path):
    table = 'entry,law,p if advertise=0,p if advertise=1\ndemand,"Normal(5,1)",1,1\n'
    with pytest.raises(InputError, match="names a choice"):
        read(*market_files(tmp_path, table), first_stage=["advertise", "make"])


def test_a_plan_is_priced_on_the_distribution_that_it_chooses(market):
    result, plain = solve(market), {"advertise": 0, "make": 60}
    evaluation = core.evaluate(market, plain)
    assert (evaluation.value, evaluation.optimum, evaluation.regret) == pytest.approx((60, 130, 70))
    report = core.report(market, plan=plain)
    assert (report.objective, report.scenarios, report.is_sample) == (pytest.approx(60), 2, False)
    assert "advertise=0" in " ".join(report.warnings)
    assert core.report(market, result).objective == pytest.approx(130)
    policy = core.build_policy(market, result)
    assert policy.table.tree.names == ("mid", "high")
    drawn, own = (core.simulate(policy, 50, problem=each).to_dict()["policy"] for each in (market, None))
    assert drawn["mean"] == own["mean"]


def test_a_change_keeps_the_dependence(market):
    assert solve(core.change(market, "cost[advertise]=-200")).objective == pytest.approx(60)
    assert solve(core.change(market, "demand*=2")).objective == pytest.approx(300)
    assert core.what_if(market, "advertise=0").after.objective == pytest.approx(60)


def test_equal_scenarios_are_not_merged(market):
    same = core.change(market, "demand=5")
    assert merged(same, averages_costs=True) == (same, None)


def test_all_else_refuses(market, tmp_path):
    others = [name for name in METHODS if name != "choice-search"]
    attempts = [
        *(lambda name=name: solve(market, name) for name in others),
        *(lambda name=name: write(market, tmp_path / "out", name) for name in ("smps", "mps", "lp")),
        lambda: solve(market, sample=5),
        lambda: core.sample(market, 5),
        lambda: core.analyze(market),
        lambda: core.reduce_scenarios(market, 2),
        lambda: core.fit_markov(market),
        lambda: core.evaluate(market, {"advertise": 0, "make": 60}, fresh=10),
        lambda: replace(market, distribution=ScenarioTree.fan(np.ones((1, 1)), np.ones(1))),
        lambda: replace(market, expected_rows=(0,)),
    ]
    for attempt in attempts:
        with pytest.raises(InputError, match="the distribution depends on decisions"):
            attempt()
    with pytest.raises(NotApplicableError, match="These apply: choice-search\\."):
        solve(market, "extensive-form")


def test_a_checkpoint_belongs_to_its_choices(market):
    saved = []
    solve(market, iteration_limit=1, on_checkpoint=saved.append, start={"advertise": 0})
    assert solve(market, resume=saved[-1]).objective == pytest.approx(130)
    swapped = decision_dependent(market, ["advertise"], {0: [0, 0.25, 0.75], 1: [0.5, 0.5, 0]})
    with pytest.raises(CheckpointError):
        solve(swapped, resume=saved[-1])
