"""One call of the engine, cut into parts whose answers do not depend on who solves them, or when."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from solverapp.core.engines.kernels import batches
from solverapp.core.engines.kernels.batches import Batch
from solverapp.core.engines.kernels.bunching import bunch_batch
from solverapp.core.engines.kernels.layout import NODES, PIVOTS, States
from solverapp.core.engines.kernels.sparse_batches import relax_sparse_batch
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.fallback import Fallback
from solverapp.core.recourse.template import Template, Workspace

OUTPUTS = ("outcome", "bound", "cost", "cuts", "points")
# Enough for threads and helpers to finish a batch together.
_PARTS = 24


class Kind(StrEnum):
    RELAX = "relax"
    SOLVE = "solve"
    FOLLOW_RAY = "follow-ray"


@dataclass(frozen=True)
class Orders:
    kind: Kind
    uses_kernels: bool
    # Warm starts run along a part, so its size follows from the batch alone, never from who is at hand.
    part_size: int
    allowed_gap: float = 0.0
    node_limit: int = 0
    # Whether HiGHS takes the MIPs that the kernel leaves open.
    finish: bool = True
    # Whether each LP starts from the one before it, not from its own last basis.
    bunching: bool = False
    # Whether the kernels solve the LPs on sparse factors.
    sparse: bool = False


@dataclass(frozen=True)
class Task:
    template: Template
    orders: Orders
    batch: Batch
    stop: StopSignal

    @property
    def parts(self) -> int:
        return -(-len(self.batch.members) // self.orders.part_size)

    def rows(self, first_part: int, end_part: int) -> slice:
        return slice(first_part * self.orders.part_size, end_part * self.orders.part_size)

    def work_on(self, part: int) -> dict[str, int]:
        """Fill in the part's outputs. Returns what that took."""
        rows = self.rows(part, part + 1)
        members, first_stage, patches, bases, stop, *outputs = self.batch
        parts: list[Any] = [output[rows] for output in outputs]
        batch = Batch(members[rows], first_stage, patches, bases, stop, *parts)
        with self.template.workspace() as space:
            if self.orders.kind is Kind.FOLLOW_RAY:
                Fallback(self.template, space, batch, self.stop).follow_ray()
                return {}
            counts = (
                self._relax(space, batch) if self.orders.kind is Kind.RELAX else self._solve(space, batch)
            )
            if self.orders.uses_kernels:
                sizes = (space.sparse[0] if self.orders.sparse else space.lp).sizes
                counts["kernel_pivots"], counts["kernel_nodes"] = int(sizes[PIVOTS]), int(sizes[NODES])
                sizes[PIVOTS] = sizes[NODES] = 0
        return counts

    def _relax(self, space: Workspace, batch: Batch) -> dict[str, int]:
        counts = {"lps": len(batch.members)}
        if self.orders.sparse:
            relax_sparse_batch(self.template.pattern, space.scenario, *space.sparse, batch, space.work)
        else:
            arrays = (self.template.pattern, space.scenario, space.lp, batch)
            if self.orders.bunching and (moving := self.template.moving_rows) is not None:
                counts["bunched_lps"] = bunch_batch(*arrays, moving, space.work)
            else:
                batches.relax_batch(*arrays, space.work)
        if not batch.outcome.all() and not self.stop.is_set():
            pending = np.flatnonzero(batch.outcome == Outcome.OPEN)
            pivots = Fallback(self.template, space, batch, self.stop).relax(pending)
            counts.update(lps_by_highs=len(pending), highs_pivots=pivots)
        return counts

    def _solve(self, space: Workspace, batch: Batch) -> dict[str, int]:
        orders = self.orders
        if orders.finish and not batch.points.shape[1]:
            # HiGHS starts from the kernel's best point.
            batch = batch._replace(points=np.zeros((len(batch.members), self.template.columns)))
        if orders.uses_kernels:
            arrays = (self.template.pattern, space.scenario, space.lp, space.search)
            batches.solve_batch(*arrays, batch, orders.allowed_gap, orders.node_limit)
        counts = {"mips": len(batch.members)}
        if orders.finish and not batch.outcome.all() and not self.stop.is_set():
            pending = np.flatnonzero(batch.outcome == Outcome.OPEN)
            Fallback(self.template, space, batch, self.stop).solve(pending, orders.allowed_gap)
            counts.update(mips_by_highs=len(pending))
        return counts


def part_size(members: int, least: int, most: int) -> int:
    return max(min(members // _PARTS, most), least)


def new_batch(
    members: Ints,
    first_stage: Floats,
    patches: Floats,
    bases: States,
    stop: StopSignal,
    widths: tuple[int, int],
) -> Batch:
    """With nothing solved yet. `widths` are those of the cuts and the points."""
    count = len(members)
    outputs = np.zeros(count, dtype=np.int64), np.full(count, -np.inf), np.full(count, np.inf)
    cuts, points = (np.zeros((count, width)) for width in widths)
    return Batch(members, first_stage, patches, bases, stop.flag, *outputs, cuts, points)


def work_through(
    work_on: Callable[[int], Mapping[str, int]], parts: int, executor: Executor, counters: Counter[str]
) -> None:
    """Counts are added up at the end, so that threads need not wait for each other."""
    found: list[Mapping[str, int]] = []
    try:
        executor.run(lambda part: found.append(work_on(part)), range(parts))
    finally:
        for counts in found:
            for name, count in counts.items():
                counters[name] += count
