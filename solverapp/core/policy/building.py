"""From a result to its policy."""

import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.machine import core_count
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.model.structure import why_not_two_stage
from solverapp.core.policy.policy import Policy
from solverapp.core.policy.table import RecourseTable
from solverapp.core.recourse.evaluation import Evaluation, evaluate_plan
from solverapp.core.transforms.sampling import sample


def build_policy(
    problem: Problem,
    result: Result,
    *,
    threads: int | None = None,
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
) -> Policy:
    """Solve every scenario under the result's plan; for a result on a sample, those of the sample.

    The costs are the scenarios' own, whatever risk measure chose the plan.
    At the time limit, scenarios keep the best recourse found, marked as not optimal.
    """
    if result.sample:
        problem = sample(problem, result.sample["size"], result.sample["method"], result.sample["seed"])
    if reason := why_not_two_stage(problem):
        raise NotApplicableError(f"no policy can be built: {reason}")
    if result.objective is None:
        raise NotApplicableError(f"no policy can be built: the result is {result.status}, and has no plan")
    names = [problem.core.column_names[column] for column in problem.columns_of(0)]
    if result.first_stage.keys() != set(names):
        raise InputError("the result's plan is not one of this problem")
    plan = np.array([result.first_stage[name] for name in names])
    listed = replace(problem, distribution=problem.distribution.listed(2))
    kernels.prepare()
    stop, found = StopSignal(time_limit), list[Evaluation]()
    with suppress(Stopped):
        supervise(
            lambda: found.append(evaluate_plan(listed, plan, threads or core_count(), stop, decisions=True)),
            stop,
            cancel,
        )
    if not found or (cancel and cancel.is_set()):
        raise Cancelled("the policy was stopped before its table was complete")
    table = found[0]
    costs = (table.first_stage_cost, table.bound, table.cost)
    return Policy(RecourseTable(listed, plan, *costs, table.decisions, result.disjunctive_cuts))
