"""An experiment that sweeps a change over values: the objective at each, and where the plan flips."""

from typing import Any

from solverapp.charts.sweep import sweep_figure
from solverapp.core.model.outline import guessed_layout
from solverapp.core.reporting.what_if import flips
from solverapp.models import Experiment, Instance


def sweep_of(experiment: Experiment) -> dict[str, Any] | None:
    """Of the first algorithm's runs that have ended. None for any other experiment."""
    if not (asked := experiment.design.get("sweep")):
        return None
    runs = experiment.runs.filter(variant=0).exclude(status="").order_by("group")
    points: list[dict[str, Any]] = []
    plans = []
    for run in runs.only("group", "status", "objective", "result", "instance", "experiment").iterator(20):
        facts = {"status": run.status, "objective": run.objective, "run": run.pk}
        points.append({"value": asked["values"][run.group]} | facts)
        plans.append(run.result["first_stage"])
    known = Instance.objects.filter(runs__experiment=experiment).exclude(outline=None).only("outline").first()
    layout = known.outline["plan"] if known else guessed_layout(plans)
    found = flips(layout, [point["value"] for point in points], plans)
    figure = sweep_figure(asked["change"], points, found)
    return {"change": asked["change"], "points": points, "flips": found, "figure": figure}
