"""Scenarios that need the same recourse, merged into one with their probabilities added.

Equal scenarios always do. So do those that differ only in costs, if the recourse has a least point: when each
side of each row is helped by one column at most, the smaller of two feasible points, column by column, is
feasible too. If the columns are bounded below and no cost is negative, that least point is optimal whatever
the costs are, and they may be averaged. Shortest paths and project schedules are of this kind.

Averaging costs keeps the expectation, but no measure of risk.

Source: Cottle and Veinott (1972), Polyhedral sets having a least element.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_plain_two_stage
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.tightening import interval_program

# The share of the scenarios that may be left, or the merger is not worth a problem of its own.
_WORTHWHILE = 0.9


def equal_rows(values: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, in order; and for each row, which of those it equals."""
    weights = np.random.default_rng(0).uniform(1, 2, values.shape[1])
    # Sorting whole rows is slow, and most often one number for each shows that all differ.
    if len(np.unique(np.einsum("ij,j->i", np.clip(values, -1e30, 1e30), weights))) == len(values):
        return np.arange(len(values)), np.arange(len(values))
    _, first, kind = np.unique(values, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[kind.ravel()]


def merged(problem: Problem, *, averages_costs: bool) -> tuple[Problem, Ints | None]:
    """With the scenario behind each of its own; or the problem itself, and None."""
    tree = problem.distribution
    if why_not_plain_two_stage(problem) or not isinstance(tree, ScenarioTree):
        return problem, None
    averaged = problem.entries.in_objective & averages_costs
    if averaged.any() and not _has_least_point(problem):
        averaged &= problem.entry_stage == 0
    first, kind = equal_rows(tree.values[:, ~averaged] if averaged.any() else tree.values)
    if len(first) > _WORTHWHILE * tree.count:
        return problem, None
    probabilities, values = np.bincount(kind, tree.probabilities).astype(float), tree.values[first]
    sums = sparse.csr_array((tree.probabilities, (kind, np.arange(tree.count)))) @ tree.values[:, averaged]
    possible = probabilities > 0
    values[np.ix_(possible, averaged)] = sums[possible] / probabilities[possible, None]
    names = tuple(tree.name(scenario) for scenario in first.tolist())
    return replace(problem, distribution=ScenarioTree.fan(values, probabilities, names)), first


def _has_least_point(problem: Problem) -> bool:
    program = interval_program(problem)
    sides, later = program.sides, program.stage > 0
    helpers = np.bincount(sides.side, later[sides.column] & (sides.coefficient[1] > 0))
    return bool(
        (program.cost[0][later] >= 0).all()
        and np.isfinite(program.lower[0][later]).all()
        and helpers.max(initial=0) <= 1
    )
