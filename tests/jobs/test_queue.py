from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from solverapp.jobs import queue
from solverapp.models import Job, JobKind, JobState


@pytest.fixture
def submit(people):
    return lambda **keywords: queue.submit(JobKind.SOLVE, people.owner.member, **keywords)


def expire_leases():
    Job.objects.update(lease_expires_at=timezone.now() - timedelta(seconds=1))
    queue.reap_expired()


@pytest.mark.django_db(transaction=True)
def test_racing_workers_claim_each_job_once(submit):
    submitted = [submit().pk for _ in range(30)]

    def claim_all(_):
        claimed = [job.pk for job in iter(queue.claim_next, None)]
        connection.close()
        return claimed

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pk for claimed in pool.map(claim_all, range(4)) for pk in claimed) == submitted


def test_a_job_waits_for_another(submit):
    first = submit()
    second, third = submit(waits_for=first), submit()
    running = queue.claim_next()
    assert (running, queue.claim_next(), queue.claim_next()) == (first, third, None)
    queue.end(running, JobState.FINISHED)
    assert queue.claim_next() == second


def test_a_worker_that_lost_its_lease_writes_nothing(submit):
    submit()
    frozen = queue.claim_next()
    queue.reap_expired()
    assert queue.claim_next() is None
    expire_leases()
    successor = queue.claim_next()
    with pytest.raises(queue.LeaseLostError):
        queue.renew(frozen, log="stale")
    with pytest.raises(queue.LeaseLostError):
        queue.end(frozen, JobState.FAILED)
    queue.hand_back(frozen)
    queue.end(successor, JobState.FINISHED)
    assert Job.objects.get().state == "finished"


def test_three_lost_attempts_end_a_job_and_handing_back_does_not_count(submit):
    submit()
    queue.hand_back(queue.claim_next())
    for _ in range(3):
        assert queue.claim_next()
        expire_leases()
    job = Job.objects.get()
    assert job.state == "failed" and "stopped answering" in job.error


def test_a_cancelled_job_is_never_started_again(submit):
    submit()
    running, waiting = queue.claim_next(), submit()
    for job in (running, waiting):
        queue.cancel(job)
    assert (running.state, waiting.state) == ("running", "cancelled")
    expire_leases()
    assert set(Job.objects.values_list("state", flat=True)) == {"cancelled"}
