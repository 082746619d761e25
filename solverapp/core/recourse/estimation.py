"""Turn the result on a sample into an estimate for the true problem.

For two stages the interval's cautious end comes from the plan's cost on as many fresh scenarios, and its
hopeful end from the sample's bound less a margin from the same spread. For a tree, a risk measure or soft
rows it is the Student interval of the optima of five samples.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import Settings
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status
from solverapp.core.recourse.evaluation import evaluate_plan
from solverapp.core.recourse.rare import missing_recourse
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.sampling import draws

# For the central limit theorem to apply.
_FEWEST_FRESH_SCENARIOS = 200
# Each is a whole solve. With the first, five give a usable Student interval.
_TREE_REPLICATIONS = 4

Interval = tuple[tuple[float, float] | None, str]


def half_width(values: Floats) -> float:
    """Of the 95% Student interval for the mean."""
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))


def as_estimate(
    result: Result,
    problem: Problem,
    sampled: Problem,
    settings: Settings,
    replicate: Callable[[int], float | None],
    stop: StopSignal,
    cancel: threading.Event | None,
) -> Result:
    """`replicate` solves the sample of another seed. A sample's bound proves nothing, so it moves aside."""
    started = time.perf_counter()
    found: list[Interval] = []

    def work() -> None:
        if warning := missing_recourse(problem, _plan_of(result), settings.threads or core_count(), stop):
            found.append((None, warning))
        # Fresh scenarios price a plan only if its objective is an expectation, and every row must hold.
        elif problem.stages == 2 and not (result.risk or len(problem.soft_rows)):
            found.append(_two_stage_interval(result, problem, settings, stop))
        else:
            found.append(_replicated_interval(result, settings, replicate))

    if result.objective is not None and result.bound is not None:
        try:
            supervise(work, stop, cancel)
        except Stopped:
            found.append((None, "The solve was stopped before a confidence interval was found."))
    interval, note = found[0] if found else (None, "The status is that of the sample.")
    facts = {
        "size": int(np.count_nonzero(sampled.distribution.listed(sampled.stages).probabilities)),
        "method": settings.sampling,
        "seed": settings.seed,
    }
    return replace(
        result,
        status=Status.ESTIMATE if result.status in (Status.OPTIMAL, Status.FEASIBLE) else result.status,
        bound=None,
        gap=None,
        interval=interval,
        seconds=result.seconds | {"solve": result.seconds["solve"] + time.perf_counter() - started},
        warnings=(*result.warnings, note),
        sample=facts | {"bound": result.bound, "gap": result.gap},
    )


def other_seed(settings: Settings, number: int) -> int:
    return int(np.random.SeedSequence([settings.seed, number]).generate_state(1)[0]) % 2**31


def _plan_of(result: Result) -> Floats:
    return np.array(list(result.first_stage.values()))


def _two_stage_interval(result: Result, problem: Problem, settings: Settings, stop: StopSignal) -> Interval:
    """A sample's optimum errs on the hopeful side, and its plan on fresh scenarios on the other."""
    assert result.objective is not None and result.bound is not None and settings.sample
    size = max(settings.sample, _FEWEST_FRESH_SCENARIOS)
    natural = NaturalUnits(draws(problem, size, "monte-carlo", other_seed(settings, 0)))
    fresh = evaluate_plan(
        natural.problem,
        natural.plan(_plan_of(result)),
        settings.threads or core_count(),
        stop,
        allowed_gap=settings.gap * abs(result.objective) / natural.cost,
    )
    stop.check()
    if failures := int(fresh.infeasible.sum()):
        return (
            None,
            f"The plan has no recourse in {failures:,} of {size:,} fresh scenarios; take a larger sample.",
        )
    costs, sign = natural.cost * (fresh.first_stage_cost + fresh.cost), problem.sense.sign
    if not np.isfinite(costs).all():
        return None, "The recourse is unbounded in some fresh scenarios."
    margin = half_width(costs)
    hopeful = sign * result.bound - margin * math.sqrt(size / settings.sample)
    ends = (min(hopeful, costs.mean() - margin), max(costs.mean() + margin, sign * result.objective))
    low, high = sorted(float(sign * end) for end in ends)
    return (low, high), (
        "The objective and the trace are those of the sample. The 95% interval covers the true optimum and "
        f"the plan's true value, which {size:,} fresh scenarios put at {sign * costs.mean():.6g}."
    )


def _replicated_interval(
    result: Result, settings: Settings, replicate: Callable[[int], float | None]
) -> Interval:
    values = [result.objective, *(replicate(other_seed(settings, n + 1)) for n in range(_TREE_REPLICATIONS))]
    if None in values:
        return None, "Another sample of the same size had no optimum, so there is no confidence interval."
    optima = np.array(values, dtype=float)
    margin = half_width(optima)
    soft = result.chance_constraints or result.violation_limits or result.expected_rows
    bias = (
        "tends to the true optimum as they grow" if soft else "errs on the hopeful side of the true optimum"
    )
    return (float(optima.mean() - margin), float(optima.mean() + margin)), (
        f"The objective and the trace are those of the sample. The 95% interval is for the mean optimum of "
        f"such samples, from {len(optima)} of them; that mean {bias}."
    )
