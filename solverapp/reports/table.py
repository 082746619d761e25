"""An experiment's table: a row for each group and variant."""

import math
from statistics import fmean
from typing import Any

from solverapp.models import Experiment, JobState
from solverapp.reports.outcomes import Outcome, grouped

MEASURES = ("seconds", "objective", "gap", "iterations")
COLUMNS = (
    *("group", "variant", "runs", "finished", "solved", "failed"),
    *(f"{measure}_{statistic}" for measure in MEASURES for statistic in ("mean", "sd")),
)


def summary_rows(experiment: Experiment, outcomes: list[Outcome]) -> list[dict[str, Any]]:
    """Means are over the finished runs that have the figure, those stopped by a limit among them."""
    rows = []
    for (group, variant), runs in sorted(grouped(outcomes, lambda each: (each.group, each.variant)).items()):
        finished = [each for each in runs if each.is_finished]
        row = {
            "group": experiment.groups[group],
            "variant": experiment.variants[variant]["label"],
            "runs": len(runs),
            "finished": len(finished),
            "solved": sum(each.is_solved for each in finished),
            "failed": sum(each.state == JobState.FAILED for each in runs),
        }
        for measure in MEASURES:
            values = [value for each in finished if (value := getattr(each, measure)) is not None]
            row[f"{measure}_mean"], row[f"{measure}_sd"] = _mean_and_deviation(values)
        rows.append(row)
    return rows


def _mean_and_deviation(values: list[float]) -> tuple[float | None, float | None]:
    if len(values) < 2:
        return (values[0] if values else None), None
    mean = fmean(values)
    return mean, math.hypot(*(value - mean for value in values)) / math.sqrt(len(values) - 1)
