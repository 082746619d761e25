"""The independent blocks of a recourse problem, and the tenders through which the first stage enters them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.judge import FEASIBILITY, TERM_SHARE
from solverapp.core.model.program import with_data
from solverapp.core.recourse.two_stage import TwoStage

# A need may exceed its capacity by this much. It is above the kernel's tolerance, so that a plan which
# a master problem puts on a breakpoint does reach it.
NEED_TOLERANCE = 2.5e-7


@dataclass(frozen=True)
class Block:
    columns: Ints
    rows: Ints
    tenders: Ints


class Tenders:
    """One for each finite side of a row that the first stage enters, signed so that more is never worse.

    The row holds when the need `sign * W y - allowance` is at most the capacity `-sign * T x`.
    """

    def __init__(self, split: TwoStage, patches: Floats) -> None:
        self._split, self._patches = split, patches
        linked = np.flatnonzero(np.diff(split.technology.indptr))
        lower, upper = split.limits(patches, len(split.columns) + linked)
        above, below = np.isfinite(upper).any(axis=0), np.isfinite(lower).any(axis=0)
        self.rows = np.concatenate([linked[above], linked[below]])
        self.signs = np.repeat([1.0, -1.0], [above.sum(), below.sum()])
        self.allowances = np.hstack([upper[:, above], -lower[:, below]])

    def __len__(self) -> int:
        return len(self.rows)

    def matrix(self) -> sparse.csr_array:
        """The capacities as a function of the whole first stage. The technology matrix must be fixed."""
        split = self._split
        rows = with_data(split.technology, split.technology_cells(self._patches[:1])[0])[self.rows]
        data = -np.repeat(self.signs, np.diff(rows.indptr)) * rows.data
        shape = (len(self), len(split.first.cost))
        return sparse.csr_array((data, split.linking[rows.indices], rows.indptr), shape=shape)

    def capacities(self, plan: Floats, scenarios: Ints) -> Floats:
        """A row for each scenario, or one for all where the technology matrix is fixed."""
        split = self._split
        patches = self._patches[scenarios if split.random_technology else scenarios[:1]]
        terms = split.technology_cells(patches) * plan[split.linking][split.technology.indices]
        return -self.signs * _row_sums(split.technology, terms)[:, self.rows]

    def reach(self, capacities: Floats, tenders: Ints | slice = slice(None)) -> Floats:
        """The largest needs that these capacities meet, in the judge's eyes too."""
        judged = FEASIBILITY * self._split.pattern.row_unit[self.rows[tenders]] + TERM_SHARE * np.abs(
            capacities
        )
        return capacities + np.minimum(judged, NEED_TOLERANCE)

    def needs(self, decisions: Floats, scenarios: Ints) -> Floats:
        """Of each scenario's row of decisions."""
        split = self._split
        terms = split.recourse_cells(self._patches[scenarios]) * decisions[:, split.recourse.indices]
        return self.signs * _row_sums(split.recourse, terms)[:, self.rows] - self.allowances[scenarios]


def _row_sums(matrix: sparse.csr_array, terms: Floats) -> Floats:
    """For each row of terms, one for each of the matrix's cells, their sums by the matrix's rows."""
    cells = np.arange(matrix.nnz)
    adder = sparse.csr_array((np.ones(matrix.nnz), cells, matrix.indptr), shape=(matrix.shape[0], matrix.nnz))
    return (adder @ terms.T).T


def find_blocks(split: TwoStage, tenders: Tenders) -> list[Block]:
    """The connected parts of the recourse matrix."""
    m, n = split.recourse.shape
    starts = np.concatenate([split.recourse.indptr, np.full(n, split.recourse.nnz)])
    graph = sparse.csr_array(
        (np.ones(split.recourse.nnz), m + split.recourse.indices, starts), (m + n, m + n)
    )
    count, labels = connected_components(graph, directed=False)
    members = (labels[m:], labels[:m], labels[tenders.rows])
    return [Block(*(np.flatnonzero(each == label) for each in members)) for label in range(count)]
