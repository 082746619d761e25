"""What a plan costs, and what it achieves, under soft rows.

Which scenarios may miss a row is a choice over all of them together, so one program holds them all. If no
recourse meets the constraints, they give way to what the recourse with the least expected miss achieves.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.checking import on_fresh_sample
from solverapp.core.algorithms.chance.form import ChanceForm
from solverapp.core.algorithms.chance.rows import Side, SoftRows, soft_rows_of, without_soft_rows
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import (
    RESULT_KEYS,
    Achieved,
    ChanceConstraint,
    ExpectedRow,
    ViolationLimit,
    result_fields,
)
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.marginals import PROBABILITY_ROUNDING
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program, Solution
from solverapp.core.transforms.extensive import ExtensiveForm

_KNAPSACK_GAP = 1e-8


def is_missed(achieved: Achieved) -> bool:
    """By more than rounding, and on fresh scenarios by more than luck explains."""
    if isinstance(constraint := achieved.constraint, ChanceConstraint):
        rounding = 10 * PROBABILITY_ROUNDING
    else:
        rounding = FEASIBILITY * (1 + constraint.limit) if isinstance(constraint, ViolationLimit) else 0.0
    return achieved.shortfall > rounding + (achieved.error or 0.0)


def achieved_data(achieved: Sequence[Achieved]) -> dict[str, Any]:
    """As a result lists them, with whether each is `met`, and whether all are."""
    data: dict[str, Any] = {key: [] for key in RESULT_KEYS}
    for each in achieved:
        for key, items in result_fields([each]).items():
            data[key] += [item | {"met": not is_missed(each)} for item in items]
    return data | {"met": not any(map(is_missed, achieved))}


def miss_sentence(subject: str, achieved: Sequence[Achieved]) -> str:
    """Without its full stop."""
    missed = [f"{each.constraint.name} ({_miss(each)})" for each in filter(is_missed, achieved)]
    return f"{subject} misses {', '.join(missed[:5])}" + f" and {len(missed) - 5:,} more" * (len(missed) > 5)


def _miss(achieved: Achieved) -> str:
    constraint, value = achieved.constraint, achieved.value
    if isinstance(constraint, ChanceConstraint):
        where = " at some node" * constraint.conditional
        return f"probability {value:.4g}{where}, not {constraint.probability:.4g}"
    if isinstance(constraint, ViolationLimit):
        return f"expected violation {value:.4g}, over {constraint.limit:.4g}"
    return f"average {value:.6g}, not {np.clip(value, *achieved.limits):.6g}"


def achievements(problem: Problem, x: Floats, form: ExtensiveForm | None, is_fresh: bool) -> list[Achieved]:
    """Of the form's point; or without a form of the plan, if that alone decides the rows."""
    tree, found = problem.distribution.listed(problem.stages), []
    for group in soft_rows_of(problem):
        if is_fresh and tree.count > 1 and not group.given_stage:
            found.append(on_fresh_sample(group, _sides(group, form), x, tree.count))
        else:
            found.append(group.achieved_on(tree, _sides(group, form), x))
    return found


def best_recourse(fixed: Problem, allowed_gap: float, stop: StopSignal) -> tuple[ExtensiveForm, Solution]:
    """For listed scenarios and a fixed first stage. The point's first columns are the form's."""
    form = ExtensiveForm(without_soft_rows(fixed))
    groups = [group for group in soft_rows_of(fixed) if group.uses_recourse]
    solution = solve_program(ChanceForm(fixed, groups, stop).program, stop, absolute_gap=allowed_gap)
    if solution.outcome is not Outcome.INFEASIBLE or not groups:
        return form, solution
    if (nearest := _least_miss(form, groups, stop)).x is None:
        return form, nearest if nearest.outcome is Outcome.INFEASIBLE else Solution(Outcome.OPEN)
    eased = [_eased(group, form, nearest.x) for group in groups]
    program = ChanceForm(fixed, eased, stop).program
    solution = solve_program(program, stop, absolute_gap=allowed_gap)
    # A point is known, so only the tolerances can have refused them all.
    return form, Solution(Outcome.OPEN) if solution.outcome is Outcome.INFEASIBLE else solution


def cheapest_choice(held: Floats, free: Floats, weights: Floats, level: float, stop: StopSignal) -> Solution:
    """With foresight, one chance constraint is a knapsack: scenarios of that probability pay to hold it."""
    can_hold, count = np.isfinite(held), len(weights)
    program = Program(
        cost=weights * np.where(can_hold, held - free, 0.0),
        matrix=sparse.csr_array(count * weights[None]),
        row_lower=np.array([count * (level - PROBABILITY_ROUNDING)]),
        row_upper=np.array([np.inf]),
        lower=np.zeros(count),
        upper=1.0 * can_hold,
        integer=np.ones(count, dtype=bool),
        constant=float(weights @ free),
    )
    return solve_program(program, stop, gap=_KNAPSACK_GAP)


def _sides(group: SoftRows, form: ExtensiveForm | None) -> list[Side]:
    values = group.problem.distribution.listed(group.problem.stages).values[:, group.entries]
    return group.sides(values, form.places_by_scenario(group.columns) if form else None)


def _least_miss(form: ExtensiveForm, groups: Sequence[SoftRows], stop: StopSignal) -> Solution:
    program, probabilities = form.program().costless(), form.tree.probabilities
    possible = np.flatnonzero(probabilities > 0)
    for group in groups:
        for side in _sides(group, form):
            rows, needs, weights = side.matrix(len(program.cost)), side.needs, probabilities
            if isinstance(group.constraint, ExpectedRow):
                rows = side.mean_row(weights, len(program.cost))
                needs, weights = weights[None, possible] @ needs[possible], np.ones(1)
            rows = sparse.hstack([rows, sparse.eye_array(len(weights))], "csr")
            program = program.with_columns(weights, 0.0, np.inf).with_rows(rows, needs)
    return solve_program(program, stop)


def _eased(group: SoftRows, form: ExtensiveForm, x: Floats) -> SoftRows:
    """The constraint, asking no more than this point achieves."""
    value = (found := group.achieved_on(form.tree, _sides(group, form), x)).value
    if isinstance(constraint := group.constraint, ChanceConstraint):
        return SoftRows(group.problem, replace(constraint, probability=min(constraint.probability, value)))
    if isinstance(constraint, ExpectedRow):
        return SoftRows(
            group.problem, replace(constraint, allowance=max(found.shortfall + found.tolerance, 0.0))
        )
    return SoftRows(group.problem, replace(constraint, limit=max(constraint.limit, value)))
