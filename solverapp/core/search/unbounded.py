"""What follows when a relaxation has no finite optimum."""

from collections.abc import Callable

import numpy as np

from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.variants import costless


class UnboundedRelaxation(Exception):
    """The problem is unbounded if it is feasible at all. The message says in which direction."""


class LikelyRay(UnboundedRelaxation):
    """Only sampled paths speak for the direction. A rare one may lose all that they gain."""


def settling_unboundedness(
    search: Callable[[Problem, Monitor], None], problem: Problem, monitor: Monitor
) -> None:
    """Run the search; if it meets an unbounded relaxation, run it without costs to see if there is a plan."""
    try:
        search(problem, monitor)
    except UnboundedRelaxation as direction:
        aside = monitor.aside()
        search(costless(problem), aside)
        if isinstance(direction, LikelyRay) and aside.bound < np.inf:
            raise NotApplicableError(
                f"{direction} So the problem is unbounded, unless a scenario that no sampled path has met "
                "forbids that or loses more. Bound the columns that gain, or raise the option `paths`"
            ) from None
        if aside.plan is not None:
            monitor.declare_unbounded(str(direction))
        elif aside.bound == np.inf:
            monitor.blocking_scenarios = aside.blocking_scenarios
            monitor.raise_bound(np.inf)
        elif aside.estimate:
            raise NotApplicableError(
                f"{direction} So the problem is unbounded, unless a scenario that no sampled path has met "
                "makes it infeasible. The tree is too large to tell which; bound the columns that gain"
            ) from None
        else:
            raise NumericalError("the problem is unbounded or infeasible, and neither was proved") from None
