"""What the MPS and LP readers give."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solverapp.core.formats.text import some
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import LinearModel, with_infinities

_MOST_COMPARED = 5000


@dataclass(frozen=True)
class ModelFile:
    """A deterministic model, with the facts of its file that time and stoch files refer to."""

    model: LinearModel
    name: str = ""
    warnings: tuple[str, ...] = ()
    # How many other rows stand before the objective.
    objective_position: int = 0
    rhs_set: str = ""
    range_set: str = ""

    @cached_property
    def _names(self) -> set[str]:
        model = self.model
        return {*model.column_names, *model.row_names, model.objective_name, self.rhs_set, self.range_set} - {
            ""
        }

    def __contains__(self, name: object) -> bool:
        """Whether a row, a column or a set has this name."""
        return name in self._names


def unused_columns_warning(unused: Sequence[str], names: Sequence[str]) -> str:
    """For columns that have bounds or a type and nothing else. One may be a slip."""
    used = set(names[:_MOST_COMPARED]).difference(unused)
    near = difflib.get_close_matches(unused[0][:200], used, n=1, cutoff=0.75)
    hint = f"; is {unused[0][:120]} a slip for {near[0]}?" if near else ""
    return f"columns that are in no row and not in the objective have no effect: {some(unused)}{hint}"


def dense(given: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    vector[list(given)] = list(given.values())
    return with_infinities(vector)
