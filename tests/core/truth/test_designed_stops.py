"""A method that ends short of a proof by design says why, and blames no tolerance."""

import itertools

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Status, generate, solve
from solverapp.core.algorithms.progressive_hedging import hedging
from solverapp.core.solving.request import check_request
from tests.support.everyday.claims import check_result
from tests.support.everyday.sketch import Sketch
from tests.support.everyday.trial import trial


def overbooking(penalty, *, stages=2, integer=False, most=np.inf):
    """A seat sells for 5, and each one too many costs the penalty."""
    s = Sketch(np.random.default_rng(0))
    s.probabilities, s.marginals = np.array([0.5, 0.5]), ()
    s.nodes = np.outer([0, 1], np.arange(stages) > 0)
    sold, bumped = s.column("sold", 0, -5.0, most, integer=integer), s.column("bumped", stages - 1, penalty)
    s.row("seats", stages - 1, {sold: 1.0, bumped: -1.0}, "L", np.array([38.0, 47.0]))
    return s.model("overbooking").problem()


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize("integer", [False, True])
def test_hedging_finds_a_problem_unbounded(stages, integer):
    result = solve(overbooking(2.0, stages=stages, integer=integer), "progressive-hedging", threads=1)
    assert result.status is Status.UNBOUNDED


def test_hedging_does_not_take_unbounded_foresight_for_an_unbounded_problem():
    result = solve(overbooking(np.array([2.0, 12.0])), "progressive-hedging", threads=1)
    best = -5 * 47 + 0.5 * 2 * 9
    assert result.bound <= best <= result.objective < 0.9 * best


def test_hedging_owns_up_to_its_artificial_limits_where_it_cannot_tell(monkeypatch):
    monkeypatch.setattr(hedging, "why_no_extensive_form", lambda _problem: "it is too large")
    result = solve(overbooking(2.0), "progressive-hedging", threads=1)
    assert (result.status, result.bound) == (Status.FEASIBLE, None)
    assert "artificial" in said(result)


def test_hedging_says_when_its_rounds_run_out():
    result = solve(generate("farmer", scenarios=3), "progressive-hedging", rounds=2, threads=1)
    assert result.status is Status.FEASIBLE
    assert "heuristic: its 2 `rounds` ran out" in said(result)
    assert "ended early" not in said(result)


def test_hedging_gives_its_reason_on_everyday_models():
    reasons = []
    for each in map(trial, range(40)):
        result = solve(each.problem, "progressive-hedging", threads=1, **each.risk)
        reasons += [said(result)] if result.status is Status.FEASIBLE else []
    assert all("is a heuristic" in reason and "ended early" not in reason for reason in reasons)
    assert any("heuristic: the scenarios agreed" in reason for reason in reasons)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("d2", {"integer_cuts": False}),
        ("d2-cbac", {"idle_splits": 0}),
        ("lift-and-project", {"cut_rounds": 0}),
        ("simple-recourse", {"exact_columns": 0}),
        ("discrete-approximation", {"tolerance": 0.05}),
    ],
)
def test_no_option_leads_to_a_stop_without_its_reason(algorithm, options):
    def takes(each):
        try:
            check_request(algorithm, options | each.risk, each.problem)
        except NotApplicableError:
            return False
        return True

    for each in itertools.islice(filter(takes, map(trial, itertools.count())), 12):
        result = solve(each.problem, algorithm, gap=1e-6, threads=1, time_limit=5, **options, **each.risk)
        check_result(each, result)
        assert "ended early" not in said(result), each
