"""When a linear problem goes to the layered search, which holds cuts for every scenario."""

from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import linking_columns
from solverapp.core.search.benders.layered.search import settles
from solverapp.core.search.benders.layered.steps import LinearSteps, Steps
from solverapp.core.search.monitor import Monitor

_MOST_NUMBERS = 20_000_000


def settles_by_in_out(
    problem: Problem, monitor: Monitor, groups: int, stabilization: str, steps: LinearSteps
) -> bool:
    if stabilization not in ("auto", "in-out"):
        return False
    if (problem.scenarios or 1) * (len(problem.entries) + len(linking_columns(problem)) + 1) > _MOST_NUMBERS:
        monitor.log(
            "The scenarios are too many to keep cuts for each, so they are streamed in a trust region."
        )
        return False
    own = {name: getattr(steps, name) for name in LinearSteps.__dataclass_fields__}
    return settles(problem, monitor, groups, Steps(**own))
