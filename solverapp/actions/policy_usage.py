"""How a policy is used. A lookup only counts in memory; a thread adds the counts to the database."""

import hashlib
import logging
import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from django.db import close_old_connections, transaction
from django.db.models import F
from django.utils import timezone

from solverapp.actions.errors import require_writer
from solverapp.models import LookupCount, Membership, Policy, UnseenScenario

logger = logging.getLogger(__name__)

OUTCOMES = ("table", "cache", "solved", "refused", "throttled")
MOST_UNSEEN, _MOST_UNSEEN_VALUES = 10_000, 2_000_000
_FLUSH_SECONDS = 2.0
_BUCKETS_PER_DOUBLING = 4
_ROWS_AT_ONCE = 500

# A policy's id and file. An id alone could be another policy's by the time that it is flushed.
Key = tuple[int, str]


@dataclass
class _Tally:
    buckets: Counter[tuple[str, int]] = field(default_factory=Counter)
    unseen: Counter[bytes] = field(default_factory=Counter)


_pending: defaultdict[Key, _Tally] = defaultdict(_Tally)
_lock, _flushing = threading.Lock(), threading.Lock()


def record(policy: Key, outcome: str, seconds: float, unseen: Sequence[float] | None = None) -> None:
    bucket = round(_BUCKETS_PER_DOUBLING * math.log2(max(1e6 * seconds, 1.0)))
    values = None if unseen is None else (np.array(unseen, dtype="<f8") + 0.0).tobytes()
    with _lock:
        tally = _pending[policy]
        tally.buckets[outcome, bucket] += 1
        if values and (values in tally.unseen or len(tally.unseen) < _room(values)):
            tally.unseen[values] += 1


def flush() -> None:
    with _flushing:
        with _lock:
            tallies = dict(_pending)
            _pending.clear()
        for key, tally in tallies.items():
            _store(key, tally)


def keep_flushing() -> None:
    """For a thread of each web process."""
    while True:
        time.sleep(_FLUSH_SECONDS)
        try:
            close_old_connections()
            flush()
        except Exception as error:  # counts are not worth ending the thread for
            logger.warning("Some lookups were not counted: %s", error)


def usage(policy: Policy) -> dict[str, Any]:
    """Of all web processes; the others' latest few seconds are missing."""
    flush()
    histograms: dict[str, dict[int, int]] = {outcome: {} for outcome in OUTCOMES}
    for row in LookupCount.objects.filter(policy=policy):
        histograms[row.outcome][row.bucket] = row.count
    counts = {outcome: sum(histogram.values()) for outcome, histogram in histograms.items()}
    total = sum(counts.values())
    return {
        "lookups": total,
        "hit_rate": (counts["table"] + counts["cache"]) / total if total else None,
        "outcomes": {
            outcome: {
                "count": counts[outcome],
                "p50_ms": _quantile(each, 0.5),
                "p99_ms": _quantile(each, 0.99),
            }
            for outcome, each in histograms.items()
        },
        "unseen": UnseenScenario.objects.filter(policy=policy).count(),
    }


def reset(member: Membership, policy: Policy) -> None:
    require_writer(member)
    flush()
    with transaction.atomic():
        LookupCount.objects.filter(policy=policy).delete()
        UnseenScenario.objects.filter(policy=policy).delete()


def _room(values: bytes) -> int:
    return max(min(MOST_UNSEEN, 8 * _MOST_UNSEEN_VALUES // len(values)), 1)


def _quantile(histogram: dict[int, int], share: float) -> float | None:
    left = share * sum(histogram.values())
    for bucket in sorted(histogram):
        if (left := left - histogram[bucket]) <= 0:
            return 2 ** (bucket / _BUCKETS_PER_DOUBLING) / 1000
    return None


@transaction.atomic
def _store(key: Key, tally: _Tally) -> None:
    # The lock makes processes take turns, and keeps the policy from being deleted meanwhile.
    if not (policy := Policy.objects.select_for_update().filter(pk=key[0], file=key[1]).only("id").first()):
        return
    stored = {(row.outcome, row.bucket): row for row in LookupCount.objects.filter(policy=policy)}
    rows = [
        LookupCount(
            policy=policy,
            outcome=outcome,
            bucket=bucket,
            count=count + (stored[outcome, bucket].count if (outcome, bucket) in stored else 0),
            updated_at=timezone.now(),
        )
        for (outcome, bucket), count in tally.buckets.items()
    ]
    LookupCount.objects.bulk_create(
        rows,
        update_conflicts=True,
        unique_fields=["policy", "outcome", "bucket"],
        update_fields=["count", "updated_at"],
    )
    unseen = list(tally.unseen.items())
    for start in range(0, len(unseen), _ROWS_AT_ONCE):
        _store_unseen(policy, unseen[start : start + _ROWS_AT_ONCE])


def _store_unseen(policy: Policy, asked: list[tuple[bytes, int]]) -> None:
    stored = UnseenScenario.objects.filter(policy=policy)
    new = {hashlib.sha256(values).hexdigest(): (values, count) for values, count in asked}
    again = defaultdict(list)
    for digest in stored.filter(digest__in=list(new)).values_list("digest", flat=True):
        again[new.pop(digest)[1]].append(digest)
    for count, digests in again.items():
        stored.filter(digest__in=digests).update(count=F("count") + count)
    room = max(_room(asked[0][0]) - stored.count(), 0)
    UnseenScenario.objects.bulk_create(
        UnseenScenario(
            policy=policy, digest=digest, values=np.frombuffer(values, "<f8").tolist(), count=count
        )
        for digest, (values, count) in list(new.items())[:room]
    )
