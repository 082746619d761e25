"""The coordinator's side: give away the end of a batch, and work towards it from the start.

The coordinator never waits. When it reaches a part whose reply has not come, it solves that part itself.
So there is nothing to deadlock on, and a lost helper costs only the time that it would have saved.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from solverapp.core.recourse.remote.helpers import Helpers, Ticket
from solverapp.core.recourse.remote.messages import Reply, write_request, write_template
from solverapp.core.recourse.task import Task
from solverapp.core.recourse.template import Template

_log = logging.getLogger(__name__)

# One request in hand and one waiting keeps a helper busy through the round trip.
_REQUESTS_PER_HELPER = 2
_SECONDS_BETWEEN_LOOKS = 0.002
# A store may drop what it holds, as when the broker restarts.
_SECONDS_BETWEEN_PUBLISHING = 20.0
_REST_AFTER_AN_ERROR = 5.0


class Link:
    """What an engine remembers of its helpers from batch to batch."""

    def __init__(self, helpers: Helpers, template: Template) -> None:
        self.helpers, self._template = helpers, template
        self.seconds_per_scenario: dict[Hashable, float] = {}
        self.resting_until = 0.0
        self._key, self._published = "", -_SECONDS_BETWEEN_PUBLISHING

    def key(self) -> str:
        if not self._key or time.monotonic() > self._published + _SECONDS_BETWEEN_PUBLISHING:
            key, data = write_template(self._template)
            self.helpers.publish(key, data)
            self._key, self._published = key, time.monotonic()
        return self._key

    def rest(self) -> None:
        _log.warning("Helpers are out of reach; solving alone for a while.", exc_info=True)
        self._key, self.resting_until = "", time.monotonic() + _REST_AFTER_AN_ERROR


@dataclass(frozen=True)
class _Loan:
    ticket: Ticket
    parts: range


class SharedTask:
    """Use `work_on` in place of the task's own, on the parts in rising order, and `close` at the end."""

    def __init__(self, task: Task, link: Link, threads: int) -> None:
        self._task, self._link, self._threads = task, link, threads
        self._kind = (task.orders.kind, task.orders.node_limit)
        self._taken = [False] * task.parts
        self._next_own, self._first_lent = 0, task.parts
        self._loans: list[_Loan] = []
        self._lock, self._last_look = threading.Lock(), 0.0
        self._own_seconds, self._own_parts = 0.0, 0

    def work_on(self, part: int) -> Counter[str]:
        with self._lock:
            self._next_own = max(self._next_own, part + 1)
            counts = self._tend(urgently=part >= self._first_lent and not self._taken[part])
            if self._taken[part]:
                return counts
            self._taken[part] = True
        started = time.perf_counter()
        counts.update(self._task.work_on(part))
        self._own_seconds += time.perf_counter() - started
        self._own_parts += 1
        return counts

    def close(self) -> None:
        if self._own_parts:
            self._link.seconds_per_scenario[self._kind] = self._part_seconds() / self._task.orders.part_size
        try:
            for loan in self._loans:
                loan.ticket.discard()
        except Exception:
            self._link.rest()

    def _part_seconds(self) -> float:
        if self._own_parts:
            return self._own_seconds / self._own_parts
        return self._link.seconds_per_scenario.get(self._kind, 0.0) * self._task.orders.part_size

    def _tend(self, urgently: bool) -> Counter[str]:
        counts, now = Counter[str](), time.monotonic()
        if now >= self._link.resting_until and (urgently or now >= self._last_look + _SECONDS_BETWEEN_LOOKS):
            self._last_look = now
            try:
                self._collect(counts)
                self._lend()
            except Exception:  # whatever the transport raises, the batch goes on here
                self._link.rest()
        return counts

    def _collect(self, counts: Counter[str]) -> None:
        for loan in list(self._loans):
            if (data := loan.ticket.reply()) is not None:
                self._loans.remove(loan)
                reply = Reply(data, self._task, loan.parts.start, loan.parts.stop)
                for part in loan.parts:
                    if not self._taken[part]:
                        counts.update(reply.fill_in(part), parts_by_helpers=1)
                        self._taken[part] = True

    def _lend(self) -> None:
        helpers, seconds = self._link.helpers, self._part_seconds()
        if (self._first_lent - self._next_own) * seconds < 2 * helpers.round_trip * self._threads:
            return
        count = helpers.count()
        while len(self._loans) < _REQUESTS_PER_HELPER * count and not self._task.stop.is_set():
            left = self._first_lent - self._next_own
            # Large loans first and small ones last, so that all finish together.
            size = max(left // (2 * (count + self._threads)), 1)
            queued = sum(len(loan.parts) for loan in self._loans) / count
            # Half of what is lent is done by now, on average.
            if (0.5 * queued + size) * seconds + helpers.round_trip > (
                left - size
            ) * seconds / self._threads + seconds:
                return
            parts = range(self._first_lent - size, self._first_lent)
            request = write_request(self._task, parts.start, parts.stop)
            self._loans.append(_Loan(helpers.submit(self._link.key(), request), parts))
            self._first_lent = parts.start
