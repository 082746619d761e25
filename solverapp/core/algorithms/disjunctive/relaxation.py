"""The LP relaxation of the whole problem, cuts included, by the L-shaped method of Van Slyke and Wets.

Its value `min c x + E[Q_LP(x, ω)]` is a bound for the plans in the master's region.
"""

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.model.program import Outcome
from solverapp.core.search.benders.master import MasterPoint
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.benders.tree import stands_still
from solverapp.core.search.monitor import Monitor


def relaxed_optimum(separator: Separator, monitor: Monitor) -> tuple[MasterPoint | None, bool]:
    """The master's last point, or None if it has none; and whether every scenario's LP is solved there.

    They are not where the point's value reaches the cutoff, or where feasibility cuts fail to move it.
    """
    stalled, last = 0, None
    while True:
        monitor.stop.check()
        point = separator.master.solve()
        monitor.counters["master_lps"] += 1
        if point is Outcome.UNBOUNDED:
            separator.cut_ray()
            continue
        if not isinstance(point, MasterPoint):
            return None, False
        if point.objective >= monitor.cutoff:
            return point, False
        stalled = stalled + 1 if stands_still(last, point.plan) else 0
        last = point.plan
        feasible = separator.relax(point.plan, np.inf).feasible
        least_gain = 0.02 * monitor.tolerance(point.objective)
        if stalled > tuning.STALLED_ROUNDS or (feasible and not separator.cut_from_pool(point, least_gain)):
            return point, feasible
