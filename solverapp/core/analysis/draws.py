"""Names for a sample's scenarios. Their own, S1 and so on, would pass for the instance's."""

from dataclasses import replace

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.reduction import distinct_scenarios

_MOST_TO_MATCH = 200_000


def named_draws(problem: Problem, tree: ScenarioTree) -> tuple[ScenarioTree, Ints]:
    """The sample with equal draws merged, and which draw stands for each. A tree keeps all its paths."""
    if problem.stages != 2:
        names = tuple(f"draw {at + 1}" for at in range(tree.count))
        return replace(tree, names=names), np.arange(tree.count)
    kept, shares = distinct_scenarios(tree)
    known: dict[bytes, str] = {}
    if (problem.scenarios or np.inf) <= _MOST_TO_MATCH and isinstance(
        whole := problem.distribution, ScenarioTree
    ):
        known = {whole.values[at].tobytes(): whole.name(at) for at in reversed(range(whole.count))}
    names = tuple(known.get(tree.values[at].tobytes(), f"draw {at + 1}") for at in kept.tolist())
    return ScenarioTree.fan(tree.values[kept], shares, names), kept
