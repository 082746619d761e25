"""Resuming, continuing and a full disk, with a real solver process."""

import errno
import os
import threading

import pytest
from django.core.files.storage import FileSystemStorage
from django.db import connection

from solverapp import core
from solverapp.jobs import queue
from solverapp.jobs.attempt import Attempt
from solverapp.models import Instance, Job, Run

pytestmark = pytest.mark.django_db

SIZES = {"servers": 5, "clients": 10, "scenarios": 20}


@pytest.fixture
def limited(people, work_off):
    """Starts a run that ends at its iteration limit."""

    def run(**options):
        instance = people.owner.post("instances/generate", family="sslp", parameters=SIZES).json()["id"]
        body = {"algorithm": "integer-l-shaped", "options": {"iteration_limit": 3} | options}
        started = people.owner.post("runs", instance=instance, **body).json()["id"]
        work_off()
        return Run.objects.get(pk=started)

    return run


@pytest.fixture
def carry_on(people, work_off):
    def later(run, **options):
        started = people.owner.post(f"runs/{run.pk}/continue", options=options).json()["id"]
        work_off()
        return Run.objects.get(pk=started)

    return later


def checkpoints(stored_files):
    return [path for path in stored_files() if path.suffix == ".checkpoint"]


def restarted(run, work_off):
    Job.objects.filter(pk=run.job_id).update(state="queued")
    work_off()
    return Run.objects.get(pk=run.pk)


def test_a_run_at_its_limit_goes_on_to_the_optimum(limited, carry_on, people, stored_files):
    first = limited()
    assert (
        first.status == "iteration_limit" and "Continue" in people.owner.pages.get(f"/runs/{first.pk}").text
    )
    second = carry_on(first)
    assert second.iterations == 2 * first.iterations
    last = carry_on(second, iteration_limit=None)
    optimum = core.solve(core.generate("sslp", **SIZES), "extensive-form").objective
    assert (last.status, last.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert last.trace[0] == first.trace[0] and Run.objects.get(pk=first.pk).result == first.result
    assert "resumed from a checkpoint" in people.owner.pages.get(f"/runs/{last.pk}").text
    assert people.owner.post(f"runs/{last.pk}/continue").status_code == 409
    assert len(checkpoints(stored_files)) == 2


def test_deleting_a_run_takes_its_checkpoint_alone(
    limited, carry_on, people, stored_files, django_capture_on_commit_callbacks
):
    second = carry_on(first := limited())
    with django_capture_on_commit_callbacks(execute=True):
        people.owner.delete(f"runs/{first.pk}")
    assert [str(path) for path in checkpoints(stored_files)] == [second.job.checkpoint.path]


def test_a_restart_does_not_extend_the_limits(limited, work_off):
    run = limited(iteration_limit=2)
    Run.objects.update(options={"iteration_limit": 5})
    assert restarted(run, work_off).iterations == 5


@pytest.mark.parametrize("harm", ["damaged", "missing", "foreign"])
def test_a_useless_checkpoint_means_a_fresh_start(limited, work_off, people, stored_files, harm):
    run = limited()
    (path,) = checkpoints(stored_files)
    if harm == "foreign":
        core.solve(core.generate("sslp"), iteration_limit=1, on_checkpoint=path.write_bytes)
    elif harm == "damaged":
        path.write_bytes(path.read_bytes()[:100])
    else:
        path.unlink()
    again = restarted(run, work_off)
    assert (again.objective, again.iterations) == (run.objective, run.iterations)
    assert "Starting afresh" in again.job.log
    assert "started afresh" in people.owner.pages.get(f"/runs/{run.pk}").text


@pytest.mark.parametrize("change", [{"sample": 5}, {"risk_weight": 0.5}])
def test_a_continuation_keeps_the_problem(limited, people, stored_files, change):
    run = limited()
    refusal = people.owner.post(f"runs/{run.pk}/continue", options=change)
    assert refusal.status_code == 400 and "same sample" in refusal.text
    assert Run.objects.count() == len(checkpoints(stored_files)) == 1


def test_a_job_without_threads_of_its_own_takes_its_share(people, farmer_files, solver_process):
    for options in ({}, {"threads": 2}):
        people.owner.start_run(farmer_files, options=options)
        Attempt(queue.claim_next(), solver_process, threading.Event(), threads=3).run()
    assert [run.environment["threads"] for run in Run.objects.order_by("id")] == [3, 2]


@pytest.fixture
def fill_disk(monkeypatch):
    """From then on each stored file breaks off half way."""
    save = FileSystemStorage._save

    def save_half(storage, name, content):
        os.truncate(storage.path(save(storage, name, content)), content.size // 2)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return lambda: monkeypatch.setattr(FileSystemStorage, "_save", save_half)


def test_a_full_file_store_fails_what_needs_it_and_leaves_nothing(
    limited, carry_on, people, farmer_files, work_off, stored_files, fill_disk
):
    owner, run = people.owner, limited(iteration_limit=None)
    policy = owner.post(f"runs/{run.pk}/policy").json()["id"]
    short = owner.post("runs", instance=run.instance_id, options={"iteration_limit": 1}).json()["id"]
    before = stored_files()
    fill_disk()
    work_off()
    assert "disk is full" in owner.get(f"policies/{policy}").json()["error"]
    short = Run.objects.get(pk=short)
    assert short.status == "iteration_limit" and "checkpoint could not be saved" in short.job.log
    owner.api.raise_request_exception = False
    refusal = owner.upload(farmer_files)
    assert (refusal.status_code, refusal.json()["error"]["code"]) == (507, "disk_full")
    assert stored_files() == before and Instance.objects.count() == 1


@pytest.mark.django_db(transaction=True)
@pytest.mark.skipif(connection.vendor != "sqlite", reason="only SQLite can be given a small disk")
def test_a_full_database_refuses_and_recovers(people, farmer_files):
    owner = people.owner
    instance = owner.upload(farmer_files).json()["id"]
    owner.api.raise_request_exception = False
    connection.cursor().execute("VACUUM")
    connection.cursor().execute("PRAGMA max_page_count = 1")  # which means its present size
    try:
        assert owner.post("runs", instance=instance, notes="x " * 5000).status_code == 507
    finally:
        connection.close()
    assert not Job.objects.exists()
    assert owner.post("runs", instance=instance).status_code == 201
