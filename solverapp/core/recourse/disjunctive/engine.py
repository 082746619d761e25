"""The recourse engine with disjunctive cuts in its LPs.

It solves `min q y` under the scenario's rows and `π y >= ν - γ x` for each cut (Ntaimo, 2004, problem 3.7).
The right-hand side is a facet of the envelope over `box`, so its Benders cuts are valid in that box alone.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solverapp.core.engines.kernels.layout import BASIC, States
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.recourse.disjunctive.cuts import DisjunctiveCut, convexified, heights
from solverapp.core.recourse.disjunctive.system import RecourseSystem
from solverapp.core.recourse.disjunctive.widened import WidenedStage
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.two_stage import TwoStage


@dataclass(frozen=True, eq=False)
class CutRow:
    """A cut with its pieces in every scenario."""

    cut: DisjunctiveCut
    pieces: Floats


class TightenedEngine(RecourseEngine):
    """`relax` holds the cuts, each with the facet of its right-hand side that is highest at the plan.

    `solve` leaves them out: dense rows slow the kernel's search, and hide whole slacks from it.
    """

    def __init__(
        self, split: TwoStage, values: Floats, executor: Executor, stop: StopSignal, counters: Counter[str]
    ) -> None:
        super().__init__(split, values, executor, stop, counters)
        self.integers = np.flatnonzero(split.integer)
        self.rows: tuple[CutRow, ...] = ()
        # The first stages for which cuts must hold: a box of the linking columns, in which some rows
        # may have one piece known to be the lesser in some scenario.
        self.box = (np.zeros(len(split.linking)), np.ones(len(split.linking)))
        self.lesser_pieces: Sequence[tuple[CutRow, int, int]] = ()
        # Narrower bounds on the integer columns, by scenario.
        self.restriction: tuple[Floats, Floats] | None = None
        # Each scenario's last LP solution, in scaled units, and the first stage that it belongs to.
        self.points = np.zeros((len(values), len(split.columns)))
        self._solved_at = np.full((len(values), len(split.linking) + 1), np.nan)
        self._row_states = np.zeros((len(values), 0), dtype=np.int8)
        self._inner: dict[bool, tuple[WidenedStage, RecourseEngine]] = {}

    @cached_property
    def system(self) -> RecourseSystem:
        return RecourseSystem(self.split, self.patches)

    @property
    def coefficients(self) -> Floats:
        shape = (len(self.rows), len(self.split.columns))
        return np.array([row.cut.coefficients for row in self.rows]).reshape(shape)

    @property
    def binding(self) -> Flags:
        """By scenario and row, as of the kernel's last solve."""
        return self._row_states != BASIC

    def set_rows(self, rows: Sequence[CutRow]) -> None:
        if tuple(rows) == self.rows:
            return
        states = np.full((len(self.points), len(rows)), BASIC, dtype=np.int8)
        for place, row in enumerate(rows):
            if row in self.rows:
                states[:, place] = self._row_states[:, self.rows.index(row)]
        self.rows, self._row_states, self._inner = tuple(rows), states, {}

    def sides(self, linking: Floats, scenarios: Ints, rows: Sequence[CutRow] | None = None) -> Floats:
        """By scenario and row, the affine right-hand side that is highest at these linking values."""
        rows = self.rows if rows is None else rows
        if not rows:
            return np.zeros((len(scenarios), 0, len(linking) + 1))
        sides = convexified(np.stack([row.pieces[scenarios] for row in rows], axis=1), *self.box, linking)
        for row, scenario, piece in self.lesser_pieces:
            if row in rows:
                sides[scenarios == scenario, rows.index(row)] = row.pieces[scenario, piece]
        return sides

    def depths(self, linking: Floats, row: CutRow) -> Floats:
        """How far each scenario's point falls short of the cut before it is convexified."""
        return heights(row.pieces, linking).min(axis=1) - self.points @ row.cut.coefficients

    def convexification_losses(self, linking: Floats) -> Floats:
        """By scenario and row, how far the convexified right-hand side lies under the concave one."""
        concave = np.column_stack([heights(row.pieces, linking).min(axis=1) for row in self.rows])
        convex = heights(self.sides(linking, np.arange(len(self.points))), linking)
        return np.subtract(concave, convex, out=np.zeros_like(convex), where=np.isfinite(convex))

    def stale(self, plan: Floats) -> Flags:
        """The scenarios whose points belong to another first stage."""
        return (self._solved_at != np.append(plan[self.split.linking], 0.0)).any(axis=1)

    def bases(self, scenarios: Ints) -> States:
        """With the cuts' rows; there are none where the engine keeps none."""
        if not len(self.last_bases):
            return np.zeros((0, 0), dtype=np.int8)
        return np.hstack([self.last_bases[scenarios], self._row_states[scenarios]])

    def relax(self, plan: Floats, scenarios: Ints, *, decisions: bool = False) -> Answers:
        if self.rows or self.restriction:
            bases, bounds = self.bases(scenarios), [each[scenarios] for each in self.restriction or ()]
            try:
                answers = self.relax_within(plan, scenarios, bases, *bounds)
            except NumericalError:
                if not self.rows:
                    raise
                # Nearly parallel cuts can spoil an LP, and no answer depends on having them.
                self.set_rows(())
                return self.relax(plan, scenarios)
            if len(bases):
                self.last_bases[scenarios], self._row_states[scenarios] = np.hsplit(
                    bases, [self.last_bases.shape[1]]
                )
        else:
            answers = super().relax(plan, scenarios, decisions=True)
        self.points[scenarios] = answers.decisions / self.split.column_scale
        self._solved_at[scenarios] = np.append(plan[self.split.linking], 0.0)
        return answers

    def relax_within(self, plan: Floats, scenarios: Ints, bases: States, *bounds: Floats) -> Answers:
        """LPs with their own bases, and bounds on the integer columns. A scenario may come more than once."""
        inner = self._loaded(plan, scenarios, bases, bounds)
        return inner.relax(plan, np.arange(len(scenarios)), decisions=True)

    def solve_with_cuts(self, plan: Floats, scenarios: Ints) -> Answers:
        inner = self._loaded(plan, scenarios, self.bases(scenarios), ())
        return inner.solve(plan, np.arange(len(scenarios)), decisions=True)

    def _loaded(
        self, plan: Floats, scenarios: Ints, bases: States, bounds: Sequence[Floats]
    ) -> RecourseEngine:
        boxed = bool(bounds)
        if boxed not in self._inner:
            slopes = np.array([row.pieces[:, :, :-1].any(axis=(0, 1)) for row in self.rows], dtype=bool)
            stage = WidenedStage(
                self.split,
                self.coefficients,
                slopes.reshape(len(self.rows), len(self.split.linking)),
                self.integers if boxed else self.integers[:0],
            )
            shared = (self.executor, self.stop, self.counters)
            self._inner[boxed] = stage, RecourseEngine(stage, np.zeros((0, 0)), *shared, table_points=0)
        stage, inner = self._inner[boxed]
        sides = self.sides(plan[self.split.linking], scenarios)
        inner.set_values(stage.joined(self.patches[scenarios], sides, *bounds), bases)
        return inner
