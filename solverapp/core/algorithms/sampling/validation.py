"""A plan's true value, estimated on scenarios that played no part in finding it.

The objective is their mean. The interval runs from the method's lower limit on the optimum to that mean's
97.5% Student limit, so it holds both. If some fresh scenario has no recourse, there is none.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.estimation import half_width, other_seed
from solverapp.core.recourse.evaluation import evaluate_plan
from solverapp.core.recourse.rare import missing_recourse
from solverapp.core.search.monitor import Estimate, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.impossible import LEFT_OUT, with_impossible
from solverapp.core.transforms.sampling import draws

# Stratified draws are not independent, so the spread is taken from whole batches.
_BATCHES = 20
# Keeps these seeds apart from those of any sample that a method solves.
_FIRST_STREAM = 1_000_000


@dataclass(frozen=True)
class ValidationOptions:
    validation_size: int = option(
        5000, "Fresh scenarios on which the plan's value is estimated.", minimum=40, maximum=10**8
    )


def drawn(problem: Problem, size: int, monitor: Monitor, stream: int, method: str | None = None) -> Problem:
    """Samples of different streams are independent."""
    return draws(problem, size, method or monitor.settings.sampling, other_seed(monitor.settings, stream))


def drawn_to_solve(
    problem: Problem, size: int, monitor: Monitor, stream: int, method: str | None = None
) -> Problem:
    """The draws, and after them the scenarios of probability 0, whose rows a plan must meet as well."""
    sampled = with_impossible(problem, drawn(problem, size, monitor, stream, method))
    if LEFT_OUT in sampled.warnings:
        monitor.warn(LEFT_OUT)
    return sampled


def lacks_recourse(problem: Problem, plan: Floats, monitor: Monitor) -> bool:
    """In some scenario, where they are few enough to try them all. If so, it warns."""
    if warning := missing_recourse(problem, plan, monitor.threads, monitor.stop):
        monitor.warn(warning)
    return warning is not None


def scenario_costs(sampled: Problem, plan: Floats, monitor: Monitor, size: float) -> Floats:
    """The plan's cost in each scenario, to the gap's share of `size`; infinite without a recourse."""
    allowed = monitor.tolerance(size)
    found = evaluate_plan(sampled, plan, monitor.threads, monitor.stop, allowed_gap=allowed)
    monitor.stop.check()
    if np.isneginf(found.cost).any():
        raise UnboundedRelaxation("The recourse of a sampled scenario improves without end.")
    return found.first_stage_cost + found.cost


def report(
    problem: Problem,
    plan: Floats,
    value: float,
    least: float,
    size: int,
    monitor: Monitor,
    facts: dict[str, Any],
) -> None:
    """`value` is the plan's on the sample that found it, and `least` a 97.5% lower limit on the optimum."""
    monitor.estimate = Estimate(plan, value, None, facts)
    if lacks_recourse(problem, plan, monitor):
        return
    each = -(-size // _BATCHES)
    costs = np.array(
        [
            scenario_costs(drawn(problem, each, monitor, _FIRST_STREAM + n), plan, monitor, value)
            for n in range(_BATCHES)
        ]
    )
    if failures := int(np.isinf(costs).sum()):
        monitor.warn(
            f"The plan has no recourse in {failures:,} of {costs.size:,} fresh scenarios, so there is no "
            "interval, and the objective is that of the sample. Take a larger sample."
        )
        return
    mean, margin = float(costs.mean()), half_width(costs.mean(axis=1))
    interval = (min(least, mean - margin), mean + margin)
    unit = monitor.outward.cost_unit
    facts = facts | {
        "validation_size": costs.size,
        "margin": unit * margin,
        "gap_limit": unit * max(mean + margin - least, 0.0),
    }
    monitor.estimate = Estimate(plan, mean, interval, facts)
    monitor.warn(
        f"This is an estimate from samples. The objective is the plan's mean on {costs.size:,} fresh "
        f"scenarios, ±{facts['margin']:.3g}. With 95% confidence the interval holds both that value "
        f"and the optimum, and the plan is within {facts['gap_limit']:.3g} of the optimum."
    )
