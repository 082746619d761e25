"""What the scenarios' copies of the first stage must agree on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import activity_range
from solverapp.core.search.copied_columns import with_tenders
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.transforms.reshaping import bundled


@dataclass(frozen=True)
class Agreement:
    """Copies that agree on what the recourse sees can take each other's values for the rest.

    So only the linking columns get multipliers, or the tenders `T x` where those are fewer; and the bounded
    integer columns, which are worth branching on.
    """

    subproblems: Problem
    # The subproblems' columns that hold the first stage, and then any tenders.
    shared: Ints
    # Which of those are priced, with their limits.
    priced: Ints
    lower: Floats
    upper: Floats
    integer: Flags
    # The limits of all shared columns, outside any branch.
    free_lower: Floats
    free_upper: Floats


def find_agreement(scenarios: Scenarios, bundle_size: int) -> Agreement:
    split, first = scenarios.split, scenarios.split.first
    subproblems, shared = bundled(split.problem, bundle_size), np.arange(len(first.cost))
    (lower, upper), integer = first.implied_bounds(), first.integer
    seen, rows = np.isin(shared, split.linking), np.flatnonzero(np.diff(split.technology.indptr))
    if not split.random_technology and len(rows) < (seen & ~integer).sum():
        technology = split.technology[rows]
        tenders = sparse.csr_array(
            (technology.data, split.linking[technology.indices], technology.indptr),
            shape=(len(rows), len(shared)),
        )
        subproblems, columns = with_tenders(subproblems, tenders)
        least, most = activity_range(tenders, lower, upper)
        lower, upper = np.append(lower, least), np.append(upper, most)
        seen = np.arange(len(lower)) >= len(shared)
        integer = np.append(integer, np.zeros(len(rows), dtype=bool))
        shared = np.append(shared, columns)
    priced = np.flatnonzero((seen | integer) & np.isfinite(upper - lower) & (upper > lower))
    return Agreement(subproblems, shared, priced, lower[priced], upper[priced], integer[priced], lower, upper)
