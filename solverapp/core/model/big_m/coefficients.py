"""Big Ms, and the values that would do.

Read a one-sided row as `M z + others >= d`, with M > 0 and z a whole number of at least 0: a column is
measured from the DECLARED bound at which it helps least, its anchor. Let `need = most d - least others`
over a box that keeps the promise of `bounds.py`, with every big M of the row at its anchor. Any M' with
`need <= M' <= M` may replace M:

- within the declared bounds the new row implies the old, so no point is gained, wherever the box came from;
- in the box the new row is the old one while all such z are 0, and holds when any is not, so no point of
  the box is lost.

The box itself is never imposed. An anchor other than 0 moves the row's limit by `(M' - M) * anchor`; a
random M would make that random, and so must have the anchor 0.

Source: Savelsbergh (1994), Preprocessing and probing techniques for mixed integer programming problems.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.big_m.bounds import propagated, undominated
from solverapp.core.model.big_m.chains import without_surplus
from solverapp.core.model.big_m.intervals import IntervalProgram, product_range, shortfall
from solverapp.core.model.big_m.networks import without_cycles
from solverapp.core.model.big_m.suspects import OVERSIZE, Suspects, may_have_big_m
from solverapp.core.model.judge import moved_side
from solverapp.core.model.program import Program

_DIGITS = 3
# Of the row's least coefficient. A smaller M would be valid, but lost in the solvers' tolerances.
_LEAST_SHARE = 1e-3
_PASSES, _ROUNDS = 3, 40


@dataclass(frozen=True, eq=False)
class Tightening:
    """New coefficients for some of a program's cells, and what to add to the limit of each row."""

    cell: Ints
    coefficient: Floats
    shift: Floats


def tightened_program(program: Program) -> Program:
    """With smaller big Ms, and the same optimal value and status; its points are points of the program.

    It is the program itself if nothing is oversized. It stands in only for these costs, bounds and
    integer columns: its relaxation is tighter, and dominated points may be gone.
    """
    one_sided = np.isfinite(program.row_lower) != np.isfinite(program.row_upper)
    if not may_have_big_m(program.matrix, program.integer, one_sided):
        return program
    intervals = IntervalProgram.of(program)
    if (found := tightening_of(intervals)) is None:
        return program
    data = intervals.coefficient[0].copy()
    data[found.cell] = found.coefficient
    places = (index.astype(program.matrix.indices.dtype) for index in (intervals.row, intervals.column))
    return replace(
        program,
        matrix=sparse.csr_array((data, tuple(places)), shape=program.matrix.shape),
        row_lower=moved_side(program.row_lower, found.shift),
        row_upper=moved_side(program.row_upper, found.shift),
    )


def tightening_of(program: IntervalProgram) -> Tightening | None:
    sides, suspects = program.sides, Suspects.of(program)
    if not (big := suspects.worth_examining(program)).any():
        return None

    size, least_in_row, anchor = suspects.size, suspects.least_in_row, suspects.anchor
    least = product_range(sides.coefficient, sufficient_box(program)[:, sides.column])[0]
    anchor = np.where(big, anchor, 0.0)
    at_anchor = np.where(anchor == 0, 0.0, sides.coefficient[0]) * anchor
    # A column too small to shrink is better counted at the box than at its anchor, so look twice.
    hopeful = np.add(*shortfall(sides.side, least, sides.demand[1]))
    big &= size >= OVERSIZE * hopeful[sides.side]
    need, error = shortfall(sides.side, np.where(big, at_anchor, least), sides.demand[1])
    terms = np.flatnonzero(big & np.isfinite(need)[sides.side])
    rows, need, error = sides.row[terms], need[sides.side[terms]], error[sides.side[terms]]
    # A row that never binds keeps its column, at the size of its other numbers.
    idle = need <= np.maximum(error, 1e-9 * least_in_row[rows])
    smallest = np.where(idle, 1.0, _LEAST_SHARE) * least_in_row[rows]
    new = _rounded_up(program, rows, np.maximum(smallest, need + error))
    # On this grid the shift of a limit is exact.
    moved = np.bincount(rows, np.abs(at_anchor[terms]), program.row_count)[rows]
    grid = np.spacing(np.maximum(moved, new))
    new = np.ceil(new / grid) * grid

    oversized = size[terms] >= OVERSIZE * new
    if not oversized.any():
        return None
    terms, cell = terms[oversized], sides.cell[terms[oversized]]
    new = np.where(program.coefficient[1, cell] > 0, new[oversized], -new[oversized])
    change = np.where(anchor[terms] == 0, 0.0, new - program.coefficient[0, cell]) * anchor[terms]
    return Tightening(cell, new, np.bincount(sides.row[terms], change, program.row_count).astype(float))


@np.errstate(over="ignore")
def sufficient_box(program: IntervalProgram) -> Floats:
    """Bounds within which each feasible policy has one that is as good in every scenario."""
    box = program.declared_box
    for _ in range(_PASSES):
        before, box = box, without_cycles(program, without_surplus(program, box))
        for _ in range(_ROUNDS):
            smaller = propagated(program, box)
            if (smaller[0] > smaller[1]).any():
                # The program has no point, or only by the grace of a tolerance.
                return box
            last, box = box, undominated(program, smaller)
            if not _has_shrunk(last, box):
                break
        if not _has_shrunk(before, box):
            break
    return box


def _has_shrunk(before: Floats, after: Floats) -> bool:
    changed = before != after
    old, new = before[changed], after[changed]
    return bool((np.abs(new - old) > 0.05 * np.abs(new)).any())


def _rounded_up(program: IntervalProgram, rows: Ints, sizes: Floats) -> Floats:
    """To a few digits; and to a whole number where the row's coefficients are whole, as some methods need."""
    places = _DIGITS - 1 - np.floor(np.log10(sizes))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    rounded = np.maximum(np.ceil(sizes * up / down) * down / up, sizes)
    fractional, continuous = (
        np.bincount(program.row, cells, program.row_count)[rows] > 0
        for cells in (
            (program.coefficient != np.rint(program.coefficient)).any(axis=0),
            ~program.integer[program.column],
        )
    )
    return np.where(~fractional & (~continuous | (rounded > 1)), np.ceil(rounded), rounded)
