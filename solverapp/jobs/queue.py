"""Every change of a job's state. Each is one conditional UPDATE, so racing processes cannot both win."""

import logging
import os
import socket
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Expression, F, Max, QuerySet, Value
from django.db.models.functions import Concat, Now
from django.utils import timezone

from solverapp.jobs.helping import IMPATIENT
from solverapp.models import Experiment, Job, JobKind, JobState, Membership
from solverapp.models.jobs import ACTIVE_STATES

logger = logging.getLogger(__name__)

WAKE_TASK = "smipweb.wake"
MOST_FAILURES = 3


class LeaseLostError(Exception):
    """The job was given to another attempt, so this one must write nothing more."""


def submit(kind: JobKind, member: Membership, waits_for: Job | None = None) -> Job:
    """Queue a job. Call it in the transaction that stores the job's subject."""
    return submit_all([Job(kind=kind, waits_for=waits_for)], member)[0]


def submit_all(jobs: list[Job], member: Membership, experiment: Experiment | None = None) -> list[Job]:
    """Queue new jobs fairly.

    Each experiment is a lane, and so are each user's other jobs. A lane's jobs take consecutive turns,
    starting with the turn now being served, so the lanes alternate however long any of them is.
    """
    queued = Job.objects.filter(state=JobState.QUEUED)
    lane = (
        queued.filter(experiment=experiment)
        if experiment
        else queued.filter(experiment=None, created_by=member.user)
    )
    # Not one that waits for another job: it would hold the count back for as long as that takes.
    served = claimable().order_by("turn").values_list("turn", flat=True).first() or 0
    last = lane.aggregate(turn=Max("turn"))["turn"]
    for turn, job in enumerate(jobs, served if last is None else max(served, last + 1)):
        job.team, job.created_by, job.experiment, job.turn = member.team, member.user, experiment, turn
    Job.objects.bulk_create(jobs, batch_size=500)
    transaction.on_commit(wake_workers)
    return jobs


def wake_workers() -> None:
    """A lost message only delays a job, as workers also look at the queue every second."""
    from solverapp.jobs.celery_app import WAKE_QUEUE, app

    if not settings.BROKER_URL:
        return
    try:
        with app.connection_for_write(transport_options=IMPATIENT) as broker:
            # Undeclared, the exchange is taken for a direct one, and the message reaches nobody.
            declare = [WAKE_QUEUE.exchange]
            app.send_task(WAKE_TASK, connection=broker, declare=declare, retry=False, ignore_result=True)
    except Exception as error:
        logger.warning("Could not reach the broker; workers will find the job themselves: %s", error)


def worker_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def claimable() -> QuerySet[Job]:
    return Job.objects.filter(state=JobState.QUEUED).exclude(waits_for__state__in=ACTIVE_STATES)


def claim_next() -> Job | None:
    # Within a turn, single jobs go first: somebody is watching those.
    while job := claimable().order_by("turn", F("experiment").asc(nulls_first=True), "id").first():
        claim = {
            "state": JobState.RUNNING,
            "attempt": job.attempt + 1,
            "worker": worker_name(),
            "started_at": timezone.now(),
        }
        unclaimed = Job.objects.filter(pk=job.pk, state=JobState.QUEUED, attempt=job.attempt)
        if unclaimed.update(lease_expires_at=_lease_end(), **claim):
            for name, value in claim.items():
                setattr(job, name, value)
            return job
    return None


def renew(job: Job, **progress: Any) -> None:
    if not _held(job).update(lease_expires_at=_lease_end(), **progress):
        raise LeaseLostError


def cancel_is_requested(job: Job) -> bool:
    if (requested := _held(job).values_list("cancel_requested", flat=True).first()) is None:
        raise LeaseLostError
    return requested


def end(job: Job, state: JobState, **fields: Any) -> None:
    if not _held(job).update(state=state, ended_at=timezone.now(), lease_expires_at=None, **fields):
        raise LeaseLostError


def has_ended(job: Job, state: JobState) -> bool:
    """Whether this very attempt has ended the job so. The reaper leaves no worker's name."""
    return Job.objects.filter(pk=job.pk, state=state, attempt=job.attempt, worker=job.worker).exists()


def cancel(job: Job) -> None:
    cancel_all(Job.objects.filter(pk=job.pk))
    job.refresh_from_db()


@transaction.atomic
def cancel_all(jobs: QuerySet[Job]) -> None:
    """End queued jobs now, and ask running ones to stop. A job that has ended stays as it is."""
    jobs.filter(state__in=ACTIVE_STATES).update(cancel_requested=True)
    jobs.filter(state=JobState.QUEUED).update(state=JobState.CANCELLED, ended_at=timezone.now())


def hand_back(job: Job) -> None:
    _requeue(_held(job), "The worker was stopped")


def hand_all_back(cause: str) -> None:
    _requeue(Job.objects.filter(state=JobState.RUNNING), cause)


def retry_or_fail(job: Job, cause: str) -> None:
    _count_failure(_held(job), cause)


def reap_expired() -> None:
    expired = Job.objects.filter(state=JobState.RUNNING, lease_expires_at__lt=Now())
    for job in expired.only("kind", "worker"):
        logger.warning("%s: its worker %s stopped answering", job.label, job.worker)
        _count_failure(expired.filter(pk=job.pk), "The worker stopped answering")


@transaction.atomic
def _count_failure(running: QuerySet[Job], cause: str) -> None:
    running.filter(failures__gte=MOST_FAILURES - 1, cancel_requested=False).update(
        state=JobState.FAILED,
        failures=F("failures") + 1,
        ended_at=timezone.now(),
        lease_expires_at=None,
        error=f"{cause}; gave up after {MOST_FAILURES} failed attempts.",
    )
    _requeue(running, cause, failures=F("failures") + 1)


@transaction.atomic
def _requeue(running: QuerySet[Job], cause: str, **fields: Any) -> None:
    running.filter(cancel_requested=True).update(
        state=JobState.CANCELLED, ended_at=timezone.now(), lease_expires_at=None, worker=""
    )
    note = Concat("log", Value(f"{cause}; queued again.\n"), output_field=Job._meta.get_field("log"))
    progress: dict[str, Any] = {"trace": [], "activity": "", "best_plan": None, "log": note}
    running.update(state=JobState.QUEUED, lease_expires_at=None, **progress, **fields)


def _held(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, state=JobState.RUNNING, attempt=job.attempt)


def _lease_end() -> Expression:
    """By the database's clock, as the workers' clocks may differ."""
    return Now() + timedelta(seconds=settings.JOB_LEASE_SECONDS)
