"""Cases with the same value, in a form that a special method takes; None where a case has no such form."""

from dataclasses import replace

import numpy as np

from solverapp.core import decision_dependent
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.structure import binary_columns


def _with_problem(case, problem):
    if case.tame:
        return replace(case, problem=problem)
    return replace(case, problem=problem, tame=case, column_factors=np.ones(problem.core.column_count))


def with_certain_chance_row(case):
    """A first-stage row has nothing random, so at any positive level it must hold."""
    problem = case.problem
    if not len(rows := problem.rows_of(0)):
        return None
    constraint = ChanceConstraint("certain", tuple(rows.tolist()), 0.9)
    return _with_problem(case, replace(problem, chance_constraints=(constraint,)))


def with_idle_choice(case):
    """Every choice has the same probabilities. A scenario of probability 0 becomes all but impossible."""
    problem = case.problem
    columns = np.flatnonzero(binary_columns(problem) & (problem.column_stage == 0))[:3]
    if not len(columns) or problem.stages != 2:
        return None
    probabilities = np.maximum(problem.distribution.listed(2).probabilities, 1e-12)
    names = [problem.core.column_names[column] for column in columns]
    return _with_problem(case, decision_dependent(problem, names, lambda _: probabilities))
