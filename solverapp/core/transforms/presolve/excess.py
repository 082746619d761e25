"""CVaR as users write it by hand, taken out of the recourse.

The form is a first-stage threshold t and a recourse column z >= 0 that occur in one row, `z >= loss - t`, and
nowhere else. If the other recourse costs are a multiple `a >= 0` of the loss, a plan costs

    a E[L] + min over t of (c t + w E[max(L - t, 0)]),

where L is the least loss in each scenario. Cuts on L hold for every threshold, where those of the recourse as
written are 0 in most scenarios, and the best t is a quantile that needs no search.

Source: Künzi-Bay and Mayer (2006), Computational aspects of minimizing conditional value-at-risk.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import TailMeasure


@dataclass(frozen=True)
class ExcessForm:
    """In `problem` the recourse costs the loss, and the threshold is idle. `measure` gives the rest."""

    problem: Problem
    measure: TailMeasure
    # The threshold's place in a plan, and its value for each unit of loss.
    place: int
    unit: float

    def threshold(self, probabilities: Floats, losses: Floats) -> float:
        """The best value of that column."""
        first = self.problem.columns_of(0)[self.place]
        best = self.unit * self.measure.threshold(probabilities, losses)
        return float(np.clip(best, self.problem.core.lower[first], self.problem.core.upper[first]))


def excess_form(problem: Problem) -> ExcessForm | None:
    """Of a minimising two-stage problem with listed scenarios."""
    core, entries = problem.core, problem.entries
    rows, columns = problem.cells()
    is_lone = (np.bincount(columns, minlength=core.column_count) == 1) & ~core.integer
    is_lone[entries.column[entries.column >= 0]] = False
    one_sided = np.isin(core.row_kind, ("L", "G")) & np.isnan(core.ranges) & (problem.row_stage == 1)
    one_sided[entries.row[entries.where(EntryKind.RANGE)]] = False
    lone = is_lone[columns] & one_sided[rows]
    rows, columns = rows[lone], columns[lone]
    is_excess = (problem.column_stage == 1) & (core.lower == 0) & (core.upper == np.inf) & (core.cost > 0)
    for row, threshold in zip(rows.tolist(), columns.tolist(), strict=True):
        if problem.column_stage[threshold] == 0:
            for excess in columns[(rows == row) & is_excess[columns]].tolist()[:1]:
                if form := _form(problem, row, threshold, excess):
                    return form
    return None


def _form(problem: Problem, row: int, threshold: int, excess: int) -> ExcessForm | None:
    core, entries, tree = problem.core, problem.entries, problem.distribution.listed(2)
    own = float(core.matrix[row, excess])
    unit = own / float(core.matrix[row, threshold])
    price, weight = core.cost[threshold] * unit, core.cost[excess]
    if own * (1 if core.row_kind[row] == "G" else -1) < 0 or not 0 < price < weight:
        return None
    others = np.setdiff1d(problem.columns_of(1), [excess])
    in_row = (entries.kind == EntryKind.COEFFICIENT) & (entries.row == row)
    is_cost = (entries.kind == EntryKind.COST) & np.isin(entries.column, others)
    values = tree.values if (is_cost | in_row).any() else tree.values[:1]
    terms = core.matrix[[row]].toarray()[0]
    loss = -_by_scenario(terms, others, entries.column, in_row, values) / own
    cost = _by_scenario(core.cost, others, entries.column, is_cost, values)
    share = float((cost * loss).sum() / ((loss * loss).sum() or 1.0))
    at_mean = problem.model_at(tree.mean())
    if (
        share < 0
        or not np.allclose(cost, share * loss, rtol=1e-13, atol=0)
        or not np.isfinite(at_mean.rhs[row])
    ):
        return None

    # The loss may hold first-stage terms and a constant, which the recourse's own costs lacked.
    matrix = core.matrix.tolil(copy=True)
    matrix[row, threshold] = 0.0
    change = share * at_mean.matrix[[row]].toarray()[0] / own
    new_cost = np.where(problem.column_stage == 0, core.cost + change, 0.0)
    new_cost[[threshold, excess]] = 0.0, 1.0
    lower, constant = core.lower.copy(), -share * at_mean.rhs[row] / own
    lower[excess] = -np.inf
    shift = np.where(entries.kind == EntryKind.COST, change[entries.column], 0.0)
    shift[entries.where(EntryKind.OBJECTIVE_RHS)] = -constant
    inner = replace(
        problem,
        core=replace(
            core, matrix=matrix.tocsr(), cost=new_cost, lower=lower, constant=core.constant + constant
        ),
        distribution=replace(tree, values=np.where(is_cost, 0.0, tree.values + shift)),
    )
    least, most = sorted((core.lower[threshold] / unit, core.upper[threshold] / unit))
    place = int(np.searchsorted(problem.columns_of(0), threshold))
    return ExcessForm(inner, TailMeasure(share, weight, price, least, most), place, unit)


def _by_scenario(
    usual: Floats, columns: Ints, entry_columns: Ints, is_random: Flags, values: Floats
) -> Floats:
    table, chosen = np.tile(usual[columns], (len(values), 1)), is_random & np.isin(entry_columns, columns)
    table[:, np.searchsorted(columns, entry_columns[chosen])] = values[:, chosen]
    return table
