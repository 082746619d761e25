"""One number that says nothing of the rest: a limit that stands for none, an epsilon, a prohibitive price."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solverapp.core import Stage, Status, build_two_stage, evaluate, solve
from solverapp.core.engines import deterministic
from solverapp.core.inspection import inspect
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.program import Program, with_data
from tests.support.everyday.checks import End, applies, run_check
from tests.support.everyday.sketch import Sketch
from tests.support.everyday.trial import Trial

CHECKS = ("auto", "extensive-form", "integer-l-shaped", "d2", "tree-branch-and-bound", "evaluate")


def assert_proved(sketch, checks=CHECKS):
    case = Trial(sketch.model("misleading"))
    for check in filter(lambda check: applies(case, check), checks):
        assert run_check(case, check, threads=1, time_limit=30).end in (End.PROVED, End.LOOSE), check


def contracts(seed, *, most=np.inf, budget=None, epsilon=0.0):
    """Demand and capacity come with the contracts signed, so the other rows have no right-hand side."""
    s = Sketch(np.random.default_rng(seed))
    s.scenarios(3)
    signed = [s.binary("sign", 0, s.number(-30, 30)) for _ in range(3)]
    s.row("sign_one", 0, dict.fromkeys(signed, 1), "G", 1)
    made = [s.column("make", 1, s.number(-3, 9, 1), most) for _ in range(3)]
    s.row("demand", 1, dict.fromkeys(made[:2], 1) | {each: -s.random(1, 20) for each in signed}, "G", 0)
    s.row("room", 1, dict.fromkeys(made, 1) | {each: -s.number(25, 60) for each in signed}, "L", 0)
    s.row("mix", 1, {made[2]: 1, made[0]: -0.5}, "G", epsilon)
    if budget:
        s.row("budget", 1, {each: s.count(1, 5) for each in made}, "L", budget)
    return s


@pytest.mark.parametrize(
    "odd", [{"most": 1e10}, {"most": 1e12}, {"budget": 1e12}, {"epsilon": 1e-8}], ids=str
)
@pytest.mark.parametrize("seed", range(5))
def test_one_odd_limit_sets_no_unit(seed, odd):
    assert_proved(contracts(seed, **odd))


@pytest.mark.parametrize("price", [1e6, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_an_outage_written_as_a_price_raises_no_floor(seed, price):
    rng = np.random.default_rng(seed)
    prices = np.where(np.eye(4), price, rng.integers(1, 20, (4, 4)))
    problem = build_two_stage(
        Stage(cost=[0] * 4, matrix=[[1] * 4], relation="<=", rhs=2, upper=1, integer=True),
        Stage(
            cost=prices,
            technology=np.vstack([-np.eye(4), np.zeros(4)]),
            matrix=np.vstack([np.eye(4), np.ones(4)]),
            relation=["<="] * 4 + [">="],
            rhs=[0, 0, 0, 0, 1],
        ),
    )
    best = min(prices[:, [one, other]].min(axis=1).mean() for one in range(4) for other in range(one))
    for algorithm in ("integer-l-shaped", "d2", "dual-decomposition"):
        result = solve(problem, algorithm)
        assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(best))
    assert inspect(problem)["gap_floor"] < 0.02


def test_a_cost_that_is_only_rarely_paid_is_still_minimised():
    short = Stage(cost=[1e6], technology=[[1]], matrix=[[1]], relation=">=", rhs=[[0], [50]])
    problem = build_two_stage(Stage(cost=[0], upper=49), short, probabilities=[1 - 1e-9, 1e-9])
    assert solve(problem, "l-shaped", start={problem.core.column_names[0]: 0}).objective == pytest.approx(
        1e-3
    )


@pytest.mark.parametrize("has_own_tree", [True, False])
def test_an_optimum_out_at_a_huge_bound_is_not_missed(has_own_tree, monkeypatch):
    if not has_own_tree:
        monkeypatch.setattr(deterministic, "affordable_nodes", lambda _program: 0)
    first = Stage(cost=[0, 1.78], upper=[1, 1e12], integer=[True, False])
    sales = Stage(
        cost=[-1.8, 0],
        technology=[[[-58.6, -1]], [[-40.1, -1]]],
        matrix=[[1, -28.94]],
        relation="<=",
        upper=[1e12, 1],
        integer=[False, True],
    )
    result = solve(build_two_stage(first, sales), "extensive-form")
    assert result.objective == pytest.approx(-2e10, rel=1e-4) and result.bound <= -2e10


def test_a_law_with_mean_zero_has_a_size():
    recourse = Stage(cost=[3], technology=[[1]], matrix=[[1]], relation=">=", rhs=[[1], [2]], upper=1e12)
    normal = IndependentBlocks.direct((ContinuousBlock("demand", 1, Law.NORMAL, (0.0, 100.0)),))
    problem = replace(
        build_two_stage(Stage(cost=[1], lower=-1e12, upper=1e12), recourse), distribution=normal
    )
    low, high = solve(problem, "saa").interval
    # The newsvendor's cost at the 2/3 quantile: 3 × 10 × the normal density there.
    assert low <= 10.908 <= high < 12


def switched(big_m, **demand):
    recourse = Stage(
        cost=[1, 100],
        technology=[[[-each], [0]] for each in big_m],
        matrix=[[1, 0], [1, 1]],
        relation=["<=", ">="],
        row_names=["link", "demand"],
        **demand,
    )
    return build_two_stage(Stage(cost=[5], upper=1, integer=True), recourse)


def test_the_report_calls_a_cap_a_cap():
    (random,) = inspect(switched([1e9, 2], rhs=[[0, 10], [0, 50]]))["big_ms"]["oversized"]
    (fixed,) = inspect(switched([1e9, 1e9], rhs=[[0, 10], [0, 50]]))["big_ms"]["oversized"]
    assert (random["sufficient"], random["is_cap"], fixed["is_cap"]) == (-50, True, False)


def test_an_explanation_blames_no_row_that_only_tightening_broke():
    result = solve(switched([1e9, 1e9], rhs=[[0, 5], [0, 500]], upper=[10, 0]))
    assert result.status is Status.INFEASIBLE
    assert "demand" in result.explanation and "link" not in result.explanation


def test_a_plan_within_the_tolerance_keeps_its_recourse():
    first = Stage(cost=[-1], matrix=[[1]], relation="<=", rhs=100, column_names=["x"])
    recourse = Stage(
        cost=[[5], [7]], technology=[[10]], matrix=[[-1e9]], relation="<=", upper=1, integer=True
    )
    assert evaluate(build_two_stage(first, recourse), {"x": 100.0000009}).value == pytest.approx(-94)


def test_sorting_one_matrix_scrambles_no_other():
    unsorted = sparse.csr_array(([1.0, -20.0], [1, 0], [0, 2]), shape=(1, 2))
    ones = np.ones(2)
    sides = {"row_lower": ones[:1], "row_upper": ones[:1]}
    program = Program(cost=ones, matrix=unsorted, lower=ones, upper=ones, integer=ones > 1, **sides)
    with_data(unsorted, unsorted.data * 2).sort_indices()
    abs(program.matrix)
    assert unsorted.indices.tolist() == [1, 0]
    assert unsorted.toarray().tolist() == program.matrix.toarray().tolist() == [[-20, 1]]


def test_a_rare_scenario_leaves_a_chance_constraint_whole():
    s = Sketch(np.random.default_rng(0))
    s.nodes, s.marginals = np.outer(np.arange(21), [0, 1]), ()
    s.probabilities = np.array([0.05] * 19 + [0.05 - 1e-6, 1e-6])
    sold, lost, opened = s.column("sold", 1, -3.0), s.column("lost", 1, 1.0), s.binary("open", 0, 10.0)
    s.row("link", 1, {sold: 1, opened: -20}, "L", 0)
    s.row("demand", 1, {sold: 1, lost: 1}, "E", 5 + 0.5 * np.arange(21))
    problem = replace(s.model("chance").problem(), chance_constraints=(ChanceConstraint("c", (0,), 0.99),))
    result = solve(problem)
    assert result.objective == pytest.approx(-19.25) and result.chance_constraints[0]["probability"] >= 0.99


def with_ballast(first, size):
    """Adds rows and columns that change nothing, until the program is too large for our own tree."""
    rows = len(first["matrix"])
    ballast = np.ones((size, size)) + np.eye(size)
    return Stage(
        cost=first["cost"] + [1] * size,
        matrix=sparse.block_diag([np.array(first["matrix"]), ballast]).tocsr(),
        relation=[first["relation"]] * rows + ["<="] * size,
        rhs=first["rhs"] + [9] * size,
        **{
            name: first[name] + [value] * size
            for name, value in (("lower", 0), ("upper", 1), ("integer", False))
        },
    )


_NO_RECOURSE = Stage(cost=[[0], [1]], upper=1)


@pytest.mark.parametrize("size", [1, 165])
def test_an_optimum_far_out_on_a_general_integer_is_not_cut_off(size):
    first = {"cost": [9, -1], "matrix": [[-1e10, -5], [-2, -8]], "relation": ">=", "rhs": [-1, -6.5]}
    first |= {"lower": [-1e9, 0], "upper": [1e9, 1e10], "integer": [True, False]}
    result = solve(build_two_stage(with_ballast(first, size), _NO_RECOURSE), "extensive-form")
    assert (result.objective, result.bound) == pytest.approx((-9e9 - 250_000_000.8125,) * 2)


@pytest.mark.parametrize("size", [1, 165])
def test_large_decimals_that_meet_a_row_exactly_meet_it(size):
    first = {"cost": [-1, -1, 1], "matrix": [[700000000.7, 600000000.6, 1]], "relation": "<="}
    first |= {"rhs": [1300000001.3], "lower": [0] * 3, "upper": [1, 1, 5], "integer": [True, True, False]}
    result = solve(build_two_stage(with_ballast(first, size), _NO_RECOURSE), "extensive-form")
    assert (result.status, result.objective) == (Status.OPTIMAL, -2)
