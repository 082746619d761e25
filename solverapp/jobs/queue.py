"""Every change of a job's state. Each is one conditional UPDATE, so racing processes cannot both win."""

import logging
import os
import socket
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, Expression, F, QuerySet, Value
from django.db.models.functions import Concat, Now
from django.utils import timezone

from solverapp.jobs.helping import IMPATIENT
from solverapp.models import Experiment, Job, JobKind, JobState, Membership, Run
from solverapp.models.jobs import ACTIVE_STATES
from solverapp.models.turns import Standings, jobs_in

logger = logging.getLogger(__name__)

WAKE_TASK = "smipweb.wake"
MOST_FAILURES = 3


class LeaseLostError(Exception):
    """The job was given to another attempt, so this one must write nothing more."""


def submit(kind: JobKind, member: Membership, waits_for: Job | None = None) -> Job:
    """Queue a job. Call it in the transaction that stores the job's subject."""
    return submit_all([Job(kind=kind, waits_for=waits_for)], member)[0]


def submit_all(jobs: list[Job], member: Membership, experiment: Experiment | None = None) -> list[Job]:
    for job in jobs:
        job.team, job.created_by, job.experiment = member.team, member.user, experiment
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


def heads(jobs: QuerySet[Job], standings: Standings) -> Iterator[Job]:
    """Each lane's first of these jobs, in the order of their turns."""
    for lane in standings.lanes_in_order():
        if job := jobs_in(jobs, lane).order_by("id").first():
            yield job


def claim_next(
    among: QuerySet[Job] | None = None,
    fits: Callable[[Job], bool] = lambda _job: True,
    *,
    keep_turns: bool = False,
) -> Job | None:
    """With `keep_turns`, none passes a job that does not fit, if its team holds no slot."""
    while True:
        standings = Standings()
        for job in heads(claimable() if among is None else among, standings):
            if fits(job):
                break
            if keep_turns and not standings.held[job.team_id,]:
                return None
        else:
            return None
        claim = {
            "state": JobState.RUNNING,
            "attempt": job.attempt + 1,
            "turn": standings.last_turn + 1,
            "yield_requested": False,
            "interim": None,
            "worker": worker_name(),
            "started_at": timezone.now(),
        }
        unclaimed = Job.objects.filter(pk=job.pk, state=JobState.QUEUED, attempt=job.attempt)
        # After another's claim, it may be somebody else's turn.
        in_turn = unclaimed.exclude(Exists(Job.objects.filter(turn__gt=standings.last_turn)))
        if in_turn.update(lease_expires_at=_lease_end(), **claim):
            for name, value in claim.items():
                setattr(job, name, value)
            return job


def renew(job: Job, **progress: Any) -> None:
    if not _held(job).update(lease_expires_at=_lease_end(), **progress):
        raise LeaseLostError


def requests_of(job: Job) -> tuple[bool, bool]:
    """Whether it is asked to cancel, and whether to yield."""
    if (requests := _held(job).values_list("cancel_requested", "yield_requested").first()) is None:
        raise LeaseLostError
    return requests


def ask_to_yield(job: Job) -> None:
    _held(job).update(yield_requested=True)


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
    _end_cancelled(jobs.filter(state=JobState.QUEUED))


def _end_cancelled(jobs: QuerySet[Job], **fields: Any) -> None:
    """A solve that was interrupted keeps its plan, as if it had been cancelled then."""
    for pk, interim in jobs.filter(interim__isnull=False).values_list("pk", "interim"):
        Run.objects.filter(job=pk).update(**interim or {})
        Job.objects.filter(pk=pk).update(interim=None, best_plan=None, trace=[])
    jobs.update(state=JobState.CANCELLED, ended_at=timezone.now(), **fields)


def hand_back(job: Job) -> None:
    _requeue(_held(job), "The worker was stopped")


def make_way(job: Job, shield: float) -> None:
    """Its bounds and plan stay on show, as its checkpoint has them."""
    cause = "The solve made way for others who had waited"
    _requeue(_held(job), cause, shield=shield, trace=F("trace"), best_plan=F("best_plan"))


def wait_for_memory(job: Job, claim: int) -> None:
    _requeue(_held(job), "The worker's jobs did not fit in its memory together", memory_claim=claim)


def wait_for_kernels(job: Job) -> None:
    _requeue(_held(job), "The solver's kernels were not compiled yet", false_starts=F("false_starts") + 1)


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
    _end_cancelled(running.filter(cancel_requested=True), lease_expires_at=None, worker="")
    note = Concat("log", Value(f"{cause}; queued again.\n"), output_field=Job._meta.get_field("log"))
    progress: dict[str, Any] = {"trace": [], "activity": "", "best_plan": None, "log": note}
    running.update(
        state=JobState.QUEUED, queued_at=timezone.now(), lease_expires_at=None, **progress | fields
    )


def _held(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, state=JobState.RUNNING, attempt=job.attempt)


def _lease_end() -> Expression:
    """By the database's clock, as the workers' clocks may differ."""
    return Now() + timedelta(seconds=settings.JOB_LEASE_SECONDS)
