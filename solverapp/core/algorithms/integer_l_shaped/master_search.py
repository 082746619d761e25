"""Good plans for a large first stage, from HiGHS on the master as a MIP.

Every other search fixes the columns on which the incumbent and the node's point agree (RINS: Danna, Rothberg
and Le Pape, 2005). The master only bounds a plan's value, so the caller evaluates what is found.
"""

from collections import Counter

import numpy as np

from solverapp.core.algorithms.integer_l_shaped import tuning
from solverapp.core.engines.deterministic import Listener
from solverapp.core.heuristics.small_mips import search_neighbourhood
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.monitor import Monitor


class MasterSearch:
    """At ever longer intervals, by turns: the neighbourhood of the incumbent, and the whole master."""

    def __init__(self, master: Master, first: Program, monitor: Monitor) -> None:
        self._master, self._first, self._monitor = master, first, monitor
        self._due = tuning.FIRST_SEARCH if first.integer.sum() >= tuning.MANY_INTEGERS else np.inf
        self._searches = 0

    def plans(self, point: MasterPoint) -> list[Floats]:
        """Those worth evaluating, best first; none unless a search is due."""
        monitor = self._monitor
        if monitor.counters["nodes"] < self._due or not self._master.priced:
            return []
        self._due, self._searches = tuning.SPACING * monitor.counters["nodes"], self._searches + 1
        centre, nodes = point.plan[:0], tuning.MASTER_NODES
        if monitor.plan is not None and self._searches % 2:
            centre, nodes = monitor.plan, tuning.NEIGHBOURHOOD_NODES
        found: list[Floats] = []
        listener = Listener(lambda x, _value: found.append(x), lambda _bound, _nodes: None, Counter())
        last = search_neighbourhood(
            self._master.as_mip(), centre, point.plan, monitor, nodes, start=monitor.plan, listener=listener
        )
        monitor.counters["master_mips"] += 1
        found += [] if last is None else [last]
        plans = [self._first.snapped(x[: len(self._first.cost)]) for x in reversed(found)]
        return list({plan.tobytes(): plan for plan in plans}.values())[: tuning.PLANS_PER_SEARCH]
