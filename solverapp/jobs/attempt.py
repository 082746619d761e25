"""One attempt at a claimed job: keep its lease, relay progress and cancellation, and store the end."""

import logging
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import psutil
from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import OperationalError, transaction

from solverapp.charts.thinning import thin
from solverapp.core.errors import InputError
from solverapp.core.machine import bytes_text
from solverapp.jobs import queue
from solverapp.jobs.kinds import KINDS
from solverapp.jobs.process import Message, SolverProcess
from solverapp.models import Job, JobState
from solverapp.storage import new_files

logger = logging.getLogger(__name__)

TICK_SECONDS = 0.2
_LIVE_POINTS = 400
_LOG_CHARACTERS = 100_000


class Attempt:
    def __init__(self, job: Job, solver: SolverProcess, stopping: threading.Event) -> None:
        self._job = job
        self._solver = solver
        self._stopping = stopping
        self._log = job.log
        self._trace: list[dict[str, Any]] = []
        self._has_news = False
        self._peak_memory = 0
        self._renewed_at = time.monotonic()
        self._cancelled_at: float | None = None

    def run(self) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="smipweb-job-") as scratch:
                self._run_in(Path(scratch))
        except (queue.LeaseLostError, ObjectDoesNotExist):
            logger.warning("%s was taken over or deleted; dropping attempt %d", self._job, self._job.attempt)
            self._solver.kill()
        except OperationalError:
            # The database is away. The lease will run out, and the job be queued again.
            self._solver.kill()
            raise
        except Exception as error:
            logger.exception("%s failed", self._job)
            self._solver.kill()
            self._end(JobState.FAILED, error=f"Internal error: {type(error).__name__}: {error}")

    def _run_in(self, scratch: Path) -> None:
        try:
            arguments = KINDS[self._job.kind].arguments(self._job, scratch)
        except InputError as error:
            self._end(JobState.FAILED, error=str(error))
            return
        self._solver.ensure_started()
        self._solver.send({"type": "work", "kind": self._job.kind, "arguments": arguments})
        match self._follow():
            case {"type": "done", "answer": answer}:
                self._store(answer)
            case {"type": "cancelled"}:
                self._end(JobState.CANCELLED)
            case {"type": "failed", "error": error}:
                self._end(JobState.FAILED, error=error)
            case {"type": "stopping"}:
                queue.hand_back(self._job)
            case _:
                queue.retry_or_fail(self._job, f"The solver process died (status {self._solver.kill()})")

    def _follow(self) -> Message:
        """Gather progress until the work ends, and give the message that ended it."""
        next_tick = time.monotonic() + TICK_SECONDS
        while True:
            match message := self._solver.receive(TICK_SECONDS):
                case {"type": "progress", "point": point}:
                    self._trace.append(point)
                    self._has_news = True
                case {"type": "message", "text": text}:
                    self._log = f"{self._log}{text}\n"[-_LOG_CHARACTERS:]
                    self._has_news = True
                case dict():
                    self._peak_memory = max(self._peak_memory, self._solver.memory())
                    if message.get("spent"):
                        self._solver.kill()
                    return message
            if time.monotonic() >= next_tick:
                if ending := self._tick():
                    self._solver.kill()
                    return ending
                next_tick = time.monotonic() + TICK_SECONDS

    def _tick(self) -> Message | None:
        """Do the regular chores; give a reason if the process must be killed."""
        now = time.monotonic()
        if self._has_news or now - self._renewed_at > settings.JOB_LEASE_SECONDS / 5:
            queue.renew(self._job, **self._progress())
            self._has_news, self._renewed_at = False, now
        if self._stopping.is_set():
            return {"type": "stopping"}
        self._peak_memory = max(self._peak_memory, self._solver.memory())
        if self._peak_memory > (limit := _memory_limit()):
            error = f"The job needed more than its {bytes_text(limit)} of memory (SMIPWEB_MEMORY_MB)."
            return {"type": "failed", "error": error}
        if self._cancelled_at is None:
            if queue.cancel_is_requested(self._job):
                self._cancelled_at = now
                self._solver.send({"type": "cancel"})
        elif now - self._cancelled_at > settings.JOB_CANCEL_GRACE_SECONDS:
            self._log += "The solver did not stop when asked, so its process was ended.\n"
            return {"type": "cancelled"}
        return None

    def _store(self, answer: dict[str, Any]) -> None:
        with new_files() as files:
            subject, fields = KINDS[self._job.kind].outcome(self._job, answer, files)
            self._trace = []  # the result has it whole
            with transaction.atomic():
                self._end(JobState.CANCELLED if answer.get("cancelled") else JobState.FINISHED)
                type(subject)._default_manager.filter(pk=subject.pk).update(**fields)

    def _end(self, state: JobState, error: str = "") -> None:
        queue.end(self._job, state, error=_storable(error), **self._progress())
        logger.info("%s %s", self._job, state)

    def _progress(self) -> dict[str, Any]:
        trace = thin(self._trace, _LIVE_POINTS)
        return {"log": _storable(self._log), "trace": trace, "peak_memory": self._peak_memory or None}


def _memory_limit() -> int:
    return settings.JOB_MEMORY_BYTES or int(0.8 * psutil.virtual_memory().total)


def _storable(text: str) -> str:
    """Messages may quote a broken file, and databases refuse NUL and lone surrogates."""
    return text.replace("\0", "?").encode(errors="replace").decode()
