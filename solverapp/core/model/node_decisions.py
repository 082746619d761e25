"""A decision for each node of a tree, as a result shows it."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem

# A result is one JSON document; past this many values its later stages are left out.
MOST_VALUES = 2_000_000


def node_decisions(problem: Problem, decisions: Floats, shown: Collection[str]) -> tuple[dict[str, Any], ...]:
    """`decisions` runs stage by stage, then node by node. Only the columns named in `shown` are listed."""
    tree = problem.distribution.listed(problem.stages)
    nodes: list[dict[str, Any]] = []
    start, first_parent, room = 0, 0, MOST_VALUES
    for stage, stage_name in enumerate(problem.stage_names):
        scenarios = tree.representatives(stage)
        names = np.array([problem.core.column_names[j] for j in problem.columns_of(stage)], dtype=object)
        table = decisions[start : start + len(scenarios) * len(names)].reshape(len(scenarios), len(names))
        start += table.size
        rows, columns = np.nonzero((table != 0) & np.array([n in shown for n in names], bool))
        if (room := room - len(rows) - len(scenarios)) < 0:
            break
        keys, values = names[columns].tolist(), table[rows, columns].tolist()
        ends = pairwise(np.searchsorted(rows, np.arange(len(scenarios) + 1)).tolist())
        parents = (first_parent + tree.nodes[scenarios, stage - 1]).tolist() if stage else [None]
        masses = np.bincount(tree.nodes[:, stage], tree.probabilities).tolist()
        first_parent = len(nodes)
        nodes += [
            {
                "node": first_parent + number,
                "parent": parents[number],
                "stage": stage_name,
                "scenario": tree.name(scenario),
                "probability": masses[number],
                "decisions": dict(zip(keys[low:high], values[low:high], strict=True)),
            }
            for number, (scenario, (low, high)) in enumerate(zip(scenarios.tolist(), ends, strict=True))
        ]
    return tuple(nodes)
