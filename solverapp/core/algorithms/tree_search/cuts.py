"""Set-up inequalities: what the stock does not cover must come from a quantity that is set up.

From a demand `stock + Σ a x >= d`, where each x is 0 unless its set-up z is 1, follows for any set S

    stock + Σ (a x outside S) + d Σ (z in S)  >=  d

Along a path this is a flow cover, in which bounded uses add to d. Across a subtree, demands on one stock are
mixed: each step between two needs is covered by the set-ups of a row that reaches it. They hold for rows
whose own columns are not negative, and are added at the root.

Sources: Barany, Van Roy and Wolsey (1984); on trees, Guan, Ahmed, Nemhauser and Miller (2006).
"""

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.demands import Demands
from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.engines.scaling import scaled
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Program, row_extremes

Cuts = tuple[sparse.csr_array, Floats]


class SetupCuts:
    def __init__(self, program: Program, links: BigMLinks, demands: Demands) -> None:
        self._upper, self._setup_of = program.upper, links.setup_of(len(program.cost))
        columns, values = demands.terms.indices, demands.terms.data
        switched = (values > 0) & (self._setup_of[columns] >= 0)
        usable = (demands.total(switched) > 0) & (demands.total(program.lower[columns] < 0) == 0)
        self._flows = demands.only(usable)
        self._covers = demands.only(usable & (demands.total(values < 0) == 0) & (demands.need > 0))
        self._groups = _stock_groups(self._covers)

    def __bool__(self) -> bool:
        return bool(len(self._flows.row))

    def violated(self, x: Floats) -> Cuts:
        """As `matrix @ x >= sides`, with coefficients of at most 1."""
        x = x[: len(self._upper)]
        found = [self._along_paths(x), self._across_subtrees(x)]
        matrix, sides = (
            sparse.vstack([cuts[0] for cuts in found], format="csr"),
            np.hstack([c[1] for c in found]),
        )
        matrix.eliminate_zeros()
        least, most = row_extremes(matrix)
        matrix, sides = scaled(matrix, 1 / most, np.ones(len(x))), sides / most
        kept = np.flatnonzero(
            (sides - matrix @ x > tuning.LEAST_CUT_VIOLATION) & (most < tuning.WIDEST_RANGE * least)
        )
        # Several demands often give the same cut.
        marks = np.round(matrix[kept] @ np.cos(np.arange(len(x))) + sides[kept], 10)
        kept = kept[np.unique(marks, return_index=True)[1]]
        return matrix[kept], sides[kept]

    def _along_paths(self, x: Floats) -> Cuts:
        """With some uses at their largest, the need is U. Then U × a set-up may stand for its quantity."""
        demands = self._flows
        columns, values, owner = demands.terms.indices, demands.terms.data, demands.owner
        setup = self._setup_of[columns]
        switched, most = (values > 0) & (setup >= 0), self._upper[columns]
        bounded_use = (values < 0) & np.isfinite(most)
        most = np.where(bounded_use, most, 0.0)
        replaced = switched & (x[setup] < 1 - 1e-6)
        for _ in range(tuning.ALTERNATIONS):
            counted = bounded_use & (x[columns] > most * demands.total(replaced * x[setup])[owner] + 1e-9)
            need = np.maximum(demands.need - demands.total(counted * values * most), 0.0)[owner]
            replaced = switched & (values * x[columns] >= need * x[setup])
        data = np.where(replaced, need, np.where((values > 0) | counted, values, 0.0))
        own = sparse.csr_array((data, (owner, np.where(replaced, setup, columns))), demands.terms.shape)
        return own + demands.rows[demands.base], demands.sides[demands.row]

    def _across_subtrees(self, x: Floats) -> Cuts:
        """Mix demands on one stock: each slice of need is covered by the set-ups of a row that reaches it."""
        demands, group = self._covers, self._groups
        columns, values, owner = demands.terms.indices, demands.terms.data, demands.owner
        cells, cell = np.unique(group[owner] * len(x) + columns, return_inverse=True)
        cell_group, column = np.divmod(cells, len(x))
        setup, order = self._setup_of[column], np.lexsort((-demands.need, group))
        replaced: Flags = (setup >= 0) & (x[setup] < 1 - 1e-6)
        for _ in range(tuning.ALTERNATIONS):
            width = _mixing_widths(demands.total((replaced * x[setup])[cell]), demands.need, group, order)
            share, unit = np.bincount(cell, width[owner], len(cells)), np.zeros(len(cells))
            np.maximum.at(unit, cell, values * (width[owner] > 0))
            replaced = (setup >= 0) & np.where(
                share > 0, unit * x[column] >= share * x[setup], x[setup] < 1 - 1e-6
            )
        bases = demands.base[np.unique(group, return_index=True)[1]]
        places = cell_group, np.where(replaced, setup, column)
        own = sparse.csr_array((np.where(replaced, share, unit), places), (len(bases), len(x)))
        return own + demands.rows[bases], np.bincount(group, width, len(bases)) + demands.sides[bases]


def _stock_groups(demands: Demands) -> Ints:
    """Demands with one base. Those without are grouped by their first column, as that marks their item."""
    first = demands.terms.indices[demands.terms.indptr[:-1]]
    plain = demands.base == len(demands.sides) - 1
    return np.unique(np.where(plain, -1 - first, demands.base), return_inverse=True)[1]


def _mixing_widths(opened: Floats, need: Floats, group: Ints, order: Ints) -> Floats:
    """How much of its group's need each demand answers for: each level goes to the least opened above it."""
    key = np.minimum(opened[order], 1.0) - 2.0 * group[order]
    before = np.minimum(np.append(np.inf, np.minimum.accumulate(key)[:-1]), 1.0 - 2.0 * group[order])
    chosen = order[key < before - 1e-6]
    following = np.append(np.where(np.diff(group[chosen]) == 0, need[chosen[1:]], 0.0), 0.0)
    width = np.zeros(len(need))
    width[chosen] = need[chosen] - following[: len(chosen)]
    return width
