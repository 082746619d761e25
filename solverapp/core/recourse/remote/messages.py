"""Templates, requests and replies as bytes. A request carries its warm starts, so helpers need no state."""

import hashlib
import math
from collections import Counter
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from solverapp.core.engines import kernels
from solverapp.core.engines.kernels.layout import Pattern
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.packing import pack, unpack
from solverapp.core.recourse.task import OUTPUTS, Kind, Orders, Task, new_batch
from solverapp.core.recourse.template import Template


@cache
def _release() -> str:
    """Only the same code gives the same answers, or reads the arrays in the same way."""
    return f"{kernels.source_digest()} highspy {version('highspy')}"


def write_template(template: Template) -> tuple[str, bytes]:
    """Its key, which follows from its content, and its bytes."""
    arrays = {**template.pattern._asdict(), "numbers": template.numbers}
    digest = hashlib.sha256(_release().encode())
    for array in arrays.values():
        digest.update(f"{array.shape}".encode() + array.tobytes())
    return digest.hexdigest(), pack({"release": _release()}, arrays)


def read_template(data: bytes) -> Template:
    header, arrays = unpack(data)
    if header["release"] != _release():
        raise ValueError("the template comes from another release")
    numbers = arrays.pop("numbers")
    return Template(Pattern(**arrays), numbers)


def write_request(task: Task, first_part: int, end_part: int) -> bytes:
    batch, seconds = task.batch, task.stop.seconds_left()
    members = batch.members[task.rows(first_part, end_part)]
    header = {
        "orders": asdict(task.orders),
        "widths": (batch.cuts.shape[1], batch.points.shape[1]),
        "seconds": seconds if math.isfinite(seconds) else None,
    }
    arrays: dict[str, Any] = {
        "first_stage": batch.first_stage,
        "patches": batch.patches[members],
        "bases": batch.bases[members] if len(batch.bases) else batch.bases,
    }
    return pack(header, arrays)


def read_request(data: bytes, template: Template) -> Task:
    header, arrays = unpack(data)
    orders, stop = (
        Orders(**(header["orders"] | {"kind": Kind(header["orders"]["kind"])})),
        StopSignal(header["seconds"]),
    )
    patches = arrays["patches"]
    if patches.shape[1] != len(template.pattern.patch_place):
        raise ValueError("the request does not fit its template")
    batch = new_batch(
        np.arange(len(patches)), arrays["first_stage"], patches, arrays["bases"], stop, header["widths"]
    )
    return Task(template, orders, batch, stop)


def write_reply(task: Task, counts: list[Counter[str]]) -> bytes:
    arrays = {name: getattr(task.batch, name) for name in (*OUTPUTS, "bases")}
    return pack({"counts": counts}, arrays)


class Reply:
    """To the request for a task's parts from `first_part` on."""

    def __init__(self, data: bytes, task: Task, first_part: int, end_part: int) -> None:
        header, self._arrays = unpack(data)
        self._counts, self._task, self._first_part = header["counts"], task, first_part
        rows = task.rows(first_part, end_part)
        if any(self._arrays[name].shape != getattr(task.batch, name)[rows].shape for name in OUTPUTS):
            raise ValueError("the reply does not fit its request")

    def fill_in(self, part: int) -> Counter[str]:
        """Leave the task as if it had worked on the part itself."""
        task, own = self._task, part - self._first_part
        rows, own_rows = task.rows(part, part + 1), task.rows(own, own + 1)
        for name in OUTPUTS:
            getattr(task.batch, name)[rows] = self._arrays[name][own_rows]
        if len(task.batch.bases):
            task.batch.bases[task.batch.members[rows]] = self._arrays["bases"][own_rows]
        return Counter(self._counts[own])
