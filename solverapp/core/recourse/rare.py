"""Whether a plan that was found on a sample has a recourse in the scenarios that samples tend to miss."""

from dataclasses import replace

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.evaluation import evaluate_plan
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.variants import costless, with_plan

# The check must cost little beside the solve.
_MOST_SCENARIOS, _MOST_TREE_NONZEROS = 2000, 200_000
_CONSEQUENCE = "So it is not feasible, and its value holds for the sampled scenarios only."


def missing_recourse(problem: Problem, plan: Floats, threads: int, stop: StopSignal) -> str | None:
    """A warning; None if the plan has a recourse throughout, or the scenarios are too many to try."""
    if problem.stages < 2 or problem.scenarios is None or problem.scenarios > _MOST_SCENARIOS:
        return None
    natural = NaturalUnits(_hard_rows_only(problem))
    hard, plan = costless(natural.problem), natural.plan(plan)
    if problem.stages > 2:
        return _on_a_tree(with_plan(hard, plan), stop)
    found = evaluate_plan(hard, plan, threads, stop)
    stop.check()
    if not len(failed := np.flatnonzero(found.infeasible)):
        return None
    tree = found.tree
    likeliest = int(failed[tree.probabilities[failed].argmax()])
    return (
        f"The plan has no recourse in {len(failed):,} of the problem's {tree.count:,} scenarios, such as "
        f"{tree.name(likeliest)} of probability {tree.probabilities[likeliest]:.3g}. {_CONSEQUENCE}"
    )


def _on_a_tree(fixed: Problem, stop: StopSignal) -> str | None:
    if extensive_size(fixed).nonzeros > _MOST_TREE_NONZEROS:
        return None
    outcome = solve_program(ExtensiveForm(fixed).program(), stop).outcome
    stop.check()
    if outcome is not Outcome.INFEASIBLE:
        return None
    return f"The plan has no recourse in some scenario of the whole tree. {_CONSEQUENCE}"


def _hard_rows_only(problem: Problem) -> Problem:
    core = problem.core
    soft = np.isin(np.arange(core.row_count), problem.soft_rows)
    return replace(
        problem,
        core=replace(core, row_kind=np.where(soft, "N", core.row_kind)),
        row_stage=np.where(soft, problem.stages - 1, problem.row_stage),
        chance_constraints=(),
        violation_limits=(),
        expected_rows=(),
    )
