"""A plan with what it costs, what its recourse does, and what binds."""

import json
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.analysis.value import Analysis
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.formats.plans import checked_plan, first_stage_names
from solverapp.core.formats.targets import replacing
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.display.frames import DataFrame, family_frame
from solverapp.core.model.display.numbers import denoised
from solverapp.core.model.display.pivot import measures_of
from solverapp.core.model.names.families import Family
from solverapp.core.model.options import Settings, describe, parse_options, unknown_name
from solverapp.core.model.outline import plan_layout, row_tables, with_values
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, finite_or_none
from solverapp.core.model.risk import MeanCvar
from solverapp.core.policy.building import build_table
from solverapp.core.reporting.binding import tight_chances
from solverapp.core.reporting.costs import RISK_PREMIUM, Costs
from solverapp.core.reporting.document import document, report_body
from solverapp.core.reporting.drivers import cost_drivers
from solverapp.core.reporting.paths import Paths
from solverapp.core.reporting.prices import shadow_prices
from solverapp.core.reporting.spread import measures, recourse_tables
from solverapp.core.reporting.workbook import write_workbook
from solverapp.core.solving import solve
from solverapp.core.transforms.choosing import as_chosen

Data = dict[str, Any]

ENDINGS = (".xlsx", ".html", ".json")
_UNPROVED_SHARE = 1e-6
_PATHS_UNDER_CUTS = 500


@dataclass(frozen=True, kw_only=True)
class Report:
    """In the problem's own sense. `plan`, `recourse` and `rows` are family tables (`model/outline.py`)."""

    name: str
    sense: str
    # Of the solve that found the plan: its `status`, `objective`, `bound`, `gap` and `interval`.
    run: Data | None
    objective: float
    constant: float
    # Each family's expected cost. They add up to `objective` less `constant`; under risk, with a premium.
    costs: dict[str, float]
    costs_by_stage: dict[str, list[float]]
    stages: list[str]
    risk: dict[str, float] | None
    scenarios: int
    is_sample: bool
    # The `mean`, `p5` and `p95` of a scenario's total.
    total: dict[str, float]
    plan: list[Data]
    recourse: list[Data]
    rows: list[Data]
    # What is fixed for the rows' shadow prices; None if there are none.
    prices: str | None
    drivers: list[Data]
    analysis: Data | None = None
    warnings: list[str] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return report_body(vars(self), is_brief=True)

    @property
    def first_stage(self) -> dict[str, float]:
        return {
            name: x for table in self.plan for name, x in zip(table["names"], table["value"], strict=True)
        }

    def frame(self, family: str) -> DataFrame:
        """A column for each measure of a family: of the recourse if it is there, else of the plan or rows."""
        tables = {table["family"]: table for table in (*self.rows, *self.plan, *self.recourse)}
        if (table := tables.get(family)) is None:
            raise unknown_name("family", str(family), tables)
        members = Family(family, np.arange(len(table["names"])), tuple(map(tuple, table["indices"])))
        numbers = {name: np.array(table[name], dtype=float) for name in measures_of(table)}
        return family_frame(members, np.zeros(len(members.members))).drop(columns="value").assign(**numbers)

    def to_dict(self) -> Data:
        """Plain data for JSON."""
        return json.loads(json.dumps(vars(self), allow_nan=False))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(**{each.name: data[each.name] for each in fields(cls) if each.name in data})

    def save(self, path: str | PathLike[str]) -> None:
        """As a workbook, one HTML file or JSON, by the name's ending."""
        ending = checked_ending(path)
        with replacing(Path(path)) as stream:
            if ending == ".xlsx":
                write_workbook(vars(self), stream)
            else:
                text = document(vars(self)) if ending == ".html" else json.dumps(vars(self), allow_nan=False)
                stream.write(text.encode(errors="replace"))


def checked_ending(path: str | PathLike[str]) -> str:
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"a report's file must end in {', '.join(ENDINGS)}", file=Path(path).name)
    return ending


