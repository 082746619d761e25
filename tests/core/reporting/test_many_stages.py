"""Reports and changes on Markov chains, policies of cuts and nested risk."""

from dataclasses import replace

import pytest

from solverapp.core import change, report, solve
from tests.support.stagewise import nested_optimum, stores


def test_a_change_to_a_chain_is_that_of_its_tree():
    chain = stores(4, 2, states=2)
    tree = replace(chain, distribution=chain.distribution.listed(chain.stages))
    changes = [f"{chain.entry_names[0]}*=1.5", f"{chain.entry_names[-1]}+=2"]
    values = [
        solve(each, "extensive-form").objective for each in (change(chain, changes), change(tree, changes))
    ]
    assert values[0] == pytest.approx(values[1])
    assert values[0] != pytest.approx(solve(chain, "extensive-form").objective)


def test_nested_costs_add_up_to_that_measure():
    problem = stores(3, 3)
    made = report(problem, risk_weight=0.6, risk_level=0.7, risk_measure="nested", gap=1e-8)
    assert sum(made.costs.values()) + made.constant == pytest.approx(nested_optimum(problem, 0.6, 0.7))
    assert made.costs["risk premium"] > 0


def test_a_tree_too_large_to_list_is_reported_on_drawn_paths():
    problem = stores(10, 6)
    result = solve(problem, time_limit=20)
    made = report(problem, result)
    assert made.is_sample
    assert made.objective == pytest.approx(made.total["mean"])
    assert made.objective == pytest.approx(result.bound, rel=0.05)
    assert all(len(parts) == 10 for parts in made.costs_by_stage.values())
