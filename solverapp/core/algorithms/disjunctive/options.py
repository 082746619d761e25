"""The options and the demands that the disjunctive methods have in common."""

from dataclasses import dataclass

from solverapp.core.machine import memory_shortfall
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_not_two_stage


@dataclass(frozen=True)
class CutOptions:
    groups: int = option(
        16, "Groups of scenarios, each with its own cuts in the master.", minimum=1, maximum=10_000
    )
    cuts_per_round: int = option(
        2, "Disjunctive cuts between two solves of the LPs.", minimum=0, maximum=1000
    )
    cut_scenarios: int = option(3, "Scenarios in the objective of one cut LP.", minimum=1, maximum=1000)
    cut_pool: int = option(20, "Disjunctive cuts in the scenarios' LPs at a time.", minimum=1, maximum=1000)


def why_no_common_cuts(problem: Problem) -> str | None:
    if reason := why_not_two_stage(problem):
        return reason
    if not structure_of(problem).fixed_recourse_matrix:
        return "its cuts need a fixed recourse matrix, and recourse columns have random coefficients here"
    size = 64 * (problem.scenarios or 0) * (len(problem.columns_of(1)) + len(problem.rows_of(1)))
    return memory_shortfall("the LP solutions of all scenarios", size)
