"""One scenario's model as plain arrays: cheaper to make than a LinearModel, as there may be thousands."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.linear import INFINITE, Sense
from solverapp.core.model.names.spellings import undecorated


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """Cell k adds `cell_value[k]` to the coefficient at (`cell_row[k]`, `cell_column[k]`)."""

    column_names: Sequence[str]
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    row_names: Sequence[str]
    row_lower: Floats
    row_upper: Floats
    cell_row: Ints
    cell_column: Ints
    cell_value: Floats
    constant: float = 0.0
    sense: Sense = Sense.MINIMIZE
    name: str = ""
    objective_name: str = ""
    # The families whose rows are numbered in the order in which they were added.
    row_lists: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_lists(cls, **fields: Any) -> Self:
        """Copies the numbers, since a user's function may change one model and return it again."""
        for dtype, names in (
            (float, ("cost", "lower", "upper", "row_lower", "row_upper", "cell_value")),
            (np.int64, ("cell_row", "cell_column")),
            (bool, ("integer",)),
        ):
            for name in names:
                fields[name] = np.array(fields[name], dtype=dtype)
        return cls(**fields)

    @classmethod
    def of_file(cls, file: ModelFile) -> Self:
        model, (row_lower, row_upper) = file.model, file.model.row_bounds()
        cells = model.matrix.tocoo()
        found = cls.of_lists(
            column_names=model.column_names,
            cost=model.cost,
            lower=model.lower,
            upper=model.upper,
            integer=model.integer,
            row_names=_lasting_names(model.row_names),
            row_lower=row_lower,
            row_upper=row_upper,
            cell_row=cells.row,
            cell_column=cells.col,
            cell_value=cells.data,
            constant=model.constant,
            sense=model.sense,
            objective_name=model.objective_name,
            warnings=file.warnings,
        )
        bare = _lasting_names(model.column_names)
        is_linopys = all(new != old for new, old in zip(bare, model.column_names, strict=True))
        return replace(found, column_names=bare) if is_linopys else found

    def check_numbers(self) -> None:
        columns, rows = self.column_names, self.row_names
        for sound, names, cause in (
            (np.abs(self.cost) < INFINITE, columns, "the cost of {} is not a finite number"),
            (self.lower < INFINITE, columns, "the lower bound of {} is +infinity or not a number"),
            (self.upper > -INFINITE, columns, "the upper bound of {} is -infinity or not a number"),
            (
                (self.row_lower < INFINITE) & (self.row_upper > -INFINITE),
                rows,
                "the right-hand side of {} is not a number, or an infinity that no value meets",
            ),
        ):
            if not sound.all():
                raise InputError(cause.format(names[int(np.argmin(sound))]))
        if not (sound := np.abs(self.cell_value) < INFINITE).all():
            at = int(np.argmin(sound))
            column, row = columns[self.cell_column[at]], rows[self.cell_row[at]]
            raise InputError(f"the coefficient of {column} in {row} is not a finite number")
        if not abs(self.constant) < INFINITE:
            raise InputError("the objective's constant is not a finite number")


def _lasting_names(names: Sequence[str]) -> list[str]:
    """Without linopy's running number and Pyomo's mark of a row's sense, which may vary with the scenario."""
    bare = [undecorated(name) for name in names]
    counts = Counter(bare)
    return [each if counts[each] == 1 else name for each, name in zip(bare, names, strict=True)]


def not_linear(what: str, why: str = "is not linear") -> InputError:
    return InputError(f"{what} {why}; only linear rows, with continuous and integer variables, can be solved")
