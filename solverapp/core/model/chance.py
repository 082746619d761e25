"""Rows that need not hold in every scenario."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from solverapp.core.errors import InputError

RESULT_KEYS = ("chance_constraints", "violation_limits", "expected_rows")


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


@dataclass(frozen=True)
class ExpectedRow:
    """The row's expected activity lies within its expected limits, or at most `allowance` outside them."""

    name: str
    row: int
    allowance: float = 0.0


SoftConstraint = ChanceConstraint | ViolationLimit | ExpectedRow


@dataclass(frozen=True)
class Achieved:
    """A plan's probability under a chance constraint, its expected violation, or a row's expected activity.

    Under a conditional constraint it is the least probability at any node.
    """

    constraint: SoftConstraint
    value: float
    # Half the width of a confidence interval; None where nothing is known of it.
    error: float | None = 0.0
    method: str = "exact"
    # For an expected row: its limits, by how much the judge lets it miss them, and the change in the
    # minimising objective for each unit that they rise.
    limits: tuple[float, float] = (-math.inf, math.inf)
    tolerance: float = 0.0
    price: float | None = None

    @property
    def shortfall(self) -> float:
        """Positive if the constraint is missed."""
        if isinstance(self.constraint, ChanceConstraint):
            return self.constraint.probability - self.value
        if isinstance(self.constraint, ViolationLimit):
            return self.value - self.constraint.limit
        return max(self.limits[0] - self.value, self.value - self.limits[1]) - self.tolerance


def result_fields(achieved: Sequence[Achieved], cost_unit: float = 1.0) -> dict[str, Any]:
    """`Result.chance_constraints`, `violation_limits` and `expected_rows`. Prices are times `cost_unit`."""
    chances, limits, expected = [], [], []
    for each in achieved:
        constraint = each.constraint
        name, how = {"name": constraint.name}, {"error": each.error, "method": each.method}
        if isinstance(constraint, ChanceConstraint):
            own = {"required": constraint.probability, "probability": each.value}
            chances.append(name | own | how | ({"conditional": True} if constraint.conditional else {}))
        elif isinstance(constraint, ViolationLimit):
            limits.append(name | {"limit": constraint.limit, "expected_violation": each.value} | how)
        else:
            lower, upper = (limit + 0.0 if math.isfinite(limit) else None for limit in each.limits)
            price = None if each.price is None else each.price * cost_unit + 0.0
            expected.append(
                name | {"lower": lower, "upper": upper, "average": each.value, "price": price} | how
            )
    return dict(zip(RESULT_KEYS, map(tuple, (chances, limits, expected)), strict=True))


def in_words(fields: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str, str]]:
    """Each item of these `result_fields`, with what is asked and what is achieved."""

    def figure(item: dict[str, Any], key: str) -> str:
        return f"{item[key]:.6g}" + (f" ± {item['error']:.2g}" if item["error"] else "")

    for each in fields.get("chance_constraints", ()):
        where = " at each node" if each.get("conditional") else ""
        yield each, f"probability ≥ {each['required']:.6g}{where}", figure(each, "probability")
    for each in fields.get("violation_limits", ()):
        yield each, f"expected violation ≤ {each['limit']:.6g}", figure(each, "expected_violation")
    for each in fields.get("expected_rows", ()):
        sides = (
            [("=", each["lower"])]
            if each["lower"] == each["upper"]
            else [("≥", each["lower"]), ("≤", each["upper"])]
        )
        asked = " and ".join(f"{sign} {limit:.6g}" for sign, limit in sides if limit is not None)
        price = "" if each["price"] is None else f", at a price of {each['price']:.4g}"
        yield each, f"average {asked or 'without a limit'}", figure(each, "average") + price
