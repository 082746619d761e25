"""A process that runs one call after another, and is replaced when a call hangs or brings it down."""

import multiprocessing
import os
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Self

from solverapp.core.engines import kernels
from solverapp.core.engines.supervisor import has_abandoned_work


class CallFailed(Exception):
    """The call raised, hung or ended its process."""


def _serve(pipe: Connection) -> None:
    # The HiGHS inside SciPy prints notes of its own, which would spoil the tables.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    kernels.prepare(None)
    pipe.send(None)
    while True:
        work, arguments = pipe.recv()
        try:
            answer, failure = work(*arguments), None
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            answer, failure = None, f"{error!r:.300} in {place.name}, line {place.lineno}"
        pipe.send((answer, failure, has_abandoned_work()))


class Worker:
    def __init__(self) -> None:
        self._running: tuple[BaseProcess, Connection] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._end()

    def call(self, work: Callable[..., Any], *arguments: Any, patience: float) -> Any:
        pipe = self._pipe()
        try:
            pipe.send((work, arguments))
            if not pipe.poll(patience):
                self._end()
                raise CallFailed(f"no answer in {patience:g} s")
            answer, failure, still_busy = pipe.recv()
        except (EOFError, OSError):
            self._end()
            raise CallFailed("the process died") from None
        if still_busy:
            self._end()
        if failure:
            raise CallFailed(failure)
        return answer

    def _pipe(self) -> Connection:
        if self._running is None:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
            ours.recv()
        return self._running[1]

    def _end(self) -> None:
        if self._running:
            (process, pipe), self._running = self._running, None
            process.kill()
            process.join()
            pipe.close()
