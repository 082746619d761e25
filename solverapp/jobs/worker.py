"""The Celery worker. Its tasks only pass word to its threads, which work on while the broker is away."""

import atexit
import threading
from functools import cache, partial
from typing import Any

from celery import signals
from django.conf import settings
from django.db.backends.signals import connection_created

from solverapp.jobs import queue
from solverapp.jobs.celery_app import app
from solverapp.jobs.helper import Helper
from solverapp.jobs.helping.exchange import BATCH_TASK, batch_queue
from solverapp.jobs.patrol import patrol
from solverapp.jobs.slots import Slots

_STOP_SECONDS = 6


class _Crew:
    def __init__(self) -> None:
        self.slots = Slots()
        self.helper = Helper(self.slots)
        duties = [self.slots.run_one] * settings.JOB_SLOTS + [partial(patrol, self.slots)]
        if settings.JOB_HELPS:
            duties.append(self.helper.run)
        self._threads = [threading.Thread(target=duty, daemon=True) for duty in duties]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self.slots.ask_to_stop()
        for thread in (*self._threads, *self.slots.spare_threads):
            thread.join(_STOP_SECONDS)
        self.slots.end_solvers()


_crew = cache(_Crew)


@app.task(name=queue.WAKE_TASK)
def wake() -> None:
    _crew().slots.wake()


@app.task(name=BATCH_TASK)
def batch(key: str, ticket: str, coordinator: str) -> None:
    _crew().helper.batches.put({"key": key, "ticket": ticket, "coordinator": coordinator})


@signals.celeryd_after_setup.connect
def _start(**_: object) -> None:
    connection_created.connect(_limit_transactions)
    app.amqp.queues.select_add(batch_queue(_crew().helper.name))
    atexit.register(_crew().stop)


@signals.worker_shutting_down.connect
def _hand_jobs_back(**_: object) -> None:
    _crew().slots.ask_to_stop()


@signals.worker_shutdown.connect
def _stop(**_: object) -> None:
    _crew().stop()


@signals.setup_logging.connect
def _keep_django_logging(**_: object) -> None:
    """Celery sets up its own logging unless this signal has a receiver."""


def _limit_transactions(connection: Any, **_: object) -> None:
    """A worker that freezes within a transaction must not keep its job's row locked."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SET idle_in_transaction_session_timeout = '{settings.JOB_LEASE_SECONDS:d}s'")
