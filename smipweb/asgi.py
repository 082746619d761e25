"""The site as `up` and the compose file serve it."""

import resource
from contextlib import suppress

from smipweb import wsgi
from smipweb.gateway import Gateway

THREADS, THREADS_FOR_ONE_CLIENT = 8, 6
# Each of the server's 1,024 connections may hold a file as well. Some systems start at 256.
_OPEN_FILES = 4096

_soft, _hard = resource.getrlimit(resource.RLIMIT_NOFILE)
if 0 <= _soft < _OPEN_FILES:
    with suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (_hard if 0 <= _hard < _OPEN_FILES else _OPEN_FILES, _hard)
        )

application = Gateway(wsgi.application, THREADS, THREADS_FOR_ONE_CLIENT)
