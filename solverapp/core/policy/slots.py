"""A cap on the solves that run at once, so that slow ones leave a server's threads to the hits."""

import threading
import time

# A solve that has run this long is slow, and nobody waits for its slot.
_QUICK_SECONDS = 0.025
_LEAST_MARGIN, _MOST_MARGIN = 0.001, 0.02


def margin_before(seconds: float) -> float:
    """A solve stops a fifth of its time before the deadline, within limits, to wind up."""
    return min(max(seconds / 5, _LEAST_MARGIN), _MOST_MARGIN, seconds / 2)


class BusyError(Exception):
    """Every slot is taken."""


class Slot:
    """Free again once its taker has left it, and every solve that it started has ended."""

    def __init__(self, slots: "Slots") -> None:
        self._slots, self._users, self.taken_at = slots, 1, time.monotonic()

    def share(self) -> None:
        with self._slots.changed:
            self._users += 1

    def leave(self) -> None:
        with self._slots.changed:
            self._users -= 1
            if not self._users:
                self._slots.taken.remove(self)
                self._slots.changed.notify()


class Slots:
    def __init__(self, count: int) -> None:
        self._count, self.changed = count, threading.Condition()
        self.taken: list[Slot] = []

    def take(self, seconds: float) -> Slot:
        """Waits at most that long, and only while a solve may yet prove to be a quick one."""
        with self.changed:
            if len(self.taken) >= self._count:
                patience = min(self.taken[-1].taken_at + _QUICK_SECONDS - time.monotonic(), seconds)
                if not self.changed.wait_for(lambda: len(self.taken) < self._count, max(patience, 0.0)):
                    raise BusyError("too many unseen scenarios are being solved; try again in a moment")
            self.taken.append(slot := Slot(self))
            return slot
