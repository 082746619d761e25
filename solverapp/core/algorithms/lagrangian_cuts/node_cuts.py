"""A master and a pool for each node, since a cut from a scenario's MIP holds within the node's box only."""

from collections import deque
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Self

import numpy as np

from solverapp.core.algorithms.lagrangian_cuts import tuning
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.engine import Answers
from solverapp.core.search.benders.master import Master, MasterCuts, MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios


@dataclass(frozen=True)
class Heritage:
    """The cuts that a node hands to its children, and the point at which it ended."""

    rows: MasterCuts
    pool: tuple[Ints, Floats]
    point: MasterPoint


class NodeCuts(Separator):
    """The one that is constructed is the root's, whose cuts hold for every plan."""

    def __init__(self, scenarios: Scenarios, span: int, monitor: Monitor) -> None:
        super().__init__(scenarios, tuning.GROUPS, monitor)
        # The slopes of each scenario's last LP cuts, from whatever node.
        self.lp_slopes: list[deque[Floats]] = [deque(maxlen=span) for _ in scenarios.everyone]

    def below(self, heritage: Heritage) -> Self:
        """Of the root's: those of a node, which begin as these and what its parent left."""
        own, split = copy(self), self.scenarios.split
        own.master = Master(
            split.first, split.linking, self.master.groups, split.cost_scale, self._monitor.stop
        )
        own.master.inherit(heritage.rows)
        own._pool = deepcopy(self._pool)
        own._pool.restore(*heritage.pool)
        own.cut_from_pool(heritage.point, 0.0)
        return own

    def heritage(self, point: MasterPoint) -> Heritage:
        cuts, width = self.master.cuts(), len(point.plan)
        on_cost = cuts.rows[:, width:].any(axis=1)
        kept = np.concatenate(
            [np.flatnonzero(kind)[-tuning.INHERITED_ROWS :] for kind in (on_cost, ~on_cost)]
        )
        layer = len(self.scenarios.everyone) * (len(self.scenarios.split.linking) + 1)
        # A group may have lost its last row, so pricing starts anew, with a cut for each.
        rows = MasterCuts(cuts.rows[kept], cuts.sides[kept], priced=False)
        return Heritage(
            rows, self._pool.recent(min(tuning.INHERITED_CUTS * layer, tuning.INHERITED_NUMBERS)), point
        )

    def highest(self, linking: Floats) -> tuple[Floats, Floats]:
        """The slopes and the height of each scenario's best cut; zero for one that cannot happen."""
        cuts, heights = self._pool.highest(linking)
        possible = self.scenarios.probabilities > 0
        return cuts[:, :-1] * possible[:, None], np.where(possible, heights, 0.0)

    def add(self, scenarios: Ints, cuts: Floats, linking: Floats) -> None:
        """A scenario that cannot happen has no cost, so where its cut is above zero it has no recourse."""
        possible = self.scenarios.probabilities[scenarios] > 0
        self.add_to_pool(scenarios[possible], cuts[possible])
        if (violated := ~possible & (cuts[:, :-1] @ linking + cuts[:, -1] > 0)).any():
            self.master.add_feasibility_cuts(cuts[violated])

    def _take(self, plan: Floats, wave: Ints, answers: Answers, *, along_ray: bool = False) -> bool:
        is_infeasible = super()._take(plan, wave, answers, along_ray=along_ray)
        for k in np.flatnonzero(answers.outcome == Outcome.OPTIMAL):
            recent, slopes = self.lp_slopes[wave[k]], answers.cuts[k, :-1]
            if not recent or (recent[-1] != slopes).any():
                recent.append(slopes.copy())
        return is_infeasible
