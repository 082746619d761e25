"""A user's own start."""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_two_stage
from solverapp.core.search.monitor import Monitor


def begin_from(start: Floats, problem: Problem, monitor: Monitor) -> None:
    from solverapp.core.heuristics.trials import PlanTrials
    from solverapp.core.search.scenarios import Scenarios

    if not why_not_two_stage(problem) and len(start) == len(problem.columns_of(0)):
        PlanTrials(Scenarios(problem, monitor), monitor).try_guess(np.nan_to_num(start))
        monitor.plan_by = "start" if monitor.plan is not None else None
