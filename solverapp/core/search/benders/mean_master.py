"""A master that holds the mean scenario's recourse itself, and not only cuts from it.

Where the recourse is convex in the data, Jensen's inequality gives `Σ estimates >= q ȳ` for the mean
scenario's decisions ȳ, and a plan without a recourse there has none in some scenario. The master then knows
from the start what it would learn from many cuts, at the price of a larger LP.

Source: Crainic, Hewitt, Maggioni and Rei (2021), Partial Benders decomposition.

It is off by default: on the models tried, the mean's cuts gave the same bound sooner.
"""

from dataclasses import replace

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.variants import with_scenario

# A mean is rounded, so its limits give way by this share.
_GIVE = 1e-12


class MeanMaster(Master):
    """Its being infeasible proves nothing of the problem."""

    def __init__(self, split: TwoStage, groups: int, monitor: Monitor) -> None:
        problem, self._plan_width = split.problem, len(split.first.cost)
        mean = ExtensiveForm(with_scenario(problem, problem.distribution.mean())).program()
        later = np.arange(len(mean.cost)) >= self._plan_width
        gives = np.where(np.arange(len(mean.row_lower)) >= len(split.first.row_lower), _GIVE, 1e-300)
        first = replace(
            mean,
            cost=mean.cost * ~later,
            row_lower=mean.row_lower - gives * np.abs(mean.row_lower),
            row_upper=mean.row_upper + gives * np.abs(mean.row_upper),
        )
        super().__init__(first, split.linking, groups, split.cost_scale, monitor.stop)
        self.has_doubtful_cuts = True
        self._add_lasting_row(np.append(-self._scale * mean.cost * later, np.ones(groups)))

    def solve(self) -> MasterPoint | Outcome:
        point, width = super().solve(), self._plan_width
        if not isinstance(point, MasterPoint):
            return point
        return replace(point, plan=point.plan[:width], reduced_costs=point.reduced_costs[:width])

    def descent_ray(self) -> Floats:
        return super().descent_ray()[: self._plan_width]
