"""Attempts with a real solver process. Each fault is set off by the attempt's first progress write."""

import signal
import threading
from pathlib import Path

import psutil
import pytest

from solverapp import core
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.jobs import queue
from solverapp.jobs.attempt import Attempt
from solverapp.models import Job, Run

pytestmark = pytest.mark.django_db


@pytest.fixture
def interrupted(people, slow_files, solver_process, monkeypatch):
    def attempt(fault, once_there_is="trace"):
        people.owner.start_run(
            slow_files, algorithm="extensive-form", options={"threads": 1, "time_limit": 60}
        )
        renew, stopping = queue.renew, threading.Event()

        def renew_then_fault(job, **progress):
            renew(job, **progress)
            if progress.get(once_there_is):
                monkeypatch.setattr(queue, "renew", renew)
                fault(job, stopping)

        monkeypatch.setattr(queue, "renew", renew_then_fault)
        Attempt(queue.claim_next(), solver_process, stopping).run()
        return Run.objects.get()

    return attempt


def test_cancelling_keeps_the_result_and_spares_the_next_job(interrupted, people, farmer_files, work_off):
    run = interrupted(lambda job, _: queue.cancel(job))
    assert (run.job.state, run.result["status"]) == ("cancelled", "cancelled")
    following = people.owner.start_run(farmer_files)
    work_off()
    assert Run.objects.get(pk=following).status == "optimal"


def test_a_solver_that_ignores_cancelling_is_killed(interrupted, solver_process, settings):
    settings.JOB_CANCEL_GRACE_SECONDS = 0.1

    def freeze(job, _):
        psutil.Process(solver_process.pid).send_signal(signal.SIGSTOP)
        queue.cancel(job)

    assert interrupted(freeze).job.state == "cancelled"
    assert solver_process.pid is None


def test_a_killed_solver_is_retried(interrupted, solver_process):
    job = interrupted(lambda *_: psutil.Process(solver_process.pid).kill()).job
    assert (job.state, job.failures) == ("queued", 1)
    assert "process died" in job.log


def test_a_job_past_its_memory_fails(interrupted, settings):
    job = interrupted(lambda *_: setattr(settings, "JOB_MEMORY_BYTES", 10**6)).job
    assert job.state == "failed" and "1 MB of memory" in job.error


def test_an_attempt_that_was_taken_over_stores_nothing(people, farmer_files, solver_process):
    people.owner.start_run(farmer_files)
    job = queue.claim_next()
    Job.objects.update(attempt=2)
    Attempt(job, solver_process, threading.Event()).run()
    run = Run.objects.get()
    assert (run.job.state, run.result) == ("running", None)


def test_the_process_is_kept_between_jobs(people, farmer_files, solver_process, work_off):
    pids = set()
    for _ in range(2):
        people.owner.start_run(farmer_files)
        work_off()
        pids.add(solver_process.pid)
    assert len(pids) == 1 and None not in pids


def test_deleting_a_running_run_stops_its_solver(interrupted, people, solver_process):
    with pytest.raises(Run.DoesNotExist):
        interrupted(lambda job, _: people.owner.delete(f"runs/{job.run.pk}"))
    assert solver_process.pid is None and not Job.objects.exists()


@pytest.mark.parametrize("is_killed", [False, True])
def test_the_best_plan_is_offered_until_a_result_replaces_it(
    people, slow_files, solver_process, monkeypatch, settings, is_killed
):
    settings.JOB_CANCEL_GRACE_SECONDS = 0.1 if is_killed else 10
    run = people.owner.start_run(
        slow_files, algorithm="extensive-form", options={"threads": 1, "time_limit": 60}
    )
    renew, seen = queue.renew, []

    def renew_then_look(job, **progress):
        renew(job, **progress)
        if progress.get("best_plan") and progress["activity"] and not seen:
            seen.append(people.viewer.get(f"runs/{run}").json())
            if is_killed:
                psutil.Process(solver_process.pid).send_signal(signal.SIGSTOP)
            queue.cancel(job)

    monkeypatch.setattr(queue, "renew", renew_then_look)
    Attempt(queue.claim_next(), solver_process, threading.Event()).run()
    best, ended = seen[0]["best_plan"], people.viewer.get(f"runs/{run}").json()
    priced = core.evaluate(
        core.read(*slow_files), best["first_stage"], rest_zero=True, compare=False, threads=1
    )
    assert priced.value <= best["objective"] + 1e-3 and len(best["first_stage"]) + best["zeros"] == 10
    assert seen[0]["activity"].endswith(".") and ended["activity"] is None
    assert (bool(ended["best_plan"]), bool(ended["result"])) == (is_killed, not is_killed)
    assert ("before the run ended" in people.viewer.pages.get(f"/runs/{run}").text) == is_killed


def test_a_solve_that_yields_keeps_its_bounds_and_what_is_left_of_its_limit(interrupted, work_off):
    run = interrupted(lambda job, _: queue.ask_to_yield(job))
    job = run.job
    assert (job.state, job.failures, run.result) == ("queued", 0, None) and job.trace and job.shield
    assert job.seconds_worked == job.trace[-1]["seconds"]
    spent = Checkpoint.from_bytes(Path(job.checkpoint.path).read_bytes()).seconds
    Run.objects.update(options=run.options | {"time_limit": spent + 0.1})
    work_off()
    run = Run.objects.get()
    assert (run.status, run.job.resumed_after) == ("time_limit", spent)
    assert run.trace[0] == job.trace[0] and run.seconds >= spent + 0.1


@pytest.mark.parametrize("fault", [lambda job, _: queue.ask_to_yield(job), lambda _, stop: stop.set()])
def test_a_solve_cancelled_while_queued_again_keeps_its_plan(interrupted, people, fault):
    run = interrupted(fault, "best_plan")
    spent = Checkpoint.from_bytes(Path(run.job.checkpoint.path).read_bytes())
    answer = people.owner.post(f"runs/{run.pk}/cancel").json()
    assert (answer["state"], answer["status"], answer["can_continue"]) == ("cancelled", "cancelled", True)
    assert answer["objective"] == answer["result"]["objective"] == pytest.approx(spent.objective)
    assert people.owner.post(f"runs/{run.pk}/policy").status_code == 201
    assert people.owner.pages.get(run.get_absolute_url()).status_code == 200


def test_a_frozen_solver_yields_too(interrupted, solver_process, settings):
    settings.JOB_CANCEL_GRACE_SECONDS = 0.1

    def freeze(job, _):
        psutil.Process(solver_process.pid).send_signal(signal.SIGSTOP)
        queue.ask_to_yield(job)

    job = interrupted(freeze).job
    assert (job.state, job.failures, solver_process.pid) == ("queued", 0, None)


def test_cancelling_comes_before_yielding(interrupted):
    run = interrupted(lambda job, _: (queue.ask_to_yield(job), queue.cancel(job)))
    assert (run.job.state, run.status) == ("cancelled", "cancelled")
