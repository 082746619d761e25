"""A deterministic mixed-integer linear model with names."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Flags, Floats, Letters
from solverapp.core.model.names.matcher import Names

# From this size on a bound or right-hand side means "none", as in MPS files and in HiGHS.
INFINITE = 1e20


class Sense(StrEnum):
    MINIMIZE = "minimize"
    MAXIMIZE = "maximize"

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return 1.0 if self is Sense.MINIMIZE else -1.0


def with_infinities(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


def row_bounds(kind: Letters, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """The limits of each row's activity. `rhs` and `ranges` may have a leading scenario axis."""
    width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
    equality = kind == "E"
    below = np.where(equality, np.where(ranges < 0, width, 0.0), np.where(kind == "G", 0.0, width))
    above = np.where(equality, np.where(ranges > 0, width, 0.0), np.where(kind == "L", 0.0, width))
    free = kind == "N"
    with np.errstate(invalid="ignore"):
        lower, upper = rhs - below, rhs + above
    # In place, as there may be millions of scenarios.
    for limits, no_limit, infinity in ((lower, np.isinf(below), -np.inf), (upper, np.isinf(above), np.inf)):
        np.multiply(limits, np.inf, out=limits, where=np.abs(limits) >= INFINITE)
        np.copyto(limits, infinity, where=free | no_limit)
    return lower, upper


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel:
    """Optimise `cost @ x + constant` over the rows and bounds.

    Rows are kept as in MPS, since random data move a right-hand side and both limits of a ranged
    row follow it: `row_kind` is L, G, E or N (free), and `ranges` is NaN where there is none.
    """

    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    cost: Floats
    matrix: sparse.csr_array
    row_kind: Letters
    rhs: Floats
    ranges: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    constant: float = 0.0
    sense: Sense = Sense.MINIMIZE
    objective_name: str = "OBJ"

    def __post_init__(self) -> None:
        # Zeros and ones would be taken for places, not for flags.
        object.__setattr__(self, "integer", np.asarray(self.integer, dtype=bool))
        self._check_shapes()
        _check_unique("column", self.column_names)
        _check_unique("row", (*self.row_names, self.objective_name))
        self._check_numbers()

    @property
    def column_count(self) -> int:
        return len(self.column_names)

    @property
    def row_count(self) -> int:
        return len(self.row_names)

    @cached_property
    def columns(self) -> Names:
        """The columns' families, and the way to find one by name."""
        return Names(self.column_names)

    @cached_property
    def rows(self) -> Names:
        return Names(self.row_names)

    def row_bounds(self) -> tuple[Floats, Floats]:
        return row_bounds(self.row_kind, self.rhs, self.ranges)

    def _check_shapes(self) -> None:
        columns, rows = (self.column_count,), (self.row_count,)
        if not self.column_count:
            raise InputError("the model has no columns")
        expected = dict.fromkeys(("cost", "lower", "upper", "integer"), columns)
        expected |= dict.fromkeys(("row_kind", "rhs", "ranges"), rows)
        for name, shape in {**expected, "matrix": rows + columns}.items():
            if getattr(self, name).shape != shape:
                raise InputError(f"{name} has shape {getattr(self, name).shape}, but {shape} is needed")

    def _check_numbers(self) -> None:
        lower, upper = self.row_bounds()
        columns, rows = self.column_names, self.row_names
        for bad, names, cause in (
            (~np.isin(self.row_kind, list("LGEN")), rows, "row {} is not of kind L, G, E or N"),
            (~(np.abs(self.cost) < INFINITE), columns, "the cost of {} is not a finite number"),
            (~(self.lower < INFINITE), columns, "the lower bound of {} is +infinity or not a number"),
            (~(self.upper > -INFINITE), columns, "the upper bound of {} is -infinity or not a number"),
            (np.isnan(self.rhs), rows, "the right-hand side of {} is not a number"),
            (np.isposinf(lower) | np.isneginf(upper), rows, "no value meets the infinite side of row {}"),
        ):
            if bad.any():
                raise InputError(cause.format(names[int(np.argmax(bad))]))
        if not (np.abs(self.matrix.data) < INFINITE).all():
            cells = self.matrix.tocoo()
            at = int(np.argmin(np.abs(cells.data) < INFINITE))
            column, row = columns[cells.col[at]], rows[cells.row[at]]
            raise InputError(f"the coefficient of {column} in {row} is not a finite number")
        if not np.isfinite(self.constant):
            raise InputError("the objective's constant is not a finite number")


def _check_unique(what: str, names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"the {what} name {Counter(names).most_common(1)[0][0]} is used twice")
