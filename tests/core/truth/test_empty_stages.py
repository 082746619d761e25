"""Stages without columns or rows, and models without rows or costs: every method, analysis and policy."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Status, analyze, build_policy, evaluate, solve
from tests.support.everyday.checks import SOLVES, End, applies, run_check
from tests.support.everyday.exact import optimum
from tests.support.everyday.sketch import Sketch
from tests.support.everyday.trial import Trial, trial

DEMANDS = np.array([3.0, 5.0, 4.0, 8.0])


def stocking(stages, empty=(), *, integer, rows=True, idle_rows=False, costs=True):
    """Each stage that is not empty may buy, at a rising price, towards the last stage's demand."""
    s = Sketch(np.random.default_rng(0))
    s.nodes, s.marginals = np.arange(4)[:, None] // [4, 2, 1][:: 4 - stages], ()
    s.probabilities = np.array([0.1, 0.2, 0.3, 0.4])
    bought = {}
    for stage in range(stages):
        if stage not in empty:
            price = (1.0 + 2 * stage) * costs * (1 if rows else -1)
            bought[
                s.column("buy", stage, price, 9.0 if rows or stage < stages - 1 else DEMANDS, integer=integer)
            ] = 1.0
        if idle_rows:
            s.row("room", stage, dict(bought), "L", 20.0)
    s.row("demand", stages - 1, bought, "G", DEMANDS)
    model = s.model("stocking")
    if rows:
        return model
    gone = {name: getattr(model, name)[:0] for name in ("row_names", "row_stage", "row_kind")}
    return replace(model, **gone, matrix=model.matrix[:, :0], rhs=model.rhs[:, :0])


SHAPES = {
    "first": (2, [0], {}),
    "last": (2, [1], {}),
    "first of three": (3, [0], {}),
    "middle": (3, [1], {}),
    "last of three": (3, [2], {}),
    "first two": (3, [0, 1], {}),
    "last two": (3, [1, 2], {}),
    "rows alone in the first": (2, [0], {"idle_rows": True}),
    "rows alone in the first two": (3, [0, 1], {"idle_rows": True}),
    "rows alone in the middle": (3, [1], {"idle_rows": True}),
    "no rows": (2, [], {"rows": False}),
    "no rows in three": (3, [], {"rows": False}),
    "nothing in the first": (2, [0], {"rows": False}),
    "nothing in the last": (2, [1], {"rows": False}),
    "nothing in the last two": (3, [1, 2], {"rows": False}),
    "no costs": (2, [], {"costs": False}),
    "no costs in three": (3, [], {"costs": False}),
}


@pytest.fixture(params=[(shape, integer) for shape in SHAPES for integer in (False, True)], ids=str)
def model(request):
    (stages, empty, options), integer = SHAPES[request.param[0]], request.param[1]
    return stocking(stages, empty, integer=integer, **options)


def test_every_method_that_applies_is_right(model):
    case = Trial(model)
    found = {
        check: run_check(case, check, threads=1, time_limit=20) for check in SOLVES if applies(case, check)
    }
    assert len(found) > 3
    assert {check: each for check, each in found.items() if each.end not in (End.PROVED, End.SOUND)} == {}


def test_analysis_evaluation_and_policy_agree_with_the_optimum(model):
    problem, best = model.problem(), pytest.approx(float(optimum(model).value), abs=1e-9)
    result = solve(problem, threads=1)
    assert result.status is Status.OPTIMAL
    assert solve(problem, sample=40, threads=1).status is Status.ESTIMATE

    analysis = analyze(problem, threads=1, frontier=True)
    foresight = sum(p * float(optimum(model.outcome(s)).value) for s, p in enumerate(model.probabilities))
    assert (analysis.rp, analysis.ws) == (best, pytest.approx(foresight))
    assert analysis.eev is not None or analysis.ev_plan_infeasible_probability > 0
    assert analysis.frontier[0]["mean"] == best

    evaluation = evaluate(problem, result.first_stage, threads=1)
    assert (evaluation.value, evaluation.optimum, evaluation.regret) == (best, best, 0)

    leaves = build_policy(problem, result, threads=1).rows()[-len(DEMANDS) :]
    assert all(leaf.optimal for leaf in leaves)
    assert sum(leaf.probability * leaf.total_cost for leaf in leaves) == best


@pytest.mark.parametrize("seed", [13, 113, 1091])
def test_nested_decomposition_takes_everyday_models_with_an_empty_stage(seed):
    assert run_check(trial(seed), "nested-l-shaped", threads=1).end is End.PROVED
