"""The arrays of `active_set.py`. This module needs no numba.

With n columns, variable n + i is the activity of row i. Arrays by row have room for more than there are.
"""

from typing import NamedTuple, Self

import numpy as np

from solverapp.core.model.arrays import Floats, Ints

# Places in `ActiveLp.sizes`: the rows, the active ones, pivots since the inverse was made, and all pivots.
HEIGHT, ACTIVE, UPDATES, PIVOTS = range(4)


class ActiveLp(NamedTuple):
    sizes: Ints
    cost: Floats
    # The matrix, and its transpose.
    rows: Floats
    columns: Floats
    # By variable. `length` is a row's norm, and 1 for a column.
    lower: Floats
    upper: Floats
    value: Floats
    length: Floats
    # Where a basic column or an active row lies in the inverse, or -1.
    place: Ints
    basic: Ints
    active: Ints
    # By active row.
    side: Floats
    dual: Floats
    inverse: Floats
    reduced: Floats
    # The leaving variable's rates in the active rows, and in the columns that are not basic.
    rho: Floats
    alpha: Floats
    pivot_column: Floats
    work: Floats
    candidates: Ints
    rates: Floats
    prices: Floats
    # By row: the multipliers of an optimum, or a ray.
    multipliers: Floats

    @classmethod
    def empty(cls, n: int, room: int) -> Self:
        by_variable = {name: np.zeros(n + room) for name in ("lower", "upper", "value")}
        by_column = ("cost", "side", "dual", "reduced", "rho", "alpha", "pivot_column", "work")
        return cls(
            sizes=np.zeros(4, dtype=np.int64),
            rows=np.zeros((room, n)),
            columns=np.zeros((n, room)),
            length=np.ones(n + room),
            place=np.full(n + room, -1, dtype=np.int64),
            basic=np.zeros(n, dtype=np.int64),
            active=np.zeros(n, dtype=np.int64),
            inverse=np.zeros((n, n)),
            candidates=np.zeros(n, dtype=np.int64),
            rates=np.zeros(n),
            prices=np.zeros(n),
            multipliers=np.zeros(room),
            **by_variable,
            **{name: np.zeros(n) for name in by_column},
        )
