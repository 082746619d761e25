"""How much of a tree's work goes to passes at fractional plans.

Such a pass is not needed, but may save a subtree. Each level may use a fixed share of the work that is
needed, on the master and at whole plans, so the search is never slower than a few times one without them.
Work is estimated from counts, never from the clock, so a search can be repeated.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.block_layers import Level
from solverapp.core.search.benders.layered.separation import LayeredSeparator

_SHARES = {Level.AGGREGATES: 1.0, Level.SCENARIOS: 0.5}


class Effort:
    def __init__(self, separator: LayeredSeparator) -> None:
        self._separator, self._before = separator, separator.work + separator.master.work
        self._spent, self._charged = 0.0, dict.fromkeys(_SHARES, 0.0)
        self._last = 0.0

    def levels(self) -> Iterator[Level]:
        """Those that may make a pass now, the cheaper first."""
        separator = self._separator
        needed = separator.work + separator.master.work - self._before - self._spent
        for level, share in _SHARES.items():
            if (level is Level.SCENARIOS or separator.has(level)) and self._charged[level] <= share * needed:
                yield level

    @contextmanager
    def charging(self, level: Level) -> Iterator[None]:
        before = self._separator.work
        yield
        self._last = self._separator.work - before
        self._spent += self._last
        self._charged[level] += self._last

    def reward(self, level: Level) -> None:
        """For the last pass."""
        self._charged[level] -= (1 - tuning.DISCOUNT) * self._last
