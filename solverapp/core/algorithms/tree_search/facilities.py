"""Interchangeable facilities: quantities that differ in their costs and their set-ups alone.

If each could meet all that is ever asked of them together, then moving all to the open one with the least
unit cost loses nothing. So some optimum opens at most one, and never one that another beats for every amount.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.tree_search.demands import Demands
from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program


class Facilities:
    def __init__(self, program: Program, links: BigMLinks, demands: Demands) -> None:
        self._quantity, self._setup = quantity, setup = links.quantity, links.setup
        self._needed = demands.most_needed(program.lower, program.upper)[quantity]
        self._unit_cost, self._fixed_cost = program.cost[quantity], program.cost[setup]
        others = np.setdiff1d(np.arange(len(program.row_lower)), links.row)
        columns = sparse.csc_array(program.matrix[others])
        columns.sort_indices()
        uses = np.bincount(np.append(quantity, setup), minlength=len(program.cost))
        sound = (uses[quantity] == 1) & (uses[setup] == 1) & (np.diff(columns.indptr)[setup] == 0)
        sound &= (self._unit_cost >= 0) & (self._fixed_cost >= 0)
        sound &= (program.lower[setup] <= 0) & (program.upper[setup] >= 1)
        sound &= np.minimum(links.big_m, program.upper[quantity]) >= self._needed * (1 - 1e-12)
        alike: dict[tuple[bytes, bytes], list[int]] = {}
        for link in np.flatnonzero(sound).tolist():
            cells = slice(*columns.indptr[quantity[link] : quantity[link] + 2])
            alike.setdefault((columns.indices[cells].tobytes(), columns.data[cells].tobytes()), []).append(
                link
            )
        self._groups = [np.array(group) for group in alike.values() if len(group) > 1]

    def without_dominated(self, program: Program) -> Program:
        upper = program.upper.copy()
        for group in self._groups:
            fixed: Floats = self._fixed_cost[group]
            full = fixed + self._unit_cost[group] * self._needed[group].max()
            order = np.lexsort((full, fixed))
            beaten = group[order[1:][full[order[1:]] >= np.minimum.accumulate(full[order])[:-1]]]
            upper[self._quantity[beaten]] = upper[self._setup[beaten]] = 0.0
        return replace(program, upper=upper)

    def exclusive_sets(self, program: Program) -> list[Ints]:
        """Set-ups of which at most one is needed, each set in the order of its unit costs."""
        ordered = (self._setup[group[np.argsort(self._unit_cost[group])]] for group in self._groups)
        sets = [setups[program.upper[setups] > 0] for setups in ordered]
        return [setups for setups in sets if len(setups) > 1]


def sums_of(sets: list[Ints], columns: int) -> sparse.csr_array:
    """A row of ones for each set."""
    members, starts = np.concatenate([np.zeros(0, np.int64), *sets]), np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(sets), columns))
