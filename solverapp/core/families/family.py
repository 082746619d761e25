"""What every family of generated instances has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from solverapp.core.model.problem import Problem

Parameters = TypeVar("Parameters")


@dataclass(frozen=True)
class Size:
    """An instance's dimensions, known before it is built. The tuples have one number for each stage."""

    columns: tuple[int, ...]
    integer_columns: tuple[int, ...]
    rows: tuple[int, ...]
    # An upper limit, since a coefficient may be drawn as 0.
    nonzeros: int
    random_entries: int
    # None for a continuous distribution.
    scenarios: int | None
    # The numbers that describe the distribution; None stands for one per scenario and entry.
    stored_values: int | None = None

    @property
    def stages(self) -> int:
        return len(self.columns)

    @property
    def memory(self) -> int:
        """About the bytes that building the instance takes."""
        stored = self.stored_values
        if stored is None:
            stored = (self.scenarios or 0) * (self.random_entries + self.stages)
        return (
            250 * (sum(self.columns) + sum(self.rows) + self.random_entries)
            + 120 * self.nonzeros
            + 40 * stored
        )


@dataclass(frozen=True)
class Family(Generic[Parameters]):
    name: str
    summary: str
    parameters: type[Parameters]
    size: Callable[[Parameters], Size]
    build: Callable[[Parameters, np.random.Generator], Problem]
