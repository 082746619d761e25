"""A two-stage problem split into its first stage and a scaled template of its recourse."""

from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Pattern
from solverapp.core.engines.scaling import (
    cost_scale,
    equilibrate,
    least_row_scales,
    power_of_two,
    row_scales,
    scaled,
)
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.linear import row_bounds, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import whole_bounds
from solverapp.core.model.structure import binary_columns, first_stage_program, linking_columns
from solverapp.core.recourse.template import Template
from solverapp.core.transforms.gap_floor import least_costs
from solverapp.core.transforms.typical_values import sizes_of, typical_values

# A mean cost this many times the least is taken to hold a prohibitive price.
_PROHIBITIVE = 1e3


class TwoStage:
    """Everything here minimises, whatever the problem's sense.

    The recourse is `min q y` with `row_lower <= T x + W y <= row_upper`, where x holds the linking
    columns only. `numbers` is the template in the kernels' layout; a scenario's `patches` overwrite
    its random places.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._gathers: dict[tuple[EntryKind, bytes], tuple[Ints, Ints]] = {}
        self.columns, self.rows = problem.columns_of(1), problem.rows_of(1)
        first_columns, linking = problem.columns_of(0), linking_columns(problem)
        # Where the linking columns lie in a first-stage plan.
        self.linking = np.searchsorted(first_columns, linking)
        mean = problem.distribution.mean()
        at_mean = problem.model_at(mean)
        self.first = first_stage_program(problem, at_mean)
        self.integer = problem.core.integer[self.columns]

        recourse, recourse_entries, recourse_places = self._matrix(self.columns, mean)
        technology, technology_entries, technology_places = self._matrix(linking, mean)
        self.column_scale = equilibrate(recourse, self.integer)[1]
        if (self.column_scale > 1).any():
            # Beside a big M a column looks small; but in too large a unit its values sink into tolerances.
            least = typical_values(sizes_of(problem))[0][self.columns]
            self.column_scale = np.fmin(self.column_scale, power_of_two(np.maximum(least, 1.0)))
        row_scale = row_scales(scaled(recourse, np.ones(len(self.rows)), self.column_scale))
        row_scale = np.where(np.diff(recourse.indptr) > 0, row_scale, row_scales(technology))
        sides = row_bounds(
            problem.core.row_kind[self.rows], at_mean.rhs[self.rows], at_mean.ranges[self.rows]
        )
        self.row_scale = np.maximum(row_scale, least_row_scales(technology, *sides))
        self.cost_scale = cost_scale(at_mean.cost[self.columns] * self.column_scale)
        least = least_costs(problem)[self.columns] * self.column_scale
        if (lift := cost_scale(least)) > _PROHIBITIVE * self.cost_scale:
            # A prohibitive price in some scenarios must not push the usual ones into the tolerances.
            self.cost_scale = min(lift, max(self.cost_scale, 1.0))
        self.recourse = scaled(recourse, self.row_scale, self.column_scale)
        self.technology = scaled(technology, self.row_scale, np.ones(len(linking)))

        entries = problem.entries
        self._coefficient_entries = np.concatenate([recourse_entries, technology_entries])
        self._coefficient_scale = self.row_scale[
            np.searchsorted(self.rows, entries.row[self._coefficient_entries])
        ] * np.concatenate(
            [self.column_scale[recourse.indices[recourse_places]], np.ones(len(technology_entries))]
        )
        self._random_costs = self._touched(self.columns, EntryKind.COST)
        self._random_columns = self._touched(self.columns, EntryKind.LOWER, EntryKind.UPPER)
        self._random_ranges = bool(len(entries.where(EntryKind.RANGE)))
        self._random_rows = self._touched(self.rows, EntryKind.RHS, EntryKind.RANGE)

        n, m = len(self.columns), len(self.rows)
        vectors = self._vectors(mean[None], np.arange(n), np.arange(n), np.arange(m))
        self.numbers = np.concatenate([vectors[0], self.recourse.data, self.technology.data])
        limits = np.concatenate([self._random_columns, n + self._random_rows])
        cells = np.concatenate([recourse_places, recourse.nnz + technology_places])
        places = np.concatenate([self._random_costs, n + limits, 2 * n + m + limits, 3 * n + 2 * m + cells])
        switch_rows = self._switch_rows(binary_columns(problem)[linking])
        self.pattern = Pattern.of(
            self.recourse, self.technology, self.integer, switch_rows, places, self.row_scale
        )
        self.random_technology = bool(len(technology_entries))
        self._patch_of_place = np.full(len(self.numbers), -1)
        self._patch_of_place[places] = np.arange(len(places))

    def patches(self, values: Floats) -> Floats:
        """For each row of random entries, the numbers that go to `pattern.patch_place`."""
        vectors = self._vectors(values, self._random_costs, self._random_columns, self._random_rows)
        coefficients = values[:, self._coefficient_entries] * self._coefficient_scale
        return np.ascontiguousarray(np.hstack([vectors, coefficients]))

    def numbers_at(self, patches: Floats, places: Ints) -> Floats:
        """These places of `numbers`, for each row of patches. The costs come first."""
        numbers, patch = np.tile(self.numbers[places], (len(patches), 1)), self._patch_of_place[places]
        numbers[:, patch >= 0] = patches[:, patch[patch >= 0]]
        return numbers

    def limits(self, patches: Floats, variables: Ints) -> tuple[Floats, Floats]:
        """Of these columns, or rows counted on from the columns, before the first stage takes its share."""
        n, m = len(self.columns), len(self.rows)
        return self.numbers_at(patches, n + variables), self.numbers_at(patches, 2 * n + m + variables)

    def recourse_cells(self, patches: Floats, cells: Ints | None = None) -> Floats:
        start = 3 * len(self.columns) + 2 * len(self.rows)
        return self.numbers_at(patches, start + (np.arange(self.recourse.nnz) if cells is None else cells))

    def technology_cells(self, patches: Floats) -> Floats:
        return self.numbers_at(patches, np.arange(len(self.numbers) - self.technology.nnz, len(self.numbers)))

    @cached_property
    def template(self) -> Template:
        return Template(self.pattern, self.numbers)

    def first_stage_costs(self, plan: Floats, values: Floats) -> Floats:
        """The plan's own cost with the objective's constant, in each scenario; either may be random."""
        problem = self.problem
        first = problem.columns_of(0)
        own = self._vector(EntryKind.COST, first, values) @ plan
        constants = problem.entries.where(EntryKind.OBJECTIVE_RHS)
        return problem.sense.sign * (
            own + (-values[:, constants[0]] if len(constants) else problem.core.constant)
        )

    def _matrix(self, columns: Ints, mean: Floats) -> tuple[sparse.csr_array, Ints, Ints]:
        """The recourse rows on these columns, its random entries, and their places in its data."""
        problem, entries = self.problem, self.problem.entries
        fixed = sparse.coo_array(sparse.csr_array(entries.fixed_matrix(problem.core))[self.rows][:, columns])
        chosen = np.flatnonzero(
            (entries.kind == EntryKind.COEFFICIENT)
            & (problem.entry_stage == 1)
            & np.isin(entries.column, columns)
        )
        rows = np.concatenate([fixed.row, np.searchsorted(self.rows, entries.row[chosen])])
        cells = np.concatenate([fixed.col, np.searchsorted(columns, entries.column[chosen])])
        # A random coefficient needs its place, and a fair size for scaling, even where its mean cancels.
        typical = np.abs(mean[chosen])
        if len(chosen):
            ends = np.abs(np.array(problem.distribution.support())[:, chosen])
            typical = np.maximum(typical, np.where(np.isfinite(ends), ends, 0.0).max(axis=0))
        order = np.lexsort((cells, rows))
        starts = np.searchsorted(rows[order], np.arange(len(self.rows) + 1))
        data = np.concatenate([fixed.data, typical])[order]
        matrix = sparse.csr_array((data, cells[order], starts), shape=(len(self.rows), len(columns)))
        return matrix, chosen, np.argsort(order)[fixed.nnz :]

    def _touched(self, members: Ints, *kinds: EntryKind) -> Ints:
        entries = self.problem.entries
        return np.flatnonzero(np.isin(members, entries.vector_index[np.isin(entries.kind, kinds)]))

    def _vector(self, kind: EntryKind, members: Ints, values: Floats) -> Floats:
        """A vector of the core at these rows or columns, once for each row of values."""
        key = (kind, members.tobytes())
        if key not in self._gathers:
            entries = self.problem.entries
            chosen = np.flatnonzero((entries.kind == kind) & np.isin(entries.vector_index, members))
            self._gathers[key] = chosen, np.searchsorted(members, entries.vector_index[chosen])
        chosen, places = self._gathers[key]
        vector = np.empty((len(values), len(members)))
        vector[:] = getattr(self.problem.core, VECTOR_OF_KIND[kind])[members]
        vector[:, places] = values[:, chosen]
        return vector

    def _vectors(self, values: Floats, costs: Ints, columns: Ints, rows: Ints) -> Floats:
        """Scaled costs, lower limits and upper limits at these places of the recourse, side by side."""
        cost = self._vector(EntryKind.COST, self.columns[costs], values)
        lower, upper = whole_bounds(
            with_infinities(self._vector(EntryKind.LOWER, self.columns[columns], values)),
            with_infinities(self._vector(EntryKind.UPPER, self.columns[columns], values)),
            self.integer[columns],
        )
        row_lower, row_upper = row_bounds(
            self.problem.core.row_kind[self.rows[rows]],
            self._vector(EntryKind.RHS, self.rows[rows], values),
            self._vector(EntryKind.RANGE, self.rows[rows], values if self._random_ranges else values[:1]),
        )
        column_scale, row_scale = self.column_scale[columns], self.row_scale[rows]
        return np.hstack(
            [
                cost * (self.problem.sense.sign * self.cost_scale * self.column_scale[costs]),
                *(lower / column_scale, row_lower * row_scale),
                *(upper / column_scale, row_upper * row_scale),
            ]
        )

    def _switch_rows(self, binary: Flags) -> Ints:
        """Rows that one binary column enters, longest first, leaving out any that overlap."""
        recourse, technology = self.recourse, self.technology
        single = np.flatnonzero(np.diff(technology.indptr) == 1)
        single = single[binary[technology.indices[technology.indptr[single]]]]
        taken, rows = np.zeros(len(self.columns), dtype=bool), []
        for row in single[np.argsort(-np.diff(recourse.indptr)[single], kind="stable")]:
            columns = recourse.indices[recourse.indptr[row] : recourse.indptr[row + 1]]
            if not taken[columns].any():
                taken[columns] = True
                rows.append(row)
        return np.array(rows, dtype=np.int64)
