"""How often each row is tight: at one of its limits, within the tolerance of solvers."""

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.linear import row_bounds
from solverapp.core.model.program import row_extremes
from solverapp.core.reporting.paths import Paths

_NUMBERS_AT_ONCE = 4_000_000
# Of the size of a row's terms.
_TIGHT_SHARE = 1e-8


def tight_chances(paths: Paths) -> tuple[Floats, Flags]:
    """And which rows are idle: all their terms are zero in every scenario, as for a closed site."""
    core, entries, tree = paths.problem.core, paths.problem.entries, paths.tree
    fixed, random = sparse.csr_array(entries.fixed_matrix(core)), entries.where(EntryKind.COEFFICIENT)
    to_rows = sparse.csr_array(
        (np.ones(len(random)), (entries.row[random], np.arange(len(random)))), (core.row_count, len(random))
    )
    least = FEASIBILITY * np.minimum(row_extremes(sparse.csr_array(core.matrix))[1], 1.0)
    chances, is_idle = np.zeros(core.row_count), np.ones(core.row_count, dtype=bool)
    size = max(_NUMBERS_AT_ONCE // (core.column_count + core.row_count + len(random)), 1)
    for start in range(0, tree.count, size):
        span = slice(start, start + size)
        x, values = paths.values(np.arange(core.column_count), span).toarray(), tree.values[span]
        terms = x[:, entries.column[random]] * values[:, random]
        activity = (fixed @ x.T + to_rows @ terms.T).T
        sizes = (abs(fixed) @ np.abs(x.T) + to_rows @ np.abs(terms.T)).T
        is_idle &= (sizes <= least).all(axis=0)
        sides = []
        for kind in (EntryKind.RHS, EntryKind.RANGE):
            chosen = entries.where(kind)
            sides.append(np.tile(getattr(core, VECTOR_OF_KIND[kind]).astype(float), (len(x), 1)))
            sides[-1][:, entries.row[chosen]] = values[:, chosen]
        lower, upper = row_bounds(core.row_kind, *sides)
        distance = np.minimum(np.abs(activity - lower), np.abs(activity - upper))
        chances += tree.probabilities[span] @ (distance <= least + _TIGHT_SHARE * sizes)
    return np.minimum(chances, 1.0).round(12), is_idle
