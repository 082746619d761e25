"""A worker's rounds: say that it lives, requeue dead workers' jobs, and see to those that wait."""

import logging
import time
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.db import connection
from django.db.models.functions import Now

from solverapp.jobs import cleanup, making_way, queue
from solverapp.jobs.outages import OUTAGES, reconnect
from solverapp.jobs.slots import Slots
from solverapp.models import Worker

logger = logging.getLogger(__name__)

_ROUND_SECONDS = 1
_SWEEP_SECONDS = 300
_MOST_SILENT_SECONDS = 15


def patrol(slots: Slots) -> None:
    silence = min(settings.JOB_LEASE_SECONDS, _MOST_SILENT_SECONDS)
    next_sweep = next_report = reap_from = time.monotonic()
    has_queue = False
    while not slots.stopping.is_set():
        try:
            if (now := time.monotonic()) >= next_report:
                _report(silence, slots.compiler.is_at_work)
                next_report = now + silence / 5
            if now >= reap_from:
                queue.reap_expired()
            had_queue, has_queue = has_queue, (ready := slots.ready_jobs()).exists()
            if has_queue:
                slots.wake()
            # Not in the first round, as a free slot may be about to take them.
            if had_queue and has_queue and (shut_out := making_way.relieve(ready)):
                slots.open_spare(shut_out)
            if now >= next_sweep:
                next_sweep = now + _SWEEP_SECONDS
                Worker.objects.filter(expires_at__lt=Now()).delete()
                cleanup.sweep()
        except OUTAGES as error:
            logger.warning("Could not check the queue: %s", error)
            reconnect()
            # Nobody could renew a lease either, so give them time to.
            reap_from = time.monotonic() + settings.JOB_LEASE_SECONDS
        except Exception:
            logger.exception("Could not check the queue")
        slots.stopping.wait(_ROUND_SECONDS)
    with suppress(*OUTAGES):
        Worker.objects.filter(name=queue.worker_name()).delete()
    connection.close()


def _report(seconds: int, is_compiling: bool) -> None:
    name = queue.worker_name()
    facts = {
        "slots": settings.JOB_SLOTS,
        "cores": settings.JOB_CORES,
        "is_compiling": is_compiling,
        "expires_at": Now() + timedelta(seconds=seconds),
    }
    if not Worker.objects.filter(name=name).update(**facts):
        Worker.objects.create(name=name, **facts)
