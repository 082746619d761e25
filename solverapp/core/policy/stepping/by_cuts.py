"""A stage's decision by its own program, with the cuts of its Markov state for all that follows.

This is the policy of stochastic dual dynamic programming (Pereira and Pinto, 1991). The cuts lie under the
true cost to go, so a decision is the best under them, and their value is a bound on what follows.
"""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.stepping.window import Planes, Window


class ByCuts:
    def __init__(self, staging: Staging, chain: MarkovChain, cuts: StageCuts, plan: Floats) -> None:
        self._staging, self.windows = staging, dict[tuple[int, int], Window]()
        # Each stage starts its solves from its decision on the path of means.
        x = np.zeros(staging.problem.core.column_count)
        x[staging.columns[0]] = plan
        for stage in range(1, len(chain.stages)):
            for state in range(chain.stages[stage].states):
                window = Window(staging, range(stage, stage + 1), _planes(staging, cuts, stage, state))
                self.windows[stage, state] = window
                if (point := window.anchor(x, staging.means)) is not None:
                    x[staging.columns[stage]] = point

    def decide(self, stage: int, x: Floats, values: Floats, state: int, clock: Clock) -> Step:
        """A stage uses its own entries alone, and those are all given."""
        return self.windows[stage, state].solve(x, values, clock)


def _planes(staging: Staging, cuts: StageCuts, stage: int, state: int) -> Planes | None:
    if stage >= min(len(cuts.stages), staging.problem.stages - 1):
        return None
    own = cuts.stages[stage]
    chosen = own.state == state
    signs = np.where(own.feasibility[chosen], 1.0, cuts.sense.sign)
    return Planes(
        staging.columns_named(own.columns),
        signs[:, None] * own.slopes[chosen],
        signs * own.intercepts[chosen],
        own.feasibility[chosen],
    )
