"""The extensive form: one copy of a stage's rows and columns for each of its nodes.

    min Σ_n p_n c_n x_n   subject to   l_n <= Σ over n and its ancestors m of A_nm x_m <= u_n

p_n is the probability of reaching node n. It is exact for any distribution that can be listed.

Source: Birge and Louveaux (1997), Introduction to Stochastic Programming.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.errors import NotApplicableError
from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.linear import LinearModel, row_bounds, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.structure import why_not_listable

# Peak bytes of our arrays and of HiGHS at its root node; a long search takes more.
_BYTES_PER_NONZERO = {False: 150, True: 400}
_BYTES_PER_ROW_OR_COLUMN = {False: 500, True: 1200}
_LARGEST_INDEX = 2**31 - 1


@dataclass(frozen=True)
class ExtensiveSize:
    rows: int
    columns: int
    nonzeros: int
    memory: int


def extensive_size(problem: Problem) -> ExtensiveSize:
    """Counted without listing a scenario."""
    nodes = problem.distribution.node_counts(problem.stages)

    def total(stages: Ints) -> int:
        counts = np.bincount(stages, minlength=problem.stages).tolist()
        return sum(count * copies for count, copies in zip(counts, nodes, strict=True))

    rows, columns = total(problem.row_stage), total(problem.column_stage)
    nonzeros = total(problem.row_stage[problem.cells()[0]])
    mip = bool(problem.core.integer.any())
    memory = nonzeros * _BYTES_PER_NONZERO[mip] + (rows + columns) * _BYTES_PER_ROW_OR_COLUMN[mip]
    listing = 16 * (problem.scenarios or 0) * (len(problem.entries) + problem.stages)
    return ExtensiveSize(rows, columns, nonzeros, memory + listing)


def why_no_extensive_form(problem: Problem) -> str | None:
    if reason := why_not_listable(problem, check_memory=False):
        return reason
    size = extensive_size(problem)
    what = (
        f"the extensive form ({count_text(size.rows)} rows, {count_text(size.columns)} columns, "
        f"{count_text(size.nonzeros)} nonzeros)"
    )
    if reason := memory_shortfall(what, size.memory):
        return reason
    return f"{what} is too large for HiGHS" if size.nonzeros + size.columns > _LARGEST_INDEX else None


class ExtensiveForm:
    """Rows and columns run stage by stage, then node by node, so the first stage comes first."""

    def __init__(self, problem: Problem) -> None:
        if reason := why_no_extensive_form(problem):
            raise NotApplicableError(reason)
        self.problem = problem
        self.tree = problem.distribution.listed(problem.stages)
        self._stages = range(problem.stages)
        self._representatives = [self.tree.representatives(stage) for stage in self._stages]
        self._columns = _Layout(problem.column_stage, self.tree.node_counts(problem.stages))
        self._rows = _Layout(problem.row_stage, self.tree.node_counts(problem.stages))

    def first_stage(self, x: Floats) -> Floats:
        return x[: self._columns.starts[1]]

    def node_decisions(self, x: Floats) -> Floats | None:
        """What a result keeps of a point beyond its first stage: all of it, on a tree."""
        return x[: self._columns.starts[-1]] if self.problem.stages > 2 else None

    def places_by_scenario(self, columns: Ints, scenarios: Ints | slice = slice(None)) -> Ints:
        """Where the copies of these columns lie that each scenario uses."""
        return self._columns.copies(
            columns, self.tree.nodes[scenarios][:, self.problem.column_stage[columns]]
        )

    def rows_by_scenario(self, rows: Ints) -> Ints:
        return self._rows.copies(rows, self.tree.nodes[:, self.problem.row_stage[rows]])

    def originals(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """The core's rows and columns that these are copies of."""
        return self._rows.originals[rows], self._columns.originals[columns]

    def program(self) -> Program:
        """The form, turned to minimise."""
        core = self.problem.core
        row_lower, row_upper = row_bounds(
            core.row_kind[self._rows.originals], self._vector(EntryKind.RHS), self._vector(EntryKind.RANGE)
        )
        return Program(
            cost=core.sense.sign * self._cost(),
            matrix=self._matrix(),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=self._vector(EntryKind.LOWER),
            upper=self._vector(EntryKind.UPPER),
            integer=core.integer[self._columns.originals],
            constant=core.sense.sign * expected_constant(self.problem),
        )

    def named_model(self) -> LinearModel:
        """The form in the problem's own sense. The copy of `y` at a node is named `y_NODE`."""
        core = self.problem.core
        return LinearModel(
            column_names=self._names(core.column_names, self._columns, set()),
            row_names=self._names(core.row_names, self._rows, {core.objective_name}),
            cost=self._cost(),
            matrix=self._matrix(),
            row_kind=core.row_kind[self._rows.originals],
            rhs=self._vector(EntryKind.RHS),
            ranges=self._vector(EntryKind.RANGE),
            lower=self._vector(EntryKind.LOWER),
            upper=self._vector(EntryKind.UPPER),
            integer=core.integer[self._columns.originals],
            constant=expected_constant(self.problem),
            sense=core.sense,
            objective_name=core.objective_name,
        )

    def row_labels(self, rows: Ints) -> list[str]:
        return self._labels(self.problem.core.row_names, self._rows, rows)

    def column_labels(self, columns: Ints) -> list[str]:
        return self._labels(self.problem.core.column_names, self._columns, columns)

    def _labels(self, names: tuple[str, ...], layout: "_Layout", copies: Ints) -> list[str]:
        labels = []
        for copy in copies.tolist():
            stage = int(np.searchsorted(layout.starts, copy, side="right")) - 1
            node = (copy - layout.starts[stage]) // len(layout.members[stage])
            where = f" in scenario {self.tree.name(self._representatives[stage][node])}" if stage else ""
            labels.append(names[layout.originals[copy]] + where)
        return labels

    def _entries(self, kind: EntryKind, stage: int) -> Ints:
        return np.flatnonzero((self.problem.entries.kind == kind) & (self.problem.entry_stage == stage))

    def _vector(self, kind: EntryKind) -> Floats:
        layout = self._rows if kind in (EntryKind.RHS, EntryKind.RANGE) else self._columns
        vector = getattr(self.problem.core, VECTOR_OF_KIND[kind])[layout.originals].astype(float)
        for stage, scenarios in enumerate(self._representatives):
            chosen = self._entries(kind, stage)
            places = layout.copies(self.problem.entries.vector_index[chosen], _each(scenarios))
            vector[places] = self.tree.values[np.ix_(scenarios, chosen)]
        return with_infinities(vector)

    def _cost(self) -> Floats:
        tree, layout = self.tree, self._columns
        cost = self.problem.core.cost[layout.originals].astype(float)
        for stage, scenarios in enumerate(self._representatives):
            weights = sparse.csr_array((tree.probabilities, (tree.nodes[:, stage], np.arange(tree.count))))
            if stage:
                cost[layout.copies(layout.members[stage], _each(scenarios))] *= weights.sum(axis=1)[:, None]
            # A cost that is not yet known at its node counts by its conditional mean.
            chosen = self._entries(EntryKind.COST, stage)
            places = layout.copies(self.problem.entries.column[chosen], _each(scenarios))
            cost[places] = weights @ tree.values[:, chosen]
        return cost

    def _matrix(self) -> sparse.csr_array:
        problem, entries = self.problem, self.problem.entries
        fixed = entries.fixed_matrix(problem.core)
        parts = []
        for stage, scenarios in enumerate(self._representatives):
            here, chosen = problem.row_stage[fixed.row] == stage, self._entries(EntryKind.COEFFICIENT, stage)
            rows = np.concatenate([fixed.row[here], entries.row[chosen]])
            columns = np.concatenate([fixed.col[here], entries.column[chosen]])
            values = np.hstack(
                [np.tile(fixed.data[here], (len(scenarios), 1)), self.tree.values[np.ix_(scenarios, chosen)]]
            )
            ancestors = self.tree.nodes[scenarios][:, problem.column_stage[columns]]
            places = (
                (self._rows.copies(rows, _each(scenarios)) - self._rows.starts[stage]).ravel(),
                self._columns.copies(columns, ancestors).ravel(),
            )
            shape = (self._rows.starts[stage + 1] - self._rows.starts[stage], self._columns.starts[-1])
            parts.append(sparse.csr_array((values.ravel(), places), shape=shape))
        matrix = sparse.vstack(parts, format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _names(self, originals: tuple[str, ...], layout: "_Layout", taken: set[str]) -> tuple[str, ...]:
        names = []
        for stage, scenarios in enumerate(self._representatives):
            members = [originals[index] for index in layout.members[stage]]
            for scenario in scenarios.tolist():
                suffix = f"_{self.tree.name(scenario)}" if stage else ""
                for member in members:
                    name = member + suffix
                    while name in taken:
                        name += "_"
                    taken.add(name)
                    names.append(name)
        return tuple(names)


def expected_constant(problem: Problem) -> float:
    chosen = problem.entries.where(EntryKind.OBJECTIVE_RHS)
    return -float(problem.distribution.mean()[chosen[0]]) if len(chosen) else problem.core.constant


def _each(nodes: Ints) -> Ints:
    return np.arange(len(nodes))[:, None]


class _Layout:
    """Where the copies of the rows, or of the columns, lie in the extensive form."""

    def __init__(self, stage_of: Ints, node_counts: list[int]) -> None:
        self._stage_of, self._node_counts = stage_of, node_counts
        self.members = [np.flatnonzero(stage_of == stage) for stage in range(len(node_counts))]
        self._widths = np.array([len(members) for members in self.members])
        self.starts = np.concatenate([[0], np.cumsum(self._widths * node_counts)])
        self._place_in_stage = np.empty(len(stage_of), dtype=np.int64)
        for members in self.members:
            self._place_in_stage[members] = np.arange(len(members))

    @cached_property
    def originals(self) -> Ints:
        return np.concatenate(list(map(np.tile, self.members, self._node_counts)))

    def copies(self, originals: Ints, nodes: Ints) -> Ints:
        stage = self._stage_of[originals]
        return self.starts[stage] + self._place_in_stage[originals] + nodes * self._widths[stage]
