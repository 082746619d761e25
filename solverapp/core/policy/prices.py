"""The prices that a policy keeps for rows that hold on average, and the table's share of those rows.

At the exact prices many scenarios may be indifferent, as between a clean and a dirty plant, and a solver
would choose for them at will. So a policy keeps a blend: a few prices on either side, with weights. Under it
the table's scenarios meet the rows, and so do others from the same distribution, but for sampling error.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.row_pricing.blending import UnboundedBlend
from solverapp.core.algorithms.row_pricing.fixed_plan import FixedPlan, Recourses
from solverapp.core.algorithms.row_pricing.lagrangian import Lagrangian
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.policy import soft_rows
from solverapp.core.policy.nodes import Effort
from solverapp.core.policy.table import RowPrices
from solverapp.core.transforms.reshaping import exposed

# As a share of the objective: a hundredth of a solve's usual gap.
_GAP = 1e-6


def best_under(
    problem: Problem, plan: Floats, allowances: Floats, result: Result, effort: Effort
) -> Recourses | None:
    """For two stages. Any other soft rows may be missed by their `allowances`."""
    if len(problem.expected_rows) < len(problem.soft_rows):
        held = np.where(np.isin(problem.soft_rows, problem.expected_rows), 0.0, allowances)
        problem = replace(soft_rows.hardened(problem, held), expected_rows=problem.expected_rows)
    start = np.nan_to_num(_of_result(problem, result))
    with suppress(NumericalError, UnboundedBlend):
        fixed = FixedPlan(Lagrangian(problem), plan, effort.threads, effort.stop)
        return fixed.best(start, _GAP * abs(result.objective or 0.0), for_policy=True)
    return None


def kept(problem: Problem, result: Result, found: Recourses | None) -> RowPrices:
    if found is None:
        return RowPrices(_of_result(problem, result))
    blend = found.blend
    return RowPrices(
        blend.prices,
        tuple(zip(blend.weights.tolist(), (each.offer for each in blend.responses), strict=True)),
    )


def _of_result(problem: Problem, result: Result) -> Floats:
    prices = [each["price"] for each in result.expected_rows]
    if len(prices) != len(problem.expected_rows):
        return np.full(len(problem.expected_rows), np.nan)
    return problem.sense.sign * np.array(prices, dtype=float)


def with_targets(problem: Problem, activities: Floats) -> Problem:
    """Each scenario's limits on the expected rows are these activities, which together meet the true ones."""
    rows, entries = list(problem.expected_rows), problem.entries
    widened, places = exposed(problem, [(EntryKind.RHS, row, -1) for row in rows])
    tree, ranges = widened.distribution.listed(problem.stages), problem.core.ranges.copy()
    tree.values[:, places] = activities
    tree.values[:, np.flatnonzero((entries.kind == EntryKind.RANGE) & np.isin(entries.row, rows))] = 0.0
    ranges[rows] *= 0.0
    return replace(widened, core=replace(widened.core, ranges=ranges), distribution=tree)
