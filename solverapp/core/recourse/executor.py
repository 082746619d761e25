"""Who works through the parts of a batch."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Protocol, TypeVar

Part = TypeVar("Part")


class Executor(Protocol):
    # How many parts it works on at once.
    count: int

    def run(self, work: Callable[[Part], None], parts: Sequence[Part]) -> None:
        """Start every part, in their order. A part's answer must not depend on who does it."""


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """Threads start on demand and are kept. A forked child has none of them, so it gets its own pool."""
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="smipweb-recourse")


class Threads:
    """The caller and `count - 1` more threads, each taking the next part that is left.

    `allowed` says between parts how many of them may go on.
    """

    def __init__(self, count: int, allowed: Callable[[int], int] = lambda count: count) -> None:
        self.count, self._allowed = count, allowed

    def run(self, work: Callable[[Part], None], parts: Sequence[Part]) -> None:
        left = iter(list(parts))

        def drain(place: int) -> None:
            for part in left:
                work(part)
                if self._allowed(self.count) <= place and place:
                    return

        count = min(self._allowed(self.count), len(parts))
        helpers = [_pool(os.getpid()).submit(drain, place) for place in range(1, count)]
        try:
            drain(0)
        finally:
            for _ in left:
                pass  # after an error, leave the others nothing more to start
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
