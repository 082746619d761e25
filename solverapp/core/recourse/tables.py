"""Pure integer recourse as tables: each block's points are listed once, and a solve is then a scan."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.tables import BlockData, Table, list_points, look_up
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import activity_range, with_data
from solverapp.core.recourse.blocks import NEED_TOLERANCE, Block, Tenders, find_blocks
from solverapp.core.recourse.executor import Executor
from solverapp.core.recourse.two_stage import TwoStage

# Of all blocks; those that do not fit are solved.
_TABLE_BYTES = 300_000_000
# The first part must tell cheaply whether a block can be listed.
_SCENARIOS_PER_PART = 64
# A point's code must fit in 64 bits.
_MOST_COLUMNS = 62


class RecourseTables:
    """Tables hold for every plan that meets the first stage's own rows and bounds."""

    def __init__(
        self, split: TwoStage, patches: Floats, most_points: int, executor: Executor, stop: StopSignal
    ) -> None:
        self._split, self._patches, self._most_points = split, patches, most_points
        self._executor, self._stop = executor, stop
        self.tenders = Tenders(split, patches)
        self.blocks = find_blocks(split, self.tenders)
        self._tables: dict[int, tuple[Table, Ints] | None] = {}
        self._bytes_left = _TABLE_BYTES

    @cached_property
    def most_capacity(self) -> Floats:
        """What no plan's capacities exceed, by the bounds that the first stage's rows imply."""
        if self._split.random_technology:
            return np.full(len(self.tenders), np.inf)
        lower, upper = self._split.first.implied_bounds()
        matrix = self.tenders.matrix()
        return activity_range(matrix, lower, upper)[1]

    @property
    def complete(self) -> bool:
        return all(self.table(index) is not None for index in range(len(self.blocks)))

    def table(self, index: int) -> Table | None:
        """The block's table; None if it has too many points."""
        if index not in self._tables:
            self._tables[index] = self._build(self.blocks[index])
        found = self._tables[index]
        return found[0] if found else None

    def solve(self, plan: Floats, scenarios: Ints, decisions: Floats) -> Floats:
        """The scaled costs, infinite where there is no recourse. Fills `decisions` if it has columns."""
        capacities = self.tenders.reach(self.tenders.capacities(plan, scenarios))
        costs, points = np.zeros(len(scenarios)), np.empty(len(scenarios), dtype=np.int64)
        for index, block in enumerate(self.blocks):
            found = self._tables[index]
            assert found is not None
            table, radix = found
            look_up(table, scenarios, np.ascontiguousarray(capacities[:, block.tenders]), points)
            feasible = points >= 0
            costs[feasible] += table.cost[points[feasible]]
            costs[~feasible] = np.inf
            if decisions.shape[1]:
                lower = self._split.limits(self._patches[scenarios[feasible]], block.columns)[0]
                steps = table.code[points[feasible], None] % radix[1:] // radix[:-1]
                decisions[np.ix_(feasible, block.columns)] = lower + steps
        return costs

    def _build(self, block: Block) -> tuple[Table, Ints] | None:
        if len(block.columns) > _MOST_COLUMNS or not self._split.integer[block.columns].all():
            return None
        lower, upper = self._split.limits(self._patches, block.columns)
        widths = (upper - lower).max(axis=0).clip(min=0) + 1
        if not np.log2(widths).sum() <= _MOST_COLUMNS:
            return None
        radix = np.cumprod([1, *widths.astype(np.int64)], dtype=np.int64)
        count, size = len(self._patches), 8 * (len(block.tenders) + 2)
        cells = self._cells_by_column(block)
        parts: dict[int, Table | None] = {}

        def work(start: int) -> None:
            if all(part is not None for part in list(parts.values())):
                parts[start] = self._list(
                    self._data(block, cells, radix, slice(start, start + _SCENARIOS_PER_PART))
                )

        # The first part tells cheaply whether the rest is worth starting.
        work(0)
        if (
            parts[0] is None
            or len(parts[0].cost) * math.ceil(count / _SCENARIOS_PER_PART) * size > self._bytes_left
        ):
            return None
        self._executor.run(work, range(_SCENARIOS_PER_PART, count, _SCENARIOS_PER_PART))
        tables = [table for _, table in sorted(parts.items()) if table is not None]
        if len(tables) < math.ceil(count / _SCENARIOS_PER_PART):
            return None
        starts = np.cumsum(np.concatenate([[0], *(np.diff(table.start) for table in tables)]))
        self._bytes_left -= int(starts[-1]) * size
        need, cost, code = (np.concatenate(arrays) for arrays in list(zip(*tables, strict=True))[1:])
        return Table(starts, need, cost, code), radix

    def _list(self, data: BlockData) -> Table | None:
        (count, n), most, tenders = data.cost.shape, self._most_points, len(data.tender_row)

        def empty(starts: int, points: int) -> Table:
            arrays = np.empty((points, tenders)), np.empty(points), np.empty(points, dtype=np.int64)
            return Table(np.zeros(starts, dtype=np.int64), *arrays)

        table, sums = empty(count + 1, count * most), np.empty((n + 1, 2 * (data.lower.shape[1] - n)))
        if not list_points(data, table, empty(most, most), np.empty(n), sums, self._stop.flag):
            return None
        kept = table.start[-1]
        return Table(
            table.start, table.need[:kept].copy(), table.cost[:kept].copy(), table.code[:kept].copy()
        )

    def _data(self, block: Block, cells: sparse.csc_array, radix: Ints, scenarios: slice) -> BlockData:
        split, tenders, patches = self._split, self.tenders, self._patches[scenarios]
        n = len(block.columns)
        lower, upper = split.limits(patches, np.concatenate([block.columns, len(split.columns) + block.rows]))
        rows, signs = np.searchsorted(block.rows, tenders.rows[block.tenders]), tenders.signs[block.tenders]
        # A tender's row is bounded only by the most that any plan can give it.
        most = self.most_capacity[block.tenders] + 4 * NEED_TOLERANCE
        upper[:, n + rows[signs > 0]] += most[signs > 0]
        lower[:, n + rows[signs < 0]] -= most[signs < 0]
        numbers = (
            split.recourse_cells(patches, cells.data - 1),
            split.numbers_at(patches, block.columns),
            *(lower, upper, tenders.allowances[scenarios][:, block.tenders]),
        )
        pattern = (cells.indptr.astype(np.int64), cells.indices.astype(np.int64), rows, signs, radix)
        return BlockData(*pattern, *map(np.ascontiguousarray, numbers))

    def _cells_by_column(self, block: Block) -> sparse.csc_array:
        """The block's matrix, holding each cell's place in the recourse matrix, counted from 1."""
        recourse = self._split.recourse
        places = with_data(recourse, np.arange(1, recourse.nnz + 1))
        return sparse.csc_array(places[block.rows][:, block.columns])
