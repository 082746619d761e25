"""The latest answers to unseen scenarios, within a number of bytes."""

import sys
import threading
from collections import OrderedDict
from dataclasses import replace

from solverapp.core.policy.answers import Recourse

# The answer's own fields and its place in the list. Names are shared with the policy.
_OVERHEAD, _FLOAT = 900, sys.getsizeof(0.0)


def _copy(answer: Recourse) -> Recourse:
    """Callers may change the dicts that they get."""
    return replace(
        answer, decisions=dict(answer.decisions), missed_rows=dict(answer.missed_rows), source="cache"
    )


class AnswerCache:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._answers: OrderedDict[bytes, tuple[Recourse, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: bytes) -> Recourse | None:
        with self._lock:
            if (found := self._answers.get(key)) is None:
                return None
            self._answers.move_to_end(key)
        return _copy(found[0])

    def put(self, key: bytes, answer: Recourse) -> None:
        kept = _copy(answer)
        size = _OVERHEAD + sum(map(sys.getsizeof, (key, kept.decisions, kept.missed_rows, kept.explanation)))
        size += _FLOAT * (len(kept.decisions) + len(kept.missed_rows))
        with self._lock:
            if key in self._answers or size > self._most_bytes:
                return
            self._answers[key] = kept, size
            self._bytes += size
            while self._bytes > self._most_bytes:
                self._bytes -= self._answers.popitem(last=False)[1][1]
