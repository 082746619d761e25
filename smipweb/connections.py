"""Django keeps a database connection for each thread, and leaves it open when that thread ends.

A WSGI server may end idle threads and start new ones, so PostgreSQL would run out of connections.
"""

import threading
import weakref

from django.db.backends.base.base import BaseDatabaseWrapper


class _Lifetime:
    """Held by one thread alone, and so freed when it ends."""


_this_thread = threading.local()
_owners: dict[BaseDatabaseWrapper, weakref.ref[_Lifetime]] = {}
_lock = threading.Lock()


def close_abandoned(connection: BaseDatabaseWrapper, **_: object) -> None:
    """A receiver of `connection_created`. Closing SQLite from a thread's own end crashes the web server."""
    if not hasattr(_this_thread, "lifetime"):
        _this_thread.lifetime = _Lifetime()
    with _lock:
        _owners[connection] = weakref.ref(_this_thread.lifetime)
        abandoned = [each for each, owner in _owners.items() if owner() is None]
        for each in abandoned:
            del _owners[each]
    for each in abandoned:
        each.inc_thread_sharing()
        each.close()
