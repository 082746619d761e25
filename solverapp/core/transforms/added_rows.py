"""A problem with more rows, whose numbers may differ by scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem


@dataclass(frozen=True)
class AddedRow:
    """`values @ x[columns] <= rhs`. An array of right-hand sides, or of a column's, has one per scenario."""

    stage: int
    columns: Ints
    values: Floats
    rhs: float | Floats
    random_values: Mapping[int, Floats] = field(default_factory=dict)


def with_rows(problem: Problem, rows: Sequence[AddedRow], prefix: str) -> Problem:
    """The columns, the old rows and the old random entries keep their places."""
    if not rows:
        return problem
    core, count = problem.core, len(rows)
    while any(name.startswith(prefix) for name in (*core.row_names, core.objective_name)):
        prefix += "_"
    places: list[tuple[int, int, int]] = []
    values: list[Floats] = []
    for number, row in enumerate(rows, core.row_count):
        if isinstance(row.rhs, np.ndarray):
            places.append((EntryKind.RHS, number, -1))
            values.append(row.rhs)
        places += [(EntryKind.COEFFICIENT, number, column) for column in row.random_values]
        values += row.random_values.values()
    entries, distribution = problem.entries, problem.distribution
    if places:
        added, tree = RandomEntries.of(places), distribution.listed(problem.stages)
        entries = RandomEntries(*(np.append(old, vars(added)[name]) for name, old in vars(entries).items()))
        distribution = replace(tree, values=np.column_stack([tree.values, *values]))
    owners = np.repeat(np.arange(count), [len(row.columns) for row in rows])
    cells = (owners, np.concatenate([row.columns for row in rows]))
    matrix = sparse.csr_array(
        (np.concatenate([row.values for row in rows]), cells), (count, core.column_count)
    )
    return replace(
        problem,
        core=replace(
            core,
            matrix=sparse.vstack([core.matrix, matrix], format="csr"),
            row_names=(*core.row_names, *(f"{prefix}{number + 1}" for number in range(count))),
            row_kind=np.append(core.row_kind, ["L"] * count),
            rhs=np.append(core.rhs, [0.0 if isinstance(row.rhs, np.ndarray) else row.rhs for row in rows]),
            ranges=np.append(core.ranges, np.full(count, np.nan)),
        ),
        row_stage=np.append(problem.row_stage, [row.stage for row in rows]),
        entries=entries,
        distribution=distribution,
    )
