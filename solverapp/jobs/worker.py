"""The Celery worker: its one task, its warm solver processes and its reaper."""

import logging
import threading
import time
from queue import LifoQueue

from celery import signals
from django.conf import settings
from django.db import close_old_connections

from smipweb.celery import app
from solverapp.jobs import cleanup, queue
from solverapp.jobs.attempt import Attempt
from solverapp.jobs.process import SolverProcess

logger = logging.getLogger(__name__)

_PATROL_SECONDS = 2
_SWEEP_SECONDS = 300
# A process keeps much of the memory that a large job took, and the next job should not be charged for it.
_IDLE_MEMORY_BYTES = 600 * 10**6

_stopping = threading.Event()
_idle_solvers: LifoQueue[SolverProcess] = LifoQueue()


@app.task(name=queue.WORK_TASK)
def work() -> None:
    """Work until the queue is empty: waiting for each job's own message would swamp short solves."""
    solver = _idle_solvers.get()
    try:
        while not _stopping.is_set() and (job := queue.claim_next()):
            Attempt(job, solver, _stopping).run()
            if solver.memory() > _IDLE_MEMORY_BYTES:
                solver.kill()
            if not _stopping.is_set():
                solver.ensure_started()
    finally:
        _idle_solvers.put(solver)
        close_old_connections()


@signals.worker_init.connect
def _warm_solvers(sender: object, **_: object) -> None:
    for _slot in range(getattr(sender, "concurrency", None) or settings.JOB_SLOTS):
        solver = SolverProcess()
        solver.ensure_started()
        _idle_solvers.put(solver)


@signals.worker_ready.connect
def _start_patrol(**_: object) -> None:
    threading.Thread(target=_patrol, name="reaper", daemon=True).start()


@signals.worker_shutting_down.connect
def _hand_jobs_back(**_: object) -> None:
    _stopping.set()


@signals.worker_shutdown.connect
def _end_solvers(**_: object) -> None:
    while not _idle_solvers.empty():
        _idle_solvers.get().kill()


@signals.setup_logging.connect
def _keep_django_logging(**_: object) -> None:
    """Celery sets up its own logging unless this signal has a receiver."""


def _patrol() -> None:
    """Requeue the jobs of dead workers, make up for lost messages, and clear away what has expired."""
    next_sweep = time.monotonic()
    while not _stopping.is_set():
        try:
            queue.reap_expired()
            if time.monotonic() >= next_sweep:
                next_sweep = time.monotonic() + _SWEEP_SECONDS
                cleanup.sweep()
            if not _idle_solvers.empty() and queue.claimable().exists():
                queue.wake_worker()
        except Exception:
            logger.exception("Could not check the queue")
        close_old_connections()
        _stopping.wait(_PATROL_SECONDS)
