"""What standard error shows while a solve runs: the bounds, what the solver is doing, and the best plan."""

import os
import re
import sys
import threading
import time

from smipweb.commands.terminal import number, percent, printable, tell
from solverapp.core.model.linear import Sense
from solverapp.core.model.result import TracePoint

# The solver's line after a silence, which has the bounds and the activity in it.
_HEARTBEAT = re.compile(r"\d+ s: ")
# Longer than the solver is ever silent.
_SECONDS_WITHOUT_BOUNDS = 6.0
_LOG_WIDTH = 160
_CLEAR_DOWN, _LINE_UP, _WRAP_OFF, _WRAP_ON = "\r\x1b[J", "\x1b[A", "\x1b[?7l", "\x1b[?7h"


class Progress:
    """A terminal gets lines that are rewritten below the log. Any other stream gets only what is new."""

    def __init__(self, sense: Sense) -> None:
        self._sense, self._live = sense, sys.stderr.isatty()
        self._point: TracePoint | None = None
        self._plan: tuple[float, list[tuple[str, float]]] | None = None
        self._activity = self._last_message = self._told_plan = self._told_activity = ""
        self._received = self._told_bounds_at = time.perf_counter()
        self._lines_drawn = 0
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

    def on_plan(self, first_stage: dict[str, float], objective: float) -> None:
        self._plan = objective, [(name, value) for name, value in first_stage.items() if value]

    def on_activity(self, sentence: str) -> None:
        self._activity = sentence

    def on_message(self, message: str) -> None:
        with self._lock:
            if _HEARTBEAT.match(message):
                message = self._standing(message)
            if message != self._last_message:
                self._last_message = message
                self._clear()
                tell(message)

    def _tick(self) -> None:
        while not self._done.wait(0.1 if self._live else 2.0):
            with self._lock:
                (self._draw if self._live else self._log)()

    def _draw(self) -> None:
        width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        texts = filter(None, (self._bounds_line(), self._activity, self._plan_line(width)))
        lines = [printable(text.replace("\n", " "), sys.stderr) for text in texts]
        self._clear()
        # A line that wrapped could not be taken back.
        print(_WRAP_OFF + "\n".join(lines) + _WRAP_ON, end="", file=sys.stderr, flush=True)
        self._lines_drawn = len(lines)

    def _clear(self) -> None:
        if self._lines_drawn:
            print(_LINE_UP * (self._lines_drawn - 1) + _CLEAR_DOWN, end="", file=sys.stderr, flush=True)
        self._lines_drawn = 0

    def _log(self) -> None:
        if (plan := self._plan_line(_LOG_WIDTH)) != self._told_plan:
            self._told_plan = plan
            tell(plan)
        # A method that has much to say leaves no silence for a heartbeat.
        if self._point and time.perf_counter() - self._told_bounds_at > _SECONDS_WITHOUT_BOUNDS:
            tell(self._standing(f"{self._bounds_line()}  {self._activity}"))

    def _standing(self, line: str) -> str:
        """Notes that a line on the bounds is told, and drops the activity from its end if that is old."""
        told, self._told_activity = self._told_activity, self._activity
        self._told_bounds_at = time.perf_counter()
        return line.removesuffix(told).rstrip()

    def _bounds_line(self) -> str:
        if (point := self._point) is None:
            return ""
        return (
            f"{point.seconds + time.perf_counter() - self._received:6.1f} s  it {point.iteration}  "
            f"lower {number(point.lower)}  upper {number(point.upper)}  gap {percent(point.gap(self._sense))}"
        )

    def _plan_line(self, width: int) -> str:
        """With as many of the values that are not zero as fit."""
        if self._plan is None:
            return ""
        objective, values = self._plan
        line = f"Best plan ({objective:.8g}):"
        for count, (name, value) in enumerate(values):
            pair, rest = f" {name}={value:.6g}", f" and {len(values) - count:,} more"
            if count and len(line + pair + rest) >= width:
                return line + rest
            line += pair
        return line if values else f"{line} all zero"
