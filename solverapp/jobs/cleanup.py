"""Removing things with their jobs and files, and sweeping up what has expired."""

from collections.abc import Iterable
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from solverapp.models import (
    Analysis,
    Draft,
    Evaluation,
    Experiment,
    Instance,
    Job,
    JobState,
    Original,
    Policy,
    Report,
    Run,
    Simulation,
)

_BATCH = 500


def sweep() -> None:
    SessionStore.clear_expired()  # Django never does so by itself
    now = timezone.now()
    unread = Instance.objects.filter(
        job__state__in=(JobState.FAILED, JobState.CANCELLED),
        job__ended_at__lt=now - timedelta(hours=settings.DRAFT_HOURS),
        archive="",
        # A run is part of the team's history, even one that never started.
        runs=None,
    )
    for draft in Draft.objects.filter(expires_at__lt=now):
        remove(draft)
    for instance in unread:
        remove(instance)


@transaction.atomic
def remove(subject: Draft | Instance) -> None:
    """An attempt at a job that is gone loses its lease, and stops."""
    if isinstance(subject, Instance):
        remove_instances(Instance.objects.filter(pk=subject.pk))
        return
    remove_originals(subject.originals.all())
    subject.delete()
    _remove_jobs([subject.job_id])


@transaction.atomic
def remove_instances(instances: QuerySet[Instance]) -> None:
    jobs = list(instances.values_list("job", flat=True))
    jobs += Draft.objects.filter(instance__in=instances).values_list("job", flat=True)
    _remove_files(instances.values_list("archive", flat=True))
    remove_originals(Original.objects.filter(instance__in=instances))
    remove_runs(Run.objects.filter(instance__in=instances))
    remove_evaluations(Evaluation.objects.filter(instance__in=instances))
    instances.only("id").delete()
    _remove_jobs(jobs)


@transaction.atomic
def remove_runs(runs: QuerySet[Run]) -> None:
    Experiment.objects.filter(pk__in=runs.values("experiment")).update(revision=F("revision") + 1)
    jobs: list[int | None] = list(runs.values_list("job", flat=True))
    jobs += Analysis.objects.filter(run__in=runs).values_list("job", flat=True)
    remove_policies(Policy.objects.filter(run__in=runs))
    remove_with_files(Report.objects.filter(run__in=runs))
    _remove_files(runs.values_list("cuts", flat=True))
    runs.only("id").delete()
    _remove_jobs(jobs)


@transaction.atomic
def remove_policies(policies: QuerySet[Policy]) -> None:
    remove_with_files(Simulation.objects.filter(policy__in=policies))
    remove_with_files(policies)


@transaction.atomic
def remove_with_files(things: QuerySet[Policy] | QuerySet[Report] | QuerySet[Simulation]) -> None:
    """Each is a job and a file."""
    jobs: list[int | None] = list(things.values_list("job", flat=True))
    _remove_files(things.values_list("file", flat=True))
    things.only("id").delete()
    _remove_jobs(jobs)


@transaction.atomic
def remove_evaluations(evaluations: QuerySet[Evaluation]) -> None:
    jobs: list[int | None] = list(evaluations.values_list("job", flat=True))
    evaluations.only("id").delete()
    _remove_jobs(jobs)


def remove_originals(originals: Iterable[Original]) -> None:
    """Call it in a transaction: the files go only once that is committed."""
    for original in originals:
        _remove_files([str(original.file)])
        original.delete()


def _remove_files(names: Iterable[str]) -> None:
    for name in filter(None, names):
        transaction.on_commit(partial(default_storage.delete, name))


def _remove_jobs(jobs: Iterable[int | None]) -> None:
    ids = list(filter(None, jobs))
    for start in range(0, len(ids), _BATCH):
        batch = Job.objects.filter(pk__in=ids[start : start + _BATCH])
        _remove_files(batch.values_list("checkpoint", flat=True))
        batch.only("id").delete()
