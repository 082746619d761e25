"""When a solve takes checkpoints, and how it starts from one."""

import math
import time
from collections.abc import Callable

from solverapp.core.errors import CheckpointError
from solverapp.core.model.problem import Problem
from solverapp.core.search.checkpoint import Checkpoint, fingerprint
from solverapp.core.search.monitor import Monitor

SECONDS_BETWEEN_CHECKPOINTS = 5.0
# Saving may take at most this share of the solve.
_TIME_SHARE = 0.05


class Checkpointing:
    def __init__(self, problem: Problem, algorithm: str, monitor: Monitor) -> None:
        self._fingerprint, self._algorithm, self._monitor = fingerprint(problem), algorithm, monitor
        if risk := monitor.risk:
            self._fingerprint += f" risk {risk.weight!r} {risk.level!r}"
        self._save: Callable[[bytes], None] | None = None
        self._due = time.perf_counter() + SECONDS_BETWEEN_CHECKPOINTS

    def resume(self, data: bytes) -> None:
        """Any algorithm can use the plan and the bound; only the one that saved it can use the rest."""
        checkpoint = Checkpoint.from_bytes(data)
        if checkpoint.fingerprint != self._fingerprint:
            raise CheckpointError("the checkpoint belongs to another problem, or to another sample of it")
        self._monitor.resume(checkpoint, with_state=checkpoint.algorithm == self._algorithm)
        self._monitor.log(f"Resumed from a checkpoint taken after {checkpoint.seconds:.1f} s.")

    def start(self, save: Callable[[bytes], None]) -> None:
        self._save, self._monitor.on_report = save, self._take_if_due

    def finish(self, unproved: bool) -> None:
        self._monitor.on_report = lambda: None
        if unproved:
            self._take()

    def _take_if_due(self) -> None:
        if (started := time.perf_counter()) >= self._due:
            self._take()
            now = time.perf_counter()
            self._due = now + max(SECONDS_BETWEEN_CHECKPOINTS, (now - started) / _TIME_SHARE)

    def _take(self) -> None:
        monitor = self._monitor
        if self._save is None or monitor.bound == math.inf or monitor.objective == -math.inf:
            return
        checkpoint = Checkpoint(
            fingerprint=self._fingerprint,
            algorithm=self._algorithm,
            seconds=monitor.seconds,
            iteration=monitor.iteration,
            plan=monitor.plan,
            decisions=monitor.decisions,
            objective=monitor.objective,
            bound=monitor.bound,
            trace=tuple(monitor.trace),
            state=monitor.save_state(),
        )
        self._save(checkpoint.to_bytes())
