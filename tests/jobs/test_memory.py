"""Jobs that do not fit in a worker's memory together."""

import threading

import pytest

from solverapp.jobs import queue
from solverapp.jobs.attempt import Attempt
from solverapp.jobs.memory import Memory, next_claim
from solverapp.models import Job, JobKind, Run


@pytest.fixture
def memory(settings):
    settings.JOB_MEMORY_BYTES = 1000
    return Memory()


def test_a_job_may_use_all_that_the_others_leave_and_then_the_largest_pays(memory):
    large, small = Job(pk=1), Job(pk=2)
    assert not memory.must_leave(large, 1000)
    assert not memory.must_leave(small, 100)
    assert memory.must_leave(large, 950)
    assert not memory.must_leave(small, 900)


def test_a_job_that_was_crowded_out_waits_for_room_and_is_then_safe_within_its_claim(memory):
    back, other = Job(pk=1, memory_claim=next_claim(400)), Job(pk=2)
    memory.must_leave(other, 201)
    assert not memory.has_room_for(back) and memory.has_room_for(Job(pk=3))
    memory.must_leave(other, 200)
    assert memory.has_room_for(back)
    memory.admit(back)
    assert not memory.has_room_for(Job(pk=3, memory_claim=1))
    assert not memory.must_leave(other, 300) and not memory.must_leave(back, 790)
    assert memory.must_leave(other, 300)


def test_any_claim_fits_an_idle_worker(memory):
    assert memory.has_room_for(Job(pk=1, memory_claim=10**12))


@pytest.mark.parametrize("holds_a_slot", [False, True])
def test_a_job_without_room_keeps_its_turn_only_while_its_team_has_no_slot(people, holds_a_slot):
    for person in (people.owner, people.outsider) * holds_a_slot:
        queue.submit(JobKind.SOLVE, person.member)
        queue.claim_next()
    large, small = (queue.submit(JobKind.SOLVE, each.member) for each in (people.owner, people.outsider))
    claimed = queue.claim_next(fits=lambda job: job != large, keep_turns=True)
    assert claimed == (small if holds_a_slot else None)


def test_a_solve_that_is_crowded_out_does_not_fail_and_ends_later(
    people, slow_files, solver_process, work_off, settings
):
    people.owner.start_run(slow_files, algorithm="extensive-form", options={"time_limit": 1, "threads": 1})
    memory, most = Memory(), settings.JOB_MEMORY_BYTES
    memory.must_leave(Job(pk=0, memory_claim=most), most - 10**6)
    Attempt(queue.claim_next(), solver_process, threading.Event(), memory=memory).run()
    job = Job.objects.get()
    assert (job.state, job.failures, solver_process.pid) == ("queued", 0, None)
    assert not memory.has_room_for(job) and "did not fit" in job.log
    work_off()
    assert Run.objects.get().status == "time_limit"
