"""A problem for planning again, with the scenarios that a policy was asked for and did not hold."""

from dataclasses import replace
from itertools import count, islice

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


def with_unseen(problem: Problem, values: Floats, times_asked: Floats, share: float) -> Problem:
    """The unseen scenarios get this share of the probability, each by how often it was asked for."""
    if not 0 < share <= 1:
        raise InputError("the share of the unseen scenarios must be above 0 and at most 1")
    tree, entries = problem.distribution.listed(problem.stages), problem.entries
    # The first stage's rows and bounds are the same in every scenario of a problem.
    certain = (problem.entry_stage == 0) & ~entries.in_objective & ~np.isin(entries.row, problem.soft_rows)
    values = with_infinities(values)
    fits = (values[:, certain] == with_infinities(tree.values[0, certain])).all(axis=1)
    if not fits.any():
        raise InputError("no unseen scenario keeps the first stage's own numbers, as a scenario must")
    notes = [f"{share:.3g} of the probability lies on {fits.sum():,} scenarios that were asked of a policy"]
    if not fits.all():
        notes.append(f"{np.sum(~fits):,} more were left out, as they change the first stage's own numbers")
    old = range(tree.count if share < 1 else 0)
    names = tuple(map(tree.name, old))
    taken = set(names)
    fresh = (name for number in count(1) if (name := f"unseen{number}") not in taken)
    weights = share * times_asked[fits] / times_asked[fits].sum()
    joined = ScenarioTree.fan(
        np.vstack([tree.values[: len(old)], values[fits]]),
        np.append((1 - share) * tree.probabilities[: len(old)], weights),
        (*names, *islice(fresh, len(weights))),
        problem.stages,
    )
    return replace(problem, distribution=joined, warnings=(*problem.warnings, *notes))
