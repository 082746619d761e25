"""What the cuts' policy costs along independent paths."""

from itertools import pairwise

import numpy as np

from solverapp.core.algorithms.nested.passes import cut_off
from solverapp.core.algorithms.nested.subproblems import Subproblems
from solverapp.core.model.arrays import Floats
from solverapp.core.search.monitor import Monitor


def simulate(
    levels: list[Subproblems], paths: int, rng: np.random.Generator, monitor: Monitor
) -> tuple[Floats, Floats] | None:
    """The first level's point and each path's cost; None if a path had no recourse, which is then cut off."""
    root = levels[0].solve(np.zeros(1, dtype=np.int64), np.zeros((1, 0)), points=True)
    if not root.feasible[0]:
        return None
    member = lp = np.zeros(paths, dtype=np.int64)
    solved, costs = root, root.cost[lp]
    for before, subproblems in pairwise(levels):
        weights = np.cumsum(before.level.exit_weight[member], axis=1)
        exit_taken = (weights < rng.random((paths, 1)) * weights[:, -1:]).sum(axis=1)
        future, state = before.level.exit_future[member, exit_taken], solved.next_states[lp, exit_taken]
        roots = subproblems.level.roots
        # The probabilities of each future sum to 1, so those of future f pile up from f to f + 1.
        drawn = np.searchsorted(np.cumsum(roots.probability), future + rng.random(paths), side="right")
        member = np.clip(drawn, roots.starts[future], roots.starts[future + 1] - 1)
        solved, lp = subproblems.solve(member, state), np.arange(paths)
        if not solved.feasible.all():
            failed = ~solved.feasible
            cut_off(before, future[failed], state[failed], solved.cuts[failed], monitor)
            return None
        costs = costs + solved.cost
    return root.points[0], costs
