"""Chance constraints at each node of a tree, against every choice of the children that may fail."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Stage, Status, build_policy, build_tree, evaluate, generate, read, solve, write
from tests.support.conformance import Variant, check_solves
from tests.support.random_problems import random_case, random_recipe


@pytest.mark.parametrize("seed", range(50))
@pytest.mark.parametrize(
    "variant", [Variant("extensive-form"), Variant("stage-by-stage", exact=False)], ids=str
)
def test_agrees_with_brute_force(variant, seed):
    recipe = random_recipe(
        seed, soft="node-chance", stages=3 + (seed % 4 == 3), size=2, scenarios=5, independent=False
    )
    result = check_solves(variant, random_case(seed, recipe))
    assert result.status in (Status.OPTIMAL, Status.FEASIBLE, Status.INFEASIBLE, Status.UNBOUNDED)
    assert all(each["probability"] >= each["required"] - 1e-9 for each in result.chance_constraints)


def stock(**soft):
    """One order, for a demand of 1 or 2 after the first branch, and of 8 or 9 after the second."""
    return build_tree(
        [
            Stage(cost=[1], upper=20),
            Stage(cost=[1]),
            Stage(
                cost=[1], technology={0: [[1]]}, relation=">=", rhs=[[1], [2], [8], [9]], row_names=["cover"]
            ),
        ],
        branches=[2, 2],
        **soft,
    )


@pytest.mark.parametrize(
    ("soft", "order"), [({"chance": "cover=50%"}, 2), ({"node_chance": {"cover": 0.5}}, 8)]
)
@pytest.mark.parametrize("name", ["stored.smipz", "stored"])
def test_the_condition_counts_and_files_keep_it(soft, order, name, tmp_path):
    write(stock(**soft), tmp_path / name)
    assert solve(read(tmp_path / name)).objective == pytest.approx(order)


def test_an_evaluation_tells_the_worst_node():
    (found,) = evaluate(stock(node_chance="cover=0.5"), {"x1[0]": 2}).to_dict()["achieved"]["plan"][
        "chance_constraints"
    ]
    assert (found["probability"], found["met"], found["conditional"]) == (0, False, True)


def test_the_pension_fund_is_funded_at_each_node():
    problem = generate("pension", years=2, branches=5)
    exact, quick = solve(problem), solve(problem, "stage-by-stage")
    overall = tuple(replace(each, conditional=False) for each in problem.chance_constraints)
    assert solve(replace(problem, chance_constraints=overall)).objective < exact.objective * (1 - 1e-3)
    assert exact.bound - 1e-6 <= quick.objective <= 1.02 * exact.objective
    policy = build_policy(problem, quick)
    missed = np.array(["funded_2" in row.missed_rows for row in policy.rows()[-25:]])
    assert missed.reshape(5, 5).sum(axis=1).max() == 1
