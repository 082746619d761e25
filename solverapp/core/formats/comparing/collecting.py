"""Every import's loop over scenarios: errors name their scenario, and long runs show progress."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.assembly import assemble
from solverapp.core.formats.comparing.comparison import Comparison
from solverapp.core.formats.comparing.differences import differences_of
from solverapp.core.formats.comparing.node_lists import NodeLists
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.period_index import stages_of
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.staging import Patterns
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem

QUIET_SECONDS = 2.0
_REDRAW_SECONDS, _LOG_SECONDS = 0.25, 10.0


class _Progress:
    """One line that is redrawn on a terminal or in a notebook; a line now and then in a log."""

    def __init__(self, total: int) -> None:
        self._total, self._start, self._shown = total, time.monotonic(), False
        self._due = self._start + QUIET_SECONDS
        self._redraws = bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._redraws:
            print(file=sys.stderr)

    def reach(self, done: int) -> None:
        now = time.monotonic()
        if sys.stderr is None or (now < self._due and not (self._shown and done == self._total)):
            return
        spent = now - self._start
        rest = f"about {spent / done * (self._total - done):.0f} s left" if done < self._total else "done"
        line = f"Importing scenarios: {done:,} of {self._total:,} in {spent:.0f} s, {rest}"
        print(f"\r{line:<79}" if self._redraws else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown, self._due = True, now + (_REDRAW_SECONDS if self._redraws else _LOG_SECONDS)


def compare(
    names: Sequence[str], model_of: Callable[[int], Snapshot], cost_tolerance: float = 0.0
) -> Comparison:
    """Holds one scenario's model at a time."""
    if not names:
        raise InputError("there are no scenarios")
    models = Comparison(cost_tolerance)
    with _Progress(len(names)) as progress:
        for at, name in enumerate(names):
            try:
                model = model_of(at)
                model.check_numbers()
                models.add(f"scenario {name}", model)
            except InputError as error:
                cause = error.cause if error.file else f"scenario {name}: {error.cause}"
                raise InputError(cause, file=error.file, line=error.line) from None
            except Exception as error:
                error.add_note(f"This happened while scenario {name} was imported.")
                raise
            progress.reach(at + 1)
    return models


def staged_by_patterns(
    models: Comparison,
    names: Sequence[str],
    weights: Floats,
    patterns: Iterable[Patterns],
    warnings: Sequence[str] = (),
    period: str | None = None,
) -> Problem:
    found, rescale = differences_of(models), Rescaler()
    probabilities = rescale(weights, "the scenarios")
    column_stage = stages_of(found.core, None, patterns, period, found.entries)
    notes = [*warnings, *rescale.warnings]
    return assemble(found, column_stage, probabilities, names, name=models.name, warnings=notes)


def staged_by_nodes(models: Comparison, names: Sequence[str], weights: Floats, tree: NodeLists) -> Problem:
    found, rescale = differences_of(models), Rescaler()
    probabilities = rescale(weights, "the scenarios")
    column_stage, notes = tree.column_stages(found.core)
    notes += rescale.warnings
    return assemble(
        found, column_stage, probabilities, names, nodes=tree.nodes, name=models.name, warnings=notes
    )
