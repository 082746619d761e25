"""Rows that need not hold in every scenario."""

from dataclasses import dataclass

from solverapp.core.errors import InputError


@dataclass(frozen=True)
class ChanceConstraint:
    """The rows must hold together with at least this probability."""

    name: str
    rows: tuple[int, ...]
    probability: float

    def __post_init__(self) -> None:
        if not self.rows:
            raise InputError(f"chance constraint {self.name} names no row")
        if not 0 <= self.probability <= 1:
            raise InputError(f"the probability of chance constraint {self.name} is not between 0 and 1")


@dataclass(frozen=True)
class ViolationLimit:
    """An integrated chance constraint: the row's expected violation is at most `limit`."""

    name: str
    row: int
    limit: float

    def __post_init__(self) -> None:
        if not 0 <= self.limit < float("inf"):
            raise InputError(f"the expected violation allowed by {self.name} must be a number of 0 or more")
