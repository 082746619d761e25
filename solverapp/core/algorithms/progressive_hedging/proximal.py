"""Scenario problems with a linear stand-in for the proximal term `rho / 2 * (x - mean)²`.

For a binary column the term is linear as it is. For any other it is cut into segments on both sides of the
mean, whose widths follow the scenarios' present spread, so the kink at the mean fades as they converge.
"""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenario_copies import Copies, ScenarioCopies
from solverapp.core.transforms.reshaping import column_places, extended

# Segment ends, in units of the spread. The last segment has the slope of its start, and goes on from there.
_ENDS = np.array([0.0, 0.3, 1.5])
_SLOPES = np.array([0.15, 0.9, 3.0])
# From the mean. It keeps a subproblem bounded whatever the weights; bounds come from solves without it.
_FARTHEST = 1e7
# Of the segments, each time that a point runs off. A few times reach any size.
_WIDENING = 8.0


class ProximalProblems:
    def __init__(self, problem: Problem, columns: Ints, curved: Flags, monitor: Monitor) -> None:
        self._curved = curved
        count, width, parts = int(curved.sum()), problem.core.column_count, 2 * len(_ENDS)
        picked = sparse.csr_array((np.ones(count), (np.arange(count), columns[curved])), shape=(count, width))
        signs = np.repeat([-1.0, 1.0], len(_ENDS))
        with_segments = extended(
            problem,
            sparse.csr_array((problem.core.row_count, parts * count)),
            sparse.hstack([picked, *(sign * sparse.eye_array(count) for sign in signs)], format="csr"),
        )
        segments = width + np.arange(parts * count)
        places = column_places(EntryKind.COST, segments) + column_places(EntryKind.UPPER, segments)
        places += [(EntryKind.RHS, problem.core.row_count + row, -1) for row in range(count)]
        self._copies = ScenarioCopies(with_segments, columns, monitor, places, brief=True)

    def solve(
        self,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        mean: Floats,
        rho: Floats,
        spread: Floats,
        node_limit: int,
    ) -> Copies:
        """A point that runs off to the limit has outrun the segments, so they widen to follow the term."""
        while True:
            found = self._solve(cost, bounds, mean, rho, spread, node_limit)
            ran_off = self._curved & (np.abs(found.x - mean) >= 0.99 * _FARTHEST) & (spread < _FARTHEST)
            if not ran_off.any():
                return found
            spread = np.where(ran_off, _WIDENING * spread, spread)

    def _solve(
        self,
        cost: Floats,
        bounds: tuple[Floats, Floats],
        mean: Floats,
        rho: Floats,
        spread: Floats,
        node_limit: int,
    ) -> Copies:
        curved = self._curved
        slopes = np.hstack([slope * (rho * spread)[:, curved] for slope in _SLOPES] * 2)
        widths = [width * spread[:, curved] for width in np.diff(_ENDS)]
        widths.append(np.full_like(widths[0], np.inf))
        return self._copies.solve(
            cost + np.where(curved, 0.0, rho * (0.5 - mean)),
            np.maximum(bounds[0], np.minimum(np.round(mean) - _FARTHEST, bounds[1])),
            np.minimum(bounds[1], np.maximum(np.round(mean) + _FARTHEST, bounds[0])),
            np.hstack([slopes, *widths, *widths, mean[:, curved]]),
            node_limit=node_limit,
        )
