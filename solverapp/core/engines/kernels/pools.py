"""Scans of the scenarios' cut pools.

Each cut `a x + b` lies under its scenario's cost, and so does the highest of them.
"""

import math

import numpy as np

from solverapp.core.engines.kernels.compiling import entry
from solverapp.core.model.arrays import Floats, Ints


@entry(np.zeros((1, 1, 1)), np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64), np.zeros(1))
def find_highest(cuts: Floats, counts: Ints, point: Floats, chosen: Ints, heights: Floats) -> None:
    """For each scenario, which of its cuts is highest at the point, and how high."""
    for scenario in range(len(counts)):
        chosen[scenario], heights[scenario] = 0, -math.inf
        for slot in range(counts[scenario]):
            cut = cuts[scenario, slot]
            height = cut[len(point)]
            for j in range(len(point)):
                height += cut[j] * point[j]
            if height > heights[scenario]:
                chosen[scenario], heights[scenario] = slot, height
