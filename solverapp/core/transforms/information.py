"""When a tree tells each of its random entries."""

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.problem import Problem


def known_stages(problem: Problem) -> Ints:
    """From which stage on each entry is part of the history: its own, or later if the tree tells it later."""
    tree, stages = problem.distribution.listed(problem.stages), problem.entry_stage.copy()
    for stage in range(problem.stages - 1):
        entries = np.flatnonzero(stages == stage)
        values = tree.values[:, entries]
        stages[entries] += (values != values[tree.representatives(stage)[tree.nodes[:, stage]]]).any(axis=0)
    return stages
