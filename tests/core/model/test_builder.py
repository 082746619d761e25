from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.writing import write
from solverapp.core.model.builder import Stage, build_tree, build_two_stage
from tests.support.problem_files import facts, highs_solution, outcomes

PLANTING = Stage(cost=[150, 230, 260], matrix=[[1, 1, 1]], relation="<=", rhs=500)
YIELDS = [np.diag([2.5, 3, 20]) * factor for factor in (0.8, 1, 1.2)]
TRADING = Stage(
    cost=[238, 210, -170, -150, -36, -10],
    matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
    technology=YIELDS,
    relation=">=",
    rhs=[200, 240, 0],
    upper=[np.inf] * 4 + [6000, np.inf],
)


def optimum(problem, folder):
    write(problem, folder / "form.mps")
    return highs_solution(folder / "form.mps")[0]


def test_the_textbook_farmer(tmp_path):
    problem = build_two_stage(PLANTING, TRADING)
    assert optimum(problem, tmp_path) == pytest.approx(-108390)
    assert problem.entry_names == ("coef[r2[0],x[0]]", "coef[r2[1],x[1]]", "coef[r2[2],x[2]]")


@pytest.mark.parametrize(
    "form", [np.array, lambda each: list(map(sparse.csr_array, each)), lambda each: {0: each}]
)
def test_matrices_come_in_any_form(form):
    second = replace(TRADING, technology=form(YIELDS), matrix=sparse.dok_array(np.array(TRADING.matrix)))
    assert facts(build_two_stage(PLANTING, second)) == facts(build_two_stage(PLANTING, TRADING))


def test_a_named_newsvendor_who_maximises(tmp_path):
    problem = build_two_stage(
        Stage(cost=[-1], integer=True, column_names=["order"]),
        Stage(
            cost=[[3], [2]],
            matrix=[[1]],
            technology=[[-1]],
            relation="<=",
            upper=[[10], [30.5]],
            column_names=["sell"],
        ),
        probabilities=[0.25, 0.75],
        scenario_names=["rain", "sun"],
        maximize=True,
        constant=7,
    )
    assert outcomes(problem) == {"cost[sell]": [3, 2], "upper[sell]": [10, 30.5]}
    assert problem.distribution.names == ("rain", "sun")
    assert optimum(problem, tmp_path) == pytest.approx(7 - 30 + 0.25 * 30 + 0.75 * 60)


def test_the_textbook_investor_on_a_tree(tmp_path):
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.2."""
    returns = [[[1.25, 1.14]], [[1.06, 1.12]]]
    stages = [
        Stage(cost=[0, 0], matrix=[[1, 1]], relation="=", rhs=55),
        *(
            Stage(cost=[0, 0], matrix=[[-1, -1]], technology=returns * times, relation="=")
            for times in (1, 2)
        ),
        Stage(cost=[1, -4], matrix=[[-1, 1]], technology=returns * 4, relation="=", rhs=80),
    ]
    assert optimum(build_tree(stages, branches=[2, 2, 2], maximize=True), tmp_path) == pytest.approx(
        -1.514, abs=1e-3
    )


def test_an_uneven_tree_that_reaches_two_stages_back(tmp_path):
    last = Stage(cost=[10], matrix=[[1]], technology={0: [[1]], 1: [[1]]}, relation=">=", rhs=[[4], [9], [6]])
    problem = build_tree([Stage(cost=[3]), Stage(cost=[[5], [4]]), last], parents=[[0, 0], [1, 0, 1]])
    assert problem.distribution.probabilities.tolist() == [0.25, 0.5, 0.25]
    assert outcomes(problem) == {"cost[x2[0]]": [4, 5, 4], "rhs[r3[0]]": [4, 9, 6]}
    # Six units at once serve both nodes; the first node then adds three.
    assert optimum(problem, tmp_path) == pytest.approx(18 + 0.5 * 15)


def test_later_changes_to_the_arrays_do_not_reach_the_problem():
    rhs = np.array([[1.0, 2, 3]] * 3)
    problem = build_two_stage(PLANTING, replace(TRADING, rhs=rhs))
    rhs[:] = 0
    assert problem.core.rhs.tolist() == [500, 1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"rhs": [1, 2]}, {}, r"stage 2 of 2: rhs has shape \(2,\), but \(3,\) is needed, or \(3, 3\)"),
        ({"rhs": [[1, 2, 3]] * 2}, {}, r"rhs has shape \(2, 3\)"),
        ({"rhs": [1, np.nan, 2]}, {}, r"NaN or None, at index \[1\]"),
        ({"cost": [[1, 2], [3]]}, {}, "rectangular"),
        ({"technology": np.ones((3, 2))}, {}, r"technology has shape \(3, 2\), but \(3, 3\)"),
        ({"technology": {1: np.ones((3, 6))}}, {}, "earlier stage"),
        ({"matrix": [1, 2]}, {}, "must be a matrix"),
        ({"relation": None}, {}, "relation must be"),
        ({"relation": ["<", ">", "="]}, {}, "relation must be"),
        ({"integer": [0, 3]}, {}, "True or False"),
        ({"column_names": ["a"] * 6}, {}, "used twice"),
        ({"row_names": "abc"}, {}, "list of 3 names"),
        ({}, {"probabilities": [0.5, 0.5]}, "3 matrices, but 1 or 2"),
        ({}, {"probabilities": [1, 1, 1]}, "sum to 3"),
        ({}, {"scenario_names": ["a", "a", "b"]}, "name of its own"),
    ],
)
def test_bad_arrays_are_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        build_two_stage(PLANTING, replace(TRADING, **changes), **options)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({}, "either branches or parents"),
        ({"branches": [2]}, "so 2; got 1"),
        ({"branches": [2, 0]}, "positive whole"),
        ({"branches": [10**9, 10**9]}, "memory"),
        ({"parents": [[0, 0], [0, 0]]}, "each used at least once"),
        ({"parents": [[0, 1], [0, 1]]}, "from 0 to 0"),
    ],
)
def test_bad_trees_are_refused(shape, message):
    with pytest.raises(InputError, match=message):
        build_tree([Stage(cost=[1])] * 3, **shape)
