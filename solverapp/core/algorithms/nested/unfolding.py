"""From the LPs of a whole pass to a decision at each node of the tree."""

import numpy as np

from solverapp.core.algorithms.nested.lattice import Lattice, tree_nodes
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.algorithms.nested.passes import Pass
from solverapp.core.model.arrays import Floats


def decisions_of(made: Pass, levels: list[Level], lattice: Lattice) -> Floats:
    """Stage by stage, then node by node."""
    parts, visit, nodes = [], np.zeros(1, dtype=np.int64), tree_nodes(lattice)
    for level, step in zip(levels, made.steps, strict=True):
        # For each tree node: the LP that holds it, and its number among that LP's nodes of its stage.
        parent, rank = next(nodes)
        lp, node = step.starts[visit[parent]] + rank, np.zeros_like(rank)
        for depth in range(len(level.stages)):
            if depth:
                parent, rank = next(nodes)
                lp, node = lp[parent], node[parent] * (level.widths[depth] // level.widths[depth - 1]) + rank
            own = step.solved.points[:, level.column_starts[depth] : level.column_starts[depth + 1]]
            by_node = own.reshape(len(own), level.widths[depth], own.shape[1] // level.widths[depth])
            parts.append(by_node[lp, node].ravel())
        if step.leads_to.size:
            visit = step.leads_to[lp, node]
    return np.concatenate(parts)
