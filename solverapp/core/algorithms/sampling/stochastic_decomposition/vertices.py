"""The dual solutions seen so far. Each bounds the recourse of every observation, at every plan."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.reshaping import extended

# For memory.
_NUMBERS_PER_SCAN = 2_000_000
# Every cut scans them all for each observation, so past this the longest unused quarter goes.
_MOST_VERTICES = 4000


class Vertices:
    """Vertex v bounds an observation by `base[v] @ (x, 1) + prices[v] @ (random T @ x - random sides)`."""

    def __init__(self, sampled: Problem, monitor: Monitor) -> None:
        entries, values = sampled.entries, sampled.distribution.listed(2).values
        sides, cells = (
            np.flatnonzero((entries.kind == kind) & (sampled.entry_stage == 1))
            for kind in (EntryKind.RHS, EntryKind.COEFFICIENT)
        )
        rows = np.unique(entries.row[np.append(sides, cells)])
        # A first-stage column that enters one row and stays at zero has that row's multiplier as its slope.
        probes = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (sampled.core.row_count, len(rows))
        )
        probed = extended(sampled, probes, sparse.csr_array((0, sampled.core.column_count + len(rows))))
        probed = replace(
            probed, column_stage=np.append(sampled.column_stage, np.zeros(len(rows), dtype=np.int64))
        )
        split = TwoStage(probed)
        self._engine = RecourseEngine(split, values, monitor.executor(), monitor.stop, monitor.counters)
        self._probes, self._width = len(rows), len(split.linking) - len(rows)
        self.linking = split.linking[: self._width]
        self._sides = np.zeros((len(values), len(rows)))
        self._sides[:, np.searchsorted(rows, entries.row[sides])] = values[:, sides]
        self._cells, self._cell_rows = values[:, cells], np.searchsorted(rows, entries.row[cells])
        self._cell_columns = np.searchsorted(sampled.columns_of(0)[self.linking], entries.column[cells])
        self._base, self._prices = np.zeros((0, self._width + 1)), np.zeros((0, len(rows)))
        self._last_best = np.zeros(0, dtype=np.int64)
        self._known: set[bytes] = set()
        self._clock = 0

    def __len__(self) -> int:
        return len(self._base)

    def solve(self, plan: Floats, observations: Ints) -> Answers:
        """These observations' LPs, with cuts on the linking columns. Their dual solutions are kept."""
        answers = self._engine.relax(np.append(plan, np.zeros(self._probes)), observations)
        self._engine.stop.check()
        prices, cuts = (
            answers.cuts[:, self._width : -1],
            np.delete(answers.cuts, np.s_[self._width : -1], axis=1),
        )
        solved = answers.outcome == Outcome.OPTIMAL
        self._keep(cuts[solved] - self._random_part(prices[solved], observations[solved]), prices[solved])
        return replace(answers, cuts=cuts)

    def _random_part(self, prices: Floats, observations: Ints) -> Floats:
        part = np.zeros((len(observations), self._width + 1))
        np.add.at(part.T, self._cell_columns, (prices[:, self._cell_rows] * self._cells[observations]).T)
        part[:, -1] = -(prices * self._sides[observations]).sum(axis=1)
        return part

    def _keep(self, base: Floats, prices: Floats) -> None:
        keys = [row.tobytes() for row in np.hstack([base, prices]).astype(np.float32) + 0.0]
        new = list({key: at for at, key in enumerate(keys) if key not in self._known}.values())
        self._known.update(keys)
        self._base, self._prices = np.vstack([self._base, base[new]]), np.vstack([self._prices, prices[new]])
        self._last_best = np.append(self._last_best, np.full(len(new), self._clock))
        if len(self) > _MOST_VERTICES:
            kept = np.sort(np.argsort(-self._last_best, kind="stable")[: 3 * _MOST_VERTICES // 4])
            self._base, self._prices, self._last_best = (
                self._base[kept],
                self._prices[kept],
                self._last_best[kept],
            )
            self._known.clear()

    def best_cuts(self, plan: Floats, observations: Ints) -> Floats:
        """For each observation, the cut of the vertex that is highest at the plan."""
        x, self._clock = plan[self.linking], self._clock + 1
        shifts = -self._sides[observations]
        np.add.at(shifts.T, self._cell_rows, (self._cells[observations] * x[self._cell_columns]).T)
        fixed, size = self._base @ np.append(x, 1.0), max(_NUMBERS_PER_SCAN // len(self), 1)
        best = np.concatenate(
            [
                (shifts[at : at + size] @ self._prices.T + fixed).argmax(axis=1)
                for at in range(0, len(shifts), size)
            ]
        )
        self._last_best[best] = self._clock
        return self._base[best] + self._random_part(self._prices[best], observations)
