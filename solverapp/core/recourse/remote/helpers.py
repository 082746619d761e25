"""How the engine reaches other machines. The solver knows no broker: the caller supplies the transport."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Ticket(Protocol):
    def reply(self) -> bytes | None:
        """The helper's reply if it has come. Must not wait."""

    def discard(self) -> None:
        """The reply is no longer wanted, so a helper that has not begun need not."""


class Helpers(Protocol):
    """A request may be lost, late or answered twice, and any call may raise: all of that costs only time."""

    # The seconds that a request and its reply spend on the way.
    round_trip: float

    def count(self) -> int:
        """How many helpers could start on a request now. It is asked for each batch, so should be cached."""

    def publish(self, key: str, template: bytes) -> None:
        """Keep the template where helpers can fetch it by its key."""

    def submit(self, key: str, request: bytes) -> Ticket:
        """Have a helper call `serving.serve` with the key and the request."""


HELPERS: ContextVar[Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def using_helpers(helpers: Helpers | None) -> Iterator[None]:
    """Solves, analyses and policy builds within the block share their large batches with these helpers."""
    token = HELPERS.set(helpers)
    try:
        yield
    finally:
        HELPERS.reset(token)
