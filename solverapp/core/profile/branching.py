"""The shape of the scenario tree, and as many of its first branches as a picture can hold."""

import math
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree

Node = dict[str, Any]

_MOST_LEAVES = 16
_MOST_CHILDREN_OF_FAN, _MOST_CHILDREN = 8, 3


def tree_sketch(problem: Problem) -> dict[str, Any]:
    """`counts` has the nodes of each level, or None for a continuum.

    `nodes` lists parents before their children. `hidden` counts a node's children that are left out.
    The outcomes of a one-stage problem form a second level.
    """
    levels = max(problem.stages, 2)
    shape = _shape_of(problem.distribution, levels)
    leaves = shape.counts[-1]
    most_children = _MOST_CHILDREN_OF_FAN if levels == 2 else _MOST_CHILDREN
    nodes: list[Node] = []
    # Each is a node's parent, level and key, and the leaves that it may spend.
    waiting: list[tuple[int | None, int, Any, int]] = [(None, 0, shape.root, _MOST_LEAVES)]
    while waiting:
        parent, level, key, budget = waiting.pop()
        nodes.append(node := {"parent": parent, "level": level, "hidden": 0})
        if level == levels - 1:
            node |= shape.leaf(key)
            continue
        is_whole = leaves is not None and leaves <= _MOST_LEAVES
        children, count = shape.children(key, level, _MOST_LEAVES if is_whole else min(budget, most_children))
        node["hidden"] = None if count is None else count - len(children)
        # The mark for hidden children takes a line too.
        each = max((budget - (node["hidden"] != 0)) // len(children), 1)
        waiting += [(len(nodes) - 1, level + 1, child, each) for child in reversed(children)]
    return {"counts": shape.counts, "nodes": nodes}


def _shape_of(distribution: Distribution, levels: int) -> "_Listed | _Product | _Chain":
    if isinstance(distribution, IndependentBlocks):
        return _Product(distribution, levels)
    if isinstance(distribution, MarkovChain) and len(distribution.stages) == levels:
        return _Chain(distribution)
    return _Listed(distribution.listed(levels))


class _Chain:
    """A node's key is its Markov state."""

    root = 0

    def __init__(self, chain: MarkovChain) -> None:
        self._stages = chain.stages
        self.counts: list[int | None] = [*chain.node_counts(len(chain.stages))]

    def children(self, state: int, level: int, most: int) -> tuple[list[Any], int | None]:
        stage = self._stages[level + 1]
        following = stage.state[stage.follows[state]]
        return following[:most].tolist(), len(following)

    def leaf(self, state: int) -> Node:
        return {}


class _Listed:
    """A node's key is the scenarios that pass it."""

    def __init__(self, tree: ScenarioTree) -> None:
        self._tree = tree
        self.root = np.arange(tree.count)
        self._nodes = tree.nodes if tree.nodes.shape[1] > 1 else np.column_stack([tree.nodes, self.root])
        self.counts: list[int | None] = (self._nodes.max(axis=0) + 1).tolist()

    def children(self, scenarios: Ints, level: int, most: int) -> tuple[list[Any], int | None]:
        below = self._nodes[scenarios, level + 1]
        distinct = np.unique(below)
        return [scenarios[below == node] for node in distinct[:most]], len(distinct)

    def leaf(self, scenarios: Ints) -> Node:
        scenario = int(scenarios[0])
        return {"name": self._tree.name(scenario), "probability": float(self._tree.probabilities[scenario])}


class _Product:
    """Every node of a level has the same children, so nodes need no key."""

    root = None

    def __init__(self, distribution: IndependentBlocks, levels: int) -> None:
        self._branches: list[int | None] = []
        self.counts: list[int | None] = [1]
        for level in range(1, levels):
            blocks = [block for block in distribution.blocks if max(block.stage, 1) == level]
            sizes = [len(block.probabilities) for block in blocks if isinstance(block, DiscreteBlock)]
            branches, above = math.prod(sizes) if len(sizes) == len(blocks) else None, self.counts[-1]
            self._branches.append(branches)
            self.counts.append(branches * above if branches and above else None)

    def children(self, key: None, level: int, most: int) -> tuple[list[Any], int | None]:
        count = self._branches[level]
        return [None] * min(count or most, most), count

    def leaf(self, key: None) -> Node:
        return {}
