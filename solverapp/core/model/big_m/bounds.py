"""Bounds from one row at a time. Each row is read as `g x + others >= d`.

Every step takes a box and returns a smaller one with the same promise: for each feasible policy, the box
holds a feasible one that costs no more in any scenario and leaves the held columns as they were. So the
promise holds for any measure of risk that is monotone, and for any probabilities.

Propagation: `g x >= least d - most others` at every feasible point of the box. Always valid.

Dominance: let T be at least x's lower bound in every scenario, and `g T >= most d - least others` in every
row that x helps. If x's cost is never negative, `min(x, T)` is as good as x. T is one number for all
scenarios, so nothing is anticipated. Many columns can fall at once, as they all stay in the box.
The mirror image raises columns whose cost is never positive.

Source: Savelsbergh (1994), Preprocessing and probing techniques for mixed integer programming problems.
"""

import numpy as np

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.big_m.intervals import IntervalProgram, left_to_each, product_range
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.program import INTEGRALITY


def propagated(program: IntervalProgram, box: Floats) -> Floats:
    sides = program.sides
    most = product_range(sides.coefficient, box.take(sides.column, axis=1))[1]
    # The most that minus the term can be.
    room = left_to_each(sides.side, -most, -sides.demand[0])
    # A whole value that misses the row by rounding alone must not be lost.
    room += FEASIBILITY * program.integer[sides.column]
    lower, upper = box.copy()
    for sign, bounds, keep in ((1, lower, np.maximum), (-1, upper, np.minimum)):
        signed = sign * sides.coefficient
        used = np.flatnonzero((signed > 0).all(axis=0) & np.isfinite(room))
        keep.at(bounds, sides.column[used], -sign * (room[used] / signed[:, used]).max(axis=0))
    # The bounds of an infeasible program can grow without end.
    lower, upper = np.minimum(lower, INFINITE), np.maximum(upper, -INFINITE)
    whole = np.array([np.ceil(lower - INTEGRALITY), np.floor(upper + INTEGRALITY)])
    return np.where(program.integer, whole, [lower, upper])


def most_asked(program: IntervalProgram, box: Floats, sign: int = 1, ignored: Flags | None = None) -> Floats:
    """For `sign` times each column, the most that its bounds and its rows, but the ignored, can ask."""
    sides = program.sides
    least = product_range(sides.coefficient, box.take(sides.column, axis=1))[0]
    weakest, strongest = (sign * sides.coefficient)[::sign]
    helps = strongest > 0
    if ignored is not None:
        helps &= ~ignored[sides.row]
    need = left_to_each(sides.side, least, sides.demand[1])[helps]
    weakest, strongest = weakest[helps], strongest[helps]
    # A coefficient that may be as near 0 as it likes can ask for any amount.
    asked = np.where(need > 0, np.inf, 0.0)
    divided = (weakest > 0) & np.isfinite(need)
    asked[divided] = need[divided] / np.where(need > 0, weakest, strongest)[divided]
    own = np.maximum(box[0], program.lower[1]) if sign > 0 else -np.minimum(box[1], program.upper[0])
    np.maximum.at(own, sides.column[helps], asked)
    return np.where(program.integer, np.ceil(own), own)


def undominated(program: IntervalProgram, box: Floats) -> Floats:
    box = box.copy()
    # A column that nothing holds up may fall for ever; no bound follows from that.
    asked = most_asked(program, box)
    box[1] = np.where(program.may_fall & np.isfinite(asked), np.minimum(box[1], asked), box[1])
    if program.may_rise.any():
        asked = most_asked(program, box, -1)
        box[0] = np.where(program.may_rise & np.isfinite(asked), np.maximum(box[0], -asked), box[0])
    return box
