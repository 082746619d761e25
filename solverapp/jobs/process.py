"""The worker's handle on a solver process. The two exchange lines of JSON over pipes."""

import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

import psutil

from solverapp.jobs.solver import IMPORT_ROOT

Message = dict[str, Any]


class SolverProcess:
    """Kept between jobs, since starting one takes longer than many solves do."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def ensure_started(self) -> None:
        if self._process and self._process.poll() is None:
            return
        self.kill()
        self._process = subprocess.Popen(
            [sys.executable, "-m", "solverapp.jobs.solver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=IMPORT_ROOT,
            # Parallel work is shared out by scenario; BLAS threads on top of that only spin.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        self._inbox = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._inbox), daemon=True).start()

    def send(self, message: Message) -> None:
        assert self._process and self._process.stdin
        with suppress(BrokenPipeError):  # `receive` reports the death
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, timeout: float) -> Message | None:
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None

    def memory(self) -> int:
        """With that of the processes in which it runs HiGHS."""
        total = 0
        with suppress(psutil.Error):
            own = psutil.Process(self.pid)
            for process in (own, *own.children()) if self._process else ():
                with suppress(psutil.Error):
                    total += int(process.memory_info().rss)
        return total

    def kill(self) -> int | None:
        """End the process, and give its exit status."""
        if (process := self._process) is None:
            return None
        self._process = None
        process.kill()
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.close()
        return process.wait()


def _relay(lines: IO[bytes], inbox: queue.SimpleQueue[Message]) -> None:
    with lines, suppress(ValueError):  # a killed process may leave half a line
        for line in lines:
            inbox.put(json.loads(line))
    inbox.put({"type": "died"})
