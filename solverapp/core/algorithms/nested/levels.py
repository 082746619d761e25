"""The partition of a tree into subproblems. A level is a run of stages; its members are subtrees."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.lattice import Lattice
from solverapp.core.algorithms.nested.options import Options
from solverapp.core.errors import NotApplicableError
from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import is_stagewise
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.clusters import alike_in_runs, standardised
from solverapp.core.transforms.reshaping import copies


def _first_stages(problem: Problem, partition: str | None) -> list[int] | None:
    if partition is None:
        return list(range(problem.stages))
    words = partition.replace(",", " ").split()
    if not all(word.isdecimal() and len(word) < 9 and 1 <= int(word) <= problem.stages for word in words):
        return None
    return sorted({0, *(int(word) - 1 for word in words)})


def why_not_partition(problem: Problem, partition: str | None) -> str | None:
    if _first_stages(problem, partition) is None:
        return f"partition must list stages from 1 to {problem.stages}, such as 1,2; got {partition!r:.80}"
    return None


def samples_passes(problem: Problem, options: Options) -> bool:
    """Whether the tree is too large for passes to widen until they are whole."""
    last = (_first_stages(problem, options.partition) or [0])[-1]
    if not (last and options.share_cuts and is_stagewise(problem)):
        return False
    nodes = problem.distribution.node_counts(problem.stages)
    return sum(nodes) > options.most_nodes and nodes[last - 1] > options.paths


def levels_of(problem: Problem, lattice: Lattice, partition: str | None) -> list["Level"]:
    firsts = [*(_first_stages(problem, partition) or [0]), problem.stages]
    return [Level(problem, lattice, range(first, end)) for first, end in pairwise(firsts)]


def state_columns(problem: Problem, stage: int) -> Ints:
    """The columns of earlier stages that the rows of this stage, or of any later one, use."""
    rows, columns = problem.cells()
    return np.unique(columns[(problem.row_stage[rows] >= stage) & (problem.column_stage[columns] < stage)])


class Level:
    """Member k is the subtree under outcome k of the first of `stages`.

    All members have one shape, so that they can be solved in a batch: a node with fewer children than others
    is filled up with weightless repeats of its last. The nodes of the last stage are a member's exits.
    """

    def __init__(self, problem: Problem, lattice: Lattice, stages: range) -> None:
        self.stages, self.roots = stages, lattice[stages.start]
        self.state = state_columns(problem, stages.start)
        self._problem, self._lattice = problem, lattice
        self._columns = [problem.columns_of(stage) for stage in stages]
        self._rows = [problem.rows_of(stage) for stage in stages]
        self._unroll()
        self.widths = [outcome.shape[1] for outcome in self._outcome]
        sizes = [len(columns) * width for columns, width in zip(self._columns, self.widths, strict=True)]
        self.column_starts = np.cumsum([0, *sizes])
        exits = 0 if stages.stop == problem.stages else self.widths[-1]
        self.exit_future = lattice[stages[-1]].future[self._outcome[-1][:, :exits]]
        self.exit_weight, self.exit_is_real = self._weight[-1][:, :exits], self._real[:, :exits]
        # For each exit, where the next level's state lies in this level's state followed by its columns.
        self.exit_places = self._places(state_columns(problem, stages.stop), len(stages) - 1)[:exits]

    @cached_property
    def tour(self) -> Ints:
        """The members, with like ones next to each other within each future.

        Neighbours are good starts for each other, and strata of them are worth drawing from.
        """
        roots = self.roots
        rank = np.argsort(alike_in_runs(standardised(roots.values), tuning.TOUR_RUNS))
        return np.lexsort(
            (rank, roots.future, np.repeat(np.arange(len(roots.starts) - 1), np.diff(roots.starts)))
        )

    @cached_property
    def even_shares(self) -> Floats:
        """The members' probabilities, if those of a future that can happen were equally likely."""
        starts, possible = self.roots.starts, 1.0 * (self.roots.probability > 0)
        return possible / np.repeat(np.add.reduceat(possible, starts[:-1]), np.diff(starts))

    def _unroll(self) -> None:
        members, lattice = len(self.roots.future), self._lattice
        self._outcome, self._weight = [np.arange(members)[:, None]], [np.ones((members, 1))]
        self._real = np.ones((members, 1), dtype=bool)
        for stage in self.stages[1:]:
            starts, future = lattice[stage].starts, lattice[stage - 1].future[self._outcome[-1]]
            counts = np.diff(starts)[future][:, :, None]
            nodes = math.prod(counts.shape) * int(counts.max())
            size = 200 * nodes * (len(self._problem.columns_of(stage)) + len(self._problem.rows_of(stage)))
            if reason := memory_shortfall(f"a partition with {count_text(nodes)} nodes in one level", size):
                raise NotApplicableError(reason)
            rank = np.arange(counts.max())
            outcome = starts[future][:, :, None] + np.minimum(rank, counts - 1)
            weight = self._weight[-1][:, :, None] * lattice[stage].probability[outcome] * (rank < counts)
            self._real = (self._real[:, :, None] & (rank < counts)).reshape(members, -1)
            self._outcome.append(outcome.reshape(members, -1))
            self._weight.append(weight.reshape(members, -1))

    def _places(self, columns: Ints, depth: int) -> Ints:
        """The copies of these columns that each node at this depth sees."""
        nodes = np.arange(self.widths[depth])[:, None]
        places = np.tile(np.searchsorted(self.state, columns), (len(nodes), 1))
        for above in range(depth + 1):
            own, here = self._columns[above], self._problem.column_stage[columns] == self.stages[above]
            first = len(self.state) + self.column_starts[above]
            ancestors = nodes // (self.widths[depth] // self.widths[above])
            places[:, here] = first + ancestors * len(own) + np.searchsorted(own, columns[here])
        return places

    def two_stage(self) -> Problem:
        """The problem whose first stage is the state, and whose scenarios are the members."""
        problem, cells = self._problem, self._problem.entries.fixed_matrix(self._problem.core)
        triples, places, values, first_row = [], [], [], 0
        for depth, (stage, own) in enumerate(zip(self.stages, self._rows, strict=True)):
            rows = first_row + np.arange(self.widths[depth])[:, None] * len(own)
            first_row += self.widths[depth] * len(own)
            here = problem.row_stage[cells.row] == stage
            parts = cells.data[here], rows + np.searchsorted(own, cells.row[here])
            triples.append(_flat(*parts, self._places(cells.col[here], depth)))
            entries, numbers = self._numbers(depth)
            row = np.where(entries.row < 0, -1, rows + np.searchsorted(own, entries.row))
            column = np.where(entries.column < 0, -1, self._places(entries.column, depth))
            places.append(_flat(entries.kind, row, column))
            values.append(numbers.reshape(len(numbers), -1))
        columns = np.concatenate([self.state, *map(np.tile, self._columns, self.widths)])
        data, row, column = map(np.concatenate, zip(*triples, strict=True))
        matrix = sparse.csr_array((data, (row, column)), shape=(first_row, len(columns)))
        core = copies(problem, np.concatenate(list(map(np.tile, self._rows, self.widths))), columns, matrix)
        table = np.hstack(values)
        fields = [np.concatenate(field) for field in zip(*places, strict=True)]
        # What all members agree on goes into the model, which lets them share bases.
        varies = (table != table[0]).any(axis=0)
        constant, random = (RandomEntries(*(field[kept] for field in fields)) for kept in (~varies, varies))
        return replace(
            problem,
            core=constant.applied(core["core"], table[0, ~varies]),
            stage_names=("state", "level"),
            column_stage=(np.arange(core["core"].column_count) >= len(self.state)).astype(np.int64),
            row_stage=np.ones(first_row, dtype=np.int64),
            entries=random,
            distribution=ScenarioTree.fan(table[:, varies], np.full(len(table), 1 / len(table))),
        )

    def _numbers(self, depth: int) -> tuple[RandomEntries, Floats]:
        """The places that may differ between nodes, and their values by member and node."""
        problem, outcomes = self._problem, self._lattice[self.stages[depth]]
        kind, row, column = (getattr(problem.entries, name)[outcomes.entries] for name in _FIELDS)
        # Below the first stage, every cost carries its node's probability.
        priced = self._columns[depth][problem.core.cost[self._columns[depth]] != 0]
        more = np.setdiff1d(priced, column[kind == EntryKind.COST]) if depth else priced[:0]
        entries = RandomEntries(
            np.append(kind, np.full(len(more), EntryKind.COST)),
            np.append(row, np.full(len(more), -1)),
            np.append(column, more),
        )
        table = np.hstack([outcomes.values, np.tile(problem.core.cost[more], (len(outcomes.values), 1))])
        numbers = table[self._outcome[depth]]
        numbers[:, :, entries.kind == EntryKind.COST] *= self._weight[depth][:, :, None]
        return entries, numbers


_FIELDS = ("kind", "row", "column")


def _flat(*arrays: np.ndarray) -> list[np.ndarray]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]
