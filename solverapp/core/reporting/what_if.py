"""A changed problem beside its parent, and a change swept over values. Each starts from the parent's plan."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.formats.changes import Change, change, changed, split_change
from solverapp.core.model.display import markup
from solverapp.core.model.display.plans import side_by_side
from solverapp.core.model.options import Settings, describe
from solverapp.core.model.outline import CONTINUOUS, plan_layout
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.reporting.report import report
from solverapp.core.solving import solve

Data = dict[str, Any]

MOST_SWEPT = 200
NO_COSTS = "There are no costs by family"
_MOST_IN_A_FLIP = 20


@dataclass(frozen=True)
class WhatIf:
    """The `decisions` that differ and the `costs` by family, each with its values before and after."""

    changes: list[Data]
    before: Result
    after: Result
    decisions: dict[str, list[float]]
    costs: dict[str, list[float | None]]

    def _repr_html_(self) -> str:
        lines = [("objective", self.before.objective, self.after.objective)]
        lines += [(name, before, after) for name, (before, after) in self.costs.items()]
        moved = ((name, before, after) for name, (before, after) in self.decisions.items())
        return markup.page(
            f"What if {', '.join(each['change'] for each in self.changes)}: {self.after.status}",
            markup.table(("Cost", "Before", "After"), lines, len(lines)),
            markup.table(("Decision", "Before", "After"), moved, len(self.decisions)),
        )

    def to_dict(self) -> Data:
        """Plain data for JSON."""
        return vars(self) | {"before": self.before.to_dict(), "after": self.after.to_dict()}


def what_if(
    problem: Problem, changes: str | Iterable[str], result: Result | None = None, **options: Any
) -> WhatIf:
    """Solve the changed problem, and the original unless its `result` is given, with `solve`'s options.

    The result's risk measure and sample hold for the variant too, unless the options set others.
    """
    variant, accounts = changed(problem, changes)
    options = _terms_of(result) | options
    before = result or solve(problem, **options)
    options["start"] = before.first_stage or None
    after = solve(variant, **options)
    limits = {name: value for name, value in options.items() if name in (*describe(Settings), "cancel")}
    (before, old), (after, new) = _costed(problem, before, limits), _costed(variant, after, limits)
    plans = [before.first_stage, after.first_stage]
    moved = _moved(plan_layout(problem), plans)
    return WhatIf(accounts, before, after, moved, costs_side_by_side([old, new]))


def _terms_of(result: Result | None) -> Data:
    """The options that say what was optimised. Under others, a difference would not be the change's."""
    terms: Data = {}
    if result and (risk := result.risk):
        measure = "nested" if risk.get("nested") else "total"
        terms |= {"risk_weight": risk["weight"], "risk_level": risk["level"], "risk_measure": measure}
    # A method's own sample has no bound, and no option repeats it.
    if result and (drawn := result.sample) and "bound" in drawn:
        terms |= {"sample": drawn["size"], "sampling": drawn["method"], "seed": drawn["seed"]}
    return terms


def _costed(problem: Problem, result: Result, limits: Data) -> tuple[Result, dict[str, float] | None]:
    """A result outlasts a failure to find its costs by family."""
    if result.objective is None:
        return result, None
    try:
        return result, report(problem, result, prices=False, **limits).costs
    except (NotApplicableError, Cancelled) as error:
        return replace(result, warnings=(*result.warnings, f"{NO_COSTS}: {error}")), None


def costs_side_by_side(costs: Sequence[Mapping[str, float] | None]) -> dict[str, list[float | None]]:
    families = dict.fromkeys(family for each in costs for family in each or ())
    return {
        family: [None if each is None else each.get(family, 0.0) for each in costs] for family in families
    }


def _moved(layout: Sequence[Data], plans: Sequence[Mapping[str, float]]) -> dict[str, list[float]]:
    return {
        name: values
        for each in (side_by_side(layout, plans) if all(plans) else ())
        for name, values, differs in zip(each.names, each.values, each.differs, strict=True)
        if differs
    }


