"""The recourse engine's `Helpers`, over Celery: a batch is a task, and its bytes go through Redis."""

import math
import threading
import time
import uuid
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from celery import Celery
from redis import RedisError

from solverapp.jobs.helping import IMPATIENT
from solverapp.jobs.helping.exchange import BATCH_TASK, Exchange, batch_queue

_SECONDS_BETWEEN_COUNTS = 0.25
_SECONDS_BETWEEN_LOOKS = 0.001
_REST_WITHOUT_A_BROKER = 10.0


@dataclass(frozen=True)
class _Ticket:
    helpers: "CeleryHelpers"
    name: str

    def reply(self) -> bytes | None:
        return self.helpers.reply_to(self.name)

    def discard(self) -> None:
        self.helpers.discard(self.name)


class CeleryHelpers:
    # Generous for a local network, so that a batch is lent only where that clearly pays.
    round_trip = 0.01

    def __init__(self, broker_url: str) -> None:
        self._exchange = Exchange(broker_url)
        self._app = Celery(broker=broker_url, set_as_current=False, fixups=[])
        self._app.conf.update(broker_transport_options=IMPATIENT, task_serializer="json")
        self._name = uuid.uuid4().hex
        # Engines in several threads may share this.
        self._lock = threading.RLock()
        self._idle: list[str] = []
        self._helper_of: dict[str, str] = {}
        self._replies: dict[str, bytes] = {}
        self._next_count = self._next_look = -math.inf

    def count(self) -> int:
        with self._lock:
            if (now := time.monotonic()) >= self._next_count:
                self._idle, self._next_count = [], now + _REST_WITHOUT_A_BROKER
                with suppress(RedisError):
                    self._idle = self._exchange.idle_helpers()
                    self._next_count = now + _SECONDS_BETWEEN_COUNTS
            return len(self._idle)

    def publish(self, key: str, template: bytes) -> None:
        self._exchange.put_template(key, template)

    def submit(self, key: str, request: bytes) -> _Ticket:
        ticket = uuid.uuid4().hex
        with self._lock:
            if not self._idle:
                return _Ticket(self, ticket)  # as if lost: the engine solves it itself
            loads = Counter(self._helper_of.values())
            helper = min(self._idle, key=loads.__getitem__)
            self._exchange.put_request(ticket, request)
            batch = {"key": key, "ticket": ticket, "coordinator": self._name}
            self._app.send_task(
                BATCH_TASK, kwargs=batch, queue=batch_queue(helper), retry=False, ignore_result=True
            )
            self._exchange.expire_queue(helper)
            self._helper_of[ticket] = helper
        return _Ticket(self, ticket)

    def reply_to(self, ticket: str) -> bytes | None:
        with self._lock:
            # One look serves all open tickets, however many helpers there are.
            if time.monotonic() >= self._next_look:
                for answered, reply in self._exchange.take_replies(self._name).items():
                    if self._helper_of.pop(answered, None):
                        self._replies[answered] = reply
                self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            return self._replies.pop(ticket, None)

    def discard(self, ticket: str) -> None:
        with self._lock:
            self._replies.pop(ticket, None)
            if self._helper_of.pop(ticket, None):
                self._exchange.drop_request(ticket)

    def forget_tickets(self) -> None:
        """For the end of a job: a broker's error may have left some open."""
        with self._lock:
            self._helper_of.clear()
            self._replies.clear()