def report(
    problem: Problem,
    result: Result | None = None,
    *,
    plan: Mapping[str, float] | None = None,
    rest_zero: bool = False,
    analysis: Analysis | Mapping[str, Any] | None = None,
    prices: bool = True,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Report:
    """Of a `result`, or of a `plan` of your own; with neither, the problem is solved first.

    `options` are those of `solve`. The time limit holds for each step, and those after the solve have a
    default. `prices=False` leaves out the shadow prices, which take longest.
    """
    if result is not None and plan is not None:
        raise InputError("give a result or a plan, not both")
    if result is None and plan is None:
        result = solve(problem, on_message=on_message, cancel=cancel, **options)
        options = {name: value for name, value in options.items() if name in describe(Settings)}
        cancel = None if result.status is Status.CANCELLED else cancel
    settings, say = parse_options(Settings, options), on_message or (lambda _: None)
    priced = result or _as_result(problem, plan, rest_zero, settings)
    if priced.objective is None and not priced.first_stage:
        why = f" {priced.explanation}" if priced.explanation else ""
        raise NotApplicableError(f"there is no plan to report on: the result is {priced.status}.{why}")
    seconds, threads = TimeLimit.of(options, result).seconds, settings.threads or core_count()
    say("Solving the recourse of each scenario.")
    try:
        table = build_table(problem, priced, threads, seconds, cancel, _PATHS_UNDER_CUTS)
    except Cancelled:
        if cancel and cancel.is_set():
            raise
        raise NotApplicableError(f"the scenarios were not all solved within {seconds:g} s") from None
    paths, risk = Paths.of(table), MeanCvar(**priced.risk) if priced.risk else None
    by_cuts = table.cuts is not None and not table.cuts.has_whole_table
    is_drawn, is_nested = (
        paths.tree.count != as_chosen(problem, priced.first_stage).scenarios,
        bool(risk and risk.nested),
    )
    warnings = list(dict.fromkeys((*priced.warnings, *(() if by_cuts else table.problem.warnings))))
    if result and (misfit := _misfit(problem, result)):
        warnings.insert(0, misfit)
        result = None
    if is_nested and is_drawn:
        warnings.append("Drawn paths do not show nested mean-CVaR, so these figures are expectations.")
        risk, priced = None, replace(priced, risk=None)
    costs, found = Costs.of(paths, risk), None
    if not by_cuts and (table.cost - table.bound > _UNPROVED_SHARE * np.abs(costs.totals).max()).any():
        warnings.append("Not every recourse is proved optimal, so the plan may do a little better.")
    if prices and (len(problem.soft_rows) or is_nested or (by_cuts and is_drawn)):
        warnings.append(
            "There are no shadow prices under chance or average rows, nested risk or sampled passes."
        )
    elif prices and problem.core.row_count:
        say("Finding the shadow prices.")
        if not (found := _prices(paths, costs, risk, threads, StopSignal(seconds), cancel)):
            warnings.append("The shadow prices were not found in time, or did not pass their checks.")
    made = _assembled(paths, costs, priced, found, warnings)
    return replace(
        made,
        run=_run_facts(result) if result else None,
        is_sample=is_drawn or bool((priced.sample or {}).get("size") and not by_cuts),
        analysis=analysis.to_dict() if isinstance(analysis, Analysis) else dict(analysis or {}) or None,
    )


def _as_result(problem: Problem, plan: object, rest_zero: bool, settings: Settings) -> Result:
    values = checked_plan(problem, plan, rest_zero=rest_zero).tolist()
    drawn = {"size": settings.sample, "method": settings.sampling, "seed": settings.seed}
    risk = MeanCvar(settings.risk_weight, settings.risk_level, settings.risk_measure == "nested")
    return Result(
        status=Status.FEASIBLE,
        objective=0.0,
        bound=None,
        gap=None,
        sense=problem.sense,
        algorithm="",
        first_stage=dict(zip(first_stage_names(problem), values, strict=True)),
        sample=drawn if settings.sample else None,
        risk=risk.to_dict() if risk.weight and risk.level else None,
    )


def _misfit(problem: Problem, result: Result) -> str | None:
    """A parent's result has the same names as its variant's, but its status says nothing of the variant."""
    try:
        checked_plan(problem, result.first_stage)
    except InputError as error:
        return f"The result may be another problem's, as {error.cause}."
    return None


def _run_facts(result: Result) -> Data:
    facts = {key: getattr(result, key) for key in ("objective", "bound", "gap")}
    return {"status": result.status.value, **facts, "interval": result.interval and list(result.interval)}


def _prices(
    paths: Paths,
    costs: Costs,
    risk: MeanCvar | None,
    threads: int,
    stop: StopSignal,
    cancel: threading.Event | None,
) -> tuple[Floats, str] | None:
    found: list[tuple[Floats, str] | None] = [None]
    with suppress(Stopped):
        supervise(lambda: found.append(shadow_prices(paths, costs, risk, threads, stop)), stop, cancel)
    if cancel and cancel.is_set():
        raise Cancelled("the report was stopped")
    return found[-1]


def _assembled(
    paths: Paths, costs: Costs, priced: Result, prices: tuple[Floats, str] | None, warnings: list[str]
) -> Report:
    problem, by_stage = paths.problem, costs.by_family(paths)
    by_family = {family: sum(parts) for family, parts in by_stage.items()}
    if priced.risk:
        name = RISK_PREMIUM + "'" * (RISK_PREMIUM in by_family)
        by_family[name] = float((costs.weights - paths.tree.probabilities) @ costs.totals)
    (tight, is_idle), rows = tight_chances(paths), []
    for table, members in row_tables(problem):
        own = prices and np.where(
            np.isnan(prices[0][members]), np.nan, denoised(np.nan_to_num(prices[0][members]))
        )
        rows.append(
            table
            | {
                "stage": (problem.row_stage[members] + 1).tolist(),
                "tight": tight[members].tolist(),
                "idle": is_idle[members].tolist(),
                "price": None if own is None or np.isnan(own).all() else list(map(finite_or_none, own)),
            }
        )
    spread = measures(sparse.csc_array(costs.totals[:, None]), paths.tree.probabilities)
    return Report(
        name=problem.name,
        sense=problem.sense.value,
        run=None,
        objective=sum(by_family.values()) + costs.constant,
        constant=costs.constant,
        costs=by_family,
        costs_by_stage=by_stage,
        stages=list(problem.stage_names),
        risk=priced.risk,
        scenarios=paths.tree.count,
        is_sample=False,
        total={key: spread[key][0] for key in ("mean", "p5", "p95")},
        plan=with_values(plan_layout(problem), priced.first_stage),
        recourse=recourse_tables(paths, costs.by_column),
        rows=rows,
        prices=prices and prices[1],
        drivers=cost_drivers(paths, costs.totals),
        warnings=warnings,
    )
