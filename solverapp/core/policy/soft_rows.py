"""Soft rows, turned into rows that hold in each scenario.

Each gets a column on either side that takes up a miss. The column's upper bound is one more random entry:
the scenario's allowance for that row.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.rows import Side, SoftRows, soft_rows_of
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.chance import ChanceConstraint, ExpectedRow, ViolationLimit
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.reshaping import column_places, exposed, extended
from solverapp.core.transforms.variants import costless

# For each stage, a row for each of its nodes over the stage's columns.
Decisions = Sequence[Floats | sparse.csr_array]


def single_rows(problem: Problem) -> list[SoftRows]:
    return [SoftRows(problem, ViolationLimit("", row, 0.0)) for row in problem.soft_rows.tolist()]


def strictest_allowances(problem: Problem) -> Floats:
    """Nothing, but for the rows that the plan alone decides."""
    return np.array([0.0 if row.uses_recourse else np.inf for row in single_rows(problem)])


def with_allowances(values: Floats, allowances: Floats) -> Floats:
    """The entries of the hardened problem, for one scenario or for several."""
    allowances = np.broadcast_to(allowances, (*values.shape[:-1], allowances.shape[-1]))
    return np.concatenate([values, allowances, allowances], axis=-1)


def hardened(problem: Problem, allowances: Floats) -> Problem:
    """With two stages or more and no soft rows. The problem's own columns and entries keep their places."""
    soft, core = problem.soft_rows, problem.core
    if problem.stages > 1 and not len(soft):
        return problem
    tree, last = problem.distribution.listed(problem.stages), max(problem.stages - 1, 1)
    hard = replace(
        problem,
        stage_names=(*problem.stage_names, f"after {problem.stage_names[0]}")[: last + 1],
        row_stage=np.where(np.isin(np.arange(core.row_count), soft), last, problem.row_stage),
        distribution=tree if problem.stages > 1 else ScenarioTree.fan(tree.values, tree.probabilities),
        chance_constraints=(),
        violation_limits=(),
        expected_rows=(),
    )
    if not len(soft):
        return hard
    unit = sparse.eye_array(core.row_count, format="csc")[:, soft]
    no_rows = sparse.csr_array((0, core.column_count + 2 * len(soft)))
    hard = extended(hard, sparse.hstack([unit, -unit], format="csr"), no_rows)
    hard = exposed(hard, column_places(EntryKind.UPPER, _miss_columns(problem)))[0]
    values = with_allowances(tree.values, allowances)
    return replace(hard, distribution=replace(hard.distribution.listed(last + 1), values=values))


def least_miss(problem: Problem) -> Problem:
    """The hardened problem that allows any miss, and costs the sum of the misses alone."""
    hard = costless(hardened(problem, np.full(len(problem.soft_rows), np.inf)))
    cost = np.zeros(hard.core.column_count)
    cost[_miss_columns(problem)] = 1.0
    return replace(hard, core=replace(hard.core, cost=cost, sense=Sense.MINIMIZE))


def _miss_columns(problem: Problem) -> Ints:
    return problem.core.column_count + np.arange(2 * len(problem.soft_rows))


def misses(rows: Sequence[SoftRows], values: Floats, nodes: Ints, decisions: Decisions) -> Floats:
    """By how much each scenario, with these values and nodes, misses each of the `single_rows`."""
    found = np.zeros((len(values), len(rows)))
    for place, row in enumerate(rows):
        found[:, place] = row.scores(*_sides_at(row, values, nodes, decisions), len(values))
    return found


def activities(problem: Problem, decisions: Decisions) -> Floats:
    """Of the expected rows, in each scenario."""
    tree = problem.distribution.listed(problem.stages)
    groups = [group for group in soft_rows_of(problem) if isinstance(group.constraint, ExpectedRow)]
    found = (_sides_at(group, tree.values, tree.nodes, decisions) for group in groups)
    return np.column_stack([sides[0].activities(x) for sides, x in found])


def _sides_at(row: SoftRows, values: Floats, nodes: Ints, decisions: Decisions) -> tuple[list[Side], Floats]:
    problem, x = row.problem, np.empty((len(values), len(row.columns)))
    stages = problem.column_stage[row.columns]
    for stage in np.unique(stages).tolist():
        own = np.searchsorted(problem.columns_of(stage), row.columns[stages == stage])
        x[:, stages == stage] = sparse.csr_array(decisions[stage][:, own]).toarray()[nodes[:, stage]]
    return row.sides(values[:, row.entries], np.arange(x.size).reshape(x.shape)), x.ravel()


def allowances_for(problem: Problem, missed: Floats) -> Floats:
    """The most that keeps each constraint as well met as under these misses."""
    allowed = np.full_like(missed, np.inf)
    for group in soft_rows_of(problem):
        places = np.searchsorted(problem.soft_rows, group.rows)
        own = missed[:, places]
        if isinstance(group.constraint, ChanceConstraint):
            own = np.where(own.any(axis=1, keepdims=True) | group.is_void, np.inf, 0.0)
        elif isinstance(group.constraint, ExpectedRow):
            own = np.zeros_like(own)  # each scenario has a target of its own
        allowed[:, places] = np.minimum(allowed[:, places], own)
    return np.maximum(allowed, strictest_allowances(problem))
