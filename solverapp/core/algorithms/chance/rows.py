"""Soft rows, which need not hold in every scenario, as inequalities in each outcome."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.chance import Achieved, ChanceConstraint, ExpectedRow, SoftConstraint
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.judge import allowed_misses
from solverapp.core.model.linear import row_bounds
from solverapp.core.model.marginals import Marginal, marginals, restricted
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

# A sum that cancels to this share of its terms is 0. Its rounding would forbid a column, or open a ray.
_CANCELLED = 1e-11


def unless_cancelled(sums: Floats, sizes: Floats) -> Floats:
    """`sizes` are the sums of the terms' absolute values."""
    return np.where(np.abs(sums) <= _CANCELLED * sizes, 0.0, sums)


@dataclass(frozen=True)
class Side:
    """`coefficients[s] @ x[columns[s]] >= needs[s]` in each outcome s."""

    row: int
    # -1 for an upper limit, which was negated.
    sign: int
    columns: Ints
    coefficients: Floats
    needs: Floats
    # Which of the terms are of integer columns.
    whole: Flags

    def of(self, outcomes: Ints) -> "Side":
        return replace(
            self,
            columns=self.columns[outcomes],
            coefficients=self.coefficients[outcomes],
            needs=self.needs[outcomes],
        )

    def matrix(self, width: int) -> sparse.csr_array:
        count, each = self.columns.shape
        cells = (self.coefficients.flatten(), self.columns.flatten(), each * np.arange(count + 1))
        matrix = sparse.csr_array(cells, (count, width))
        matrix.eliminate_zeros()
        return matrix

    def mean_row(self, probabilities: Floats, width: int) -> sparse.csr_array:
        matrix = self.matrix(width)
        return sparse.csr_array(unless_cancelled(probabilities @ matrix, probabilities @ abs(matrix))[None])

    def allowed_misses(self, x: Floats) -> Floats:
        terms = sparse.csr_array(self.coefficients * x[self.columns])
        largest = np.abs(self.coefficients).max(axis=1, initial=0)
        return allowed_misses(terms, np.ones(len(self.whole)), self.whole, largest)

    def activities(self, x: Floats) -> Floats:
        return (self.coefficients * x[self.columns]).sum(axis=1)

    def violations(self, x: Floats) -> Floats:
        """Those that the judge allows count as none."""
        missed = self.needs - self.activities(x)
        return np.where(missed > self.allowed_misses(x), missed, 0.0)


