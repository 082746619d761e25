"""Chance constraints of any distribution, from samples with an out-of-sample check.

Each sample's extensive form asks the rows to hold in the required share of its scenarios (Luedtke and Ahmed,
2008). A plan that just does so tends to miss the true level. So the cheapest that passes a check on fresh
scenarios is taken, or else the nearest, and is checked anew. The interval is for the mean optimum of such
samples, which tends to the true optimum as they grow.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms import extensive_form
from solverapp.core.algorithms.chance.checking import in_sample, out_of_sample, warnings_of
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.sampling.validation import drawn_to_solve, lacks_recourse
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.estimation import half_width, other_seed
from solverapp.core.search.monitor import Estimate, Monitor

# A sample's optimum errs by far more than this, so proving more of it would be wasted.
_SAMPLE_GAP = 1e-3


@dataclass(frozen=True)
class Options:
    size: int = option(200, "Scenarios in each sample.", minimum=1, maximum=10**7)
    replications: int = option(8, "Samples to solve.", minimum=2, maximum=10_000)


def why_not(problem: Problem, _options: Options) -> str | None:
    return (
        None
        if len(problem.soft_rows)
        else "the problem has no chance constraint or limit on expected violation"
    )


def _solved_sample(problem: Problem, size: int, stream: int, monitor: Monitor) -> Monitor:
    aside = monitor.aside()
    aside.gap, aside.settings = max(monitor.gap, _SAMPLE_GAP), replace(monitor.settings, iteration_limit=None)
    extensive_form.solve(drawn_to_solve(problem, size, monitor, stream), extensive_form.Options(), aside)
    if aside.objective == -np.inf:
        raise NotApplicableError(
            f"a sample of {size:,} scenarios is unbounded; the problem may be too, or need a larger size"
        )
    return aside


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    settings, values, best = monitor.settings, [], (np.inf, np.inf)
    screening, final = (other_seed(settings, options.replications + number) for number in (0, 1))
    for stream in range(options.replications):
        monitor.next_iteration()
        aside = _solved_sample(problem, options.size, stream, monitor)
        if aside.plan is None:
            continue
        values.append(aside.objective)
        checked = out_of_sample(problem, aside.plan, aside.achieved, screening, monitor)
        # The cheapest plan that passes the check wins, or else the one that comes nearest.
        missed = sum(max(each.shortfall, 0.0) for each in checked if each.error is not None)
        if (missed, aside.objective) < best:
            best, winner = (missed, aside.objective), aside
            facts = {"size": options.size, "method": settings.sampling, "seed": other_seed(settings, stream)}
            monitor.estimate = Estimate(aside.plan, aside.objective, None, facts)
            monitor.achieved = in_sample(aside.achieved)
    if not (estimate := monitor.estimate):
        # A sample may ask for more than the distribution does, so this proves nothing.
        raise NotApplicableError(
            f"none of {options.replications} samples of {options.size:,} scenarios has a plan; "
            "the problem is probably infeasible"
        )
    monitor.achieved = out_of_sample(problem, estimate.plan, winner.achieved, final, monitor)
    for warning in warnings_of(monitor.achieved):
        monitor.warn(warning)
    if lacks_recourse(problem, estimate.plan, monitor):
        return
    if len(values) < options.replications:
        monitor.warn(
            f"Only {len(values)} of {options.replications} samples have a plan, so there is no interval."
        )
        return
    mean, margin = float(np.mean(values)), half_width(np.array(values))
    interval = (min(mean - margin, estimate.objective), max(mean + margin, estimate.objective))
    monitor.estimate = replace(
        estimate, interval=interval, facts=estimate.facts | {"replications": len(values)}
    )
    monitor.warn(
        f"This is an estimate from {len(values)} samples of {options.size:,} scenarios. The interval "
        "holds the plan's objective on its sample, and with 95% confidence the mean optimum of such samples, "
        "which tends to the true optimum as they grow."
    )


ALGORITHM = Algorithm(
    name="sampled-chance",
    summary="Chance constraints of any distribution: solves samples, and checks on fresh scenarios.",
    options=Options,
    why_not=why_not,
    solve=solve,
    samples=True,
)
