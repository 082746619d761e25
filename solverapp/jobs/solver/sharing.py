"""A solver process's part in shared solves: lending batches to idle workers, and serving theirs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Event

from solverapp.core.recourse.remote.helpers import using_helpers
from solverapp.jobs.helping.coordinator import CeleryHelpers
from solverapp.jobs.helping.exchange import Exchange


@contextmanager
def lending() -> Iterator[None]:
    """With a broker, work within the block shares its large batches."""
    url = os.environ.get("REDIS_URL")
    helpers = _helpers(url) if url else None
    try:
        with using_helpers(helpers):
            yield
    finally:
        if helpers:
            helpers.forget_tickets()


def answer(key: str, ticket: str, coordinator: str, threads: int, cancel: Event) -> None:
    from solverapp.core.recourse.remote.serving import serve  # loads the kernels

    exchange = _exchange(os.environ["REDIS_URL"])
    if (request := exchange.request(ticket)) is None:
        return
    if reply := serve(key, request, exchange.template, threads=threads, cancel=cancel):
        exchange.put_reply(coordinator, ticket, reply)


_helpers = cache(CeleryHelpers)
_exchange = cache(Exchange)
