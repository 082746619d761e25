"""An independent block of a pure integer recourse, with each row in units of its own step.

Its activities are then whole, so any limits may be rounded inwards: `min q y` with `low <= A y <= high`.
"""

from dataclasses import dataclass

from solverapp.core.model.arrays import Floats, Ints


class TooLarge(Exception):
    """An evaluation cannot take this recourse. The message says why."""


@dataclass(frozen=True)
class WholeBlock:
    cost: Floats
    matrix: Ints
    lower: Floats
    upper: Floats
    # The least and the greatest of each row's lower limits, and of its upper ones, over all scenarios and
    # plans. The greatest lower limit and the least upper one are infinite only if all are.
    low_range: Floats
    high_range: Floats
