"""Sampled passes, with and without integers, against the extensive form."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from solverapp.core import (
    NotApplicableError,
    Stage,
    Status,
    build_markov,
    build_policy,
    fit_markov,
    read,
    solve,
)
from solverapp.core.algorithms.nested.cuts import SelectedCuts
from solverapp.core.algorithms.nested.options import CUT_FAMILIES, Options
from solverapp.core.algorithms.nested.passes import forward
from solverapp.core.algorithms.nested.sddp import SampledSearch
from solverapp.core.algorithms.nested.simulation import walk
from solverapp.core.engines import kernels
from solverapp.core.engines.kernels.stage_layout import FREE, OPTIMALITY
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.model.options import Settings
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.variants import relaxed
from tests.support.conformance import check_claims
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.setup_problems import as_case
from tests.support.small_problems import inventory
from tests.support.stagewise import nested_optimum, plants, stores

NESTED = "nested-l-shaped"
SAMPLED = {"most_nodes": 1, "paths": 2}
NO_KERNEL = "solverapp.core.algorithms.nested.stage_problems.KERNEL_ROWS"


def optimum(problem):
    return solve(problem, "extensive-form", gap=1e-9).objective


def check_bounds(problem, result, value, share):
    """No bound ever passes the optimum, and the last is within this share of it."""
    sign, size = problem.sense.sign, abs(value)
    bounds = [point.lower if sign > 0 else point.upper for point in result.trace]
    assert all(sign * (bound - value) <= 1e-7 * size for bound in bounds if bound is not None)
    assert -1e-7 * size <= sign * (value - result.bound) <= share * size


VARIANTS = {
    "independent": {},
    "markov": {"states": 2},
    "no rush orders": {"rush": False, "seed": 4},
    "maximised": {"sign": -1, "states": 2},
    "millions": {"unit": 1e7},
    "thousandths": {"unit": 1e-4, "sign": -1},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_bound_reaches_the_optimum_and_never_passes_it(variant):
    problem = stores(4, 3, **VARIANTS[variant])
    result, value = solve(problem, NESTED, most_nodes=1, paths=1, precision=0, gap=1e-6), optimum(problem)
    assert result.counters["paths"]
    check_bounds(problem, result, value, 1e-5)
    assert (result.interval or (result.bound, result.objective)) == pytest.approx((value, value), rel=1e-5)
    assert (variant == "no rush orders") == ("feasibility_cuts" in result.counters)


@pytest.mark.parametrize("options", [{}, {"partition": "1,3,4"}], ids=["stages", "subtrees"])
@pytest.mark.parametrize("kernel", [True, False])
def test_unbounded_orders_and_a_state_that_is_carried_on(kernel, options, monkeypatch):
    if not kernel:
        monkeypatch.setattr(NO_KERNEL, 0)
    problem = inventory(5, 3, shortage=False, lead_time=2)
    check_bounds(problem, solve(problem, NESTED, **SAMPLED, **options), optimum(problem), 1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_random_trees_claim_nothing_false(seed):
    """Random costs, cells and bounds, incomplete recourse, and problems without an optimum."""
    linear = {"first": "continuous", "recourse": "continuous"} if seed % 2 else {"first": "binary"}
    paths = random_case(seed, random_recipe(seed, stages=3 + seed % 3 // 2, scenarios=4, scaling=0, **linear))
    case = as_case(fit_markov(paths.problem, 1 + seed // 2 % 2))
    value, sign = true_value(case), case.problem.sense.sign
    try:
        result = (
            solve(case.problem, NESTED, most_nodes=1, paths=1) if seed % 2 else solve(case.problem, "sddip")
        )
    except NotApplicableError as refusal:
        assert ("is unbounded, unless" if sign * value == -np.inf else "no cut can forbid") in str(refusal)
        return
    if result.status is Status.ESTIMATE:
        size = max(abs(value), case.cost_factor)
        assert -1e-6 * size <= sign * (value - result.bound) <= 1e-2 * size
    else:
        check_claims(case, result, value, 1e-4)
    assert np.isfinite(value) or result.status is (
        Status.INFEASIBLE if sign * value > 0 else Status.UNBOUNDED
    )


@pytest.mark.parametrize("states", [1, 2])
def test_intervals_cover_at_their_stated_rate(states):
    """Passes stop early, so that the interval is wide enough to miss."""
    problem = stores(5, 5 // states, states=states, goods=3)
    value, options = optimum(problem), SAMPLED | {"precision": 0.5, "validation_size": 40}
    results = [solve(problem, NESTED, **options, seed=seed, threads=1) for seed in range(40)]
    assert all(each.bound <= value * (1 + 1e-9) for each in results)
    assert sum(each.interval[1] >= value * (1 - 1e-9) for each in results) >= 38


def test_a_rare_state_that_lasts_is_not_missed():
    """One path in a thousand meets a crisis, and nothing that the others learn tells its cost."""
    problem = stores(5, 2, states=2, goods=3)
    stages = [
        replace(
            stage,
            transition=np.array([[0.9997, 0.0003], [0.0, 1.0]])[: len(stage.transition)],
            values=stage.values * (1 + 4 * stage.state[:, None]),
        )
        for stage in problem.distribution.stages[1:]
    ]
    chain = replace(problem.distribution, stages=(problem.distribution.stages[0], *stages))
    value = optimum(problem := replace(problem, distribution=chain))
    results = [solve(problem, NESTED, most_nodes=1, paths=1, seed=seed, threads=1) for seed in range(6)]
    assert all(each.bound <= value * (1 + 1e-9) <= each.interval[1] * (1 + 2e-9) for each in results)


@pytest.mark.parametrize("set_ups", [False, True])
def test_the_estimate_is_unbiased_for_the_policy_that_the_cuts_make(set_ups):
    """A few cuts miss much, and a pass over every node prices their policy exactly."""
    kernels.prepare()
    monitor = Monitor(Settings(), StopSignal())
    search = SampledSearch(stores(4, 3, states=2, set_ups=set_ups), Options(), monitor)
    search._train(0, 2)
    exact = forward(search._levels, np.inf, None, False, None).cost
    made = walk(search._levels, np.random.default_rng(0).random((20_000, 3, 2)), None, monitor)
    error = 4 * made.costs.std() / np.sqrt(len(made.costs))
    assert made.costs.mean() == pytest.approx(exact, abs=error)
    assert made.root.cuts[0, -1] < exact - 10 * error


@pytest.mark.parametrize(("algorithm", "set_ups"), [(NESTED, False), ("sddip", True)])
def test_auto_ends_by_itself_and_threads_change_nothing(algorithm, set_ups):
    problem, seen = stores(10, 6, states=2, set_ups=set_ups), []
    options = {"precision": 0.1 if set_ups else 0.01}
    assert solve(problem, iteration_limit=1).algorithm == algorithm
    one = solve(problem, algorithm, threads=1, on_progress=seen.append, **options)
    three = solve(problem, algorithm, threads=3, **options)
    assert one.status is Status.ESTIMATE and one.interval[0] == one.bound <= one.interval[1]
    assert (one.bound, one.interval, one.first_stage) == (three.bound, three.interval, three.first_stage)
    # The interval shows long before the end.
    assert any(point.upper for point in seen[: len(seen) // 2])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("imports", [True, False], ids=["imports", "no imports"])
def test_lagrangian_cuts_prove_the_optimum_on_a_binary_state(imports, seed):
    case = as_case(plants(4, 2, states=1 + seed % 2, seed=seed, imports=imports))
    result, value = solve(case.problem, "sddip"), true_value(case)
    assert result.status is (Status.OPTIMAL if np.isfinite(value) else Status.INFEASIBLE)
    check_claims(case, result, value, 1e-4)


@pytest.mark.parametrize("kernel", [True, False])
def test_each_family_of_cuts_is_stronger_than_the_last(kernel, monkeypatch):
    if not kernel:
        monkeypatch.setattr(NO_KERNEL, 0)
    problem = plants(3, 2, units=2, seed=4)
    bounds = [solve(problem, "sddip", strongest_cuts=family).bound for family in CUT_FAMILIES]
    assert all(weaker < stronger for weaker, stronger in pairwise([optimum(relaxed(problem)), *bounds]))
    assert bounds[-1] == pytest.approx(optimum(problem), rel=1e-4)


def test_set_ups_on_a_continuous_state_get_a_bound_and_an_estimate():
    problem = stores(4, 3, set_ups=True)
    result, value = solve(problem, "sddip", paths=2), optimum(problem)
    check_bounds(problem, result, value, 0.05)
    assert optimum(relaxed(problem)) < result.bound and value <= result.interval[1] <= 1.05 * value


def test_a_state_that_no_cut_can_forbid_is_named():
    half = Stage(cost=[-1], upper=0.5)
    whole = Stage(cost=[0], matrix=[[1]], technology=[[-1]], relation="=", integer=True)
    problem = build_markov([half, whole, Stage(cost=[[1], [2]])], [[1], [0.5, 0.5]])
    with pytest.raises(NotApplicableError, match="no cut can forbid a state that is not binary"):
        solve(problem, "sddip")


@pytest.mark.parametrize(("weight", "level"), [(0.4, 0.7), (1.0, 0.5)])
@pytest.mark.parametrize("way", ["whole", "listed", "sampled", "integer"])
def test_nested_mean_cvar(way, weight, level):
    problem = plants(4, 3) if way == "integer" else stores(4, 2, states=2, sign=-1)
    if way == "listed":
        problem = replace(problem, distribution=problem.distribution.listed(4))
    risk, value = {"risk_weight": weight, "risk_level": level}, nested_optimum(problem, weight, level)
    options = SAMPLED | {"precision": 0} if way == "sampled" else {}
    result = solve(problem, **risk, risk_measure="nested", **options)
    check_bounds(problem, result, value, 1e-4)
    assert result.objective == pytest.approx(value, rel=2e-4)
    assert result.risk == {"weight": weight, "level": level, "nested": True}
    assert (result.status, result.interval) == (Status.ESTIMATE if options else Status.OPTIMAL, None)
    assert solve(problem, **risk).objective != pytest.approx(value, rel=1e-3)


def test_only_what_can_measure_nested_risk_is_used():
    problem, risk = stores(3, 3), {"risk_weight": 0.5, "risk_level": 0.6, "risk_measure": "nested"}
    with pytest.raises(NotApplicableError, match="only nested-l-shaped and sddip take nested"):
        solve(problem, "extensive-form", **risk)
    with pytest.raises(NotApplicableError, match="a subproblem for each stage"):
        solve(problem, NESTED, partition="1,2", **risk)
    started = solve(problem, start=solve(problem).first_stage, **risk)
    assert started.objective == pytest.approx(nested_optimum(problem, 0.5, 0.6), rel=1e-4)
    two = stores(2, 5)
    assert solve(two, **risk).objective == pytest.approx(nested_optimum(two, 0.5, 0.6), rel=1e-4)


def test_a_listed_trees_policy_keeps_the_decisions_of_nested_risk():
    problem = stores(4, 2)
    problem = replace(problem, distribution=problem.distribution.listed(4))
    result = solve(problem, risk_weight=0.9, risk_level=0.5, risk_measure="nested")
    node = result.node_decisions[1]
    answer = build_policy(problem, result).lookup(scenario=node["scenario"], stage=2)
    assert answer.decisions == pytest.approx(node["decisions"])


@pytest.mark.parametrize("options", [{}, SAMPLED], ids=["whole", "sampled"])
@pytest.mark.parametrize("variant", ["no rush orders", "maximised", "millions", "thousandths"])
def test_a_results_cuts_are_in_the_users_units_and_sense(variant, options):
    problem = stores(4, 2, **VARIANTS[variant])
    result = solve(problem, NESTED, **options)
    cuts = StageCuts.from_bytes(result.stage_cuts.to_bytes())
    first, sign, names = cuts.stages[0], problem.sense.sign, problem.core.column_names
    heights = first.intercepts + first.slopes @ [result.first_stage[name] for name in first.columns]
    own = sum(problem.core.cost[names.index(name)] * x for name, x in result.first_stage.items())
    cost_to_go = sign * (sign * heights[~first.feasibility]).max()
    assert own + cost_to_go + problem.core.constant == pytest.approx(result.bound, rel=1e-6)
    assert (heights[first.feasibility] <= 1e-6).all()
    assert (cuts.sense, len(cuts.stages)) == (problem.sense, 3)
    assert set(cuts.stages[1].state) == set(range(problem.distribution.stages[1].states))
    assert "stage_cuts" not in result.to_dict()


def test_states_that_repeat_prove_a_tree_of_millions_of_scenarios(instances):
    result = solve(read(instances / "pltexpa-7-16"))
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(-32.8261, rel=1e-5)


def test_sampled_passes_resume_from_their_cuts():
    problem, saved = stores(8, 5, states=2), []
    early = solve(problem, NESTED, iteration_limit=30, on_checkpoint=saved.append)
    assert early.status is Status.ITERATION_LIMIT and early.interval[0] == early.bound
    later = solve(problem, NESTED, resume=saved[-1], iteration_limit=1)
    assert later.counters["resumed_cuts"] == sum(map(len, early.stage_cuts.stages))
    assert later.bound > early.bound


def test_selection_keeps_just_the_cuts_that_are_highest_at_a_trial_state():
    rng, cuts, made, points = np.random.default_rng(0), SelectedCuts(1, 2), [], []
    for height in np.linspace(0, 1, 200):
        # Tangents of a bowl that rises, as a cost to go does.
        x = rng.normal(size=(1, 2))
        cut = np.append(2 * x, height - (x**2).sum())[None]
        if len(cuts.add(OPTIMALITY, np.zeros(1, dtype=np.int64), x, cut, np.ones(1), 0.0)):
            made.append(cut[0])
            points.append([*x[0], 1])
    kept = cuts.rows[0][cuts.kind[0] != FREE]
    winners = np.unique((np.array(points) @ np.array(made).T).argmax(axis=1))
    assert len(kept) < len(made) / 2
    assert sorted(map(tuple, kept)) == sorted(map(tuple, np.array(made)[winners]))


def sold_against_a_rare_loss(stages, fine):
    """Each unit sold gains 1, and costs `fine` if every stage but the last brings its one rare outcome."""
    chances, built = [1e-2, 0.33, 0.33, 0.33], [Stage(cost=[-1, 0], upper=[np.inf, 0])]
    for number in range(stages - 2):
        # The columns are the amount sold, and the claim on it.
        earlier = [[[-1, 0], [-share, -1]] for share in (1, *0.01 * np.sqrt([2, 3, 5 + number]))]
        built.append(Stage(cost=[0, 0], matrix=np.eye(2), technology=earlier, relation="="))
    built.append(Stage(cost=[fine], matrix=[[1]], technology=[[stages - 2.5, -1]], relation=">="))
    probabilities = [chances] * (stages - 2) + [[1.0]]
    states = [[0] * len(each) for each in probabilities]
    return build_markov(built, [[1]] * (stages - 1), states=states, probabilities=probabilities)


@pytest.mark.parametrize("risk", [{}, {"risk_weight": 0.1, "risk_level": 0.1, "risk_measure": "nested"}])
def test_sampled_paths_never_prove_a_ray(risk):
    """A unit sold loses 1e-10 × 0.5 × 1e11 on average, so the optimum is to sell nothing."""
    problem = sold_against_a_rare_loss(7, 1e11)
    try:
        result = solve(problem, NESTED, **SAMPLED, **risk, threads=1)
    except NotApplicableError as refusal:
        assert "unless a scenario that no sampled path has met" in str(refusal)
    else:
        assert result.status is not Status.UNBOUNDED and result.bound <= 1e-6


def test_whole_passes_still_prove_a_ray():
    assert solve(sold_against_a_rare_loss(4, 1.0), NESTED).status is Status.UNBOUNDED


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solve_stopped_before_a_whole_pass_has_a_policy(sign, monkeypatch):
    def stopped(*_):
        raise Stopped

    monkeypatch.setattr("solverapp.core.algorithms.nested.tuning.SLOW_NODES", 1)
    monkeypatch.setattr("solverapp.core.algorithms.nested.search.forward", stopped)
    problem = stores(5, 3, sign=sign)
    result, value = solve(problem, NESTED, paths=2, time_limit=600), optimum(problem)
    assert result.status is Status.TIME_LIMIT and result.bound in result.interval
    check_bounds(problem, result, value, 0.01)
    assert result.objective == pytest.approx(value, rel=0.01)
    policy = build_policy(problem, result)
    assert policy.lookup(dict.fromkeys(policy.needs(2)["entries"], 9.0)).decided_by == "cuts"
