"""A worker's memory, which its jobs share. Any of them may use all that the others leave."""

import threading

from django.conf import settings

from solverapp.models import Job


class Memory:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._used: dict[Job, int] = {}

    def has_room_for(self, job: Job) -> bool:
        """Nothing is known of a job's needs until it has been crowded out, so until then it may try."""
        with self._lock:
            taken = sum(max(used, _claim(each)) for each, used in self._used.items())
            return not job.memory_claim or taken + _claim(job) <= settings.JOB_MEMORY_BYTES

    def admit(self, job: Job) -> None:
        with self._lock:
            self._used[job] = 0

    def release(self, job: Job) -> None:
        with self._lock:
            self._used.pop(job, None)

    def must_leave(self, job: Job, used: int) -> bool:
        """Note what it uses. When the jobs do not fit, the one that is furthest above its claim leaves."""
        with self._lock:
            self._used[job] = used
            if len(self._used) == 1 or sum(self._used.values()) <= settings.JOB_MEMORY_BYTES:
                return False
            if job != max(self._used, key=lambda each: self._used[each] - _claim(each)):
                return False
            del self._used[job]  # now, lest a second one leave too
            return True


def next_claim(used: int) -> int:
    """For a job that was crowded out. By doubling, it soon has enough, or has the worker to itself."""
    return min(2 * used, settings.JOB_MEMORY_BYTES)


def _claim(job: Job) -> int:
    """It may have been made on a larger worker."""
    return min(job.memory_claim, settings.JOB_MEMORY_BYTES)
