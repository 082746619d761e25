"""A solve's checkpoints, which pass between the worker and the solver process as files."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from solverapp.core.algorithms.checkpoint import Checkpoint, fingerprint
from solverapp.core.model.options import Settings, describe, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.sampling import sample

Data = dict[str, Any]


def checkpoint_writer(folder: str, send: Callable[[Data], None]) -> Callable[[bytes], None]:
    def write(data: bytes) -> None:
        path = Path(folder) / f"{uuid.uuid4().hex}.checkpoint"
        try:
            path.write_bytes(data)
        except OSError as error:  # the solve itself needs no disk
            with suppress(OSError):
                path.unlink()
            send({"type": "message", "text": f"A checkpoint could not be saved: {error.strerror}."})
        else:
            send({"type": "checkpoint", "path": str(path)})

    return write


def belongs_to(checkpoint: Checkpoint, problem: Problem, options: Data) -> bool:
    common = parse_options(Settings, {name: options[name] for name in describe(Settings) if name in options})
    solved = sample(problem, common.sample, common.sampling, common.seed) if common.sample else problem
    return checkpoint.fingerprint == fingerprint(solved)


def limits_left(options: Data, checkpoint: Checkpoint, inherited: Data) -> Data:
    """A restart does not extend a run's limits. What it took over from an earlier run is not charged."""
    left = {}
    if (seconds := options.get("time_limit")) is not None:
        left["time_limit"] = max(seconds - (checkpoint.seconds - inherited.get("seconds", 0.0)), 0.0)
    if (iterations := options.get("iteration_limit")) is not None:
        left["iteration_limit"] = max(iterations - (checkpoint.iteration - inherited.get("iterations", 0)), 1)
    return left
