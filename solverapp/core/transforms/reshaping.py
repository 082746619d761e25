"""Subproblems as problems of their own, so that the recourse engine can solve them in batches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree

Place = tuple[int, int, int]


def column_places(kind: EntryKind, columns: Ints) -> list[Place]:
    return [(kind, -1, column) for column in columns.tolist()]


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(count))


def _tree(problem: Problem) -> ScenarioTree:
    return problem.distribution.listed(problem.stages)


def copies(problem: Problem, rows: Ints, columns: Ints, matrix: sparse.csr_array) -> dict[str, Any]:
    """The fields of a problem whose rows and columns are copies of these, under plain names.

    A model needs a column, so in place of none it gets an idle one: fixed at 0, in no row and free of cost.
    """
    core = problem.core
    vectors = {name: getattr(core, name)[rows] for name in ("row_kind", "rhs", "ranges")}
    vectors |= {name: getattr(core, name)[columns] for name in ("cost", "lower", "upper", "integer")}
    column_stage = problem.column_stage[columns]
    if not len(columns):
        vectors |= {name: np.zeros(1, vectors[name].dtype) for name in ("cost", "lower", "upper", "integer")}
        matrix, column_stage = sparse.csr_array((len(rows), 1)), np.array([problem.stages - 1])
    names: dict[str, Any] = {
        "row_names": _numbered("r", len(rows)),
        "column_names": _numbered("c", len(column_stage)),
    }
    return {
        "core": replace(core, matrix=matrix, constant=0.0, objective_name="objective", **names, **vectors),
        "row_stage": problem.row_stage[rows],
        "column_stage": column_stage,
    }


def part(problem: Problem, rows: Ints, columns: Ints) -> Problem:
    """Only these rows and columns, given in rising order, without the objective's constant."""
    entries, tree = problem.entries, _tree(problem)
    kept = (np.isin(entries.row, rows) | (entries.row < 0)) & (
        np.isin(entries.column, columns) | (entries.column < 0)
    )
    kept &= entries.kind != EntryKind.OBJECTIVE_RHS
    row, column = (
        np.where(index[kept] < 0, -1, np.searchsorted(members, index[kept]))
        for index, members in ((entries.row, rows), (entries.column, columns))
    )
    return replace(
        problem,
        **copies(problem, rows, columns, problem.core.matrix[rows][:, columns]),
        entries=RandomEntries(entries.kind[kept], row, column),
        distribution=replace(tree, values=tree.values[:, kept]),
    )


def extended(problem: Problem, in_old_rows: sparse.csr_array, equations: sparse.csr_array) -> Problem:
    """With more columns, continuous from 0 and free of cost, and more rows `= 0`, all in the last stage."""
    core, columns, rows = problem.core, in_old_rows.shape[1], equations.shape[0]
    padding = {"cost": 0.0, "lower": 0.0, "upper": np.inf, "integer": False}
    vectors: dict[str, Any] = {
        name: np.append(getattr(core, name), [value] * columns) for name, value in padding.items()
    }
    padding_rows = {"row_kind": "E", "rhs": 0.0, "ranges": np.nan}
    vectors |= {
        name: np.append(getattr(core, name), np.full(rows, value)) for name, value in padding_rows.items()
    }
    vectors["integer"] = vectors["integer"].astype(bool)
    return replace(
        problem,
        core=replace(
            core,
            matrix=sparse.vstack([sparse.hstack([core.matrix, in_old_rows]), equations], format="csr"),
            row_names=_numbered("r", core.row_count + rows),
            column_names=_numbered("c", core.column_count + columns),
            objective_name="objective",
            **vectors,
        ),
        row_stage=np.append(problem.row_stage, np.full(rows, problem.stages - 1)),
        column_stage=np.append(problem.column_stage, np.full(columns, problem.stages - 1)),
    )


def exposed(problem: Problem, places: Sequence[Place]) -> tuple[Problem, Ints]:
    """The same problem with a random entry at each of these places, and those entries' numbers."""
    entries, tree = problem.entries, _tree(problem)
    numbers = {place: number for number, place in enumerate(entries.places())}
    wanted = [numbers.setdefault(place, len(numbers)) for place in places]
    widened = RandomEntries.of(numbers)
    added = widened.core_values(problem.core)[len(entries) :]
    values = np.hstack([tree.values, np.tile(added, (tree.count, 1))])
    return replace(problem, entries=widened, distribution=replace(tree, values=values)), np.array(
        wanted, dtype=np.int64
    )


def bundled(problem: Problem, size: int) -> Problem:
    """A two-stage problem whose equally likely scenarios each hold `size` of the given ones.

    The probabilities move into the recourse costs, so a scenario that cannot happen still has a say in
    the plan's feasibility. First-stage data become their means, and the objective's constant is left out.
    """
    first, second = problem.columns_of(0), problem.columns_of(1)
    probabilities = _tree(problem).probabilities
    if size > 1 or np.ptp(probabilities) > 0:
        problem = exposed(problem, column_places(EntryKind.COST, second[problem.core.cost[second] != 0]))[0]
    tree, entries = _tree(problem), problem.entries
    count = -(-tree.count // size)
    # The last bundle is filled up with weightless repeats.
    members = np.minimum(np.arange(count * size), tree.count - 1).reshape(count, size)
    weights = count * np.append(probabilities, np.zeros(count * size - tree.count)).reshape(count, size)

    columns = np.concatenate([first, np.tile(second, size)])
    rows = np.concatenate([problem.rows_of(0), np.tile(problem.rows_of(1), size)])
    matrix = problem.core.matrix
    early, late = matrix[problem.rows_of(0)], matrix[problem.rows_of(1)]
    joined = sparse.block_array(
        [
            [early[:, first], sparse.csr_array((early.shape[0], size * len(second)))],
            [sparse.vstack([late[:, first]] * size), sparse.block_diag([late[:, second]] * size)],
        ],
        format="csr",
    )

    def moved(index: Ints, stage: Ints, copy: int) -> Ints:
        place = np.append(np.argsort(np.argsort(stage, kind="stable")) + copy * stage.sum() * stage, -1)
        return place[index]

    shared = np.flatnonzero(problem.entry_stage == 0)
    own = np.flatnonzero((problem.entry_stage == 1) & (entries.kind != EntryKind.OBJECTIVE_RHS))
    parts = [(shared, 0), *((own, copy) for copy in range(size))]
    values: list[Floats] = [np.tile(tree.mean()[shared], (count, 1))]
    for copy in range(size):
        scale = np.where(entries.kind[own] == EntryKind.COST, weights[:, copy, None], 1.0)
        values.append(tree.values[np.ix_(members[:, copy], own)] * scale)
    return replace(
        problem,
        **copies(problem, rows, columns, joined),
        entries=RandomEntries(
            np.concatenate([entries.kind[chosen] for chosen, _ in parts]),
            np.concatenate([moved(entries.row[chosen], problem.row_stage, copy) for chosen, copy in parts]),
            np.concatenate(
                [moved(entries.column[chosen], problem.column_stage, copy) for chosen, copy in parts]
            ),
        ),
        distribution=ScenarioTree.fan(np.hstack(values), np.full(count, 1 / count)),
    )
