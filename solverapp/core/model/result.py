"""What a solve returns."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from solverapp.core.errors import InputError
from solverapp.core.model.display.frames import ByFamily, DataFrame, node_frame, pandas
from solverapp.core.model.display.pages import result_page
from solverapp.core.model.linear import Sense
from solverapp.core.model.stage_cuts import StageCuts

# The floor of the gap, as a share of the least cost.
FLOOR_SHARE = 1e-3


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    ESTIMATE = "estimate"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    CANCELLED = "cancelled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


def finite_or_none(value: float | None) -> float | None:
    """JSON has no infinity, and no use for a negative zero."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def relative_gap(objective: float | None, bound: float | None, floor: float = 0.0) -> float | None:
    """|objective − bound| / max(|objective|, floor). Without a floor, 0 is 100% from any other bound."""
    if objective is None or bound is None:
        return None
    return finite_or_none(abs(objective - bound) / (max(abs(objective), floor) or abs(bound) or 1.0))


@dataclass(frozen=True)
class TracePoint:
    """The optimal value lies between `lower` and `upper`; None is no bound yet."""

    seconds: float
    iteration: int
    lower: float | None
    upper: float | None

    def gap(self, sense: Sense) -> float | None:
        if sense is Sense.MINIMIZE:
            return relative_gap(self.upper, self.lower)
        return relative_gap(self.lower, self.upper)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The end of a solve, in the problem's own sense."""

    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    interval: tuple[float, float] | None = None
    sense: Sense
    algorithm: str
    # Empty when no plan was found.
    first_stage: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    trace: tuple[TracePoint, ...] = ()
    counters: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Why `auto` chose the algorithm.
    choice: str | None = None
    # Who found the plan and the bound: a method, a heuristic, `start` or `checkpoint`.
    plan_by: str | None = None
    bound_by: str | None = None
    # Each method and heuristic that ran: its `name`, its `seconds` of a thread, and its `outcome` in words.
    ran: tuple[dict[str, Any], ...] = ()
    # Why the problem is infeasible or unbounded.
    explanation: str | None = None
    # The size, method and seed, when a sample was solved.
    sample: dict[str, Any] | None = None
    # The last D² cuts with their multipliers, from which a policy gets their sides in unseen scenarios.
    disjunctive_cuts: tuple[dict[str, Any], ...] = ()
    # What the plan achieves: each one's name, required, probability, error and method.
    chance_constraints: tuple[dict[str, Any], ...] = ()
    # Likewise: name, limit, expected_violation, error and method.
    violation_limits: tuple[dict[str, Any], ...] = ()
    # Likewise: name, lower, upper, average, price, error and method.
    expected_rows: tuple[dict[str, Any], ...] = ()
    # The weight and level, when the objective and the bounds are mean-CVaR; and `nested`, if it is that.
    risk: dict[str, Any] | None = None
    # With three stages or more, each tree node, stage by stage: its `node` number (its place here), `parent`,
    # `stage`, one `scenario` through it, its `probability`, and its `decisions` with zeros left out.
    node_decisions: tuple[dict[str, Any], ...] = ()
    # A nested method's cuts, from which a policy answers any history. They are not in the JSON.
    stage_cuts: StageCuts | None = field(default=None, compare=False, repr=False)

    def _repr_html_(self) -> str:
        return result_page(self)

    def frame(self, family: str, names: Sequence[str] | None = None) -> DataFrame:
        """A first-stage family's `value`s, with an index level for each index. `names` names the levels."""
        if not self.first_stage:
            raise InputError(f"the result has no plan; its status is {self.status.value}")
        later = "node_frame" if self.node_decisions else "a policy's frame"
        advice = f" (a result's frames are of the first stage; {later} has the later ones)"
        return ByFamily.of(self.first_stage).frame(family, names, advice)

    def frames(self) -> dict[str, DataFrame]:
        """The `frame` of each first-stage family."""
        return ByFamily.of(self.first_stage).frames()

    def node_frame(self, family: str, names: Sequence[str] | None = None) -> DataFrame:
        """On a tree, a family's values that are not zero, by `node` and then by its indices."""
        if not self.node_decisions:
            raise InputError("the result has no decisions by node; a policy's frame has the later stages")
        return node_frame(self.node_decisions, family, names)

    def trace_frame(self) -> DataFrame:
        """`seconds`, `iteration`, `lower`, `upper` and `gap` of each point of the trace."""
        rows = [
            (each.seconds, each.iteration, each.lower, each.upper, each.gap(self.sense))
            for each in self.trace
        ]
        types = {"seconds": float, "iteration": int, "lower": float, "upper": float, "gap": float}
        return pandas().DataFrame(rows, columns=list(types)).astype(types)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        plain = asdict(replace(self, node_decisions=(), stage_cuts=None))
        del plain["stage_cuts"]
        return plain | {
            "status": self.status.value,
            "sense": self.sense.value,
            "interval": self.interval and list(self.interval),
            "trace": [asdict(point) for point in self.trace],
            "warnings": list(self.warnings),
            "ran": list(deepcopy(self.ran)),
            "disjunctive_cuts": list(deepcopy(self.disjunctive_cuts)),
            "chance_constraints": list(deepcopy(self.chance_constraints)),
            "violation_limits": list(deepcopy(self.violation_limits)),
            "expected_rows": list(deepcopy(self.expected_rows)),
            "node_decisions": [node | {"decisions": dict(node["decisions"])} for node in self.node_decisions],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {
            "status": Status(data["status"]),
            "sense": Sense(data["sense"]),
            "interval": data["interval"] and tuple(data["interval"]),
            "trace": tuple(TracePoint(**point) for point in data["trace"]),
            "warnings": tuple(data["warnings"]),
            "ran": tuple(data.get("ran", ())),
            "disjunctive_cuts": tuple(data.get("disjunctive_cuts", ())),
            "chance_constraints": tuple(data.get("chance_constraints", ())),
            "violation_limits": tuple(data.get("violation_limits", ())),
            "expected_rows": tuple(data.get("expected_rows", ())),
            "node_decisions": tuple(data.get("node_decisions", ())),
        }
        return cls(**(data | typed))
