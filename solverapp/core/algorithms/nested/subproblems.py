"""The members of one level, solved in batches at any states."""

from dataclasses import dataclass, fields

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.cuts import AgedCuts, FutureCuts
from solverapp.core.algorithms.nested.layout import Layout, Limits
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.engines.kernels.batches import Batch
from solverapp.core.engines.kernels.layout import BASIC
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.model.structure import KERNEL_LP_ROWS
from solverapp.core.recourse.task import Kind, Orders, Task, new_batch, part_size, work_through
from solverapp.core.search.monitor import Monitor


@dataclass(frozen=True)
class Solved:
    """Row k belongs to the k-th member asked for."""

    feasible: Flags
    # On the state. A feasible member's cut bounds its cost with all that follows, if it is `bounding`.
    cuts: Floats
    bounding: Flags
    # Whether its cuts left it unbounded, so that its point is the best within a box.
    boxed: Flags
    # Of the level's own columns.
    cost: Floats
    points: Floats
    # By member and exit.
    next_states: Floats
    cost_to_go: Floats

    def values(self, exit_weight: Floats) -> Floats:
        """Each member's cost with what its cuts expect to follow."""
        return self.cost + (exit_weight * self.cost_to_go).sum(axis=1)

    def heights(self, states: Floats) -> Floats:
        """Of each member's cut at its state."""
        return np.einsum("ij,ij->i", self.cuts[:, :-1], states) + self.cuts[:, -1]

    def update(self, rows: Ints, again: "Solved") -> None:
        for name in ("feasible", "cuts", "bounding"):
            getattr(self, name)[rows] = getattr(again, name)


class Subproblems:
    _cuts_class: type[FutureCuts] = AgedCuts

    def __init__(self, level: Level, monitor: Monitor, limits: Limits | None) -> None:
        self.level = level
        self.cuts = self._cuts_class(int(level.exit_future.max(initial=0)) + 1, level.exit_places.shape[1])
        self._layout, self._monitor, self._limits = Layout(level, self.cuts), monitor, limits
        self.cost_scale = self._layout.split.cost_scale
        self._bases = np.zeros((len(level.exit_future), 0), dtype=np.int8)
        # How far a column may go where the cuts leave a member unbounded.
        self.box = tuning.FIRST_BOX

    def solve(self, members: Ints, states: Floats, *, points: bool = False) -> Solved:
        size = max(tuning.NUMBERS_PER_BATCH // self._layout.numbers_per_member, 1)
        parts = [
            self._solve(members[start : start + size], states[start : start + size], points)
            for start in range(0, len(members), size)
        ]
        if len(parts) == 1:
            return parts[0]
        return Solved(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Solved)))

    def _solve(self, members: Ints, states: Floats, keeps_points: bool) -> Solved:
        layout, level = self._layout, self.level
        batch = self._run(members, states, self._limits)
        boxed = batch.outcome == Outcome.UNBOUNDED
        self._find_points(batch, np.flatnonzero(boxed), members, states)
        feasible = batch.outcome != Outcome.INFEASIBLE
        cuts = np.delete(batch.cuts, -2, axis=1)
        cuts[feasible] /= self.cost_scale
        cuts[boxed] = 0.0
        priced = self.cuts.priced[level.exit_future[members]] | (level.exit_weight[members] == 0)
        own = batch.points[:, : layout.own_columns]
        cost = np.einsum("ij,ij->i", own, layout.costs(members)) / self.cost_scale
        points = own * layout.split.column_scale
        next_states = np.hstack([states, points])[:, level.exit_places]
        kept = points if keeps_points else points[:, :0].copy()
        bounding = feasible & ~boxed & priced.all(axis=1)
        cost_to_go = batch.points[:, layout.own_columns :] / self.cost_scale
        return Solved(feasible, cuts, bounding, boxed, cost, kept, next_states, cost_to_go)

    def _find_points(self, batch: Batch, rows: Ints, members: Ints, states: Floats) -> None:
        """An unbounded member needs a point all the same: the cuts made there are what will bound it."""
        box = self.box

        def within_box(lower: Floats, upper: Floats, scale: Floats) -> tuple[Floats, Floats]:
            reach, centre = np.where(np.isnan(scale), np.inf, box / scale), np.clip(0.0, lower, upper)
            return np.where(np.isinf(lower), centre - reach, lower), np.where(
                np.isinf(upper), centre + reach, upper
            )

        while len(rows):
            if box > tuning.WIDEST_BOX:
                raise NumericalError("a node's LP is unbounded, but has no point of a usable size")
            found = self._run(members[rows], states[rows], within_box)
            batch.points[rows] = found.points
            rows, box = rows[found.outcome != Outcome.OPTIMAL], 100 * box

    def _run(self, members: Ints, states: Floats, limits: Limits | None) -> Batch:
        monitor = self._monitor
        template, patches = self._layout.batch(members, states, limits)
        self._fit_bases(template.columns + template.rows)
        is_sparse = template.rows > KERNEL_LP_ROWS
        bunching = not is_sparse and template.moving_rows is not None
        size = part_size(len(members), *((32, 1024) if bunching else (8, 256)))
        bases, leaders = self._bases[members], slice(None, None, size)
        origin = np.append(np.zeros(states.shape[1]), 1.0)
        batch = new_batch(
            *(np.arange(len(members)), origin, patches, bases),
            *(monitor.stop, (len(origin) + 1, template.columns)),
        )
        orders = Orders(Kind.RELAX, True, size, bunching=bunching, sparse=is_sparse)
        task = Task(template, orders, batch, monitor.stop)
        work_through(task.work_on, task.parts, monitor.executor(), monitor.counters)
        monitor.stop.check()
        written = leaders if bunching else slice(None)
        self._bases[members[written]] = bases[written]
        return batch

    def _fit_bases(self, variables: int) -> None:
        """New cuts start basic."""
        if added := variables - self._bases.shape[1]:
            new = np.full((len(self._bases), added), BASIC if self._bases.shape[1] else -1, np.int8)
            self._bases = np.hstack([self._bases, new])
