"""What the commands print: results to standard output, progress to standard error."""

import json
import re
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint

# Names come from users' files, and must not be able to steer the terminal.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_VALUES = 40
_CLEAR_LINE = "\r\x1b[K"


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(_CONTROLS.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream)


def show(text: str = "") -> None:
    _write(text, sys.stdout)


def tell(text: str) -> None:
    _write(text, sys.stderr)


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


class Progress:
    """One line that is rewritten on a terminal, or a line every few seconds in a log."""

    def __init__(self, sense: Sense) -> None:
        self._sense, self._live = sense, sys.stderr.isatty()
        self._pause = 0.1 if self._live else 2.0
        self._point: TracePoint | None = None
        self._received = 0.0
        self._lock, self._done = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Progress":
        self._ticker.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._done.set()
        self._ticker.join()
        self._clear()

    def on_progress(self, point: TracePoint) -> None:
        self._point, self._received = point, time.perf_counter()

    def on_message(self, message: str) -> None:
        with self._lock:
            self._clear()
            tell(message)

    def _clear(self) -> None:
        if self._live:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def _tick(self) -> None:
        shown = None
        while not self._done.wait(self._pause):
            if (point := self._point) is None or (point is shown and not self._live):
                continue
            shown, seconds = point, point.seconds + time.perf_counter() - self._received
            line = (
                f"{seconds:6.1f} s  it {point.iteration}  lower {number(point.lower)}  "
                f"upper {number(point.upper)}  gap {percent(point.gap(self._sense))}"
            )
            with self._lock:
                self._clear()
                print(line, end="" if self._live else "\n", file=sys.stderr, flush=True)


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
