"""A scenario tree folded up, so that nodes with the same future are one.

A future is all that may follow a node. Where stages are independent each stage has just one, however large
the tree; a Markov chain has one for each state; where nothing repeats, each node has its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import chain_of, is_stagewise
from solverapp.core.model.structure import why_not_listable
from solverapp.core.model.tree import ScenarioTree


@dataclass(frozen=True)
class Outcomes:
    """Of one stage. Those after future f of the stage before run from `starts[f]` to `starts[f + 1]`."""

    entries: Ints
    values: Floats
    # Given the node before.
    probability: Floats
    starts: Ints
    future: Ints
    # For a tree that was listed: each node's parent, and its place among that parent's outcomes.
    parent_of_node: Ints | None = None
    rank_of_node: Ints | None = None

    def after(self, futures: Ints) -> tuple[Ints, Ints, Ints]:
        """The outcomes after each of these: where each run starts, and each outcome's run and number."""
        first = self.starts[futures]
        counts = self.starts[futures + 1] - first
        starts, run = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
        return starts, run, (first - starts[:-1])[run] + np.arange(len(run))


Lattice = list[Outcomes]


def tree_nodes(lattice: Lattice) -> Iterator[tuple[Ints, Ints]]:
    """Stage by stage: each tree node's parent, and its place among that parent's outcomes."""
    futures = np.zeros(1, dtype=np.int64)
    for outcomes in lattice:
        if outcomes.parent_of_node is not None and outcomes.rank_of_node is not None:
            yield outcomes.parent_of_node, outcomes.rank_of_node
        else:
            starts, parent, outcome = outcomes.after(futures)
            yield parent, np.arange(len(parent)) - starts[parent]
            futures = outcomes.future[outcome]


def why_no_lattice(problem: Problem) -> str | None:
    if reason := why_not_listable(problem, check_memory=False):
        return reason
    if not is_stagewise(problem):
        return why_not_listable(problem)
    if isinstance(problem.distribution, MarkovChain):
        most = max(int(stage.follows.sum()) for stage in problem.distribution.stages)
    else:
        counts = problem.distribution.node_counts(problem.stages)
        most = max(later // earlier for earlier, later in pairwise(counts))
    size = 16 * most * (len(problem.entries) + problem.core.column_count)
    return memory_shortfall(f"the list of a stage's {count_text(most)} outcomes", size)


def lattice_of(problem: Problem, *, folded: bool) -> Lattice:
    if folded and (chain := chain_of(problem)):
        return [_of_chain(problem, stage) for stage in chain.stages]
    tree = problem.distribution.listed(problem.stages)
    lattice, future = [], np.zeros(tree.count, dtype=np.int64)
    for stage in range(problem.stages - 1, -1, -1):
        outcomes, future = _listed(problem, tree, stage, future, folded)
        lattice.append(outcomes)
    return lattice[::-1]


def _entries_of(problem: Problem, stage: int) -> Ints:
    return np.flatnonzero((problem.entry_stage == stage) & (problem.entries.kind != EntryKind.OBJECTIVE_RHS))


def _of_chain(problem: Problem, stage: MarkovStage) -> Outcomes:
    """The futures are the chain's states, by their own numbers."""
    kept = np.flatnonzero(problem.entries.kind[stage.entries] != EntryKind.OBJECTIVE_RHS)
    kept = kept[np.argsort(stage.entries[kept])]
    before, outcome = np.nonzero(stage.follows)
    starts = np.searchsorted(before, np.arange(len(stage.transition) + 1))
    values, probability = stage.values[np.ix_(outcome, kept)], stage.chances[before, outcome]
    return Outcomes(stage.entries[kept], values, probability, starts, stage.state[outcome])


def _listed(
    problem: Problem, tree: ScenarioTree, stage: int, future: Ints, folded: bool
) -> tuple[Outcomes, Ints]:
    """The stage's outcomes, given the futures of its nodes, and the futures of the nodes before."""
    entries, scenarios, node = _entries_of(problem, stage), tree.representatives(stage), tree.nodes[:, stage]
    parent = tree.nodes[scenarios, stage - 1] if stage else np.zeros(1, dtype=np.int64)
    values = tree.values[np.ix_(scenarios, entries)]
    costs = problem.entries.kind[entries] == EntryKind.COST
    shares = sparse.csr_array((_shares(tree.probabilities, node), (node, np.arange(tree.count))))
    values[:, costs] = shares @ tree.values[:, entries[costs]]
    probability = _shares(np.bincount(node, tree.probabilities).astype(float), parent)

    kind = _kinds(np.column_stack([values, probability]), future) if folded else np.arange(len(parent))
    order = np.lexsort((kind, parent))
    first = np.searchsorted(parent[order], np.arange(parent.max() + 2))
    rank = np.empty_like(parent)
    rank[order] = np.arange(len(order)) - first[parent[order]]
    known: dict[bytes, int] = {}
    in_order = kind[order]
    before = np.array([known.setdefault(in_order[a:b].tobytes(), len(known)) for a, b in pairwise(first)])
    # Futures are numbered as they first appear, so the children of those first parents are in order.
    leaders = np.unique(before, return_index=True)[1]
    kept = order[np.isin(parent[order], leaders)]
    starts = np.append(0, np.cumsum(np.diff(first)[leaders]))
    return Outcomes(entries, values[kept], probability[kept], starts, future[kept], parent, rank), before


def _shares(weights: Floats, group: Ints) -> Floats:
    """Of each member in its group; equal ones in a group that cannot happen."""
    weights = np.where(np.bincount(group, weights)[group] > 0, weights, 1.0)
    return weights / np.bincount(group, weights)[group]


def _kinds(numbers: Floats, future: Ints) -> Ints:
    """One number for rows that differ by no more than the rounding of a conditional probability."""
    fractions, exponents = np.frexp(numbers)
    rounded = np.ldexp(np.round(fractions * math.ldexp(1, 42)), exponents - 42)
    return distinct_rows(np.column_stack([rounded, future]))[1]


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """The first of each kind of row, and each row's kind."""
    rows = np.ascontiguousarray(table + 0.0).view(np.dtype((np.void, 8 * table.shape[1]))).ravel()
    return np.unique(rows, return_index=True, return_inverse=True)[1:]
