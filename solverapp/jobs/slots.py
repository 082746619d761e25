"""A worker's slots: threads that take jobs from the database, and their warm solver processes."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from queue import LifoQueue

from django.conf import settings
from django.db import close_old_connections, connection
from django.db.models import QuerySet

from solverapp.jobs import queue
from solverapp.jobs.attempt import Attempt
from solverapp.jobs.memory import Memory
from solverapp.jobs.outages import OUTAGES
from solverapp.jobs.process import SolverProcess
from solverapp.jobs.solver.warm_up import Compiler
from solverapp.models import Job, JobKind, JobState

logger = logging.getLogger(__name__)

# A process keeps much of the memory that a large job took, and the next job should not be charged for it.
_IDLE_MEMORY_BYTES = 600 * 10**6


class Slots:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.compiler = Compiler()
        self.spare_threads: list[threading.Thread] = []
        self._solvers: LifoQueue[SolverProcess] = LifoQueue()
        self._running: set[Job] = set()
        self._memory = Memory()
        self._claiming = threading.Lock()
        self._change = threading.Condition()
        self._is_woken = False
        for _ in range(settings.JOB_SLOTS):
            (solver := SolverProcess()).ensure_started()
            self._solvers.put(solver)

    @property
    def are_idle(self) -> bool:
        return not self._running and not self.stopping.is_set()

    def ready_jobs(self) -> QuerySet[Job]:
        """Those that have found the kernels missing hold no slot while they wait for them."""
        return queue.claimable().filter(false_starts=0) if self.compiler.is_at_work else queue.claimable()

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
            with _logging_faults():
                close_old_connections()
                # Until the queue is empty: waiting for each job's own message would swamp short solves.
                while job := self._claim(self.ready_jobs(), settings.JOB_SLOTS):
                    self._attempt(job, self.solver)
        connection.close()

    def open_spare(self, teams: set[int]) -> None:
        """A further slot, for teams that hold none. There are at most as many as there are usual ones."""
        self.spare_threads = [thread for thread in self.spare_threads if thread.is_alive()]
        if len(self.spare_threads) < settings.JOB_SLOTS:
            thread = threading.Thread(target=self._run_spare, args=(teams,), daemon=True)
            self.spare_threads.append(thread)
            thread.start()

    def _run_spare(self, teams: set[int]) -> None:
        spare, blockers = SolverProcess(), self._running.copy()
        holders = Job.objects.filter(state=JobState.RUNNING).values("team")

        def claim() -> Job | None:
            jobs = self.ready_jobs().filter(team__in=teams).exclude(team__in=holders)
            return self._claim(jobs, 2 * settings.JOB_SLOTS, is_spare=True)

        with _logging_faults():
            # Once one of those jobs has ended, the turns go on as usual.
            while blockers <= self._running and (job := claim()):
                self._attempt(job, lambda: nullcontext(spare))
        spare.kill()
        connection.close()
        self.wake()

    def _await_waking(self) -> bool:
        with self._change:
            self._change.wait_for(lambda: self._is_woken or self.stopping.is_set())
            self._is_woken = False
        return not self.stopping.is_set()

    def _claim(self, jobs: QuerySet[Job], most_running: int, is_spare: bool = False) -> Job | None:
        with self._claiming:
            if self.stopping.is_set() or len(self._running) >= most_running:
                return None
            # Slots are left idle for a job that needs memory only if those that hold it will make way.
            will_yield = settings.JOB_YIELD_SECONDS > 0 and all(
                each.kind == JobKind.SOLVE for each in self._running.copy()
            )
            if job := queue.claim_next(
                jobs, self._memory.has_room_for, keep_turns=will_yield and not is_spare
            ):
                self._running.add(job)
                self._memory.admit(job)
            return job

    def _attempt(self, job: Job, borrow: Callable[[], AbstractContextManager[SolverProcess]]) -> None:
        try:
            # A job that is alone gets every core; in a crowd, it gets a slot's share.
            waiting = self.ready_jobs()[: settings.JOB_SLOTS].count()
            sharers = max(min(len(self._running) + waiting, settings.JOB_SLOTS), len(self._running))
            if waiting:
                self.wake()
            threads = max(settings.JOB_CORES // sharers, 1)
            with borrow() as solver:
                Attempt(job, solver, self.stopping, threads, self._memory, self.compiler.is_at_work).run()
        finally:
            self._memory.release(job)
            self._running.discard(job)


@contextmanager
def _logging_faults() -> Iterator[None]:
    try:
        yield
    except OUTAGES as error:
        logger.warning("Could not use the database: %s", error)
    except Exception:
        logger.exception("A slot failed")