@dataclass(frozen=True)
class Sweep:
    """A result for each of the rising `values`, and the `flips` between them."""

    change: str
    values: list[float]
    results: list[Result]
    flips: list[Data]

    @property
    def points(self) -> list[Data]:
        pairs = zip(self.values, self.results, strict=True)
        return [{"value": x, "objective": each.objective, "status": each.status.value} for x, each in pairs]

    def _repr_html_(self) -> str:
        lines = ((each["value"], each["objective"], each["status"]) for each in self.points)
        return markup.page(
            f"Sweep of {self.change}",
            markup.table(("Value", "Objective", "Status"), lines, len(self.values)),
            markup.notes(map(flip_sentence, self.flips)),
        )

    def to_dict(self) -> Data:
        """Plain data for JSON."""
        return vars(self) | {"points": self.points, "results": [each.to_dict() for each in self.results]}


def swept_changes(text: str, values: Iterable[float] = ()) -> list[Change]:
    """By rising value. The values may follow the operator, as in `cost[ship_*]*=0.8, 1, 1.2`."""
    target, operator, written = split_change(text)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError("a sweep's values are a list of numbers, such as [0.8, 1, 1.2]")
    words = [*filter(None, re.split(r"[\s,;]+", written)), *map(str, values)]
    if not 2 <= len(words) <= MOST_SWEPT:
        raise InputError(f"a sweep takes from 2 to {MOST_SWEPT} values, as in cost[ship_*]*=0.8, 1, 1.2")
    changes = {Change.parse(f"{target} {operator}{word}") for word in words}
    if any(abs(each.value) == float("inf") for each in changes):
        raise InputError("a sweep's values must be finite")
    if len(changes) < 2:
        raise InputError("a sweep's values must not all be the same")
    return sorted(changes, key=lambda each: each.value)


def sweep(
    problem: Problem, swept: str, values: Iterable[float] = (), result: Result | None = None, **options: Any
) -> Sweep:
    """Solve under a change such as `cost[ship_*]*=` with each of the values. See `solve`'s options."""
    changes, results = swept_changes(swept, values), list[Result]()
    for each in changes:
        change(problem, [str(each)])  # so that none is refused after the others' solves
    options = _terms_of(result) | options
    if result and result.first_stage:
        options["start"] = result.first_stage
    for each in changes:
        results.append(solve(change(problem, [str(each)]), **options))
        # On a tie, the plan then stays as it was.
        options["start"] = results[-1].first_stage or options.get("start")
    numbers = [each.value for each in changes]
    found = flips(plan_layout(problem), numbers, [each.first_stage for each in results])
    return Sweep(changes[0].stem, numbers, results, found)


def flips(
    layout: Sequence[Data], values: Sequence[float], plans: Sequence[Mapping[str, float]]
) -> list[Data]:
    """Where the plan changes between neighbours. Amounts drift, so whole decisions alone count, if any."""
    watched = [table for table in layout if table["kind"] != CONTINUOUS] or layout
    found = []
    for (low, before), (high, after) in pairwise(each for each in zip(values, plans, strict=True) if each[1]):
        if moved := list(_moved(watched, [before, after]).items()):
            decisions = [{"name": name, "before": x, "after": y} for name, (x, y) in moved[:_MOST_IN_A_FLIP]]
            found.append({"between": [low, high], "count": len(moved), "decisions": decisions})
    return found


def flip_sentence(flip: Data) -> str:
    moved = ", ".join(f"{each['name']} {each['before']:g} → {each['after']:g}" for each in flip["decisions"])
    more = flip["count"] - len(flip["decisions"])
    return (
        f"Between {flip['between'][0]:g} and {flip['between'][1]:g}: {moved}"
        + f" and {more:,} more" * bool(more)
    )
