"""An experiment's progress, and a summary of bounded size that is kept until another run ends."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db.models import Count

from solverapp.charts import experiment as charts
from solverapp.charts.convergence import overlay_figure
from solverapp.models import Experiment, Instance, Job, JobKind, JobState
from solverapp.reports import curves
from solverapp.reports.conflicts import conflicts_among
from solverapp.reports.outcomes import outcomes_of
from solverapp.reports.sweeps import sweep_of
from solverapp.reports.table import summary_rows

ROWS_PER_PAGE = 40
_MOST_CONFLICTS = 10
_MOST_INSTANCES = 50
# Raise it when the summary's content changes, and the stored ones are made again.
_VERSION = 2


@dataclass
class Progress:
    queued: int = 0
    running: int = 0
    finished: int = 0
    failed: int = 0
    cancelled: int = 0

    @property
    def ended(self) -> int:
        return self.finished + self.failed + self.cancelled

    @property
    def total(self) -> int:
        return self.ended + self.queued + self.running

    @property
    def is_active(self) -> bool:
        return self.ended < self.total

    @property
    def state(self) -> JobState:
        if self.is_active:
            return JobState.QUEUED if self.queued == self.total else JobState.RUNNING
        if self.cancelled:
            return JobState.CANCELLED
        return JobState.FAILED if self.failed and not self.finished else JobState.FINISHED


def progress_of_all(experiments: Iterable[Experiment]) -> dict[int, Progress]:
    found = {experiment.pk: Progress() for experiment in experiments}
    jobs = Job.objects.filter(experiment__in=list(found), kind=JobKind.SOLVE)
    for pk, state, count in jobs.values_list("experiment", "state").annotate(count=Count("*")):
        setattr(found[pk], state, count)
    return found


def progress_of(experiment: Experiment) -> Progress:
    return progress_of_all([experiment])[experiment.pk]


def is_current(experiment: Experiment, progress: Progress) -> bool:
    return bool(experiment.overview) and experiment.overview["stamp"] == _stamp(experiment, progress)


def stored_overview(experiment: Experiment) -> dict[str, Any] | None:
    """It may be behind the runs."""
    return (
        experiment.overview if experiment.overview and experiment.overview["stamp"][0] == _VERSION else None
    )


def current_overview(experiment: Experiment, progress: Progress) -> dict[str, Any]:
    if not is_current(experiment, progress):
        experiment.overview = _overview(experiment) | {"stamp": _stamp(experiment, progress)}
        Experiment.objects.filter(pk=experiment.pk).update(overview=experiment.overview)
    return experiment.overview


def convergence_on(experiment: Experiment, instance_id: int) -> dict[str, Any] | None:
    runs = experiment.runs.filter(instance=instance_id).select_related("job").order_by("variant")
    traces = {run.variant: run.trace for run in runs}
    if not any(traces.values()):
        return None
    return overlay_figure(
        [(each["label"], traces.get(at, [])) for at, each in enumerate(experiment.variants)]
    )


def _stamp(experiment: Experiment, progress: Progress) -> list[int]:
    return [_VERSION, experiment.revision, progress.ended]


def _overview(experiment: Experiment) -> dict[str, Any]:
    outcomes = outcomes_of(experiment.runs.all())
    rows, conflicts = summary_rows(experiment, outcomes), conflicts_among(outcomes)
    labels = [variant["label"] for variant in experiment.variants]
    # The first replication of each group stands for it in the choice of convergence charts.
    firsts = {each.group: each.instance for each in reversed(outcomes) if each.is_finished}
    shown = Instance.objects.filter(pk__in=sorted(firsts.values())[:_MOST_INSTANCES]).order_by("id")
    return {
        "rows": rows[:ROWS_PER_PAGE],
        "row_count": len(rows),
        "conflicts": conflicts[:_MOST_CONFLICTS],
        "conflict_count": len(conflicts),
        "instances": list(shown.values_list("id", "name")),
        "sweep": sweep_of(experiment),
        "figures": {
            "profile": charts.profile_figure(curves.performance_profiles(outcomes), labels),
            "scaling": charts.scaling_figure(curves.time_by_scenarios(outcomes), labels),
            "accuracy": charts.accuracy_figure(curves.error_by_time(outcomes), labels),
        },
    }
