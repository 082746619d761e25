"""The expected cost of one recourse block over boxes of its tenders, from a table or from solves.

A table lists the block's integer points once for each scenario, sorted by cost and without dominated ones, so
a value is a scan. A block with too many points is solved, and each answer is kept.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.tables import INFEASIBLE_LOSS, Table, bound_boxes, examine_boxes
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.recourse.blocks import Block
from solverapp.core.recourse.parametric import ProgramBatch
from solverapp.core.search.copied_columns import bound_places
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.transforms.reshaping import extended, part
from solverapp.core.transforms.variants import with_foresight

# Of the marks, which only shorten the scans of listed blocks.
_SKIP_BYTES = 200_000_000
# Of the answers kept for blocks that are solved. Each look-up scans all of a scenario's.
_CACHE_BYTES, _MOST_CACHED = 100_000_000, 256
# Enough work to be worth a thread.
_SCANS_PER_PART = 20_000


@dataclass(frozen=True)
class Findings:
    """For each box: the cost at its plan; by tender, the loss against its top and a breakpoint."""

    costs: Floats
    losses: Floats
    splits: Floats


class BlockCosts(Protocol):
    """Arrays have a row for each box, and a column for each of the block's tenders."""

    tenders: Ints

    def just_below(self, breakpoints: Floats) -> Floats:
        """A top that excludes the points with these needs."""

    def bound(self, tops: Floats, marks: Ints) -> tuple[Floats, Ints]:
        """The least expected cost, and the boxes' own marks; `marks` are of boxes that contain them, or 0."""

    def examine(self, tops: Floats, capacities: Floats, marks: Ints) -> Findings: ...