@dataclass(frozen=True, eq=False)
class SoftRows:
    problem: Problem
    constraint: SoftConstraint

    @property
    def rows(self) -> tuple[int, ...]:
        return (
            self.constraint.rows if isinstance(self.constraint, ChanceConstraint) else (self.constraint.row,)
        )

    @property
    def is_void(self) -> bool:
        return isinstance(self.constraint, ChanceConstraint) and self.constraint.probability == 0

    @cached_property
    def entries(self) -> Ints:
        return np.flatnonzero(np.isin(self.problem.entries.row, self.rows))

    @cached_property
    def columns(self) -> Ints:
        matrix, random = self.problem.core.matrix[list(self.rows)], self.problem.entries.column[self.entries]
        return np.union1d(matrix.indices[matrix.data != 0], random[random >= 0]).astype(np.int64)

    @property
    def given_stage(self) -> int:
        """The constraint holds given each node of this stage; the root's is no condition."""
        is_conditional = isinstance(self.constraint, ChanceConstraint) and self.constraint.conditional
        return max(int(self.problem.row_stage[list(self.rows)].max()) - 1, 0) if is_conditional else 0

    @property
    def uses_recourse(self) -> bool:
        """Or else needs the scenario tree, for its conditions."""
        return bool(self.problem.column_stage[self.columns].any() or self.given_stage)

    @property
    def has_fixed_left_side(self) -> bool:
        """Whether the plan alone decides the rows' activities, and only right-hand sides are random."""
        return not self.uses_recourse and bool(
            (self.problem.entries.kind[self.entries] == EntryKind.RHS).all()
        )

    @cached_property
    def demand(self) -> tuple[Side, Marginal] | None:
        """For one inequality with a fixed left side: that side, and the law of what it must reach."""
        core, row = self.problem.core, self.rows[0]
        one_sided = core.row_kind[row] in "GL" and np.isnan(core.ranges[row])
        if isinstance(self.constraint, ExpectedRow):
            return None
        if not (len(self.rows) == 1 and len(self.entries) == 1 and one_sided and self.has_fixed_left_side):
            return None
        if (law := marginals(self.problem.distribution, self.entries)[0]) is None:
            return None
        return self.sides(np.zeros((1, 1)))[0], law.times(1 if core.row_kind[row] == "G" else -1)

    def sides(self, values: Floats, places: Ints | None = None) -> list[Side]:
        """By outcome, `values` holds `entries`, and `places` where `columns` lie if not in the plan."""
        core, entries, count = self.problem.core, self.problem.entries, len(values)
        if places is None:
            places = np.searchsorted(self.problem.columns_of(0), self.columns)[None]
        sides = []
        for row in self.rows:
            fixed = core.matrix[[row]].toarray()[0, self.columns]
            own = np.flatnonzero(entries.row[self.entries] == row)
            kinds, columns = entries.kind[self.entries[own]], entries.column[self.entries[own]]
            used = (fixed != 0) | np.isin(self.columns, columns)
            coefficients, random = np.tile(fixed[used], (count, 1)), kinds == EntryKind.COEFFICIENT
            coefficients[:, np.searchsorted(self.columns[used], columns[random])] = values[:, own[random]]
            rhs, width = (
                values[:, own[kinds == kind][0]] if kind in kinds else np.full(count, vector[row])
                for kind, vector in ((EntryKind.RHS, core.rhs), (EntryKind.RANGE, core.ranges))
            )
            where = np.broadcast_to(places[:, used], coefficients.shape)
            whole = core.integer[self.columns[used]]
            for sign, limits in zip((1, -1), row_bounds(core.row_kind[[row]], rhs, width), strict=True):
                # An expected row's average is reported even where it has no limit.
                if np.isfinite(limits).any() or isinstance(self.constraint, ExpectedRow):
                    sides.append(Side(row, sign, where, sign * coefficients, sign * limits, whole))
        return sides

    def scores(self, sides: list[Side], x: Floats, count: int) -> Floats:
        """In each outcome, whether the rows hold; or for a violation limit, by how much they do not."""
        worst = np.max([np.zeros(count), *(side.violations(x) for side in sides)], axis=0)
        return 1.0 * (worst == 0) if isinstance(self.constraint, ChanceConstraint) else worst

    def achieved(self, sides: list[Side], x: Floats, probabilities: Floats, nodes: Ints) -> Achieved:
        """`nodes` has each outcome's node in the `given_stage`."""
        if isinstance(self.constraint, ExpectedRow):
            possible = np.flatnonzero(probabilities > 0)
            weights, lower, upper = probabilities[possible], *(side.of(possible) for side in sides)
            return Achieved(
                self.constraint,
                float(weights @ lower.activities(x)),
                limits=(float(weights @ lower.needs), -float(weights @ upper.needs)),
                tolerance=float(weights @ lower.allowed_misses(x)),
            )
        masses = np.bincount(nodes, probabilities)
        sums = np.bincount(nodes, probabilities * self.scores(sides, x, len(nodes)))
        return Achieved(
            self.constraint,
            float((sums[masses > 0] / masses[masses > 0]).min() if self.given_stage else sums.sum()),
        )

    def achieved_on(self, tree: ScenarioTree, sides: list[Side], x: Floats) -> Achieved:
        return self.achieved(sides, x, tree.probabilities, tree.nodes[:, self.given_stage])


def soft_rows_of(problem: Problem) -> list[SoftRows]:
    expected = [ExpectedRow(problem.core.row_names[row], row) for row in problem.expected_rows]
    constraints: list[SoftConstraint] = [*problem.chance_constraints, *problem.violation_limits, *expected]
    return [SoftRows(problem, each) for each in constraints]


def without_soft_rows(
    problem: Problem, enforced: tuple[int, ...] = (), branching_on: Ints | None = None
) -> Problem:
    """Soft rows become empty and free, but for the `enforced` ones, which must now always hold.

    Blocks that then move nothing are dropped, unless they move the entries `branching_on`.
    """
    core, entries = problem.core, problem.entries
    freed = np.isin(np.arange(core.row_count), np.setdiff1d(problem.soft_rows, enforced))
    kept = np.flatnonzero(~np.append(freed, False)[entries.row])
    matrix = sparse.csr_array(sparse.diags_array(1.0 * ~freed) @ core.matrix)
    return replace(
        problem,
        core=replace(core, matrix=matrix, row_kind=np.where(freed, "N", core.row_kind)),
        row_stage=np.where(
            np.isin(np.arange(core.row_count), enforced), problem.stages - 1, problem.row_stage
        ),
        entries=RandomEntries(entries.kind[kept], entries.row[kept], entries.column[kept]),
        distribution=restricted(problem.distribution, kept, branching_on),
        chance_constraints=(),
        violation_limits=(),
        expected_rows=(),
    )
