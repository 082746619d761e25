"""What a plan found on a sample achieves on scenarios that played no part in finding it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.chance.rows import Side, SoftRows, soft_rows_of, without_soft_rows
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import Achieved, ChanceConstraint, ExpectedRow, ViolationLimit
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.estimation import half_width
from solverapp.core.recourse.evaluation import evaluate_plan
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.sampling import draws
from solverapp.core.transforms.variants import costless

# Of a fresh sample: as large as these numbers allow. The fewest tell a probability to about 1%.
_MOST_SCENARIOS, _FEWEST_SCENARIOS, _NUMBERS = 100_000, 2000, 10_000_000
_NORMAL_95 = 1.96
_MEASURES = {ChanceConstraint: "probability", ViolationLimit: "expected violation", ExpectedRow: "average"}


def in_sample(achieved: Sequence[Achieved]) -> list[Achieved]:
    return [replace(each, error=None, method="sample") for each in achieved]


def out_of_sample(
    problem: Problem, plan: Floats, on_sample: Sequence[Achieved], seed: int, monitor: Monitor
) -> list[Achieved]:
    """A constraint that cannot be judged from the first stage keeps its value on the sample."""
    groups = soft_rows_of(problem)
    width = len(problem.entries) + problem.core.matrix[problem.soft_rows].nnz + 1
    size = int(np.clip(_NUMBERS // width, _FEWEST_SCENARIOS, _MOST_SCENARIOS))
    values = draws(problem, size, seed=seed).distribution.batch(0, size)[0]
    checked = []
    for group, before in zip(groups, in_sample(on_sample), strict=True):
        monitor.stop.check()
        if not group.uses_recourse:
            checked.append(on_fresh_sample(group, group.sides(values[:, group.entries]), plan, size))
        elif problem.stages == 2 and isinstance(group.constraint, ChanceConstraint):
            enforced = costless(without_soft_rows(draws(problem, _FEWEST_SCENARIOS, seed=seed), group.rows))
            failed = evaluate_plan(enforced, plan, monitor.threads, monitor.stop).infeasible
            monitor.stop.check()
            checked.append(_sample_mean(group, np.where(failed, 0.0, 1.0), "attainable"))
        else:
            checked.append(before)
    return checked


def on_fresh_sample(group: SoftRows, sides: list[Side], x: Floats, count: int) -> Achieved:
    """Of equally likely outcomes, which had no part in the choice of the plan."""
    if not isinstance(group.constraint, ExpectedRow):
        return _sample_mean(group, group.scores(sides, x, count), "fresh-sample")
    slacks = [side.activities(x) - side.needs for side in sides if np.isfinite(side.needs).all()]
    found = group.achieved(sides, x, np.full(count, 1 / count), np.zeros(count, np.int64))
    return replace(found, error=max(map(half_width, slacks), default=0.0), method="fresh-sample")


def _sample_mean(group: SoftRows, scores: Floats, method: str) -> Achieved:
    mean, count = float(scores.mean()), len(scores)
    if not isinstance(group.constraint, ChanceConstraint):
        return Achieved(group.constraint, mean, half_width(scores), method)
    # The far end of Wilson's interval, which stays honest at a share of 0 or 1.
    extra = _NORMAL_95**2 / count
    reach = _NORMAL_95 * math.sqrt(mean * (1 - mean) / count + extra / (4 * count))
    return Achieved(group.constraint, mean, (extra * abs(0.5 - mean) + reach) / (1 + extra), method)


def warnings_of(checked: Sequence[Achieved]) -> list[str]:
    notes = []
    for each in checked:
        name = each.constraint.name
        if each.error is None:
            notes.append(f"{name} is known to hold on the sample only.")
        elif each.shortfall > each.error:
            what = _MEASURES[type(each.constraint)]
            notes.append(
                f"On fresh scenarios the plan misses {name}: its {what} is {each.value:.4g} "
                f"± {each.error:.2g}. Take a larger sample, or ask for more than is needed."
            )
    return notes
