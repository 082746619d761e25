"""What follows when a relaxation has no finite optimum."""

from collections.abc import Callable

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.variants import costless


class UnboundedRelaxation(Exception):
    """The problem is unbounded if it is feasible at all. The message says in which direction."""


def settling_unboundedness(
    search: Callable[[Problem, Monitor], None], problem: Problem, monitor: Monitor
) -> None:
    """Run the search; if it meets an unbounded relaxation, run it without costs to see if there is a plan."""
    try:
        search(problem, monitor)
    except UnboundedRelaxation as direction:
        aside = monitor.aside()
        search(costless(problem), aside)
        if aside.plan is not None:
            monitor.declare_unbounded(str(direction))
        elif aside.bound == np.inf:
            monitor.blocking_scenarios = aside.blocking_scenarios
            monitor.raise_bound(np.inf)
        else:
            raise NumericalError("the problem is unbounded or infeasible, and neither was proved") from None
