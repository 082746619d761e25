"""Convex piecewise-linear functions as LP columns, one for each segment.

The dual simplex passes many segments in one step, where as rows each would cost it a pivot.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.simple_recourse.shortfall import Line

# Lines nearer in slope would meet far away, at a loss of digits.
_LEAST_TURN = 1e-4


def _crossing(left: Line, right: Line) -> float:
    return (left[1] - right[1]) / (right[0] - left[0])


def _envelope(lines: Sequence[Line]) -> list[Line]:
    """The lines that are highest somewhere. The first and the last must have the extreme slopes."""
    kept, last = [lines[0]], lines[-1]
    for line in (*sorted(line for line in lines[1:-1] if line[0] < last[0] - _LEAST_TURN), last):
        if line[0] - kept[-1][0] >= _LEAST_TURN:
            while len(kept) > 1 and _crossing(kept[-1], line) <= _crossing(kept[-2], kept[-1]):
                kept.pop()
            kept.append(line)
    return kept


class Segments:
    """Function k has the argument `anchors[k] + steps[k] @ d` and the value `heights[k] + rises[k] @ d`.

    The columns d lie between 0 and `lengths`. A function's last one is a rise with no step, for later cuts.
    """

    def __init__(self, functions: Sequence[Sequence[Line]]) -> None:
        anchors, heights, starts = [], [], [0]
        columns: list[tuple[float, float, float]] = []
        for lines in map(_envelope, functions):
            corners = [_crossing(*pair) for pair in pairwise(lines)]
            anchors.append(corners[0])
            heights.append(lines[0][0] * corners[0] + lines[0][1])
            columns.append((-1.0, -lines[0][0], np.inf))
            ends = pairwise([*corners, np.inf])
            columns += [
                (1.0, line[0], end - start) for line, (start, end) in zip(lines[1:], ends, strict=True)
            ]
            columns.append((0.0, 1.0, np.inf))
            starts.append(len(columns))
        self.anchors, self.heights = np.array(anchors), np.array(heights)
        steps, rises, self.lengths = np.array(columns).reshape(-1, 3).T.copy()
        self.steps, self.rises = (
            sparse.csr_array((data, np.arange(len(columns)), starts), (len(functions), len(columns)))
            for data in (steps, rises)
        )