class ListedBlock:
    """A mark is a row of skips: where in each scenario's list the scan for a box may start."""

    def __init__(self, block: Block, table: Table, scenarios: Scenarios, blocks: int) -> None:
        self.tenders, self._table, self._executor = block.tenders, table, scenarios.executor
        self._weights = scenarios.probabilities / scenarios.split.cost_scale
        count = len(self._weights)
        self._skips = np.zeros(
            (min(max(_SKIP_BYTES // (2 * count * blocks), 1), 1 << 20), count), dtype=np.uint16
        )
        self._marks_used, self._all_tenders = 1, scenarios.engine.tables.tenders

    def just_below(self, breakpoints: Floats) -> Floats:
        return np.nextafter(breakpoints, -np.inf)

    def _parts(self, boxes: int) -> list[slice]:
        size = max(_SCANS_PER_PART // len(self._weights), 1)
        return [slice(start, start + size) for start in range(0, boxes, size)]

    def bound(self, tops: Floats, marks: Ints) -> tuple[Floats, Ints]:
        own, bounds = marks, np.empty(len(tops))
        # Once the rows run out, a box shares its parent's, which is slower but just as right.
        if self._marks_used + len(tops) <= len(self._skips):
            own = self._marks_used + np.arange(len(tops))
            self._marks_used += len(tops)
        self._executor.run(
            lambda at: bound_boxes(
                self._table, self._weights, tops[at], self._skips, marks[at], own[at], bounds[at]
            ),
            self._parts(len(tops)),
        )
        return bounds, own

    def examine(self, tops: Floats, capacities: Floats, marks: Ints) -> Findings:
        found = Findings(np.empty(len(tops)), np.zeros(tops.shape), np.zeros(tops.shape))
        within = np.minimum(self._all_tenders.reach(capacities, self.tenders), tops)

        def work(at: slice) -> None:
            outputs = (found.costs[at], found.losses[at], found.splits[at])
            examine_boxes(self._table, self._weights, tops[at], within[at], self._skips, marks[at], *outputs)

        self._executor.run(work, self._parts(len(tops)))
        return found


class SolvedBlock:
    """Solved by the kernel or HiGHS. The best point at a capacity is best at any less that it fits."""

    def __init__(self, block: Block, scenarios: Scenarios, blocks: int, monitor: Monitor) -> None:
        self.tenders, self._block, self._scenarios, self._monitor = block.tenders, block, scenarios, monitor
        split, self._all_tenders = scenarios.split, scenarios.engine.tables.tenders
        # One column stands for the first stage's share of each row, free to be the best in the box.
        linked, self._share = np.unique(self._all_tenders.rows[block.tenders], return_inverse=True)
        self._shares, n = len(linked), len(block.columns)
        in_rows = sparse.csr_array(
            (1 / split.row_scale[linked], (np.searchsorted(block.rows, linked), np.arange(len(linked)))),
            shape=(len(block.rows), len(linked)),
        )
        alone = part(with_foresight(split.problem), split.rows[block.rows], split.columns[block.columns])
        shares = n + np.arange(len(linked))
        self._programs = ProgramBatch(
            extended(alone, in_rows, sparse.csr_array((0, n + len(linked)))),
            bound_places(shares),
            *(scenarios.executor, monitor.stop, monitor.counters),
        )
        count, width = len(scenarios.everyone), len(block.tenders)
        size = min(max(_CACHE_BYTES // (16 * count * (width + 1) * blocks), 1), _MOST_CACHED)
        self._solved_at, self._needs = np.zeros((count, size, width)), np.zeros((count, size, width))
        self._bounds, self._costs = np.zeros((count, size)), np.zeros((count, size))
        self._stored = np.zeros(count, dtype=np.int64)

    def just_below(self, breakpoints: Floats) -> Floats:
        # Clear of the solvers' tolerance, within which they would return the same point again.
        return breakpoints - 5e-6 * np.maximum(1e-3 * np.abs(breakpoints), 1.0)

    def bound(self, tops: Floats, marks: Ints) -> tuple[Floats, Ints]:
        return np.array([self._scenarios.expected(self._at(top)[0]) for top in tops]), marks

    def examine(self, tops: Floats, capacities: Floats, marks: Ints) -> Findings:
        found = Findings(np.empty(len(tops)), np.zeros(tops.shape), np.zeros(tops.shape))
        for box, (top, capacity) in enumerate(zip(tops, capacities, strict=True)):
            _, hoped, needs = self._at(top)
            costs = self._at(np.minimum(capacity, top))[1]
            found.costs[box] = self._scenarios.expected(costs)
            lost = np.full(len(costs), INFEASIBLE_LOSS)
            feasible = costs < np.inf
            lost[feasible] = self._scenarios.probabilities[feasible] * (costs - hoped)[feasible].clip(min=0)
            for k, short in enumerate((needs > self._all_tenders.reach(capacity, self.tenders)).T):
                if (loss := lost[short].sum()) > 0:
                    wanted = needs[short, k]
                    found.losses[box, k] = loss
                    found.splits[box, k] = wanted[np.argmin(np.abs(wanted - lost[short] @ wanted / loss))]
        return found

    def _at(self, capacity: Floats) -> tuple[Floats, Floats, Floats]:
        """Each scenario's bound, cost and needs at this capacity."""
        everyone, size = self._scenarios.everyone, min(max(int(self._stored.max()), 1), self._costs.shape[1])
        reach = self._all_tenders.reach(capacity, self.tenders)
        fits = (self._needs[:, :size] <= reach) & (capacity <= self._solved_at[:, :size])
        usable = fits.all(axis=2) & (np.arange(size) < self._stored[:, None])
        slots = usable.argmax(axis=1)
        if len(missing := np.flatnonzero(~usable[everyone, slots])):
            slots[missing] = self._solve(capacity, missing)
        self._monitor.counters["cache_hits"] += len(everyone) - len(missing)
        return self._bounds[everyone, slots], self._costs[everyone, slots], self._needs[everyone, slots]

    def _solve(self, capacity: Floats, members: Ints) -> Ints:
        limits = np.repeat([-np.inf, np.inf], self._shares)
        signs = self._all_tenders.signs[self.tenders]
        limits[self._share + self._shares * (signs < 0)] = -signs * capacity
        answers = self._programs.solve(np.tile(limits, (len(members), 1)), members)
        infeasible = self._scenarios.screen(members, answers)
        decisions = np.zeros((len(members), len(self._scenarios.split.columns)))
        decisions[:, self._block.columns] = answers.decisions[:, : len(self._block.columns)]
        needs = self._all_tenders.needs(decisions, members)[:, self.tenders]
        needs[infeasible] = -np.inf
        slots = self._stored[members] % self._costs.shape[1]
        self._stored[members] += 1
        self._solved_at[members, slots], self._needs[members, slots] = capacity, np.minimum(needs, capacity)
        self._bounds[members, slots], self._costs[members, slots] = answers.bound, answers.cost
        return slots
