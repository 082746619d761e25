"""Benders for a continuous recourse, with each step on and off, on models that have its structures."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from solverapp.core import Status, read, solve
from solverapp.core.model.options import describe
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.search.benders.layered.layers import Layer
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.checkpoint import Checkpoint
from tests.support.conformance import Variant, check_claims
from tests.support.field_like import facilities
from tests.support.oracle import true_value
from tests.support.planner_tables import FILES, unpacked
from tests.support.setup_problems import as_case
from tests.support.structured_problems import FAMILIES, structured_case

NAME = "integer-l-shaped"


def check(case, **options):
    said = []
    result = Variant(NAME, options).solve(case.problem, gap=1e-6, on_message=said.append)
    check_claims(case, result, true_value(case), 1e-6)
    assert result.status in (Status.OPTIMAL, Status.INFEASIBLE)
    assert not [line for line in said if "Going on without" in line]
    return result


@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_an_independent_extensive_form(family):
    for seed in range(3):
        check(structured_case(seed, family))


@pytest.mark.parametrize(("place", "step"), list(enumerate(describe(Steps))))
def test_each_step_can_be_switched(place, step):
    for seed in (10 + place, 13 + place):
        check(structured_case(seed), **{step: not getattr(Steps(), step)})


def test_the_steps_save_work():
    problem = facilities(3, sites=8, customers=12, scenarios=128)
    on, off = (
        solve(problem, NAME, **dict.fromkeys(("aggregation", "implied_bounds", "partial_passes"), each))
        for each in (True, False)
    )
    assert on.objective == pytest.approx(off.objective, rel=2e-4)
    assert on.counters["implied_bounds"] == 8 * 12 and "implied_bounds" not in off.counters
    assert on.counters["lps"] < 0.7 * off.counters["lps"]


def test_a_pass_that_will_not_end_early_takes_the_rest_in_one_wave(monkeypatch):
    waves, solve_wave = [], Layer.solve
    monkeypatch.setattr("solverapp.core.search.benders.layered.tuning.WAVE_NUMBERS", 1)
    monkeypatch.setattr(
        Layer, "solve", lambda self, plan, wave: waves.append(len(wave)) or solve_wave(self, plan, wave)
    )
    check(as_case(facilities(3, scenarios=64)), aggregation=False)
    assert (4, 60) in pairwise(waves) and (4, 4) in pairwise(waves)


def test_the_answer_does_not_depend_on_the_threads():
    problem = facilities(2, sites=8, customers=70, scenarios=40, stock=True, shortage=False)
    one, three = (solve(problem, NAME, threads=threads) for threads in (1, 3))
    assert (one.first_stage, one.bound, one.counters) == (three.first_stage, three.bound, three.counters)


@pytest.mark.parametrize("options", [{}, {"blocks": False, "implied_bounds": False}])
def test_cuts_come_back_only_into_the_same_presolved_problem(options):
    problem, saved = facilities(1, stock=True), []
    solve(problem, NAME, iteration_limit=2, aggregation=False, on_checkpoint=saved.append)
    result = solve(problem, NAME, resume=saved[-1], gap=1e-7, **options)
    assert bool(result.counters.get("resumed_cuts")) == (not options)
    assert result.objective == pytest.approx(true_value(as_case(problem)))


def test_a_checkpoint_from_before_the_presolve_keeps_its_cuts():
    """Written by 2ae113e after four iterations, on scenarios that would now be merged."""
    stored = (Path(__file__).parent / "stored" / "facilities-twice.checkpoint").read_bytes()
    problem = facilities(1, scenarios=4)
    problem = replace(
        problem,
        distribution=ScenarioTree.fan(np.tile(problem.distribution.values, (2, 1)), np.full(8, 1 / 8)),
    )
    result = solve(problem, NAME, resume=stored, gap=1e-7)
    assert result.counters["resumed_cuts"] == len(Checkpoint.from_bytes(stored).state["pool_cuts"]) > 0
    assert result.objective == pytest.approx(true_value(as_case(problem)))


def test_a_node_just_under_the_cutoff_is_closed_and_not_priced_again_and_again(tmp_path):
    problem = read(unpacked("network.lp", tmp_path), FILES / "wide.xlsx", first_stage="open_* stock_*")
    result = solve(problem, "integer-l-shaped", threads=2, iteration_limit=300)
    assert result.status == "optimal" and 304_286 <= result.objective <= 305_266
