"""The ordinary problems within one whose distribution depends on decisions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.dependence import DEPENDS, choice_text
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


def refuse_dependence(problem: Problem, what: str, cure: str = "") -> None:
    if problem.dependence:
        raise NotApplicableError(f"{what} needs one distribution, and here {DEPENDS}{cure}")


def among_choices(problem: Problem, choices: Ints, probabilities: Floats) -> Problem:
    """On the scenarios that have a probability, with the binaries fixed on which these choices agree."""
    assert problem.dependence
    core, tree, columns = problem.core, problem.distribution.listed(2), list(problem.dependence.columns)
    values, kept = problem.dependence.choices[choices], np.flatnonzero(probabilities)
    lower, upper = core.lower.copy(), core.upper.copy()
    lower[columns], upper[columns] = values.min(axis=0), values.max(axis=0)
    names = tree.names if len(kept) == tree.count else tuple(map(tree.name, kept.tolist()))
    return replace(
        problem,
        core=replace(core, lower=lower, upper=upper),
        distribution=ScenarioTree.fan(tree.values[kept], probabilities[kept], names),
        dependence=None,
    )


def as_chosen(problem: Problem, plan: Mapping[str, float]) -> Problem:
    """On the distribution that the plan chooses, which its last warning names. Any other problem as it is."""
    if not (dependence := problem.dependence):
        return problem
    names = [problem.core.column_names[column] for column in dependence.columns]
    if not plan.keys() >= set(names):
        raise InputError("the plan is not one of this problem")
    choice = dependence.choice_of(np.array([plan[name] for name in names]))
    chosen = among_choices(problem, np.array([choice]), dependence.probabilities_of(choice))
    note = (
        f"The plan chooses the distribution for {choice_text(names, dependence.choices[choice])}, "
        f"under which {chosen.scenarios:,} of the {problem.scenarios:,} scenarios can occur."
    )
    return replace(chosen, warnings=(*problem.warnings, note))
