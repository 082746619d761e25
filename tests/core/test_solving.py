import csv
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy import stats

import solverapp.core
from solverapp.core import InputError, NotApplicableError, Result, Status, generate, read, solve
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import has_abandoned_work, supervise
from solverapp.core.inspection import inspect
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from tests.support.conformance import check_claims
from tests.support.field_like import replace_method
from tests.support.oracle import true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.small_problems import inventory, newsvendor


def test_every_public_name_exists():
    assert all(callable(getattr(solverapp.core, name)) for name in solverapp.core.__all__)


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        ("integer-l-shape", {}, "did you mean integer-l-shaped"),
        ("auto", {"time_limt": 1}, "did you mean time_limit"),
        ("extensive-form", {"classic": True}, "unknown option of extensive-form 'classic'"),
        ("auto", {"gap": -1}, "gap must be at least 0"),
        ("auto", {"gap": "nan"}, "gap must be a finite number"),
        ("auto", {"threads": 1.5}, "threads must be a whole number"),
        ("auto", {"classic": "maybe"}, "classic must be true or false"),
    ],
)
def test_bad_requests_name_their_cause(algorithm, options, message):
    with pytest.raises(InputError, match=message):
        solve(generate("farmer"), algorithm, **options)


def test_auto_chooses_by_structure_and_says_why():
    problem = generate("sslp", servers=4, clients=10, scenarios=10)
    result = solve(problem)
    assert result.algorithm == "integer-l-shaped" == inspect(problem)["auto"]["algorithm"]
    assert "binary" in result.choice
    assert solve(generate("farmer")).algorithm == "extensive-form"
    assert Result.from_dict(result.to_dict()) == result


def test_the_classic_loop_solves_every_mip_each_iteration_and_the_tree_does_not():
    problem = generate("sslp", servers=5, clients=10, scenarios=8)
    classic, modern = (solve(problem, "integer-l-shaped", classic=flag) for flag in (True, False))
    assert classic.objective == pytest.approx(modern.objective)
    assert classic.counters["mips"] == 8 * classic.counters["integer_cuts"] > 2 * modern.counters["mips"]
    assert "optimality_cuts" not in classic.counters


def test_iteration_limit():
    result = solve(generate("sslp", servers=8, clients=20, scenarios=10), iteration_limit=2)
    assert (result.status, result.counters["iterations"]) == (Status.ITERATION_LIMIT, 2)


def test_a_form_too_large_for_memory_is_refused_with_an_estimate(monkeypatch):
    monkeypatch.setenv("SMIPWEB_MEMORY_MB", "50")
    demand = DiscreteBlock("demand", 1, np.arange(1e5)[:, None], np.full(10**5, 1e-5))
    with pytest.raises(
        NotApplicableError, match=r"200,000 rows.* needs about \d+ MB of memory.*integer-l-shaped"
    ):
        solve(newsvendor(IndependentBlocks.direct((demand,))), "extensive-form")


@pytest.mark.parametrize("algorithm", ["extensive-form", "integer-l-shaped"])
def test_infeasibility_names_the_scenario_and_the_row(algorithm):
    problem = newsvendor([5.0, -1.0, 7.0])
    result = solve(problem, algorithm)
    assert result.status is Status.INFEASIBLE
    assert result.explanation.endswith("still breaks demand in scenario S2.")


@pytest.mark.parametrize("algorithm", ["extensive-form", "integer-l-shaped"])
def test_a_first_stage_bounded_only_by_its_recourse(algorithm):
    # Selling short is allowed, and each unit short costs more later than it earns now.
    problem = newsvendor([2.0, 6.0])
    core = replace(problem.core, lower=np.full(2, -np.inf))
    assert solve(replace(problem, core=core), algorithm).objective == pytest.approx(-6.0)


def test_a_sample_gives_an_estimate_whose_interval_covers_the_truth():
    problem = newsvendor(
        IndependentBlocks.direct((ContinuousBlock("demand", 1, Law.NORMAL, (100.0, 100.0)),))
    )
    with pytest.raises(NotApplicableError, match="continuous; solve a sample"):
        solve(problem, "extensive-form")
    truth = -(2 * 100 - 3 * 10 * stats.norm.pdf(stats.norm.ppf(2 / 3)))
    results = [solve(problem, sample=60, seed=seed) for seed in range(20)]
    assert all(each.status is Status.ESTIMATE and each.bound is None for each in results)
    assert all("sample" in each.warnings[0] and each.sample["size"] == 60 for each in results)
    assert sum(each.interval[0] <= truth <= each.interval[1] for each in results) >= 18
    assert max(each.interval[1] - each.interval[0] for each in results) < 20


def test_work_that_ignores_the_stop_is_left_behind():
    release = threading.Event()
    with pytest.raises(Stopped):
        supervise(release.wait, StopSignal(0.01), None, grace=0.01)
    assert has_abandoned_work()
    release.set()


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("sslp_5_25_50", "auto"),
        ("sslp_15_45_5", "auto"),
        ("sgpf5y-4", "extensive-form"),
        ("app0110", "extensive-form"),
        ("4node-16", "integer-l-shaped"),
        ("stormg2-8", "integer-l-shaped"),
        ("sd-pgp2", "integer-l-shaped"),
    ],
)
def test_public_instances_reach_their_published_values(instances, name, algorithm):
    with (instances / "reference.csv").open() as file:
        value = next(float(row["lower"]) for row in csv.DictReader(file) if row["name"] == name)
    result = solve(read(instances / name), algorithm, gap=1e-6)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(value, rel=2e-6)


def test_auto_takes_the_tree_methods_where_their_structure_is():
    def chosen(problem):
        return inspect(problem)["auto"]["algorithm"]

    assert chosen(generate("scap")) == chosen(generate("sizes")) == "tree-branch-and-bound"
    assert chosen(inventory(3, 3)) == "extensive-form"
    assert chosen(inventory(9, 5)) == "nested-l-shaped"


@pytest.mark.parametrize("seed", range(6))
def test_a_race_ends_with_a_true_proof(seed):
    recipe = random_recipe(seed, first="integer", recourse="mixed", scenarios=150, size=3, free=False)
    case = random_case(seed, recipe)
    result = solve(case.problem, threads=2, gap=1e-6)
    assert "race" in result.choice
    assert result.algorithm in ("extensive-form", "dual-decomposition")
    assert result.status in (Status.OPTIMAL, Status.INFEASIBLE)
    check_claims(case, result, true_value(case), 1e-6)


def test_a_race_stops_both_methods_at_the_time_limit():
    problem = generate("dcap", resources=2, tasks=8, periods=2, scenarios=200)
    mixed = replace(
        problem.core, integer=problem.core.integer & (np.arange(problem.core.column_count) % 9 > 0)
    )
    # Other tests in this process may keep children of their own.
    others = set(psutil.Process().children())
    result = solve(replace(problem, core=mixed), threads=2, gap=0, time_limit=0.3)
    assert "race" in result.choice
    assert result.status is Status.TIME_LIMIT
    assert not set(psutil.Process().children()) - others


def test_an_end_short_of_a_proof_says_why_and_where_to_look(monkeypatch):
    def gives_up(monitor):
        monitor.offer_plan(np.zeros(3), 5.0)

    replace_method(monkeypatch, "extensive-form", gives_up)
    result = solve(generate("farmer"), "extensive-form")
    assert result.status is Status.FEASIBLE
    assert "tolerances" in result.warnings[0] and "furthest apart in rows " in result.warnings[0]
