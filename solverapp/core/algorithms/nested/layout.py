"""A level's subproblem with its cuts, in the kernels' layout.

The kernels solve a batch at one first stage, but each member has a state of its own. So the state's columns
stand at zero, and one more column, at one, carries what the member's state takes from each row. The slopes
and the intercept that come back are then those of a cut in the true state.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.nested.cuts import FutureCuts
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.engines.kernels.layout import Pattern
from solverapp.core.engines.kernels.stage_layout import (
    FEASIBILITY,
    FEASIBILITY_LIFT,
    FREE,
    LARGEST_SLOPE,
    OPTIMALITY,
)
from solverapp.core.engines.scaling import power_of_two
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.recourse.template import Template
from solverapp.core.recourse.two_stage import TwoStage

# Takes lower and upper limits, and for each the scale of its column, or NaN for a row. Returns new limits.
Limits = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class _Block:
    """Numbers for these places: one row for all members, or a row for each."""

    places: Ints
    numbers: Floats
    shared: bool


class Layout:
    """The columns end in one for each exit's future cost, and the rows in the cuts, slot by slot."""

    def __init__(self, level: Level, cuts: FutureCuts) -> None:
        self._level, self._cuts = level, cuts
        self.split = split = TwoStage(level.two_stage())
        self.patches = split.patches(split.problem.distribution.listed(2).values)
        self.exits, state = len(level.exit_places), len(level.state)
        self.own_columns, self.own_rows = len(split.columns), len(split.rows)
        self._is_carried = level.exit_places[0] < state if self.exits else np.zeros(0, dtype=bool)
        self._carried = level.exit_places[:, self._is_carried]
        self._decided = level.exit_places[:, ~self._is_carried] - state
        self._shared = len(cuts.rows) == 1 and bool((level.exit_weight == level.exit_weight[0]).all())

        technology = split.technology
        self._cell_state = split.linking[technology.indices]
        counts = np.diff(technology.indptr)
        self._linked = np.flatnonzero(counts)
        self._link_start = np.append(0, np.cumsum(counts + (counts > 0)))
        self._shift_cells = self._link_start[self._linked + 1] - 1
        self._link_column = np.full(self._link_start[-1], state)
        self._state_cells = np.setdiff1d(np.arange(self._link_start[-1]), self._shift_cells)
        self._link_column[self._state_cells] = self._cell_state

    @property
    def rows(self) -> int:
        return self.own_rows + self.exits * self._cuts.kind.shape[1]

    @property
    def numbers_per_member(self) -> int:
        own_cuts = 0 if self._shared else (self.rows - self.own_rows) * self._cuts.rows.shape[2]
        return len(self.split.numbers) + own_cuts + 1

    def costs(self, members: Ints) -> Floats:
        """Of the level's own columns, in the kernels' units."""
        return self.split.numbers_at(self.patches[members], np.arange(self.own_columns))

    def batch(self, members: Ints, states: Floats, limits: Limits | None) -> tuple[Template, Floats]:
        """The template, and the patches of these members at these states."""
        split, n, m = self.split, self.own_columns + self.exits, self.rows
        row_start, row_column, link_start, link_column = self._cells()
        lower, upper, recourse, technology = np.cumsum([n, n + m, n + m, len(row_column)])
        own = np.append(np.arange(self.own_columns), n + np.arange(self.own_rows))
        places = np.concatenate(
            [
                *(np.arange(self.own_columns), lower + own, upper + own),
                *(recourse + np.arange(split.recourse.nnz), technology + self._state_cells),
            ]
        )
        numbers = np.zeros(technology + len(link_column))
        patches = self.patches[members]
        blocks = [_Block(technology + self._shift_cells, self._shifts(patches, states), False)]
        if limits is None:
            numbers[places] = split.numbers
            blocks.append(_Block(places[split.pattern.patch_place], patches, False))
        else:
            whole = split.numbers_at(patches, np.arange(len(places)))
            low, high = (whole[:, self.own_columns + k * len(own) :][:, : len(own)] for k in (0, 1))
            low[:], high[:] = limits(low, high, np.append(split.column_scale, [np.nan] * self.own_rows))
            blocks.append(_Block(places, whole, False))
        if self.exits:
            numbers[upper + n + self.own_rows : recourse] = np.inf
            starts = lower, upper, recourse + split.recourse.nnz, technology + len(self._link_column)
            blocks += self._future_blocks(members, states, *starts)
        for block in blocks:
            if block.shared:
                numbers[block.places] = block.numbers.ravel()
        blocks = [block for block in blocks if not block.shared]
        pattern = Pattern(
            *(row_start, row_column.astype(np.uint32), link_start, link_column.astype(np.uint32)),
            integer=np.zeros(n, dtype=bool),
            switch_rows=np.zeros(0, dtype=np.int64),
            patch_place=np.concatenate([block.places.ravel() for block in blocks]),
            row_unit=np.append(split.pattern.row_unit, np.ones(m - self.own_rows)),
            noise_share=split.pattern.noise_share,
        )
        table = np.hstack([block.numbers.reshape(len(members), -1) for block in blocks])
        return Template(pattern, numbers), np.ascontiguousarray(table)

    def _cells(self) -> tuple[Ints, Ints, Ints, Ints]:
        slots, recourse = self._cuts.kind.shape[1], self.split.recourse
        in_row = np.column_stack([self._decided, self.own_columns + np.arange(self.exits)])
        shift = np.full((self.exits, min(self._carried.shape[1], 1)), len(self._level.state))
        in_link = np.hstack([self._carried, shift])
        steps = np.arange(1, slots * self.exits + 1)
        return (
            np.append(recourse.indptr, recourse.nnz + in_row.shape[1] * steps),
            np.append(recourse.indices, np.tile(in_row.ravel(), slots)),
            np.append(self._link_start, self._link_start[-1] + in_link.shape[1] * steps),
            np.append(self._link_column, np.tile(in_link.ravel(), slots)),
        )

    def _shifts(self, patches: Floats, states: Floats) -> Floats:
        split = self.split
        cells = split.technology_cells(patches) if split.random_technology else split.technology.data
        terms = cells * states[:, self._cell_state]
        ends = np.append(split.technology.indptr[self._linked], terms.shape[1])
        summing = sparse.csr_array((np.ones(ends[-1]), np.arange(ends[-1]), ends), (len(ends) - 1, ends[-1]))
        return (summing @ terms.T).T

    def _future_blocks(
        self, members: Ints, states: Floats, lower: int, upper: int, recourse: int, technology: int
    ) -> list[_Block]:
        """The arguments are where the limits start in the numbers, and where the cuts' cells do."""
        level, cuts, split, shared = self._level, self._cuts, self.split, self._shared
        some = members[:1] if shared else members
        futures = level.exit_future[some]
        # By member, slot and exit.
        kind, rows = cuts.kind[futures].swapaxes(1, 2), cuts.rows[futures].swapaxes(1, 2)
        slopes = rows[..., :-1][..., ~self._is_carried] * split.column_scale[self._decided]
        largest = np.abs(slopes).max(axis=-1, initial=0.0)
        lift = FEASIBILITY_LIFT / np.where((largest > 1e-12) & (largest < 1), largest, 1.0)
        shrink = power_of_two(1 / np.clip(largest * split.cost_scale / LARGEST_SLOPE, 1.0, 1e6))
        factor = np.where(kind == FEASIBILITY, power_of_two(lift), shrink * split.cost_scale)[..., None]
        in_row = np.concatenate([-factor * slopes, (shrink * (kind == OPTIMALITY))[..., None]], axis=-1)
        sides = np.where(kind == FREE, -np.inf, factor[..., 0] * rows[..., -1])
        reach = np.where(cuts.priced[futures], np.inf, 0.0)
        future_costs, n = self.own_columns + np.arange(self.exits), self.own_columns + self.exits
        blocks = [
            _Block(future_costs, level.exit_weight[some], shared),
            _Block(lower + future_costs, -reach, shared),
            _Block(upper + future_costs, reach, shared),
            _Block(lower + n + self.own_rows + np.arange(sides[0].size), sides, shared),
            _Block(recourse + np.arange(in_row[0].size), in_row, shared),
        ]
        if not self._carried.size:
            return blocks
        carried = -factor * rows[..., :-1][..., self._is_carried]
        cells = technology + np.arange(sides[0].size * (carried.shape[-1] + 1)).reshape(
            -1, carried.shape[-1] + 1
        )
        taken = np.einsum("...kej,...j->...ke", carried, states[:, self._carried[0]])
        return [*blocks, _Block(cells[:, :-1].ravel(), carried, shared), _Block(cells[:, -1], taken, False)]
