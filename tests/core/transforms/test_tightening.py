"""Smaller big Ms, against scipy's `milp` on extensive forms that the tests write out themselves."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from solverapp.core import generate, solve
from solverapp.core.inspection import inspect
from solverapp.core.model.big_m.coefficients import sufficient_box, tightened_program
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.risk import with_risk
from solverapp.core.transforms.tightening import interval_program, tightened
from tests.support.big_m_problems import GENERATORS, Draft, M, least, whole_program, within

every_generator = pytest.mark.parametrize("generator", GENERATORS, ids=lambda each: each.__name__)


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def optimum(problem):
    return least(whole_program(problem))


def coefficient(problem, row, column):
    core = problem.core
    return core.matrix[core.row_names.index(row), core.column_names.index(column)]


def shipping(big=M, demand=(3, 8), cost=1.0):
    draft = Draft()
    draft.binary("open", 0, 10)
    draft.column("ship", 1, cost)
    draft.column("short", 1, 40)
    draft.row("link", {"ship": 1, "open": np.negative(big)}, "L")
    draft.row("demand", {"ship": 1, "short": 1}, "G", demand)
    return draft


def as_block(problem, block=None):
    tree = problem.distribution
    block = block or DiscreteBlock("all", 1, tree.values, tree.probabilities)
    return replace(problem, distribution=IndependentBlocks.direct((block,)))


@every_generator
def test_the_optimum_and_the_status_stay(generator):
    changed = 0
    for problem in map(generator, range(20)):
        program, smaller = whole_program(problem), tightened(problem)
        truth = least(program)
        assert optimum(smaller) == near(truth)
        assert least(tightened_program(program)) == near(truth)
        # The box is a sharper test than the rounded Ms that come from it.
        assert least(within(problem, sufficient_box(interval_program(problem)))) == near(truth)
        assert smaller.entries is problem.entries
        changed += smaller is not problem
    assert changed >= 10


@every_generator
def test_the_optimum_of_mean_cvar_stays(generator):
    risk = MeanCvar(0.7, 0.6)
    for problem in map(generator, range(20, 28)):
        truth = optimum(with_risk(problem, risk))
        assert optimum(with_risk(tightened(problem), risk)) == near(truth)
        assert optimum(tightened(with_risk(problem, risk))) == near(truth)


@every_generator
def test_kept_plans_cost_the_same_in_each_scenario(generator):
    rng, feasible = np.random.default_rng(0), 0
    for problem in map(generator, range(30, 54)):
        if problem.stages != 2 or (smaller := tightened(problem, keep_plans=True)) is problem:
            continue
        first = problem.columns_of(0)
        for _ in range(4):
            plan = np.where(problem.core.integer[first], rng.random(len(first)) < 0.7, rng.choice([0, 2, 70]))
            for values, new_values in zip(
                problem.distribution.values, smaller.distribution.values, strict=True
            ):
                before, after = (
                    least(
                        whole_program(replace(each, distribution=ScenarioTree.fan(row[None], np.ones(1)))),
                        plan,
                    )
                    for each, row in ((problem, values), (smaller, new_values))
                )
                assert after == near(before)
                feasible += np.isfinite(before)
    assert feasible >= 5


def test_whole_programs_gain_no_point_and_lose_no_optimum():
    rng, changed = np.random.default_rng(1), 0
    for _ in range(150):
        draft = Draft(1)
        for name in "abcd":
            start = rng.integers(-1, 2)
            draft.column(name, 0, rng.integers(-3, 4), start, start + rng.integers(1, 4), True)
        for row in range(3):
            terms = dict(zip("abcd", rng.choice([0, 1, -1, 2, 10**9, -(10**9)], 4), strict=True))
            corner = sum(value * draft.columns[name][2 + int(value < 0)] for name, value in terms.items())
            draft.row(f"r{row}", terms, "G", corner + rng.integers(-1, 6))
        program = whole_program(draft.problem())
        smaller = tightened_program(program)
        points = np.array(list(itertools.product(*map(np.arange, program.lower, program.upper + 1))))
        before, after = (
            (points @ each.matrix.T >= each.row_lower).all(axis=1) for each in (program, smaller)
        )
        costs = points @ program.cost
        assert not (after & ~before).any()
        assert costs[after].min(initial=np.inf) == costs[before].min(initial=np.inf)
        assert (smaller.matrix.data == np.rint(smaller.matrix.data)).all()
        changed += smaller is not program
    assert changed > 100


@pytest.mark.parametrize("problem", [generate("sslp"), generate("farmer"), shipping(250).problem()])
def test_nothing_oversized_gives_the_same_object(problem):
    program = whole_program(problem)
    assert tightened(problem) is problem
    assert tightened_program(program) is program


def test_the_largest_demand_counts_even_at_probability_zero():
    assert coefficient(tightened(shipping(1e9).problem([1, 0])), "link", "open") == -8
    assert coefficient(tightened(shipping(1e9).problem(maximize=True)), "link", "open") == -8


def test_a_column_that_earns_in_one_scenario_keeps_its_m():
    problem = shipping(cost=[1, -1]).problem()
    assert tightened(problem) is problem


def test_a_continuous_law_bounds_the_m_only_if_it_has_an_end():
    problem = shipping(1e7).problem()
    uniform = as_block(problem, ContinuousBlock("demand", 1, Law.UNIFORM, (2, 30)))
    normal = as_block(problem, ContinuousBlock("demand", 1, Law.NORMAL, (20, 1)))
    assert coefficient(tightened(uniform), "link", "open") == -30
    assert tightened(normal) is normal


def test_a_random_m_is_capped():
    always, at_times = shipping([1e6, 1e7]).problem(), shipping([0, 1e7]).problem()
    for problem, capped in ((always, [-8, -8]), (as_block(always), [-8, -8]), (at_times, [0, -8])):
        assert tightened(problem).distribution.listed(2).values[:, 0].tolist() == capped
    assert tightened(blocks := as_block(at_times)) is blocks


@pytest.mark.parametrize("algorithm", ["extensive-form", "integer-l-shaped"])
def test_a_block_that_lost_its_m_is_still_solved(algorithm):
    problem = as_block(shipping([M, 2 * M]).problem())
    smaller = tightened(problem)
    assert solve(smaller, algorithm, threads=1).objective == near(optimum(problem))
    before, after = (inspect(each)["algorithms"] for each in (problem, smaller))
    assert all(after[name]["applies"] for name in before if before[name]["applies"])


@pytest.mark.parametrize("form", [lambda problem: problem, as_block])
def test_a_random_limit_moves_exactly_with_its_m(form):
    draft = shipping(demand=[0.1, 0.7])
    draft.row("link", {"ship": 1, "open": 1e12}, "L", [1e12, 1e12 + 0.3])
    problem = form(draft.problem())
    spare = [
        [
            Fraction(each.model_at(values).rhs[0]) - Fraction(coefficient(each, "link", "open"))
            for values in each.distribution.listed(2).values
        ]
        for each in (problem, tightened(problem))
    ]
    assert spare[0] == spare[1]
    assert 0.7 <= coefficient(tightened(problem), "link", "open") < 0.8


def test_soft_rows_are_neither_used_nor_changed():
    draft = shipping(cost=-1.0)
    draft.row("cap", {"ship": 1}, "L", [4, 5])
    draft.row("excuse", {"short": 1, "open": M}, "G", 2)
    hard = draft.problem()
    soft = replace(hard, chance_constraints=(ChanceConstraint("often", (2, 3), 0.5),))
    assert [coefficient(tightened(hard), row, "open") for row in ("link", "excuse")] == [-5, 2]
    assert tightened(soft) is soft


@pytest.mark.parametrize(("kind", "width"), [("E", np.nan), ("L", 2 * M)])
def test_two_sided_rows_keep_their_m(kind, width):
    draft = shipping()
    draft.row("link", {"ship": 1, "open": -M}, kind, 0, width)
    assert tightened(problem := draft.problem()) is problem


def test_a_bound_that_the_row_itself_implies_is_no_anchor():
    # The row keeps z at most 1. With M = 5 and the limit 15, it would allow 3.
    draft = Draft(1)
    draft.column("y", 0, 1, upper=15)
    draft.column("z", 0, -1, integer=True)
    draft.row("r", {"y": 1, "z": M}, "L", M + 10)
    assert optimum(tightened(draft.problem())) == near(-1)


def test_two_ms_do_not_each_rely_on_the_other():
    draft = Draft(1)
    draft.column("y", 0, 1, lower=40, upper=40)
    for name in "ab":
        draft.row(name, {draft.binary(name, 0, 1): 1}, "G", 1)
    draft.row("r", {"y": 1, "a": -M, "b": -M}, "L")
    smaller = tightened(draft.problem())
    assert optimum(smaller) == near(42) and coefficient(smaller, "r", "a") == -40


def test_only_keep_plans_keeps_a_wasteful_plan():
    draft = shipping()
    draft.column("ship", 0, 1)
    problem, plan = draft.problem(), [1, 900]
    assert least(whole_program(tightened(problem)), plan) == np.inf
    assert least(whole_program(tightened(problem, keep_plans=True)), plan) == near(910)


@pytest.mark.parametrize("stages", [(0, 0, 0), (1, 1, 1), (0, 1, 2)])
@pytest.mark.parametrize("early_lots", [False, True])
def test_no_lot_exceeds_the_total_demand(stages, early_lots):
    draft, carried = Draft(3), {}
    for period, stage in enumerate(stages):
        lot = draft.column(f"lot{period}", 0 if early_lots else stage, 1)
        left = {draft.column(f"stock{period}", stage, 0.1): 1, draft.column(f"late{period}", stage, 5): -1}
        terms = carried | {lot: 1} | {name: -value for name, value in left.items()}
        draft.row(f"balance{period}", terms, "E", [2, 7] if stage else 7)
        draft.row(f"setup{period}", {lot: 1, draft.binary(f"on{period}", 0, 30): -M}, "L")
        carried = left
    problem = draft.problem()
    smaller = tightened(problem)
    assert [coefficient(smaller, f"setup{period}", f"on{period}") for period in range(3)] == [-21] * 3
    assert optimum(smaller) == near(optimum(problem))


def test_stock_that_is_placed_beforehand_may_exceed_any_scenarios_demand():
    # Each scenario can draw on one depot only, so both must hold its whole demand of 10.
    draft = Draft()
    draft.column("buy", 0, 1)
    draft.row("link", {"buy": 1, draft.binary("open", 0, 1): -M}, "L")
    for depot, reach in (("a", [10, 0]), ("b", [0, 10])):
        held, sent = draft.column(depot, 0), draft.column(f"from_{depot}", 1, upper=reach)
        draft.row(depot, {held: 1, sent: -1, draft.column(f"left_{depot}", 1): -1}, "E")
    draft.row("split", {"buy": 1, "a": -1, "b": -1}, "E")
    draft.row("demand", {"from_a": 1, "from_b": 1}, "E", 10)
    assert optimum(tightened(draft.problem())) == near(21)


@pytest.mark.parametrize(("back_cost", "arrives", "expected"), [(1, 1, -6), (-3, 1, -M), (1, 0.25, -24)])
def test_an_arc_carries_the_demand_unless_cycles_pay_or_it_leaks(back_cost, arrives, expected):
    draft = Draft(1)
    for name, cost in (("in", 1), ("forth", 1), ("back", back_cost)):
        draft.column(name, 0, cost)
    draft.row("plant", {"in": 1, "forth": -1, "back": 1}, "E")
    draft.row("town", {"forth": arrives, "back": -arrives}, "E", 6)
    draft.row("link", {"forth": 1, draft.binary("open", 0, 1): -M}, "L")
    assert coefficient(tightened(draft.problem()), "link", "open") == expected


def test_bounds_that_grow_for_ever_end_quietly():
    draft = shipping(cost=-1.0)
    draft.row("up", {"ship": 1, "short": -1e15}, "G", 1)
    draft.row("down", {"short": 1, "ship": -1e15}, "G", 1)
    draft.row("link", {"ship": -1, "short": 1, "open": -M}, "L")
    with np.errstate(all="raise"):
        assert np.isfinite(tightened(draft.problem()).core.matrix.data).all()
