"""`solve_program` in a process of its own, which can be paused or ended at any moment.

HiGHS heeds no signal in presolve, in a MIP's first LP or in its own sub-MIPs. In a thread it would keep its
core past its turn, and go on after the problem is solved.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, Program, Solution

# Smaller programs end, or heed the signal, sooner than a process starts.
_LEAST_NONZEROS = {True: 5000, False: 50_000}
_POLL_SECONDS = 0.01
# A process that takes longer than this to stop is ended, as a new one starts sooner.
_GRACE_SECONDS = 0.3

Message = tuple[str, Any]


def _send(pipe: IO[bytes], kind: str, content: object = None) -> None:
    pickle.dump((kind, content), pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _relay(pipe: IO[bytes], inbox: "queue.SimpleQueue[Message]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(("died", None))


class HighsProcess:
    """For one thread, but for `pause` and `end`. The process starts with the first large program.

    `owner` ends it without grace.
    """

    def __init__(self, owner: StopSignal, least_nonzeros: int = 0) -> None:
        self._owner, self._least_nonzeros = owner, least_nonzeros
        self._process: subprocess.Popen[bytes] | None = None
        self._can_start, self._has_ended, self._lock = True, False, threading.Lock()
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def solve(
        self, program: Program, stop: StopSignal, *, listener: Listener | None = None, **options: Any
    ) -> Solution:
        """As `solve_program`."""
        least = max(_LEAST_NONZEROS[bool(program.integer.any())], self._least_nonzeros)
        starting = stop.seconds_worked()
        if program.matrix.nnz < least or not (pipe := self._pipe()):
            return solve_program(program, stop, listener=listener, **options)
        stop.excuse(stop.seconds_worked() - starting)
        try:
            _send(pipe, "solve", (program, stop.seconds_left(), options))
            return self._follow(pipe, program, stop, listener)
        except BrokenPipeError:
            self.close()
            self._owner.check()
            raise NumericalError("the process of HiGHS died") from None
        except BaseException:
            self.close()
            raise

    def _follow(
        self, pipe: IO[bytes], program: Program, stop: StopSignal, listener: Listener | None
    ) -> Solution:
        best, bound, ends_at = None, -float("inf"), None
        while ends_at is None or (time.perf_counter() < ends_at and not self._owner.is_set()):
            if ends_at is None and stop.is_set():
                _send(pipe, "stop")
                ends_at = time.perf_counter() + _GRACE_SECONDS
            if listener and listener.better_point and (point := listener.better_point()) is not None:
                _send(pipe, "point", point)
            try:
                kind, content = self._inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if kind == "point":
                best = content
                if listener:
                    listener.on_point(best, program.value(best))
            elif kind == "bound":
                bound = content[0]
                if listener:
                    listener.on_bound(*content)
            elif kind == "solution":
                if listener:
                    listener.counters.update(content[1])
                return content[0]
            else:
                raise content if kind == "error" else BrokenPipeError
        self.close()
        objective = float("inf") if best is None else program.value(best)
        return Solution(Outcome.OPEN, best, objective, min(bound, objective))

    def _pipe(self) -> IO[bytes] | None:
        """None where no process can be started."""
        if self._process is None and self._can_start and self._start():
            self._await_greeting()
        process = self._process
        return process.stdin if process else None

    def _start(self) -> bool:
        paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        with self._lock:
            if self._has_ended:
                raise Stopped
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
                    # Out of reach of Ctrl-C. And should we die while it is paused, the system hangs up on it.
                    process_group=0 if os.name == "posix" else None,
                )
            except (OSError, TypeError):
                self._can_start = False
                return False
            self._inbox = queue.SimpleQueue()
            threading.Thread(target=_relay, args=(self._process.stdout, self._inbox), daemon=True).start()
        return True

    def _await_greeting(self) -> None:
        while True:
            self._owner.check()
            with suppress(queue.Empty):
                self._can_start = self._inbox.get(timeout=_POLL_SECONDS)[0] == "ready"
                break
        if not self._can_start:
            self.close()

    def pause(self, paused: bool) -> None:
        if process := self._process:
            import psutil

            with suppress(psutil.Error):
                running = psutil.Process(process.pid)
                (running.suspend if paused else running.resume)()

    def end(self) -> None:
        """Leave no process behind, even if the thread that uses it is still busy."""
        with self._lock:
            self._has_ended = True
            if self._process:
                self._process.kill()
                self._process.wait()

    def close(self) -> None:
        with self._lock:
            if process := self._process:
                self._process = None
                process.kill()
                with suppress(OSError):
                    if process.stdin:
                        process.stdin.close()
                process.wait()


class _Server:
    """The other process. One thread reads, so that word reaches a search that is under way."""

    def __init__(self) -> None:
        # HiGHS may print, which must not reach the pipe.
        self._out = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        self._requests: queue.SimpleQueue[tuple[Program, StopSignal, dict[str, Any]]] = queue.SimpleQueue()
        self._points: list[Floats] = []
        self._bound, self._told_at = -float("inf"), 0.0

    def run(self) -> None:
        threading.Thread(target=self._read, daemon=True).start()
        _send(self._out, "ready")
        while True:
            program, stop, options = self._requests.get()
            self._bound = -float("inf")
            listener = Listener(self._on_point, self._on_bound, Counter(), self._better_point)
            try:
                solution = solve_program(program, stop, listener=listener, **options)
            except Exception as error:
                _send(self._out, "error", error)
            else:
                _send(self._out, "solution", (solution, listener.counters))

    def _read(self) -> None:
        stop = StopSignal()
        try:
            while True:
                kind, content = pickle.load(sys.stdin.buffer)
                if kind == "solve":
                    stop, self._points = StopSignal(content[1]), []
                    self._requests.put((content[0], stop, content[2]))
                elif kind == "point":
                    self._points = [content]
                else:
                    stop.set()
        finally:
            os._exit(0)

    def _on_point(self, x: Floats, _objective: float) -> None:
        _send(self._out, "point", x)

    def _on_bound(self, bound: float, nodes: int) -> None:
        if bound > self._bound or time.perf_counter() > self._told_at + 1:
            self._bound, self._told_at = bound, time.perf_counter()
            _send(self._out, "bound", (bound, nodes))

    def _better_point(self) -> Floats | None:
        points = self._points
        return points.pop() if points else None


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _Server().run()
    os._exit(0)
