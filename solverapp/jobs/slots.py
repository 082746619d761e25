"""A worker's slots: threads that take jobs from the database, and their warm solver processes."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import LifoQueue

from django.conf import settings
from django.db import close_old_connections, connection

from solverapp.jobs import queue
from solverapp.jobs.attempt import Attempt
from solverapp.jobs.outages import OUTAGES
from solverapp.jobs.process import SolverProcess
from solverapp.models import Job

logger = logging.getLogger(__name__)

# A process keeps much of the memory that a large job took, and the next job should not be charged for it.
_IDLE_MEMORY_BYTES = 600 * 10**6


class Slots:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._solvers: LifoQueue[SolverProcess] = LifoQueue()
        self._running: set[Job] = set()
        self._change = threading.Condition()
        self._is_woken = False
        for _ in range(settings.JOB_SLOTS):
            (solver := SolverProcess()).ensure_started()
            self._solvers.put(solver)

    @property
    def are_idle(self) -> bool:
        return not self._running and not self.stopping.is_set()

    def wake(self) -> None:
        with self._change:
            self._is_woken = True
            self._change.notify()

    def ask_to_stop(self) -> None:
        """Safe in a signal handler, as the condition's lock is reentrant."""
        with self._change:
            self.stopping.set()
            self._change.notify_all()

    def end_solvers(self) -> None:
        while not self._solvers.empty():
            self._solvers.get().kill()

    @contextmanager
    def solver(self) -> Iterator[SolverProcess]:
        solver = self._solvers.get()
        try:
            yield solver
            if solver.memory() > _IDLE_MEMORY_BYTES:
                solver.kill()
            if not self.stopping.is_set():
                solver.ensure_started()
        finally:
            self._solvers.put(solver)

    def run_one(self) -> None:
        """The life of one slot."""
        while self._await_waking():
            try:
                close_old_connections()
                # Until the queue is empty: waiting for each job's own message would swamp short solves.
                while not self.stopping.is_set() and (job := queue.claim_next()):
                    self._attempt(job)
            except OUTAGES as error:
                logger.warning("Could not use the database: %s", error)
            except Exception:
                logger.exception("A slot failed")
        connection.close()

    def _await_waking(self) -> bool:
        with self._change:
            self._change.wait_for(lambda: self._is_woken or self.stopping.is_set())
            self._is_woken = False
        return not self.stopping.is_set()

    def _attempt(self, job: Job) -> None:
        self._running.add(job)
        try:
            # A job that is alone gets every core; in a crowd, it gets a slot's share.
            waiting = queue.claimable()[: settings.JOB_SLOTS].count()
            sharers = min(len(self._running) + waiting, settings.JOB_SLOTS)
            if waiting:
                self.wake()
            with self.solver() as solver:
                Attempt(job, solver, self.stopping, max(settings.JOB_CORES // sharers, 1)).run()
        finally:
            self._running.discard(job)
