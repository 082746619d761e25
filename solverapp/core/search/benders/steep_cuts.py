"""Cuts whose slope on a binary column is far steeper than it need be, as under a big M.

Let the function be at least L at every plan, and the cut at most L + h over the first stage's bounds. Moving
a binary column to its better end then needs to gain no more than h, so its slope may be cut to that size. The
new cut agrees with the old where the column is at its worse end, and is at most L at the other. For a
feasibility cut L is 0. This is the coefficient tightening of integer programming.
"""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.two_stage import TwoStage

# Where no coefficient of the first stage in the recourse reaches this, slopes do the master no harm.
_LARGE_COEFFICIENT = 1e4
# Only a slope this many times what it need be is cut, so that ordinary cuts stay as they are.
_FAR_STEEPER = 100.0


class SlopeLimiter:
    def __init__(self, split: TwoStage) -> None:
        first, linking = split.first, split.linking
        self._lower, self._upper = first.lower[linking], first.upper[linking]
        self._binary = first.integer[linking] & (self._lower == 0) & (self._upper == 1)
        cells = split.technology
        self.applies = bool((np.abs(cells.data[self._binary[cells.indices]]) >= _LARGE_COEFFICIENT).any())

    def limited(self, cuts: Floats, floor: float) -> Floats:
        if not self.applies or floor == -np.inf:
            return cuts
        slopes = cuts[:, :-1]
        terms = slopes * np.where(slopes > 0, self._upper, np.where(slopes < 0, self._lower, 0.0))
        rounding = 1e-15 * (np.abs(terms).sum(axis=1) + np.abs(cuts[:, -1]))
        height = (terms.sum(axis=1) + cuts[:, -1] - floor + rounding)[:, None]
        steep = self._binary & (height > 0) & (np.abs(slopes) > _FAR_STEEPER * height)
        limited = np.where(steep, np.copysign(height, slopes), slopes)
        return np.column_stack([limited, cuts[:, -1] + ((slopes - limited) * (slopes > 0)).sum(axis=1)])
