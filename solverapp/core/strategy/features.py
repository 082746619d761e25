"""What the choice of methods asks of a problem's numbers."""

from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program

# Times the integer tolerance, this lets a whole unit through a closed switch.
_HUGE_M = 1e6


def typical_program(problem: Problem) -> Program:
    return Program.of(problem.model_at(problem.distribution.mean()))


def has_huge_big_m(problem: Problem) -> bool:
    return bool((BigMLinks.of(typical_program(problem)).big_m >= _HUGE_M).any())
