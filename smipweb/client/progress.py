"""One line that is rewritten while a job runs. Terminals and notebooks both take a carriage return."""

import math
import shutil
import sys
from typing import Any

from smipweb.commands.terminal import percent, printable
from solverapp.core.model.result import relative_gap

Data = dict[str, Any]

_BAR_WIDTH = 20
_NOTEBOOK_WIDTH = 110
_USUAL_GAP, _LEAST_GAP = 1e-4, 1e-9


class ProgressBar:
    def __init__(self, wanted: bool | None) -> None:
        """Unless told, it shows in a terminal or a notebook, but not in a log."""
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._is_shown = (is_terminal or "ipykernel" in sys.modules) if wanted is None else wanted
        self._width = shutil.get_terminal_size().columns - 1 if is_terminal else _NOTEBOOK_WIDTH
        self._line = ""

    def show(self, text: str) -> None:
        if not self._is_shown:
            return
        line = printable(" ".join(text.splitlines()), sys.stderr)[: self._width]
        if line != self._line:
            print(f"\r{line:<{len(self._line)}}", end="", file=sys.stderr, flush=True)
            self._line = line

    def close(self) -> None:
        if self._line:
            print(file=sys.stderr, flush=True)


def run_line(run: Data, waited: float) -> str:
    """`waited` is the seconds for which it has been seen running."""
    title = f"Run {run['id']}"
    if result := run["result"]:
        objective = "" if result["objective"] is None else f"  objective {result['objective']:.10g}"
        gap = "" if result["gap"] is None else f"  gap {percent(result['gap'])}"
        return f"{title} {_bar(1.0)} {result['status']}{objective}{gap}"
    if run["state"] != "running":
        return f"{title} {_bar(0.0)} {run['state']}" + (
            f", number {run['place']} in line" if run["place"] else ""
        )
    point, plan = run["progress"] or {}, (run["best_plan"] or {}).get("objective")
    lower, upper = point.get("lower"), point.get("upper")
    open_gap = relative_gap(lower, upper) if plan == lower else relative_gap(upper, lower)
    seconds = max(waited, point.get("seconds", 0.0))
    facts = [f"{seconds:.0f} s"]
    facts += [] if plan is None else [f"best {plan:.8g}"]
    facts += [] if open_gap is None else [f"gap {percent(open_gap)}"]
    share = _share_done(run["options"], seconds, open_gap)
    return f"{title} {_bar(share)} " + "  ".join(filter(None, [*facts, run["activity"]]))


def _share_done(options: Data, seconds: float, gap: float | None) -> float:
    """Of the time limit, or of the digits that the gap must close by; whichever is further."""
    of_time = seconds / options["time_limit"] if options.get("time_limit") else 0.0
    target = min(max(options.get("gap", _USUAL_GAP), _LEAST_GAP), 0.5)
    of_gap = 0.0 if gap is None else math.log(max(gap, _LEAST_GAP)) / math.log(target)
    return min(max(of_time, of_gap), 0.99)


def _bar(share: float) -> str:
    return f"[{'#' * int(share * _BAR_WIDTH):<{_BAR_WIDTH}}]"
