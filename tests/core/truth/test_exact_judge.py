"""The rational judge, against brute force, HiGHS on tame numbers, and published values."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from solverapp.core import Status, generate, solve
from tests.support import oracle
from tests.support.everyday.changes import CHANGES
from tests.support.everyday.claims import Fault, check_result
from tests.support.everyday.drawing import everyday_model
from tests.support.everyday.exact import ROUNDING, broken, decimal, optimum
from tests.support.everyday.model import DATA, model_of
from tests.support.everyday.sketch import Sketch
from tests.support.everyday.trial import Trial
from tests.support.rational import Program, TooHard, minimum
from tests.support.setup_problems import as_case


def random_program(rng, lowers, uppers, integer_share, scales=(1,)):
    program, width = Program(), int(rng.integers(1, 5))
    for _ in range(width):
        lower, upper = (ends[rng.integers(len(ends))] for ends in (lowers, uppers))
        program.column(int(rng.integers(-5, 6)), lower, upper, rng.random() < integer_share)
    for _ in range(rng.integers(0, 5)):
        terms = {j: Fraction(int(rng.integers(-6, 7) * rng.choice(scales)), 2) for j in range(width)}
        side = int(rng.integers(-4, 5))
        limits = [(-math.inf, side), (side, math.inf), (side, side + 3), (side, side)][rng.integers(4)]
        program.rows.append((terms, *limits))
    return program


def holds(program, point):
    return all(
        least <= sum(a * point[j] for j, a in terms.items()) <= most for terms, least, most in program.rows
    )


def test_whole_programs_with_big_ms_match_brute_force():
    rng, feasible = np.random.default_rng(0), 0
    for _ in range(400):
        program = random_program(rng, (-2, 0), (1, 2), 1, scales=(1, 1, 1, 10**9))
        points = itertools.product(
            *(range(a, b + 1) for a, b in zip(program.lower, program.upper, strict=True))
        )
        values = [np.dot(program.cost, point) for point in points if holds(program, point)]
        value, point = minimum(program)
        assert value == min(values, default=math.inf)
        assert point is None or (holds(program, point) and np.dot(program.cost, point) == value)
        feasible += bool(values)
    assert 100 < feasible < 350


def test_linear_programs_with_free_columns_match_highs():
    rng, values = np.random.default_rng(1), []
    for _ in range(150):
        program = random_program(rng, (-math.inf, 0, -1), (math.inf, 3), 0)
        matrix = np.array([list(terms.values()) for terms, _, _ in program.rows], dtype=float)
        cost, *rest = (
            np.array(part, dtype=float)
            for part in (program.cost, program.lower, program.upper, program.integer)
        )
        values.append(oracle.minimum(cost, matrix, [row[1:] for row in program.rows], *rest))
        assert float(minimum(program)[0]) == pytest.approx(values[-1])
    assert min(values.count(math.inf), values.count(-math.inf), np.isfinite(values).sum()) > 15


def test_linear_programs_match_their_duals():
    """Feasible points of equal value prove each other optimal. Free columns with costs are the hard part."""
    rng, solved = np.random.default_rng(2), 0
    for _ in range(1500):
        height, width = rng.integers(2, 7, 2)
        matrix = rng.integers(-3, 4, (height, width)) * rng.choice([0, 1, 1, 100], (height, width))
        free = rng.random(width) < 0.5
        # A point of each is built in, so that both have an optimum.
        rhs = matrix @ rng.integers(0, 3, width) - rng.integers(0, 3, height)
        cost = rng.integers(0, 3, height) @ matrix + rng.integers(0, 3, width) * ~free
        primal, dual = Program(), Program()
        for row, side in zip(matrix.tolist(), rhs.tolist(), strict=True):
            primal.rows.append((dict(enumerate(row)), side, math.inf))
            dual.column(-side)
        for column, price, is_free in zip(matrix.T.tolist(), cost.tolist(), free, strict=True):
            primal.column(price, -math.inf if is_free else 0)
            dual.rows.append((dict(enumerate(column)), price if is_free else -math.inf, price))
        (value, x), (other, y) = minimum(primal), minimum(dual)
        assert holds(primal, x) and holds(dual, y)
        assert all(v >= 0 for v in (*y, *itertools.compress(x, ~free)))
        assert value == np.dot(primal.cost, x) == -np.dot(dual.cost, y) == -other
        assert max(map(abs, x + y)) < 1e20
        solved += value != 0
    assert solved > 1000


def test_an_unbounded_relaxation_without_a_whole_point_is_infeasible():
    program = Program()
    program.column(-1)
    program.rows.append(({program.column(0, 0, 5, True): 2}, 3, 3))
    assert minimum(program) == (math.inf, None)


def test_an_endless_search_is_given_up():
    program = Program()
    program.rows.append(({program.column(1, integer=True): 2, program.column(1, integer=True): -2}, 1, 1))
    with pytest.raises(TooHard):
        minimum(program, most_nodes=50)


def test_the_farmer_has_its_published_values():
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""
    model = model_of(generate("farmer", scenarios=3))
    best = optimum(model)
    assert float(best.value) == pytest.approx(-108_390, rel=1e-12)
    assert list(best.plan.values()) == pytest.approx([170, 80, 250])
    mean_value_plan = dict(zip(best.plan, (120, 80, 300), strict=True))
    assert float(optimum(model, mean_value_plan).value) == pytest.approx(-107_240, rel=1e-12)


def test_the_financial_plan_has_its_published_value():
    """Birge and Louveaux, section 1.2: four stages, and an expected utility of −1.514."""
    s = Sketch(np.random.default_rng(0))
    s.nodes, s.probabilities = np.arange(8)[:, None] // [8, 4, 2, 1], np.full(8, 0.125)
    s.marginals, s.maximize, grown = (), True, {}
    for stage in range(3):
        stocks, bonds = s.column("stocks", stage), s.column("bonds", stage)
        s.row("budget", stage, grown | {stocks: -1, bonds: -1}, "E", 0 if stage else -55)
        good = s.nodes[:, stage + 1] % 2
        grown = {stocks: np.where(good, 1.25, 1.06), bonds: np.where(good, 1.14, 1.12)}
    s.row("goal", 3, grown | {s.column("over", 3, -1): -1, s.column("under", 3, 4): 1}, "E", 80)
    best = optimum(s.model("college"))
    assert float(best.value) == pytest.approx(-1.514, abs=5e-4)
    assert list(best.plan.values()) == pytest.approx([41.5, 13.5], abs=0.05)


def is_tame(model):
    sizes = np.abs(np.concatenate([getattr(model, name).ravel() for name in (*DATA, "probabilities")]))
    return not ((sizes > 2000) & np.isfinite(sizes)).any() and not ((sizes > 0) & (sizes < 1e-3)).any()


def test_tame_models_match_the_oracle_on_the_solvers_problem():
    models = [replace(model, risk={}) for model in map(everyday_model, range(250)) if is_tame(model)]
    assert len(models) > 40
    for model in models:
        assert float(optimum(model).value) == pytest.approx(oracle.true_value(as_case(model.problem()))), (
            model.name
        )


def mean_cvar(model, plan):
    """From the definition: the mean of the worst outcomes."""
    costs = [model.sign * optimum(model.outcome(s), plan).value for s in range(len(model.nodes))]
    if math.inf in costs:
        return math.inf
    outcomes = sorted(zip(costs, map(decimal, model.probabilities), strict=True), reverse=True)
    weight, tail = decimal(model.risk["risk_weight"]), 1 - decimal(model.risk["risk_level"])
    left, total = tail, 0
    for cost, probability in outcomes:
        total, left = total + cost * min(probability, left), left - min(probability, left)
    return (1 - weight) * sum(cost * probability for cost, probability in outcomes) + weight * total / tail


def test_mean_cvar_matches_its_definition_over_every_plan():
    compared = 0
    for model in map(everyday_model, range(400)):
        first = model.column_stage == 0
        is_binary = (model.integer & (model.upper[0] == 1))[first].all()
        if model.risk and model.stages == 2 and is_binary and "arbitrage" not in model.features:
            plans = itertools.product((0, 1), repeat=first.sum())
            least = min(
                mean_cvar(model, dict(zip(model.column_names[first], plan, strict=True))) for plan in plans
            )
            assert model.sign * optimum(model).value == least, model.name
            compared += 1
    assert compared > 10


def test_mean_cvar_matches_its_definition_at_the_best_plan():
    models = [model for model in map(everyday_model, range(1000, 1500)) if model.risk and model.stages == 2]
    solved = [(model, best) for model in models if (best := optimum(model)).plan is not None]
    assert len(solved) > 50
    for model, best in solved:
        assert mean_cvar(model, best.plan) == pytest.approx(model.sign * best.value, rel=1e-12), model.name


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_keeps_the_exact_optimum_and_its_plan(change):
    for seed in range(40):
        model = everyday_model(seed)
        changed = change(model, np.random.default_rng(seed))
        before, after = optimum(model), optimum(model_of(changed.model.problem(), **model.risk))
        assert float(after.value) == pytest.approx(float(before.value) * changed.cost_factor, rel=1e-8, abs=0)
        if after.plan:
            plan = changed.original({name: float(value) for name, value in after.plan.items()})
            assert model.sign * (optimum(model, plan, rounding=ROUNDING).value - before.value) <= 1e-8 * abs(
                before.value
            )


def test_a_big_m_buys_no_tolerance_with_the_switch_on_or_off():
    s = Sketch(np.random.default_rng(0))
    s.scenarios()
    flow, closed = s.column("flow", 0, upper=50), s.binary("closed", 1)
    s.row("gate", 1, {flow: 1, closed: 1e9}, "L", 1e9)
    s.row("cover", 1, {flow: 1, closed: 1e9}, "G", 20)
    model = s.model("switch")
    assert broken(model, 0, {"flow0": 20 - 1e-7}) == broken(model, 0, {"closed1": 1}) == []
    assert broken(model, 0, {"flow0": 0.5, "closed1": 1}) == ["gate0"]
    assert broken(model, 0, {"flow0": 19.999}) == ["cover1"]
    assert broken(model, 0, {"flow0": 51, "closed1": 1e-8}) == ["flow0", "closed1"]
    assert optimum(model, {"flow0": 19.999}, rounding=ROUNDING).value == math.inf
    assert optimum(model, {"flow0": 20 - 1e-9}, rounding=ROUNDING).value == 0


def test_false_claims_are_caught_in_any_unit_of_cost():
    farmer = model_of(generate("farmer", scenarios=3))
    result = solve(farmer.problem(), "extensive-form", threads=1)
    for unit in (1e-12, 1, 1e6):
        trial, value = Trial(replace(farmer, cost=farmer.cost * unit)), result.objective * unit
        true = replace(result, objective=value, bound=value, trace=())
        check_result(trial, true)
        point = replace(result.trace[-1], lower=None, upper=None)
        for kind, lie in (
            ("wrong status", {"status": Status.INFEASIBLE}),
            ("wrong status", {"status": Status.UNBOUNDED}),
            ("wrong optimum", {"objective": 0.9999 * value}),
            ("wrong bound", {"bound": 0.9999 * value}),
            ("wrong plan value", {"objective": 1.0001 * value}),
            ("wrong plan value", {"first_stage": dict.fromkeys(result.first_stage, 100.0)}),
            ("infeasible plan", {"first_stage": dict.fromkeys(result.first_stage, 200.0)}),
            ("wrong bound in the trace", {"trace": (replace(point, lower=0.9999 * value),)}),
            ("wrong value in the trace", {"trace": (replace(point, upper=1.0001 * value),)}),
            ("withdrawn bound", {"warnings": ("A bound was withdrawn.",)}),
            ("feasible without a reason", {"status": Status.FEASIBLE}),
        ):
            with pytest.raises(Fault, match=f"^{kind}:"):
                check_result(trial, replace(true, **lie))
