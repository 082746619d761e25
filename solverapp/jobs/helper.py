"""A worker that has no job solves batches of other workers' jobs, and drops them when it gets one."""

import logging
import time
import uuid
from contextlib import suppress
from queue import Empty, SimpleQueue

from django.conf import settings
from redis import RedisError

from solverapp.jobs.helping.exchange import OFFER_SECONDS, Exchange
from solverapp.jobs.process import SolverProcess
from solverapp.jobs.slots import Slots

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.05
# How long a job may have to wait for the process that a batch is using.
_GRACE_SECONDS = 0.5


class Helper:
    def __init__(self, slots: Slots) -> None:
        self.name = uuid.uuid4().hex
        self.batches: SimpleQueue[dict[str, str]] = SimpleQueue()
        self._slots = slots
        self._exchange = Exchange(settings.BROKER_URL)
        self._offered_at: float | None = None

    def run(self) -> None:
        while not self._slots.stopping.is_set():
            self._advertise()
            try:
                batch = self.batches.get(timeout=_LOOK_SECONDS)
                if self._slots.are_idle:
                    with self._slots.solver() as solver:
                        self._serve(batch, solver)
            except Empty:
                continue
            except Exception:
                logger.exception("Could not serve a batch")
        self._advertise()

    def _advertise(self) -> None:
        now = time.monotonic()
        with suppress(RedisError):
            if not self._slots.are_idle or self._slots.compiler.is_at_work:
                if self._offered_at is not None:
                    self._offered_at = None
                    self._exchange.withdraw(self.name)
            elif self._offered_at is None or now > self._offered_at + OFFER_SECONDS / 4:
                self._offered_at = now
                self._exchange.offer(self.name)

    def _serve(self, batch: dict[str, str], solver: SolverProcess) -> None:
        solver.ensure_started()
        arguments = batch | {"threads": settings.JOB_CORES}
        solver.send({"type": "work", "kind": "batch", "label": "a lent batch", "arguments": arguments})
        give_up_at = None
        while (message := solver.receive(_LOOK_SECONDS)) is None or message["type"] == "message":
            self._advertise()
            if give_up_at is None and not (self._slots.are_idle and self._is_wanted(batch["ticket"])):
                solver.send({"type": "cancel"})
                give_up_at = time.monotonic() + _GRACE_SECONDS
            is_in_the_way = give_up_at and time.monotonic() > give_up_at and not self._slots.are_idle
            if is_in_the_way or solver.memory() > settings.JOB_MEMORY_BYTES:
                solver.kill()
                return
        if message["type"] == "failed":
            logger.warning("A lent batch failed: %s", message["error"])
        if message["type"] == "died" or message["spent"]:
            solver.kill()

    def _is_wanted(self, ticket: str) -> bool:
        try:
            return self._exchange.is_wanted(ticket)
        except RedisError:
            return False
