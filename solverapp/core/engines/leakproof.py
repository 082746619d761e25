"""Big Ms that no bound can shrink, written so that HiGHS's integer tolerance cannot leak through them.

HiGHS takes z = 1e-7 for 0, and `y <= 1e9 z` then lets 100 through. With whole columns

    w₁ = 1024 (z − o),  w₂ = 1024 w₁, ...    the term is  M z = (M / 1024ᵏ) wₖ + M o

and no coefficient is large. The origin o is where the term meets the side, as 1 in `y + M z <= M`. The
program is the same for any whole z. Presolve would undo it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.judge import moved_side
from solverapp.core.model.program import Program, row_extremes, whole_bounds

# Times the integer tolerance, this is a tenth of the row's least term.
LEAKING_RATIO = 1e5
# From here not even the finest integer tolerance helps.
_HOPELESS_RATIO = 1e7
_LINK, _MOST_LINKS = 1024.0, 3
# On integers of a wider range HiGHS has cut optima off.
_WIDEST_RANGE = 2.0**31


@dataclass(frozen=True)
class Chained:
    """Added column k is `factor[k] * (x[source[k]] - origin[k])`."""

    program: Program
    source: Ints
    origin: Floats
    factor: Floats

    def extended(self, x: Floats) -> Floats:
        """A point of the original with its added columns; a partial one stays as it is."""
        if len(x) + len(self.source) < len(self.program.cost):
            return x
        return np.append(x, self.factor * (x[self.source] - self.origin))


def leaking_cells(program: Program) -> tuple[Ints, Floats]:
    """Places in the matrix's data, and how many times its row's least coefficient or side each is."""
    matrix = program.matrix
    sides = np.abs([program.row_lower, program.row_upper])
    least = np.minimum(row_extremes(matrix)[0], np.where(sides >= 1, sides, np.inf).min(axis=0))
    moves = program.integer & (program.lower < program.upper)
    ratios = np.abs(matrix.data) / np.repeat(least, np.diff(matrix.indptr))
    cells = np.flatnonzero((ratios >= LEAKING_RATIO) & moves[matrix.indices])
    return cells, ratios[cells]


def leaks_badly(program: Program) -> bool:
    return bool((leaking_cells(program)[1] >= _HOPELESS_RATIO).any())


def chained(program: Program) -> Chained | None:
    """None if nothing leaks that a chain can help."""
    cells, ratios = leaking_cells(program)
    least, most = whole_bounds(program.lower, program.upper, program.integer)
    depths = np.clip(np.ceil(np.log(ratios) / np.log(_LINK)) - 1, 1, _MOST_LINKS).astype(int)
    fits = (most - least)[program.matrix.indices[cells]] * _LINK**depths <= _WIDEST_RANGE
    cells, depths = cells[fits], depths[fits]
    if not len(cells):
        return None
    matrix, width = program.matrix, len(program.cost)
    data, indices = matrix.data.copy(), matrix.indices.copy()
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    rows = np.searchsorted(matrix.indptr, cells, side="right") - 1
    added: dict[tuple[int, float, int], int] = {}
    for cell, row, depth in zip(cells.tolist(), rows.tolist(), depths.tolist(), strict=True):
        column, big_m = int(indices[cell]), data[cell]
        side = upper[row] if np.isfinite(upper[row]) else lower[row]
        origin = (
            float(np.clip(np.round(side / big_m), least[column], most[column])) if np.isfinite(side) else 0.0
        )
        lower[row], upper[row] = moved_side(np.array([lower[row], upper[row]]), np.array(-origin * big_m))
        for link in range(1, depth + 1):
            indices[cell] = added.setdefault((column, origin, link), width + len(added))
        data[cell] = big_m / _LINK**depth
    source, origins, links = (np.array(each) for each in zip(*added, strict=True))
    before = [added.get((column, origin, link - 1), column) for column, origin, link in added]
    count, factor = len(added), _LINK**links
    definitions = sparse.csr_array(
        (
            np.repeat([1.0, -_LINK], count),
            (np.tile(np.arange(count), 2), np.append(list(added.values()), before)),
        )
    )
    sides = np.where(links == 1, -_LINK * origins, 0.0)
    widened = replace(
        program,
        cost=np.append(program.cost, np.zeros(count)),
        matrix=sparse.csr_array((data, indices, matrix.indptr), shape=(len(lower), width + count)),
        row_lower=lower,
        row_upper=upper,
        lower=np.append(program.lower, factor * (least[source] - origins)),
        upper=np.append(program.upper, factor * (most[source] - origins)),
        integer=np.append(program.integer, np.ones(count, dtype=bool)),
    )
    return Chained(widened.with_rows(definitions, sides, sides), source, origins, factor)
