"""Which recourse columns a binary first-stage column switches off, found by probing.

Read each side of a row as `sum of loads <= sum of capacities`, where every column is at least 0 and the limit
is at most 0 in every scenario. If all its capacities are 0, so are its loads. This goes on from row to row:
a closed warehouse holds no stock, and so ships nothing.

Source: Savelsbergh (1994), Preprocessing and probing techniques for mixed integer programming problems.
"""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.big_m.intervals import IntervalProgram

_DEPTH = 4
_MOST_PAIRS = 200_000


def switched_off(program: IntervalProgram, binaries: Ints, typical: Floats) -> tuple[Ints, Ints, Floats]:
    """Pairs of a binary and a column that is 0 whenever it is, and for each the M of `column <= M binary`
    that the rows imply as an LP. `typical` has a value for each of the program's cells.
    """
    sides, width = program.sides, len(program.integer)
    count = sides.demand.shape[1]
    is_signed = np.bincount(sides.side, program.declared_box[0][sides.column] < 0, count) > 0
    usable = ((sides.demand[0] >= 0) & ~is_signed)[sides.side]
    size = np.maximum(np.abs(typical[sides.cell]), 1e-300)

    def terms(chosen: Flags, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values[chosen], (sides.side[chosen], sides.column[chosen])), (count, width))

    capacities = terms(usable & (sides.coefficient[1] > 0), size)
    loads = terms(usable & (sides.coefficient[1] < 0), 1 / size)
    owner, column, factor = np.arange(len(binaries)), binaries, np.ones(len(binaries))
    for _ in range(_DEPTH):
        known = sparse.csr_array((factor, (owner, column)), (len(binaries), width))
        zeros = sparse.coo_array(known.sign() @ capacities.sign().T)
        closed = zeros.data == np.diff(capacities.indptr)[zeros.col]
        owners, rows = zeros.row[closed], zeros.col[closed]
        if not 0 < np.diff(loads.indptr)[rows].sum() <= _MOST_PAIRS:
            break
        room = (known @ capacities.T)[owners, rows]
        found = sparse.coo_array(loads[rows])
        before = len(owner)
        owner, column, factor = _least_of_each(
            np.append(owner, owners[found.row]),
            np.append(column, found.col),
            np.append(factor, room[found.row] * found.data),
        )
        if len(owner) == before:
            break
    later = program.stage[column] > 0
    return binaries[owner[later]], column[later], factor[later]


def _least_of_each(owner: Ints, column: Ints, factor: Floats) -> tuple[Ints, Ints, Floats]:
    order = np.lexsort((factor, column, owner))
    is_first = np.append(True, (np.diff(owner[order]) != 0) | (np.diff(column[order]) != 0))
    return owner[order[is_first]], column[order[is_first]], factor[order[is_first]]
