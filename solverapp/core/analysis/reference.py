"""The one scenario that a deterministic planner would plan for."""

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import why_not_listable

REFERENCES = ("mean", "max", "min", "core")


def reference_values(problem: Problem, reference: str) -> Floats:
    """`max` and `min` put each entry at its own extreme."""
    distribution = problem.distribution
    if reference == "mean":
        return distribution.mean()
    if reference == "core":
        # The first stage is not random: where scenarios restate its data, theirs count.
        restated = (problem.entry_stage == 0) & ~problem.entries.in_objective
        return np.where(restated, distribution.mean(), problem.entries.core_values(problem.core))
    if reference in ("max", "min"):
        values = distribution.support()[reference == "max"]
        if problem.scenarios is None and not np.isfinite(values).all():
            entry = problem.entry_names[int(np.argmin(np.isfinite(values)))]
            raise InputError(f"{entry} has no {reference}: its distribution is unbounded")
        return values
    if why_not_listable(problem):
        raise unknown_name("reference", reference, REFERENCES)
    tree = distribution.listed(problem.stages)
    if (scenario := tree.find(reference)) is None:
        raise unknown_name(
            "reference", reference, [*REFERENCES, *map(tree.name, range(min(tree.count, 2000)))]
        )
    return tree.values[scenario]


def nearest_to_mean(problem: Problem) -> tuple[str, Floats]:
    """The possible scenario nearest to the mean, with each entry measured against its own range."""
    tree = problem.distribution.listed(problem.stages)
    low, high = tree.support()
    varying = np.isfinite(low) & np.isfinite(high) & (high > low)
    offsets = (tree.values[:, varying] - tree.mean()[varying]) / (high[varying] - low[varying])
    scenario = int(np.argmin(np.where(tree.probabilities > 0, (offsets**2).sum(axis=1), np.inf)))
    return tree.name(scenario), tree.values[scenario]
