"""Rows that need not hold in every scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from solverapp.core.errors import InputError


@dataclass(frozen=True)
class ChanceConstraint:
    """The rows must hold together with at least this probability.

    If `conditional`, they must do so at each node of the stage before theirs, given that it is reached.
    """

    name: str
    rows: tuple[int, ...]
    probability: float
    conditional: bool = False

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


SoftConstraint = ChanceConstraint | ViolationLimit


@dataclass(frozen=True)
class Achieved:
    """A plan's probability under a chance constraint, or its expected violation under a limit."""

    constraint: SoftConstraint
    value: float
    # Half the width of a confidence interval; None where nothing is known of it.
    error: float | None = 0.0
    method: str = "exact"

    @property
    def shortfall(self) -> float:
        """Positive if the constraint is missed."""
        if isinstance(self.constraint, ChanceConstraint):
            return self.constraint.probability - self.value
        return self.value - self.constraint.limit


def result_fields(achieved: Sequence[Achieved]) -> dict[str, Any]:
    """`Result.chance_constraints` and `Result.violation_limits`."""
    chances, limits = [], []
    for each in achieved:
        constraint, how = each.constraint, {"error": each.error, "method": each.method}
        if isinstance(constraint, ChanceConstraint):
            chances.append(
                {
                    "name": constraint.name,
                    "required": constraint.probability,
                    "probability": each.value,
                    **how,
                }
            )
        else:
            limits.append(
                {"name": constraint.name, "limit": constraint.limit, "expected_violation": each.value, **how}
            )
    return {"chance_constraints": tuple(chances), "violation_limits": tuple(limits)}
