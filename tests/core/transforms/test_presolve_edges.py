"""Models at the edge of what the presolve and the layered search assume, against the extensive form."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from solverapp.core import Stage, Status, build_two_stage, solve
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.search.benders.master import Master, MasterPoint
from tests.support.conformance import check_claims
from tests.support.oracle import true_value
from tests.support.setup_problems import as_case


def check_solved(problem, algorithm="integer-l-shaped", **options):
    """By the layered search itself, and not by the plain one after it."""
    case, messages = as_case(problem), []
    result = solve(problem, algorithm, threads=1, gap=1e-7, on_message=messages.append, **options)
    check_claims(case, result, true_value(case), 1e-7)
    assert result.status is Status.OPTIMAL
    assert not result.warnings and not any(message.startswith("Going on") for message in messages)
    return result


def lot_sizing(demands, *, least_stock=0.0, opening_price=6.0, kept=1.0):
    """The recourse makes something in each period, and has a stock before the first and after each."""
    demands = np.asarray(demands, dtype=float)
    periods = demands.shape[1]
    make, none = np.eye(periods), np.zeros((periods, periods + 1))
    stock = kept * np.eye(periods, periods + 1) - np.eye(periods, periods + 1, 1)
    return build_two_stage(
        Stage(cost=np.full(periods, 10.0), upper=1.0, integer=True),
        Stage(
            cost=np.concatenate([np.zeros(periods), [opening_price], np.ones(periods)]),
            lower=np.append(np.zeros(periods), np.full(periods + 1, least_stock)),
            matrix=np.block([[make, stock], [make, none]]),
            technology=np.vstack([0 * make, -40 * make]),
            relation=["="] * periods + ["<="] * periods,
            rhs=np.hstack([demands, 0 * demands]),
        ),
    )


@pytest.mark.parametrize("least_stock", [-5.0, 0.0, 2.0])
def test_a_source_sends_only_what_lies_above_its_floor(least_stock):
    """The floors of the stocks cancel in each balance, so the network looks like one without any."""
    result = check_solved(lot_sizing([[4, 6, 3], [7, 2, 5]], least_stock=least_stock), first_plan=False)
    assert result.counters["implied_bounds"] > 6


@pytest.mark.parametrize("kept", [0.01, 0.2])
def test_a_stock_that_all_but_vanishes_gives_no_huge_rows(kept):
    check_solved(lot_sizing(np.random.default_rng(0).integers(1, 9, (2, 13)), kept=kept))


@pytest.mark.parametrize(("algorithm", "whole"), [("l-shaped", False), ("integer-l-shaped", True)])
def test_a_recourse_that_no_plan_touches(algorithm, whole):
    problem = build_two_stage(
        Stage(cost=[-1.0], upper=3.0, integer=whole),
        Stage(cost=[2.0], matrix=[[1.0]], technology=[[0.0]], relation=">=", rhs=[[1.0], [4.0]]),
    )
    assert check_solved(problem, algorithm, first_plan=False).objective == pytest.approx(2.0)


@pytest.mark.parametrize("blocks", [True, False])
def test_cuts_are_not_resumed_for_other_scenarios(blocks):
    """Two equal blocks are one, in which scenarios that differ only in a constant are equal too."""
    demands = np.array([[9.0], [9.0], [1.0], [2.0], [3.0], [4.0], [5.0], [6.0]])
    problem = build_two_stage(
        Stage(cost=[1.5], upper=20.0),
        Stage(
            cost=[2.0, 2.0],
            matrix=np.eye(2),
            technology=np.ones((2, 1)),
            relation=">=",
            rhs=np.tile(demands, 2),
        ),
    )
    places = zip(*vars(problem.entries).values(), strict=True)
    problem = replace(
        problem,
        entries=RandomEntries.of([*places, (EntryKind.OBJECTIVE_RHS, -1, -1)]),
        distribution=replace(
            problem.distribution, values=np.column_stack([problem.distribution.values, range(8)])
        ),
    )
    options, saved = {"merge_scenarios": False, "aggregation": False, "first_plan": False}, []
    solve(problem, "l-shaped", blocks=blocks, iteration_limit=3, on_checkpoint=saved.append, **options)
    check_solved(problem, "l-shaped", blocks=not blocks, resume=saved[-1], **options)


@pytest.mark.parametrize("whole_recourse", [False, True])
def test_a_point_that_moves_only_in_its_last_digit_has_stalled(monkeypatch, whole_recourse):
    """The master's build is 0 within tolerance, and yet all that keeps its stock feasible."""
    exact, noise = Master.solve, cycle([0.0, 1e-15])

    def noisy(master):
        point = exact(master)
        return (
            replace(point, plan=point.plan * (1 - next(noise))) if isinstance(point, MasterPoint) else point
        )

    monkeypatch.setattr(Master, "solve", noisy)
    problem = build_two_stage(
        Stage(cost=[50.0, 1.0], upper=1.0, integer=True),
        Stage(
            cost=[-0.001, 1.0],
            integer=[False, whole_recourse],
            upper=[np.inf, 3.0],
            matrix=[[-1.0, 0.0]],
            technology=[[300.0, 10.0]],
            relation="=",
            rhs=[[10.0001], [4.0]],
        ),
    )
    result = solve(problem, "integer-l-shaped", cutting_planes=False, first_plan=False, iteration_limit=400)
    # The oracle's own tolerance would let the stock alone pass. The build's surplus is sold.
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(50 - 0.001 * (300 - (10.0001 + 4) / 2))
