"""One attempt at a claimed job: keep its lease, relay progress and cancellation, and store the end."""

import logging
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import transaction

from solverapp.charts.thinning import thin
from solverapp.core.errors import InputError
from solverapp.core.machine import bytes_text
from solverapp.jobs import checkpoints, log, making_way, queue, time_limits
from solverapp.jobs.kinds import KINDS, run_fields
from solverapp.jobs.memory import Memory, next_claim
from solverapp.jobs.outages import OUTAGES, is_disk_full, patiently, reconnect
from solverapp.jobs.process import Message, SolverProcess
from solverapp.jobs.solver import DISK_FULL
from solverapp.models import Job, JobKind, JobState
from solverapp.models.runs import CONTINUABLE
from solverapp.storage import new_files

logger = logging.getLogger(__name__)

TICK_SECONDS = 0.2
# Time for a solve to stop and leave a checkpoint, when its worker is stopped.
_HAND_BACK_SECONDS = 3.0
_LIVE_POINTS = 400


class Attempt:
    def __init__(
        self,
        job: Job,
        solver: SolverProcess,
        stopping: threading.Event,
        threads: int | None = None,
        memory: Memory | None = None,
        is_compiling: bool = False,
    ) -> None:
        """`threads` is for a job that does not set its own. `is_compiling` is of the worker."""
        self._memory, self._is_compiling = memory or Memory(), is_compiling
        self._job = job
        self._solver = solver
        self._stopping = stopping
        self._threads = threads
        self._label = str(job)
        self._log = job.log
        self._trace: list[dict[str, Any]] = []
        self._activity = ""
        # A plan may be large, so each is written once.
        self._unsaved_plan: dict[str, Any] = {}
        self._has_news = False
        self._peak_memory = 0
        self._unsaved_checkpoint: Path | None = None
        self._began_at = self._renewed_at = time.monotonic()
        self._cancelled_at: float | None = None
        self._stopped_at: float | None = None
        self._yielded_at: float | None = None
        # Why it was cancelled, if no user did that.
        self._overtime = ""

    def run(self) -> None:
        try:
            self._run_or_fail()
        except (queue.LeaseLostError, ObjectDoesNotExist):
            logger.warning("%s was taken over or deleted; dropping this attempt", self._label)
            self._solver.kill()
        except BaseException:
            # Nothing can be stored. The lease will run out, and the job be queued again.
            self._solver.kill()
            raise

    def _run_or_fail(self) -> None:
        try:
            self._label = patiently(lambda: f"{self._job.label}, attempt {self._job.attempt}", self._stopping)
            logger.info("%s started", self._label)
            with tempfile.TemporaryDirectory(prefix="smipweb-job-") as scratch:
                self._run_in(Path(scratch))
        except (queue.LeaseLostError, ObjectDoesNotExist):
            raise
        except Exception as error:
            if isinstance(error, OUTAGES) and not is_disk_full(error):
                raise
            logger.exception("%s met an error", self._label)
            self._solver.kill()
            cause = DISK_FULL if is_disk_full(error) else f"Internal error: {type(error).__name__}: {error}"
            self._trace, self._unsaved_plan = [], {}  # there may be no room for them
            patiently(partial(self._end, JobState.FAILED, cause), self._stopping)

    def _run_in(self, scratch: Path) -> None:
        try:
            arguments = patiently(
                partial(KINDS[self._job.kind].arguments, self._job, scratch), self._stopping
            )
        except InputError as error:
            ending: Message = {"type": "failed", "error": str(error)}
        else:
            self._solver.ensure_started()
            request = {"kind": self._job.kind, "label": self._label, "threads": self._threads}
            self._solver.send(
                {"type": "work", "arguments": arguments, "is_compiling": self._is_compiling} | request
            )
            ending = self._follow()
            patiently(self._save_checkpoint, self._stopping)
        answer = ending.get("answer", {})
        is_cut_short = (
            ending["type"] in ("cancelled", "died") or answer.get("cancelled") or answer.get("partial")
        )
        if is_cut_short and not self._cancelled_at and (self._stopped_at or self._yielded_at):
            ending = {"type": "stopping" if self._stopped_at else "yielding"}
            if self._job.kind == JobKind.SOLVE and answer.get("cancelled"):
                ending["interim"] = run_fields(answer)
        if ending["type"] == "done":
            self._store(ending["answer"])
        else:
            patiently(partial(self._end_without_answer, ending), self._stopping)

    def _end_without_answer(self, ending: Message) -> None:
        match ending:
            case {"type": "cancelled"}:
                self._end(JobState.CANCELLED, self._overtime)
            case {"type": "failed", "error": error}:
                self._end(JobState.FAILED, error=error)
            case {"type": "stopping"}:
                queue.renew(self._job, interim=ending.get("interim"), **self._progress())
                queue.hand_back(self._job)
                logger.info("%s handed back", self._label)
            case {"type": "yielding"}:
                queue.renew(self._job, interim=ending.get("interim"), **self._progress())
                queue.make_way(self._job, making_way.next_shield(self._job))
                logger.info("%s made way", self._label)
            case {"type": "crowded", "used": used}:
                queue.renew(self._job, **self._progress())
                queue.wait_for_memory(self._job, next_claim(used))
                logger.warning("%s was crowded out of memory at %s", self._label, bytes_text(used))
            case {"type": "no_kernels"}:
                queue.wait_for_kernels(self._job)
                logger.info("%s waits for the kernels", self._label)
            case _:
                queue.renew(self._job, **self._progress())
                queue.retry_or_fail(
                    self._job, cause := f"The solver process died (status {ending['status']})"
                )
                logger.warning("%s: %s", self._label, cause)

    def _follow(self) -> Message:
        """Gather progress until the work ends, and give the message that ended it."""
        next_tick = time.monotonic() + TICK_SECONDS
        while True:
            match message := self._solver.receive(TICK_SECONDS):
                case {"type": "progress", "point": point}:
                    self._trace.append(point)
                    self._has_news = True
                case {"type": "plan", "plan": plan}:
                    self._unsaved_plan, self._has_news = {"best_plan": plan}, True
                case {"type": "activity", "text": text}:
                    self._activity, self._has_news = text, True
                case {"type": "message", "text": text}:
                    self._note(text)
                case {"type": "resumed", "seconds": seconds, "trace": trace}:
                    self._job.resumed_after, self._trace, self._has_news = seconds, trace, True
                case {"type": "checkpoint", "path": path}:
                    self._forget_checkpoint()
                    self._unsaved_checkpoint = Path(path)
                case {"type": "died"}:
                    return {"type": "died", "status": self._solver.kill()}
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
        try:
            self._talk_to_database(now)
        except OUTAGES as error:
            if is_disk_full(error):
                raise
            reconnect()  # and solve on: the next write shows whether the job is still ours
        if self._stopping.is_set():
            if self._stopped_at is None:
                self._stopped_at = now
                self._solver.send({"type": "cancel"})
            if self._job.kind != JobKind.SOLVE or now - self._stopped_at > _HAND_BACK_SECONDS:
                return {"type": "stopping"}
        self._peak_memory = max(self._peak_memory, used := self._solver.memory())
        if self._peak_memory > (limit := settings.JOB_MEMORY_BYTES):
            cause = f"The job needed more than its {bytes_text(limit)} of memory (SMIPWEB_MEMORY_MB)."
            return {"type": "failed", "error": cause}
        if self._memory.must_leave(self._job, used):
            return {"type": "crowded", "used": used}
        self._watch_the_clock(now)
        asked_at = self._cancelled_at or self._yielded_at
        if asked_at and now - asked_at > settings.JOB_CANCEL_GRACE_SECONDS:
            self._note("The solver did not stop when asked, so its process was ended.")
            return {"type": "cancelled"}
        return None

    def _watch_the_clock(self, now: float) -> None:
        most = settings.JOB_MOST_SECONDS
        is_watched = most and self._job.kind in time_limits.WATCHED_KINDS and not self._cancelled_at
        if is_watched and now - self._began_at > most:
            self._overtime = f"It was stopped at this site's largest time limit, {most:,} s."
            self._cancelled_at = now
            self._solver.send({"type": "cancel"})

    def _talk_to_database(self, now: float) -> None:
        self._save_checkpoint()
        if self._has_news or now - self._renewed_at > settings.JOB_LEASE_SECONDS / 5:
            queue.renew(self._job, **self._progress())
            self._has_news, self._unsaved_plan, self._renewed_at = False, {}, now
        must_cancel, must_yield = queue.requests_of(self._job)
        if must_cancel and self._cancelled_at is None:
            self._cancelled_at = now
            self._solver.send({"type": "cancel"})
        if must_yield and self._yielded_at is None:
            self._yielded_at = now
            self._solver.send({"type": "cancel"})

    def _save_checkpoint(self) -> None:
        if self._unsaved_checkpoint:
            try:
                checkpoints.replace(self._job, self._unsaved_checkpoint)
            except OSError as error:
                self._note(f"A checkpoint could not be saved: {error.strerror or error}.")
            self._forget_checkpoint()

    def _forget_checkpoint(self) -> None:
        if self._unsaved_checkpoint:
            self._unsaved_checkpoint.unlink(missing_ok=True)
        self._unsaved_checkpoint = None

    def _store(self, answer: dict[str, Any]) -> None:
        state = JobState.CANCELLED if answer.get("cancelled") else JobState.FINISHED
        cause = self._overtime if state == JobState.CANCELLED else ""
        self._trace, self._unsaved_plan = [], {"best_plan": None}  # the result has them whole
        with new_files() as files:
            subject, fields = KINDS[self._job.kind].outcome(self._job, answer, files)
            is_final = fields.get("status") not in CONTINUABLE

            @transaction.atomic
            def commit() -> None:
                # A commit can go through and lose only its acknowledgement.
                if not queue.has_ended(self._job, state):
                    self._end(state, cause, **({"checkpoint": ""} if is_final else {}))
                    type(subject)._default_manager.filter(pk=subject.pk).update(**fields)

            patiently(commit, self._stopping)
        if is_final:
            checkpoints.discard_file(self._job)

    def _end(self, state: JobState, error: str = "", **fields: Any) -> None:
        self._activity = ""
        queue.end(self._job, state, error=_storable(error), **self._progress(), **fields)
        logger.info("%s %s%s", self._label, state, error and f": {error!r}")

    def _note(self, text: str) -> None:
        self._log = log.appended(self._log, text)
        self._has_news = True

    def _progress(self) -> dict[str, Any]:
        return {
            "log": _storable(self._log),
            "trace": thin(self._trace, _LIVE_POINTS),
            "activity": _storable(self._activity),
            "peak_memory": self._peak_memory or None,
            "resumed_after": self._job.resumed_after,
            **self._unsaved_plan,
        }


def _storable(text: str) -> str:
    """Messages may quote a broken file, and databases refuse NUL and lone surrogates."""
    return text.replace("\0", "?").encode(errors="replace").decode()
