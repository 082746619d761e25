"""A solve's checkpoints, which pass between the worker and the solver process as files."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from solverapp.core.errors import CheckpointError
from solverapp.core.model.result import Result
from solverapp.core.search.checkpoint import Checkpoint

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


def resumed(
    solve: Callable[..., Result], path: Path, options: Data, inherited: Data, send: Callable[[Data], None]
) -> Result:
    """Solve from the checkpoint, or afresh if that is of no use."""
    try:
        if not path.exists():
            raise CheckpointError("the checkpoint's file is missing")
        checkpoint = Checkpoint.from_bytes(data := path.read_bytes())
        trace = [asdict(point) for point in checkpoint.trace]
        send({"type": "resumed", "seconds": checkpoint.seconds, "trace": trace})
        # A checkpoint with a plan has had what the start could give.
        spent = {} if checkpoint.plan is None else {"start": None}
        return solve(resume=data, **options | spent | _limits_left(options, checkpoint, inherited))
    except CheckpointError as error:
        send({"type": "resumed", "seconds": None, "trace": []})
        send({"type": "message", "text": f"Starting afresh, as {error}."})
    return solve(**options)


def _limits_left(options: Data, checkpoint: Checkpoint, inherited: Data) -> Data:
    """A restart does not extend a run's limits. What it took over from an earlier run is not charged."""
    left = {}
    if (seconds := options.get("time_limit")) is not None:
        left["time_limit"] = max(seconds - (checkpoint.seconds - inherited.get("seconds", 0.0)), 0.0)
    if (iterations := options.get("iteration_limit")) is not None:
        left["iteration_limit"] = max(iterations - (checkpoint.iteration - inherited.get("iterations", 0)), 1)
    return left
