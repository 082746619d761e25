"""When a solve takes checkpoints, and how it starts from one."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solverapp.core.errors import CheckpointError
from solverapp.core.model.problem import Problem
from solverapp.core.search.checkpoint import Checkpoint, fingerprint
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.outward import Outward

SECONDS_BETWEEN_CHECKPOINTS = 5.0
# Saving may take at most this share of the solve.
_TIME_SHARE = 0.05
_MARK = "conditioned"


class Checkpointing:
    """Plans and values are stored in the units of `problem`, the user's. A method's own state is in those of
    the problem that it has, so a `conditioned` one is stored with it, as a fingerprint.
    """

    def __init__(
        self, problem: Problem, algorithm: str, monitor: Monitor, conditioned: Problem | None = None
    ) -> None:
        self._mark = _mark(conditioned)
        self._fingerprint, self._algorithm, self._monitor = fingerprint(problem), algorithm, monitor
        if risk := monitor.risk:
            self._fingerprint += f" risk {risk.weight!r} {risk.level!r}" + " nested" * risk.nested
        self._save: Callable[[bytes], None] | None = None
        self._due = time.perf_counter() + SECONDS_BETWEEN_CHECKPOINTS

    def resume(self, checkpoint: Checkpoint) -> None:
        """Any algorithm can use the plan and the bound; only the one that saved it can use the rest."""
        if checkpoint.fingerprint != self._fingerprint:
            raise CheckpointError("the checkpoint belongs to another problem, or to another sample of it")
        state = dict(checkpoint.state)
        fits = np.array_equal(state.pop(_MARK, []), self._mark) and checkpoint.algorithm == self._algorithm
        self._monitor.resume(_in_units(replace(checkpoint, state=state), self._monitor.outward, -1), fits)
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
        plan, objective, decisions = monitor.best()
        checkpoint = Checkpoint(
            fingerprint=self._fingerprint,
            algorithm=self._algorithm,
            seconds=monitor.seconds,
            iteration=monitor.iteration,
            plan=plan,
            decisions=decisions,
            objective=objective,
            bound=monitor.bound,
            trace=tuple(monitor.trace),
            state={**monitor.save_state(), **({_MARK: self._mark} if len(self._mark) else {})},
        )
        self._save(_in_units(checkpoint, monitor.outward, 1).to_bytes())


def _mark(conditioned: Problem | None) -> NDArray[np.uint8]:
    return np.frombuffer(bytes.fromhex(fingerprint(conditioned)) if conditioned else b"", np.uint8)


def has_state_of(checkpoint: Checkpoint, conditioned: Problem) -> bool:
    return np.array_equal(checkpoint.state.get(_MARK, []), _mark(conditioned))


def has_state_as_written(checkpoint: Checkpoint) -> bool:
    """Whether it holds cuts on the problem as its user wrote it, which are of no use on a conditioned one."""
    return bool(checkpoint.state) and _MARK not in checkpoint.state


def is_of_measured_risk(checkpoint: Checkpoint) -> bool:
    """Whether its method took a risk measure itself, and not through the transform."""
    return " risk " in checkpoint.fingerprint


def _in_units(checkpoint: Checkpoint, outward: Outward, power: int) -> Checkpoint:
    """From the method's units to the user's, or with a power of -1 back."""
    plan, decisions = (
        None if x is None else x * outward.units(len(x)) ** power
        for x in (checkpoint.plan, checkpoint.decisions)
    )
    objective, bound = (each * outward.cost_unit**power for each in (checkpoint.objective, checkpoint.bound))
    return replace(checkpoint, plan=plan, decisions=decisions, objective=objective, bound=bound)
