"""Run work in a thread of its own, so that the caller can always stop waiting for it."""

import atexit
import contextvars
import threading
import time
from collections.abc import Callable

from solverapp.core.engines.stop import Stopped, StopSignal

_POLL_SECONDS = 0.01
# HiGHS looks at no signal during presolve or a MIP's first LP, which can take minutes.
_GRACE_SECONDS = 2.0

_abandoned: list[threading.Thread] = []


def supervise(
    work: Callable[[], None], stop: StopSignal, cancel: threading.Event | None, grace: float = _GRACE_SECONDS
) -> None:
    """Run `work`, and set `stop` at its deadline or on `cancel`. Raises Stopped if it then does not end."""
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    if cancel and cancel.is_set():
        stop.set()
    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(guarded,), name="smipweb-solve", daemon=True
    )
    thread.start()
    try:
        while thread.is_alive() and not stop.is_set() and not (cancel and cancel.is_set()):
            thread.join(min(_POLL_SECONDS, max(stop.seconds_left(), 0.0)))
    finally:
        if thread.is_alive():
            stop.set()
            thread.join(grace)
    if thread.is_alive():
        abandon(thread)
        raise Stopped
    if errors:
        raise errors[0]


def abandon(thread: threading.Thread) -> None:
    """Leave a thread that has been told to stop, and has not yet."""
    has_abandoned_work()  # forgets those that have ended since
    _abandoned.append(thread)


@atexit.register
def _wait_for_abandoned_work() -> None:
    """Compiled code may crash if the interpreter is taken down under it."""
    ends_at = time.perf_counter() + _GRACE_SECONDS
    for thread in _abandoned:
        thread.join(max(ends_at - time.perf_counter(), 0.0))


def has_abandoned_work() -> bool:
    """Whether a stopped solve still runs inside HiGHS. Such a process should leave by `os._exit`."""
    _abandoned[:] = [thread for thread in _abandoned if thread.is_alive()]
    return bool(_abandoned)
