"""Sample average approximation with replications (Mak, Morton and Wood, 1999).

    lower limit = the mean of M independent samples' bounds - t(97.5%) s / √M

It holds for any two-stage problem that a method can solve on a sample. The samples' plans compete on one more
sample, and the winner is validated on yet others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.sampling.validation import (
    ValidationOptions,
    drawn,
    drawn_to_solve,
    report,
    scenario_costs,
)
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option, unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_plain_two_stage
from solverapp.core.recourse.estimation import half_width, other_seed
from solverapp.core.search.monitor import Estimate, Monitor
from solverapp.core.transforms.sampling import sample


@dataclass(frozen=True)
class Options(ValidationOptions):
    method: str = option(
        "auto", "The exact algorithm that solves each sample; `auto` chooses one by its structure."
    )
    size: int = option(200, "Scenarios in each sample.", minimum=1, maximum=10**7)
    replications: int = option(8, "Samples to solve.", minimum=2, maximum=10_000)


def _named(exact: Mapping[str, Algorithm], sampled: Problem, name: str) -> Algorithm:
    if name not in exact:
        raise unknown_name("method", name, ["auto", *exact])
    if reason := exact[name].why_not(sampled, exact[name].options()):
        raise NotApplicableError(f"{name} does not take a sample of this problem: {reason}")
    return exact[name]


def why_not(exact: Mapping[str, Algorithm], problem: Problem, options: Options) -> str | None:
    if reason := why_not_plain_two_stage(problem):
        return reason
    if options.method != "auto":
        try:
            _named(exact, sample(problem, 2), options.method)
        except NotApplicableError as refusal:
            return refusal.cause
    return None


def solve(exact: Mapping[str, Algorithm], problem: Problem, options: Options, monitor: Monitor) -> None:
    plans: list[Floats] = []
    bounds, values = [], []
    facts = {
        "size": options.size,
        "method": monitor.settings.sampling,
        "seed": other_seed(monitor.settings, 0),
    }
    for replication in range(options.replications):
        monitor.next_iteration()
        sampled, aside = drawn_to_solve(problem, options.size, monitor, replication), monitor.aside()
        aside.hint = np.mean(plans, axis=0) if plans else None
        if (name := options.method) == "auto":
            name = monitor.solve_exactly(sampled, aside)
        else:
            _named(exact, sampled, name).solve(sampled, exact[name].options(), aside)
        if aside.bound == np.inf:
            monitor.explanation = "No plan meets the rows of every scenario in a sample."
            monitor.raise_bound(np.inf)
            return
        if aside.objective == -np.inf:
            raise NotApplicableError(
                f"a sample of {options.size:,} scenarios is unbounded, and so may the problem be"
            )
        if aside.plan is None:
            raise NumericalError(f"{name} found no plan for a sample")
        plans.append(aside.plan)
        bounds.append(aside.bound)
        values.append(aside.objective)
        monitor.estimate = Estimate(plans[0], float(np.mean(values)), None, facts)
        monitor.log(f"Sample {replication + 1} of {options.replications} solved by {name}.")
    # The plans compete on one more sample, so that the winner's validation is not biased by its winning.
    screening = drawn(
        problem, max(options.size, options.validation_size // 10), monitor, options.replications
    )
    rate = partial(_rating, screening, monitor, float(np.mean(values)))
    distinct = list({plan.tobytes(): plan for plan in plans}.values())
    best = min(distinct, key=rate) if len(distinct) > 1 else distinct[0]
    least = float(np.mean(bounds)) - half_width(np.array(bounds))
    report(
        problem,
        best,
        float(np.mean(values)),
        least,
        options.validation_size,
        monitor,
        facts | {"replications": len(plans)},
    )


def _rating(screening: Problem, monitor: Monitor, size: float, plan: Floats) -> tuple[int, float]:
    costs = scenario_costs(screening, plan, monitor, size)
    return int(np.isinf(costs).sum()), float(costs[np.isfinite(costs)].sum())


def algorithm(exact: Mapping[str, Algorithm]) -> Algorithm:
    """With the methods that `method` may name."""
    return Algorithm(
        name="saa",
        summary="Solves several samples exactly, and gives confidence intervals on the value and the gap.",
        options=Options,
        why_not=partial(why_not, exact),
        solve=partial(solve, exact),
        samples=True,
    )
