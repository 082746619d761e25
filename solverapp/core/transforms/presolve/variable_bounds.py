"""Implied variable bounds: `y <= u(scenario) x`, where the binary x switches y off and u is enough.

Every whole-numbered plan keeps its recourse cost in every scenario, while fractional plans lose what a big M
or a shared capacity gave them. Where y already has a row `y <= M x`, this is its M tightened for each
scenario. With the plan fixed the new rows are bounds, which cost the simplex nothing.

Source: Magnanti and Wong (1981), Accelerating Benders decomposition, on the choice of formulation.
"""

import numpy as np

from solverapp.core.model.big_m.coefficients import sufficient_box
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import binary_columns
from solverapp.core.transforms.added_rows import AddedRow, with_rows
from solverapp.core.transforms.presolve.needs import Needs
from solverapp.core.transforms.presolve.switches import switched_off
from solverapp.core.transforms.tightening import interval_program

# A new M must be at most this share of the one that the rows imply, on average.
_WORTHWHILE = 0.9
_MOST_NUMBERS = 12_000_000
# An M this far under the others of its row would be lost in the solvers' tolerances.
_LEAST_SHARE = 1e-6


def with_variable_bounds(problem: Problem) -> Problem:
    """For two stages with listed scenarios. The problem itself if no bound would gain."""
    core, count = problem.core, problem.scenarios or 1
    binaries = np.flatnonzero(binary_columns(problem) & (problem.column_stage == 0))
    if not len(binaries) or count * (core.row_count + core.column_count) > _MOST_NUMBERS:
        return problem
    whole = interval_program(problem)
    if not len(whole.row):
        return problem
    typical = problem.model_at(problem.distribution.mean()).matrix[whole.row, whole.column]
    switch, column, implied = switched_off(whole, binaries, typical)
    if not 0 < count * len(column) <= _MOST_NUMBERS:
        return problem
    program, tree = interval_program(problem, keep_plans=True), problem.distribution.listed(2)
    distinct, places = np.unique(column, return_inverse=True)
    most = Needs(problem, program, sufficient_box(program)).most(distinct)[:, places]
    largest = most.max(axis=0)
    with np.errstate(invalid="ignore"):
        gains = (tree.probabilities @ most < _WORTHWHILE * implied) & (largest < np.inf)
    most = np.where(most > 0, np.maximum(most, _LEAST_SHARE * largest), 0.0)
    rows = [
        AddedRow(
            1,
            np.array([column[k], switch[k]]),
            np.array([1.0, -largest[k]]),
            0.0,
            {} if most[:, k].min() == largest[k] else {int(switch[k]): -most[:, k]},
        )
        for k in np.flatnonzero(gains & (largest > 0))
    ]
    return with_rows(problem, rows, "implied_bound")
