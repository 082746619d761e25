"""The search for the slopes whose cut is highest at the master's plan: one level step for each scenario.

A known point z with recourse cost θ keeps the cut with slopes π under `θ + π (x - z)` at the plan x. A step
takes the slopes nearest to those of the best cut that all known points leave at a level above it. If there
are none, a mix of the points has the mean x, and its cost is the most that any cut can reach.

These are the level steps of Lemaréchal, Nemirovskii and Nesterov (1995). The nearest slopes come from
non-negative least squares, after Lawson and Hanson (1974).

It pays because a scenario's points stay valid from round to round. Those of `nested/lagrangian.py` would not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from solverapp.core.algorithms.lagrangian_cuts import tuning
from solverapp.core.model.arrays import Floats


@dataclass(frozen=True)
class Step:
    # Along the directions; None if no rise is worth a MIP.
    move: Floats | None
    rise: float
    # The weights of the points that stand in its way.
    mix: Floats


def level_step(offsets: Floats, rooms: Floats, rise: float, least_rise: float) -> Step:
    """The shortest move with `offsets @ move <= rooms - rise`, for this rise or else a smaller one."""
    mix, target = np.zeros(len(rooms)), np.append(np.zeros(offsets.shape[1]), 1.0)
    for _ in range(tuning.MOST_LEVELS):
        if rise < least_rise:
            break
        if (rooms >= rise).all():
            return Step(np.zeros(offsets.shape[1]), rise, mix)
        system = np.vstack([-offsets.T, 1 - rooms / rise])
        lengths = np.maximum(np.linalg.norm(system, axis=0), 1e-12)
        try:
            weights = nnls(system / lengths, target, maxiter=30 * len(rooms) + 100)[0] / lengths
        except RuntimeError:
            break
        mix, residual = weights / (weights.sum() or 1.0), system @ weights - target
        if -residual[-1] > tuning.LONGEST_STEP**-2:
            return Step(-rise * residual[:-1] / residual[-1], rise, mix)
        rise = tuning.LEVEL_SHARE * min(float(mix @ rooms), rise)
    return Step(None, 0.0, mix)


def spanned(slopes: Sequence[Floats], units: Floats, outward: Floats) -> Floats:
    """Orthonormal directions, in these units, for the slopes and for the way out of the box at the plan.

    The last lets a cut become exact at a corner, whatever the LPs' slopes are.
    """
    vectors = np.array([*(each * units for each in slopes), outward])
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    values, axes = np.linalg.eigh(vectors @ vectors.T)
    kept = values > 1e-10
    return (axes[:, kept] / np.sqrt(values[kept])).T @ vectors
