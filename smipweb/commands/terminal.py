"""What the commands print: results to standard output, progress to standard error."""

import json
import re
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

# Names come from users' files, and must not be able to steer the terminal.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_VALUES = 40


def printable(text: str, stream: TextIO) -> str:
    encoding = stream.encoding or "utf-8"
    return _CONTROLS.sub("?", text).encode(encoding, "replace").decode(encoding)


def show(text: str = "") -> None:
    print(printable(text, sys.stdout))


def tell(text: str) -> None:
    print(printable(text, sys.stderr), file=sys.stderr)


def show_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g}%"


def show_table(rows: Iterable[Sequence[str]], indent: str = "") -> None:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def show_decisions(title: str, decisions: Mapping[str, float]) -> None:
    nonzero = [(name, number(value)) for name, value in decisions.items() if value]
    show(f"\n{title} (zeros left out):" if nonzero else f"\n{title}: all zero")
    show_table(nonzero[:_MOST_VALUES], indent="  ")
    if len(nonzero) > _MOST_VALUES:
        show(f"  ... and {len(nonzero) - _MOST_VALUES:,} more; --json prints them all")


def show_warnings(warnings: Sequence[str]) -> None:
    if warnings:
        show()
    for warning in warnings:
        show(f"Note: {warning}")


@contextmanager
def cancel_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C asks the work to stop and report; a second one interrupts it."""
    cancel = threading.Event()

    def on_signal(_number: int, _frame: object) -> None:
        if cancel.is_set():
            raise KeyboardInterrupt
        cancel.set()

    if threading.current_thread() is not threading.main_thread():
        yield cancel
        return
    before = {kind: signal.signal(kind, on_signal) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield cancel
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
