"""Scenarios of probability 0. Their rows must hold, yet no sample draws them."""

from dataclasses import replace

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem, probability_lists
from solverapp.core.model.tree import ScenarioTree

_MOST_CARRIED, _MOST_LISTED_NUMBERS = 1000, 5_000_000
LEFT_OUT = (
    "the rows of scenarios of probability 0 must hold too, but a sample of this problem cannot carry them "
    "along, so its plan may have no recourse there"
)


def has_impossible(problem: Problem) -> bool:
    """In a single stage only the soft rows are random, and those need not hold where nothing happens."""
    return problem.stages > 1 and not all(each.all() for each in probability_lists(problem.distribution))


def with_impossible(problem: Problem, drawn: Problem) -> Problem:
    """The draws, and after them the problem's scenarios of probability 0; or else a warning."""
    if not has_impossible(problem):
        return drawn
    if (values := _impossible_values(problem)) is None:
        return replace(drawn, warnings=(LEFT_OUT, *drawn.warnings))
    tree = drawn.distribution.listed(2)
    joined = ScenarioTree.fan(
        np.vstack([tree.values, values]), np.append(tree.probabilities, np.zeros(len(values)))
    )
    note = f"the sample also holds the scenarios that cannot happen ({len(values):,}), for their rows' sake"
    return replace(drawn, distribution=joined, warnings=(note, *drawn.warnings))


def _impossible_values(problem: Problem) -> Floats | None:
    """None if they are too many; or on a tree, where they hang on nodes that a sample may lack."""
    numbers = None if problem.scenarios is None else problem.scenarios * (len(problem.entries) + 2)
    is_listable = isinstance(problem.distribution, ScenarioTree) or (
        numbers is not None and numbers <= _MOST_LISTED_NUMBERS
    )
    if problem.stages != 2 or not is_listable:
        return None
    tree = problem.distribution.listed(2)
    values = tree.values[tree.probabilities == 0]
    return values if len(values) <= _MOST_CARRIED else None
