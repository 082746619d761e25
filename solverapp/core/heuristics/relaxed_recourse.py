"""Benders with the recourse's integers relaxed, for a bound on the problem and for plans to start from.

Where the scenarios' MIPs are too dear for cuts of their own, this gives them the presolve, the means and the
tree of a continuous recourse.

The LP recourse is at most the true one at every plan, so its bound holds. Its plans are only seeds.
"""

import math
from dataclasses import replace

from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.search.benders.layered.search import settles
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.monitor import Monitor

# As `integer-l-shaped` has by default.
_GROUPS = 16


def bound_by_lp_recourse(shop: Workshop, monitor: Monitor) -> None:
    problem, aside, seeded = shop.problem, monitor.aside(), math.inf
    monitor.activity = "bounding with the recourse's integers relaxed"

    def pass_on() -> None:
        nonlocal seeded
        # Infeasibility is left to the methods, which can explain it.
        if math.isfinite(aside.bound):
            monitor.raise_bound(aside.bound)
        if aside.plan is not None and aside.objective < seeded:
            shop.seeds.append((seeded := aside.objective, aside.plan))

    aside.risk, aside.on_report = shop.risk, pass_on
    core = replace(problem.core, integer=problem.core.integer & (problem.column_stage == 0))
    settles(replace(problem, core=core), aside, _GROUPS, Steps())
