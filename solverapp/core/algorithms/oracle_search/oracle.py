"""Whether a point meets a chance constraint, and which points of a box can."""

import numpy as np

from solverapp.core.algorithms.chance.rows import Side, SoftRows
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.chance import Achieved, ChanceConstraint
from solverapp.core.model.judge import FEASIBILITY, WHOLE_TERM_SHARE
from solverapp.core.model.marginals import PROBABILITY_ROUNDING, restricted


class Inequality:
    """`x[columns] @ coefficients >= needs`, with a column of `coefficients` for each outcome."""

    def __init__(self, side: Side) -> None:
        self.columns: Ints = side.columns[0]
        self.coefficients = np.ascontiguousarray(side.coefficients.T)
        self.rising, self.falling = np.maximum(self.coefficients, 0.0), np.maximum(-self.coefficients, 0.0)
        self.sizes = self.rising + self.falling
        # Less what the judge allows whatever the point is.
        self.needs = side.needs - FEASIBILITY * np.minimum(self.sizes.max(axis=0, initial=0.0), 1.0)

    def fails(self, x: Floats) -> Flags:
        own = x[self.columns]
        return own @ self.coefficients + WHOLE_TERM_SHARE * (np.abs(own) @ self.sizes) < self.needs

    def room(self, lower: Floats, upper: Floats) -> Floats:
        """By how much the best corner of the box meets each outcome's row; never too little, by rounding."""
        low, high = lower[self.columns], upper[self.columns]
        doubt = 4 * WHOLE_TERM_SHARE * (np.maximum(np.abs(low), np.abs(high)) @ self.sizes)
        return high @ self.rising - low @ self.falling + doubt - self.needs


class Oracle:
    """Points and bounds begin with the first stage's columns."""

    def __init__(self, group: SoftRows) -> None:
        assert isinstance(group.constraint, ChanceConstraint)
        problem, self._constraint = group.problem, group.constraint
        tree = restricted(problem.distribution, group.entries).listed(problem.stages)
        possible = tree.probabilities > 0
        self.probabilities = tree.probabilities[possible]
        self.inequalities = [Inequality(side) for side in group.sides(tree.values[possible])]
        # The probability that may fail.
        self.allowed = (1 - group.constraint.probability) * (1 + PROBABILITY_ROUNDING) + 1e-13

    def _failing(self, x: Floats) -> Flags:
        failing = np.zeros(len(self.probabilities), dtype=bool)
        for each in self.inequalities:
            failing |= each.fails(x)
        return failing

    def accepts(self, x: Floats) -> bool:
        return bool(self.probabilities @ self._failing(x) <= self.allowed)

    def achieved(self, x: Floats) -> Achieved:
        return Achieved(self._constraint, min(float(self.probabilities @ ~self._failing(x)), 1.0))

    def most(self, limits: Floats) -> float:
        """The greatest value that may be taken, if each outcome fails beyond its limit."""
        order = np.argsort(limits)
        beyond = np.cumsum(self.probabilities[order]) > self.allowed
        return float(limits[order[np.argmax(beyond)]]) if beyond.any() else np.inf

    def narrow(self, lower: Floats, upper: Floats) -> bool:
        """Take from the box, in place, values at which too much must fail. False if no point is left."""
        rooms = [each.room(lower, upper) for each in self.inequalities]
        lost = np.any([np.zeros(len(self.probabilities), bool), *(room < 0 for room in rooms)], axis=0)
        if self.probabilities @ lost > self.allowed:
            return False
        low, high = lower.copy(), upper.copy()
        for each, room in zip(self.inequalities, rooms, strict=True):
            room[lost] = -1.0
            widths = high[each.columns] - low[each.columns]
            free = np.flatnonzero(widths)
            for rates, is_falling in ((each.falling, True), (each.rising, False)):
                if not (own := rates[free]).any():
                    continue
                too_far = (own * widths[free, None] > room) @ self.probabilities > self.allowed
                for rate, column in zip(own[too_far], each.columns[free[too_far]], strict=True):
                    reach = np.divide(room, rate, out=np.where(lost, -1.0, np.inf), where=rate > 0)
                    steps = np.floor(self.most(reach) + 1e-9)
                    if is_falling:
                        upper[column] = min(upper[column], low[column] + steps)
                    else:
                        lower[column] = max(lower[column], high[column] - steps)
        return bool((lower <= upper).all())

    def blame(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """What the failing rows would gain if each column fell to its bound, and if it rose to the other.

        Where all is 0, every point of the box fails wherever `x` does.
        """
        gains = np.zeros((2, len(x)))
        for each in self.inequalities:
            at, weights = each.columns, self.probabilities * each.fails(x)
            weights /= each.sizes.max(initial=0.0) or 1.0
            gains[0, at] += (each.falling @ weights) * (x[at] - lower[at])
            gains[1, at] += (each.rising @ weights) * (upper[at] - x[at])
        return gains
