"""The problem whose expected rows have moved into its costs, and what its solutions give those rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.rows import unless_cancelled
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.judge import FEASIBILITY, TERM_SHARE
from solverapp.core.model.linear import Sense, row_bounds, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import recession_limits, row_extremes
from solverapp.core.model.tree import weighted_mean
from solverapp.core.transforms.extensive import expected_constant

# What `measure` gives, before the rows' activities.
FIRST_COST, RECOURSE_COST, ACTIVITIES = 0, 1, slice(2, None)


@dataclass(frozen=True, eq=False)
class Offer:
    """The prices that scenarios answer. Each is the rise in minimised cost for a unit more of its row."""

    prices: Floats
    # Without the true costs, the answer goes as far as it can towards the rows.
    with_costs: bool = True
    # Whether the answer is a direction in which the priced cost falls without end, within the unit box.
    is_ray: bool = False


class Lagrangian:
    """Of a two-stage problem. Costs minimise. Any other soft rows stay as they are."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tree = problem, problem.distribution.listed(2)
        self.rows = rows = np.array(problem.expected_rows)
        core, entries, sign = problem.core, problem.entries, problem.sense.sign
        is_priced, is_cost = np.isin(entries.row, rows), entries.kind == EntryKind.COST
        fixed_cost = sign * core.cost
        fixed_cost[entries.column[is_cost]] = 0.0
        costs = [fixed_cost * (problem.column_stage == stage) for stage in (0, 1)]
        self._fixed = sparse.vstack(
            [sparse.csr_array(np.array(costs)), sparse.csr_array(entries.fixed_matrix(core))[rows]], "csr"
        )
        # The random cells of that matrix.
        self._cells = np.flatnonzero(is_cost | (is_priced & (entries.kind == EntryKind.COEFFICIENT)))
        self._cell_column = entries.column[self._cells]
        place = np.zeros(core.row_count + 1, dtype=np.int64)
        place[rows] = 2 + np.arange(len(rows))
        self._cell_row = np.where(
            is_cost[self._cells], problem.column_stage[self._cell_column], place[entries.row[self._cells]]
        )
        self._cell_sign = np.where(is_cost[self._cells], sign, 1.0)
        self._costly, self._cost_of_cell = np.unique(self._cell_column, return_inverse=True)
        # First-stage bounds are certain, and must be the core's for a search to narrow them.
        is_first_bound = np.isin(entries.kind, (EntryKind.LOWER, EntryKind.UPPER)) & (
            problem.entry_stage == 0
        )
        self._kept = np.flatnonzero(~(is_priced | entries.in_objective | is_first_bound))
        self._at_mean = problem.model_at(self.tree.mean())
        # By their mean sizes, as coefficients of either sign may cancel in the mean.
        sizes = weighted_mean(np.abs(self.tree.values), self.tree.probabilities)
        self._largest = row_extremes(problem.model_at(sizes).matrix[rows])[1]
        self.lower, self.upper = (weighted_mean(side, self.tree.probabilities) for side in self._limits())

    def _limits(self) -> tuple[Floats, Floats]:
        core, entries, vectors = self.problem.core, self.problem.entries, []
        for kind, vector in ((EntryKind.RHS, core.rhs), (EntryKind.RANGE, core.ranges)):
            vectors.append(np.tile(vector[self.rows], (self.tree.count, 1)))
            for place, row in enumerate(self.rows):
                for entry in np.flatnonzero((entries.kind == kind) & (entries.row == row)):
                    vectors[-1][:, place] = self.tree.values[:, entry]
        return row_bounds(core.row_kind[self.rows], *vectors)

    @property
    def typical_prices(self) -> Floats:
        """At which a row's largest term costs as much as the dearest column."""
        return np.abs(self._at_mean.cost).max() / self._largest

    def towards_rows(self, prices: Floats) -> Offer:
        """Without the true costs. Its largest cost is near 1, or tolerances would feign a bound."""
        return Offer(prices / ((np.abs(prices) * self._largest).max() or 1.0), with_costs=False)

    def admissible(self, prices: Floats) -> Floats:
        """A price for a side without a limit is noise, and would make the bound infinite."""
        return prices * np.isfinite(np.where(prices > 0, self.lower, self.upper))

    def worth_of_limits(self, prices: Floats) -> float:
        """λ b."""
        return float(prices @ np.where(prices > 0, self.lower, np.where(prices < 0, self.upper, 0.0)))

    def constant(self, offer: Offer) -> float:
        own = offer.with_costs * self.problem.sense.sign * expected_constant(self.problem)
        return 0.0 if offer.is_ray else own + self.worth_of_limits(offer.prices)

    def priced(self, offer: Offer, bounds: tuple[Floats, Floats] | None = None) -> Problem:
        """Its optimum is L(λ). `bounds` replace those of the first stage."""
        problem, core, entries = self.problem, self._at_mean, self.problem.entries
        is_free = np.isin(np.arange(core.row_count), self.rows)
        lower, upper = core.lower.copy(), core.upper.copy()
        if bounds:
            lower[problem.columns_of(0)], upper[problem.columns_of(0)] = bounds
        weights, none = _weights(offer), np.full(len(self._costly), -1)
        core = replace(
            core,
            cost=unless_cancelled(weights @ self._fixed, np.abs(weights) @ abs(self._fixed)),
            constant=self.constant(offer),
            sense=Sense.MINIMIZE,
            matrix=sparse.csr_array(sparse.diags_array(1.0 * ~is_free) @ core.matrix),
            row_kind=np.where(is_free, "N", core.row_kind),
            lower=lower,
            upper=upper,
        )
        if offer.is_ray:
            core = replace(
                core,
                integer=np.zeros_like(core.integer),
                lower=_in_cone(core.lower, 1.0),
                upper=_in_cone(core.upper, 1.0),
                rhs=_in_cone(core.rhs, np.inf),
                ranges=_in_cone(core.ranges, np.inf),
            )
        values, chances = self.priced_values(self.tree.values, offer), self.tree.probabilities
        # Of a first-stage cost only the mean counts, and that may cancel.
        early = len(self._kept) + np.flatnonzero(problem.column_stage[self._costly] == 0)
        values[:, early] = unless_cancelled(chances @ values[:, early], chances @ np.abs(values[:, early]))
        return replace(
            problem,
            core=core,
            entries=RandomEntries(
                np.append(entries.kind[self._kept], np.full(len(none), EntryKind.COST)),
                np.append(entries.row[self._kept], none),
                np.append(entries.column[self._kept], self._costly),
            ),
            distribution=replace(self.tree, values=values),
            expected_rows=(),
        )

    def priced_values(self, values: Floats, offer: Offer) -> Floats:
        """The priced problem's entries, in scenarios with these values of the problem's own."""
        weights, cells, kept = _weights(offer), values[:, self._cells], values[:, self._kept]
        gather = sparse.csr_array(
            (weights[self._cell_row] * self._cell_sign, (np.arange(len(self._cells)), self._cost_of_cell)),
            (len(self._cells), len(self._costly)),
        )
        fixed = self._fixed[:, self._costly]
        costs = unless_cancelled(
            weights @ fixed + cells @ gather, np.abs(weights) @ abs(fixed) + np.abs(cells) @ abs(gather)
        )
        if offer.is_ray:
            kinds = self.problem.entries.kind[self._kept]
            ends = np.where(np.isin(kinds, (EntryKind.LOWER, EntryKind.UPPER)), 1.0, np.inf)
            kept = np.where(kinds == EntryKind.COEFFICIENT, kept, _in_cone(kept, ends))
        return np.hstack([kept, costs])

    def measure(self, values: Floats, plan: Floats, recourse: sparse.csr_array) -> tuple[Floats, Floats]:
        """By scenario: the two stages' costs, without the constant, and the rows' activities.

        And by how much the judge lets each row be missed there.
        """
        problem = self.problem
        first, second = problem.columns_of(0), problem.columns_of(1)
        is_late = problem.column_stage[self._cell_column] > 0
        x = np.empty((len(values), len(self._cells)))
        x[:, ~is_late] = plan[np.searchsorted(first, self._cell_column[~is_late])]
        x[:, is_late] = recourse[:, np.searchsorted(second, self._cell_column[is_late])].toarray()
        terms = values[:, self._cells] * self._cell_sign * x
        gather = sparse.eye_array(self._fixed.shape[0], format="csr")[self._cell_row]
        early, late = self._fixed[:, first], self._fixed[:, second]
        sums = early @ plan + (recourse @ late.T).toarray() + terms @ gather
        sizes = abs(early) @ np.abs(plan) + (abs(recourse) @ abs(late).T).toarray() + np.abs(terms) @ gather
        return sums, FEASIBILITY * np.minimum(self._largest, 1.0) + TERM_SHARE * sizes[:, ACTIVITIES]


def _weights(offer: Offer) -> Floats:
    return np.append([offer.with_costs] * 2, -offer.prices)


def _in_cone(limits: Floats, most: Floats | float) -> Floats:
    return np.clip(recession_limits(with_infinities(limits)), -most, most)
