"""Telling a database that is away, or a disk that is full, from a fault of ours."""

import errno
import threading
from collections.abc import Callable
from typing import TypeVar

from django.db import InterfaceError, InternalError, OperationalError, connection

Value = TypeVar("Value")

# PostgreSQL reports a session that it ended for idling, and a read-only standby, as internal errors.
OUTAGES = (OperationalError, InterfaceError, InternalError)
_RETRY_SECONDS = 0.5
_POSTGRESQL_DISK_FULL = "53100"


def reconnect() -> None:
    """The next query opens a new connection."""
    if not connection.in_atomic_block:
        connection.close()


def patiently(action: Callable[[], Value], stopping: threading.Event) -> Value:
    """Repeat the action until the database takes it, or the worker is stopped."""
    while True:
        try:
            return action()
        except OUTAGES as error:
            reconnect()
            if is_disk_full(error) or stopping.wait(_RETRY_SECONDS):
                raise


def is_disk_full(error: BaseException | None) -> bool:
    return error is not None and (
        (isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT))
        or getattr(error, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(error, "sqlstate", None) == _POSTGRESQL_DISK_FULL
        or is_disk_full(error.__cause__)
    )
