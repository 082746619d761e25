"""What each node of a result's tree has just learnt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solverapp.core.model.linear import INFINITE
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.information import known_stages

# A result is one JSON document, and its decisions come first.
_MOST_VALUES, _MOST_LISTED = 200_000, 5_000_000


def with_node_values(nodes: Sequence[dict[str, Any]], problem: Problem) -> tuple[dict[str, Any], ...]:
    """Each gets the `values` of the varying entries that its stage reveals, while there is room for them."""
    if not nodes or (problem.scenarios or np.inf) * len(problem.entries) > _MOST_LISTED:
        return tuple(nodes)
    tree, known = problem.distribution.listed(problem.stages), known_stages(problem)
    varies, room = (tree.values != tree.values[0]).any(axis=0), _MOST_VALUES
    values: list[dict[str, float]] = []
    for stage in range(problem.stages):
        entries, scenarios = np.flatnonzero(varies & (known == stage)), tree.representatives(stage)
        if (room := room - len(scenarios) * max(len(entries), 1)) < 0:
            break
        names = [problem.entry_names[entry] for entry in entries]
        seen = tree.values[np.ix_(scenarios, entries)].clip(-INFINITE, INFINITE)
        values += (dict(zip(names, row, strict=True)) for row in seen.tolist())
    return (
        *(node | {"values": own} for node, own in zip(nodes, values, strict=False)),
        *nodes[len(values) :],
    )
