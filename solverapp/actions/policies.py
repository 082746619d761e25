"""Stored policies, opened for lookups. Who may use one is asked of the database each time."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from django.conf import settings
from django.db import Error, connection
from django.db.models import Max

from solverapp import core
from solverapp.actions import policy_usage
from solverapp.actions.errors import NotReadyError
from solverapp.actions.history import LARGEST_ID
from solverapp.core.engines.kernels import StillCompiling
from solverapp.core.policy.file import read_table
from solverapp.core.policy.slots import BusyError, Slots
from solverapp.models import Policy
from solverapp.storage import read_stored_file

logger = logging.getLogger(__name__)

_MOST_OPEN, _OPENED_AT_START = 8, 2
_FILE_OF_POLICY = f"SELECT file FROM {Policy._meta.db_table} WHERE id = %s AND team_id = %s"


class Built(NamedTuple):
    """A policy that has its file. Stored names are never reused, and the files never change."""

    pk: int
    file: str


@dataclass
class _Opening:
    lock: threading.Lock = field(default_factory=threading.Lock)
    policy: core.Policy | None = None


_openings: OrderedDict[str, _Opening] = OrderedDict()
_openings_lock = threading.Lock()


def built(policy: Policy) -> Built:
    if not policy.file.name:
        raise NotReadyError(f"policy {policy.pk} is not built: its state is {policy.job.state}")
    return Built(policy.pk, policy.file.name)


def built_in_team(pk: int, team_id: int) -> Built | None:
    """In plain SQL, as making the query through the ORM takes as long as all the rest of a lookup."""
    if pk > LARGEST_ID:
        return None
    with connection.cursor() as cursor:
        cursor.execute(_FILE_OF_POLICY, (pk, team_id))
        row = cursor.fetchone()
    return Built(pk, row[0]) if row and row[0] else None


def opened(policy: Built) -> core.Policy:
    """Requests that come together load the file once."""
    with _openings_lock:
        if (opening := _openings.get(policy.file)) is None:
            opening = _openings[policy.file] = _Opening()
        _openings.move_to_end(policy.file)
        if len(_openings) > _MOST_OPEN:
            _openings.popitem(last=False)
    with opening.lock:
        if opening.policy is None:
            table = read_stored_file(policy.file, read_table)
            opening.policy = core.Policy(table, cache_bytes=settings.LOOKUP_CACHE_BYTES, slots=_slots())
            # Hits need not wait for the solver.
            threading.Thread(target=_prepare, args=(opening.policy,), daemon=True).start()
        return opening.policy


def _prepare(policy: core.Policy) -> None:
    with suppress(StillCompiling):
        policy.prepare()


def open_soon(policy: Built) -> None:
    """So that the first lookup finds it loaded. If that fails, the lookup meets the fault and reports it."""

    def open_quietly() -> None:
        with suppress(core.InputError, OSError):
            opened(policy)

    if policy.file not in _openings:
        threading.Thread(target=open_quietly, daemon=True).start()


def open_recently_used() -> None:
    used = Policy.objects.annotate(last=Max("lookup_counts__updated_at")).exclude(last=None)
    try:
        for pk, file in used.order_by("-last").values_list("pk", "file")[:_OPENED_AT_START]:
            open_soon(Built(pk, file))
    except Error as error:
        logger.warning("No policy was opened in advance: %s", error)
    finally:
        connection.close()


def look_up(policy: Built, lookup: Mapping[str, Any], deadline_ms: float | None) -> core.Recourse:
    """`lookup` holds the keywords `values`, `scenario` and `stage`."""
    return _answer(policy, [lookup], deadline_ms, is_batch=False)[0]


def look_up_many(
    policy: Built, lookups: Sequence[Mapping[str, Any]], deadline_ms: float | None
) -> list[core.Recourse]:
    return _answer(policy, lookups, deadline_ms, is_batch=True)


def _answer(
    policy: Built, lookups: Sequence[Mapping[str, Any]], deadline_ms: float | None, *, is_batch: bool
) -> list[core.Recourse]:
    table, longest = opened(policy), 1000.0 * settings.LOOKUP_SECONDS
    deadline_ms = longest if deadline_ms is None else min(deadline_ms, longest)
    started = time.perf_counter()
    try:
        if is_batch:
            answers = table.lookup_many(lookups, deadline_ms=deadline_ms)
        else:
            answers = [table.lookup(**lookups[0], deadline_ms=deadline_ms)]
    except (BusyError, core.UnseenHistoryError) as refusal:
        outcome = "throttled" if isinstance(refusal, BusyError) else "refused"
        policy_usage.record(policy, outcome, time.perf_counter() - started)
        raise
    except StillCompiling:
        policy_usage.record(policy, "throttled", time.perf_counter() - started)
        raise BusyError(
            "unseen scenarios need the solver's kernels, which are being compiled; try again in a minute"
        ) from None
    seconds = (time.perf_counter() - started) / max(len(answers), 1)
    for lookup, answer in zip(lookups, answers, strict=True):
        is_unseen = answer.source != "table" and not answer.stage
        unseen = table.in_order(lookup["values"], lookup.get("scenario")) if is_unseen else None
        policy_usage.record(policy, answer.source, seconds, unseen)
    return answers


@cache
def _slots() -> Slots:
    """Shared by all policies of the process."""
    return Slots(settings.LOOKUP_SOLVES)
