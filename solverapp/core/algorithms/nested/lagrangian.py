"""Strengthened Benders and Lagrangian cuts on the state (Zou, Ahmed and Sun, 2019).

Let Q(z) be a stage's least cost at the state z, with its integers and its cuts. For any prices π,

    Q(x) >= L(π) + π · x,   where L(π) = min over z of Q(z) − π · z,

and z has the state's own bounds and integrality. Any proved bound on L(π) keeps the cut valid. At the LP's
slopes it is the strengthened Benders cut. The Lagrangian cut takes the π that lifts it most at the trial
state: it touches Q at a binary state, and Q's convex envelope at any other. That π is sought by subgradient
steps of Polyak's length, for all members at once, and the best cut on the way is kept.

It keeps no model of L, as `lagrangian_cuts/slopes.py` does: Q changes with each new cut of the stage, and
thousands of members step together in arrays.
"""

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.stage_problems import StageProblems
from solverapp.core.algorithms.nested.subproblems import Solved
from solverapp.core.model.arrays import Floats, Ints

_ROUNDING = 1e-12


def strengthen(stage: StageProblems, members: Ints, states: Floats, solved: Solved) -> None:
    """Lift the intercepts of the LPs' cuts, in place."""
    if len(rows := np.flatnonzero(solved.bounding)):
        _try_prices(stage, members, states, solved.cuts, rows, solved.cuts[rows, :-1])


def maximise(
    stage: StageProblems, members: Ints, states: Floats, solved: Solved, targets: Floats, tolerance: float
) -> None:
    """Turn the LPs' cuts into Lagrangian ones, in place. No cut can pass its MIP's value, the target."""
    rows = np.flatnonzero(solved.bounding & (targets - solved.heights(states) > tolerance))
    prices, rates, failures = (
        solved.cuts[rows, :-1],
        np.full(len(rows), tuning.FIRST_RATE),
        np.zeros(len(rows)),
    )
    widths = np.where(np.isfinite(stage.state_widths), stage.state_widths, np.abs(states).max(axis=0) + 1)
    widths = np.where(widths > 0, widths, 1.0)
    for step in range(tuning.MOST_STEPS):
        if not len(rows):
            return
        heights, copies, is_better = _try_prices(stage, members, states, solved.cuts, rows, prices)
        failures = np.where(is_better | (step == 0), 0, failures + 1)
        rates = np.where((failures > 0) & (failures % tuning.FAILED_STEPS == 0), rates / 2, rates)
        ascent, missing = (states[rows] - copies) / widths, targets[rows] - heights
        squares = (ascent**2).sum(axis=1)
        goes_on = (
            (squares > tuning.NEAR**2)
            & (missing > tolerance)
            & np.isfinite(missing)
            & (rates > tuning.LEAST_RATE)
        )
        rows, rates, failures = rows[goes_on], rates[goes_on], failures[goes_on]
        lengths = rates * missing[goes_on] / squares[goes_on]
        prices = prices[goes_on] + lengths[:, None] * ascent[goes_on] / widths


def _try_prices(
    stage: StageProblems, members: Ints, states: Floats, cuts: Floats, rows: Ints, prices: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """Keep each cut that is higher at its state. Returns the heights, the copies, and which were kept."""
    bounds, copies = stage.priced(members[rows], prices)
    terms = prices * states[rows]
    bounds = np.where(bounds < np.inf, bounds, -np.inf) - _ROUNDING * np.abs(terms).sum(axis=1)
    heights = bounds + terms.sum(axis=1)
    is_better = heights > (cuts[rows, :-1] * states[rows]).sum(axis=1) + cuts[rows, -1]
    cuts[rows[is_better]] = np.column_stack([prices, bounds])[is_better]
    return heights, copies, is_better
