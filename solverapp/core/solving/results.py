"""From what the monitor holds to a result in the user's sense and names."""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.algorithms.chance.checking import in_sample, out_of_sample, warnings_of
from solverapp.core.engines.stop import Stopped
from solverapp.core.engines.supervisor import supervise
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import result_fields
from solverapp.core.model.node_decisions import node_decisions
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, finite_or_none, relative_gap
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.recourse.estimation import other_seed
from solverapp.core.search.monitor import Monitor
from solverapp.core.solving.node_values import with_node_values
from solverapp.core.transforms.units import Units

_NOISE = 1e-11


def standing(monitor: Monitor) -> tuple[float | None, float | None, float | None]:
    """The objective, the bound and the gap."""
    outward = monitor.outward
    objective, bound = (finite_or_none(outward.value(each)) for each in (monitor.objective, monitor.bound))
    return objective, bound, relative_gap(objective, bound, outward.cost_unit * monitor.gap_floor)


def result_of(
    problem: Problem, monitor: Monitor, status: Status, algorithm: str, choice: str | None
) -> Result:
    (objective, bound, gap), outward = standing(monitor), monitor.outward
    names = [problem.core.column_names[column] for column in problem.columns_of(0)]

    def named(plan: Floats) -> dict[str, float]:
        # A plan may end in columns that a transform has added.
        return dict(zip(names, outward.point(plan).tolist(), strict=False))

    result = Result(
        status=status,
        objective=objective,
        bound=bound,
        gap=gap,
        sense=problem.sense,
        algorithm=algorithm,
        first_stage={} if monitor.plan is None else named(monitor.plan),
        seconds={"read": 0.0, "solve": monitor.seconds},
        trace=tuple(monitor.trace),
        counters={"iterations": monitor.iteration} | {name: int(n) for name, n in monitor.counters.items()},
        warnings=(*problem.warnings, *monitor.warnings),
        choice=choice,
        plan_by=None if monitor.plan is None and not monitor.estimate else monitor.plan_by or algorithm,
        bound_by=None if monitor.bound == -np.inf else monitor.bound_by or algorithm,
        ran=monitor.ran or ({"name": algorithm, "seconds": monitor.seconds, "outcome": "ran alone"},),
        explanation=monitor.explanation,
        disjunctive_cuts=monitor.disjunctive_cuts,
        **result_fields(() if status is Status.UNBOUNDED else monitor.achieved, outward.value(1.0)),
    )
    if status is Status.INFEASIBLE or not (estimate := monitor.estimate):
        return result
    return replace(
        result,
        objective=finite_or_none(outward.value(estimate.objective)),
        gap=None,
        interval=estimate.interval and outward.range(*estimate.interval),
        first_stage=named(estimate.plan),
        sample=estimate.facts,
    )


def users_cuts(cuts: StageCuts, problem: Problem, units: Units) -> StageCuts:
    """From a method's units and sense to those of the user's problem."""
    unit_of, stages = dict(zip(problem.core.column_names, units.columns, strict=True)), []
    for own in cuts.stages:
        factors = np.where(own.feasibility, 1.0, problem.sense.sign * units.cost)
        slopes = factors[:, None] * own.slopes / np.array([unit_of[name] for name in own.columns])
        stages.append(replace(own, slopes=slopes, intercepts=factors * own.intercepts))
    return replace(cuts, sense=problem.sense, stages=tuple(stages))


def with_node_decisions(result: Result, problem: Problem, solved: Problem, monitor: Monitor) -> Result:
    """`solved` may have columns that a transform has added."""
    shown = set(problem.core.column_names)
    nodes: tuple[dict[str, Any], ...] = ()
    if (decisions := monitor.decisions) is not None:
        decisions = monitor.outward.point(np.where(np.abs(decisions) > _NOISE, decisions, 0.0))
        nodes = with_node_values(node_decisions(solved, decisions, shown), problem)
    if nodes and nodes[-1]["stage"] == problem.stage_names[-1]:
        return replace(result, node_decisions=nodes)
    warning = "The result does not list the decisions of the whole tree, which may be too large for that."
    return replace(result, node_decisions=nodes, warnings=(*result.warnings, warning))


def checked_out_of_sample(
    result: Result, problem: Problem, monitor: Monitor, cancel: threading.Event | None
) -> Result:
    plan, seed = np.array(list(result.first_stage.values())), other_seed(monitor.settings, 0)
    found = [in_sample(monitor.achieved)]
    with suppress(Stopped):
        supervise(
            lambda: found.append(out_of_sample(problem, plan, monitor.achieved, seed, monitor)),
            monitor.stop,
            cancel,
        )
    fields = result_fields(found[-1], monitor.outward.value(1.0))
    return replace(result, warnings=(*result.warnings, *warnings_of(found[-1])), **fields)
