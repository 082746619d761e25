"""Runs side by side."""

from collections.abc import Sequence
from typing import Any

from solverapp.charts.convergence import overlay_figure
from solverapp.core.errors import InputError
from solverapp.core.model.display.numbers import NOISE
from solverapp.core.reporting.what_if import costs_side_by_side
from solverapp.models import Report, Run
from solverapp.reports.conflicts import conflicts_among
from solverapp.reports.outcomes import outcomes_of

MOST_RUNS = 20
_SAME_WITHIN, _ROUNDING = 1e-6, 1e-12


def check_count(ids: Sequence[object]) -> None:
    if not 2 <= len(ids) <= MOST_RUNS:
        raise InputError(f"a comparison takes from 2 to {MOST_RUNS} runs; got {len(ids)}")


def compare(runs: Sequence[Run]) -> dict[str, Any]:
    plans: list[dict[str, float]] = [run.result["first_stage"] if run.result else {} for run in runs]
    traces = [(f"{run}: {run.algorithm_used or run.algorithm}", run.trace) for run in runs]
    planned = [at for at, plan in enumerate(plans) if plan]
    plan_rows = [row for row in _rows(list(map(_without_noise, plans)), planned) if any(row["values"])]
    known = dict(Report.objects.filter(run__in=runs).values_list("run", "costs"))
    costs = costs_side_by_side([known.get(run.pk) for run in runs])
    return {
        "changes": _changes(runs),
        "costs": _rows(
            [{family: values[at] for family, values in costs.items()} for at in range(len(runs))],
            [at for at, run in enumerate(runs) if known.get(run.pk)],
        ),
        "options": _rows([run.options for run in runs], range(len(runs))),
        "counters": _rows([run.result["counters"] if run.result else {} for run in runs], planned),
        "plan": sorted(plan_rows, key=lambda row: not row["differs"]),
        "conflicts": conflicts_among(outcomes_of(Run.objects.filter(pk__in=[run.pk for run in runs]))),
        "figure": overlay_figure(traces) if any(trace for _, trace in traces) else None,
    }


def _changes(runs: Sequence[Run]) -> list[list[dict[str, Any]]] | None:
    """Each instance's, since the latest ancestor of them all. None if they have no such ancestor."""
    lineages = [run.instance.lineage for run in runs]
    shared = sum(len({each["instance"] for each in steps}) == 1 for steps in zip(*lineages, strict=False))
    return (
        [[each for step in own[shared:] for each in step["changes"]] for own in lineages] if shared else None
    )


def _without_noise(plan: dict[str, float]) -> dict[str, float]:
    return {name: value if abs(value) > NOISE else 0.0 for name, value in plan.items()}


def _rows(columns: list[dict[str, Any]], judged: Sequence[int]) -> list[dict[str, Any]]:
    """A row for each key. Only the columns in `judged` decide whether it differs."""
    rows = []
    for name in dict.fromkeys(name for column in columns for name in column):
        values = [column.get(name) for column in columns]
        differs = any(not _same(values[judged[0]], values[at]) for at in judged)
        rows.append({"name": name, "values": values, "differs": differs})
    return rows


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= _SAME_WITHIN * max(abs(one), abs(other)) or abs(one - other) < _ROUNDING
    return bool(one == other)
