"""Bundles, brief searches and plans from agreement in progressive hedging."""

import numpy as np
import pytest

from solverapp.core import NotApplicableError, generate, solve
from solverapp.core.algorithms.progressive_hedging import hedging
from solverapp.core.algorithms.progressive_hedging.bundles import suitable_bundle_size
from solverapp.core.families.draft import Draft
from solverapp.core.recourse import engine
from solverapp.core.search import scenario_copies
from tests.support.conformance import Variant, check_solves
from tests.support.small_problems import inventory, two_knapsacks


def suppliers(count, scenarios):
    """Demand must be met from the suppliers under contract, so most plans leave some scenario short."""
    rng, draft = np.random.default_rng(1), Draft()
    signed = draft.binaries("signed", count, stage=0, cost=rng.uniform(20, 60, count))
    bought = draft.columns("bought", count, stage=1, cost=rng.uniform(1, 3, count))
    limits = draft.rows("limit", count, stage=1, kind="L")
    draft.put(limits, bought)
    draft.put(limits, signed, -rng.uniform(5, 15, count))
    demand = draft.rows("demand", 1, stage=1, kind="G")
    draft.put(demand, bought)
    draft.random(rng.uniform(20, 80, (scenarios, 1)), rows=demand)
    return draft.problem("suppliers", draft.tree())


def test_bundles_tighten_the_first_bound():
    problem = two_knapsacks(3)
    bounds = [
        solve(problem, "progressive-hedging", bundle_size=size, iteration_limit=1).bound
        for size in (1, 4, 99)
    ]
    assert bounds[0] < bounds[1] < bounds[2] == pytest.approx(solve(problem, "extensive-form").objective)


def test_bundles_need_two_stages():
    with pytest.raises(NotApplicableError, match="bundle_size above 1 needs two stages"):
        solve(inventory(3, 2), "progressive-hedging", bundle_size=2)


def test_only_a_large_first_stage_is_bundled_unasked():
    assert suitable_bundle_size(suppliers(500, 20)) == 4
    assert suitable_bundle_size(suppliers(20, 20)) == suitable_bundle_size(generate("dcap")) == 1


def test_solving_for_the_rest_beats_the_scenarios_own_plans():
    problem = suppliers(120, 6)
    optimum = solve(problem, "extensive-form").objective
    result = solve(problem, "progressive-hedging", iteration_limit=1)
    assert result.counters["rests_solved"]
    assert optimum - 1e-4 * optimum <= result.objective <= 1.01 * optimum
    plain = solve(problem, "progressive-hedging", iteration_limit=1, solve_rest=False)
    assert "rests_solved" not in plain.counters
    assert plain.objective >= result.objective


@pytest.mark.parametrize("bundle_size", [1, 3])
def test_the_ways_of_large_problems_claim_nothing_false(bundle_size, monkeypatch):
    monkeypatch.setattr(hedging, "_QUICK_ROWS", 0)
    monkeypatch.setattr(scenario_copies, "DEAR_ROWS", 0)
    monkeypatch.setattr(engine, "KERNEL_ROWS", 0)
    variant = Variant("progressive-hedging", {"rounds": 4, "bundle_size": bundle_size}, exact=False)
    results = [check_solves(variant, case) for case in variant.cases(4, stages=2, first="integer", size=2)]
    assert any(result.counters.get("mips_by_highs") and result.bound is not None for result in results)
