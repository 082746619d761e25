"""How many scenarios share a subproblem."""

from solverapp.core.heuristics.stand_in import nonzeros_per_scenario
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import KERNEL_ROWS, structure_of

# A bundle stays a quick MIP, and enough are left for their mean to say something.
_BUNDLE_NONZEROS, _FEWEST_BUNDLES = 10_000, 5


def suitable_bundle_size(problem: Problem) -> int:
    """Where HiGHS spends its time on a large integer first stage, more LP recourse adds little to it."""
    if problem.stages > 2 or problem.core.row_count <= KERNEL_ROWS:
        return 1
    if structure_of(problem).integer_recourse or not problem.core.integer.any():
        return 1
    size = min(
        _BUNDLE_NONZEROS // nonzeros_per_scenario(problem), (problem.scenarios or 1) // _FEWEST_BUNDLES
    )
    return max(int(size), 1)
