"""Smaller bounds, and so smaller big Ms. No row is added, so the L-shape stays."""

from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.demands import Demands
from solverapp.core.algorithms.tree_search.form import BigMLinks, Tree
from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.scaling import columns_scaled, equilibrate, rows_scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.warm_lp import checked_solve
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.certificates import Rows
from solverapp.core.model.program import Outcome, Program

_LP_MARGIN = 1e-6


def by_residual_demand(program: Program, demands: Demands) -> Program:
    """Bound the continuous columns that gain nothing from being large.

    Some optimum has each of them at its lower bound or held up by a row, and so within what rows can ask.
    """
    shrinks = ~program.integer & (program.cost >= 0) & np.isfinite(program.lower)
    upper = program.upper
    for _ in range(tuning.RESIDUAL_ROUNDS):
        needed = demands.most_needed(program.lower, upper)
        before, upper = upper, np.where(shrinks, np.minimum(upper, needed), upper)
        if (upper == before).all():
            break
    return replace(program, upper=upper)


def by_block_lps(program: Program, tree: Tree, links: BigMLinks, stop: StopSignal) -> Program:
    """Bound each quantity by its maximum over the rows of its path and subtree, early nodes first."""
    upper, budget = program.upper.copy(), tuning.BLOCK_WORK
    nodes = tree.column_node[links.quantity]
    for node in np.unique(nodes[upper[links.quantity] > 0]).tolist():
        stop.check()
        inside = tree.block(node)
        rows, columns = np.flatnonzero(inside[tree.row_node]), np.flatnonzero(inside[tree.column_node])
        block = replace(program, upper=upper).relaxed().costless().part(rows, columns)
        quantities = np.unique(links.quantity[nodes == node])
        budget -= len(quantities) * block.matrix.nnz + 10 * tuning.LEAST_BLOCK_WORK
        if budget < 0:
            break
        most = _maxima(block, np.searchsorted(columns, quantities), stop)
        upper[quantities] = np.where(most < (1 - 1e-3) * upper[quantities], most, upper[quantities])
    return replace(program, upper=upper)


def _maxima(block: Program, columns: Ints, stop: StopSignal) -> Floats:
    rows, units = equilibrate(block.matrix, block.integer)
    given = rows_scaled(columns_scaled(block, units), rows)
    model = HighsModel(given, stop, presolve="off", dual_feasibility_tolerance=1e-10)
    most, own_rows = np.full(len(columns), np.inf), [Rows.of(given)]
    for number, column in enumerate(columns[:, None]):
        model.set_costs(column, -np.ones(1))
        cost = -1.0 * (np.arange(len(units)) == column)
        answer = checked_solve(model, cost, own_rows, (given.lower, given.upper))
        if answer and answer.outcome is Outcome.OPTIMAL:
            most[number] = max(-answer.bound, 0.0) * (1 + _LP_MARGIN) + _LP_MARGIN
        model.set_costs(column, np.zeros(1))
    return most * units[columns]
