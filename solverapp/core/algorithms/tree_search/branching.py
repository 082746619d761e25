"""What to branch on, and which child to take first."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.facilities import sums_of
from solverapp.core.algorithms.tree_search.form import BigMLinks, Tree
from solverapp.core.algorithms.tree_search.options import Options
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program
from solverapp.core.search.search_tree import Pseudocosts


@dataclass(frozen=True)
class Change:
    """New bounds for some columns. `distance` is how far a single column has to move."""

    columns: Ints
    lower: Floats
    upper: Floats
    distance: float = 0.0


def setups_of_equal_cost(program: Program, tree: Tree, links: BigMLinks, exclusive: list[Ints]) -> list[Ints]:
    """Within such a set, closing one set-up just opens another, and the bound hardly moves."""
    setups = np.setdiff1d(links.setup, np.concatenate([np.zeros(0, np.int64), *exclusive]))
    setups = setups[(program.cost[setups] > 0) & (program.lower[setups] < program.upper[setups])]
    alike: dict[tuple[int, float], list[int]] = {}
    for column in setups.tolist():
        alike.setdefault((int(tree.column_node[column]), float(program.cost[column])), []).append(column)
    return [np.array(group) for group in alike.values() if len(group) >= tuning.FEWEST_TO_COUNT]


def with_counts(program: Program, sets: list[Ints]) -> Program:
    """With an integer column for the sum of each set."""
    sums, counts = sums_of(sets, len(program.cost)), sparse.eye_array(len(sets))
    wider = program.with_columns(np.zeros(len(sets)), 0.0, np.diff(sums.indptr).astype(float), integer=True)
    return wider.with_rows(sparse.hstack([sums, -counts], format="csr"), np.zeros(len(sets)), 0.0)


class Brancher:
    """The program ends in the counts of the sets `counted`."""

    def __init__(
        self,
        program: Program,
        tree: Tree,
        links: BigMLinks,
        exclusive: list[Ints],
        counted: list[Ints],
        options: Options,
    ) -> None:
        self._options, self._exclusive = options, exclusive
        self.pseudocosts = Pseudocosts(len(program.cost))
        self._set_of, self._is_setup = np.full(len(program.cost), -1), np.zeros(len(program.cost), dtype=bool)
        for number, members in enumerate(exclusive):
            self._set_of[members] = number
        is_member = np.arange(len(program.cost)) < len(program.cost) - len(counted)
        self._is_setup[links.setup] = self._is_setup[~is_member] = True
        node = np.pad(tree.column_node, (0, len(is_member) - len(tree.column_node)))
        node[~is_member] = [tree.column_node[each[0]] for each in counted]
        # Within a rank the pseudocosts decide, and before they know anything, the cheapest set-up.
        keys = [tree.stage[node], -np.round(tree.probability[node], 12)] if options.priorities else []
        self._rank = np.unique(np.column_stack([*keys, is_member]), axis=0, return_inverse=True)[1].ravel()
        self._cost = program.cost.copy()
        np.add.at(self._cost, links.setup, program.cost[links.quantity] * links.big_m)

    def children(
        self, x: Floats, fractional: Ints, lower: Floats, upper: Floats, has_plan: bool
    ) -> tuple[Change, Change]:
        """The one to take first, and the other."""
        candidates = fractional[self._rank[fractional] == self._rank[fractional].min()]
        if self._options.priorities and self.pseudocosts.are_blank(candidates):
            column = int(candidates[np.argmin(self._cost[candidates])])
        else:
            column = self.pseudocosts.choose(candidates, x[candidates])
        if self._set_of[column] >= 0 and (halves := self._halves(self._exclusive[self._set_of[column]], x)):
            return halves
        floor, one = np.floor(x[column]), np.array([column])
        down = Change(one, lower[one], np.array([floor]), floor - x[column])
        up = Change(one, np.array([floor + 1]), upper[one], floor + 1 - x[column])
        directed = self._options.directions and self._is_setup[column]
        return (up, down) if (not has_plan if directed else x[column] - floor >= 0.5) else (down, up)

    def _halves(self, members: Ints, x: Floats) -> tuple[Change, Change] | None:
        """Close the dearer set-ups of an exclusive set, or the cheaper; None if only one is in use."""
        used = np.flatnonzero(x[members] > 1e-6)
        if len(used) < 2:
            return None
        middle = np.searchsorted(np.cumsum(x[members]), x[members].sum() / 2) + 1
        parts = sorted(np.split(members, [np.clip(middle, used[0] + 1, used[-1])]), key=lambda p: x[p].sum())
        lighter, heavier = (Change(part, np.zeros(len(part)), np.zeros(len(part))) for part in parts)
        return lighter, heavier
