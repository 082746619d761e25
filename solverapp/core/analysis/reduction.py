"""A problem on fewer scenarios, and what its plan costs on all of them."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.analysis.options import EvaluationOptions, split_options
from solverapp.core.analysis.plan_value import Evaluation, evaluate
from solverapp.core.analysis.ranges import has_plan
from solverapp.core.analysis.study import known_plan, once_slow
from solverapp.core.errors import Cancelled, NotApplicableError
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status
from solverapp.core.model.tree import FORESIGHT
from solverapp.core.solving import solve
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.reduction import MOST_SCENARIOS, forward_selection
from solverapp.core.transforms.sampling import sample
from solverapp.core.transforms.tree_reduction import Shape, forward_construction

_SOFT_ROWS = (
    "a plan that meets the chance, violation and average rows on these scenarios may miss them on all; "
    "evaluate it there"
)
_START_KEPT = (
    "The solve of the reduced problem began from a known plan, and found none better. "
    "From scratch it might end on a plan that does worse on the full problem."
)


@dataclass(frozen=True, kw_only=True)
class Reduction:
    problem: Problem
    # The scenarios kept, with their new probabilities; empty if independent stages leave too many to list.
    scenarios: dict[str, float]
    # How many there are in each stage.
    nodes: list[int]
    # Kantorovich's, from the full distribution; and as a share of that of the best single scenario.
    distance: float
    relative_distance: float

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, without the problem."""
        return {key: value for key, value in vars(self).items() if key != "problem"}


def reduce_scenarios(
    problem: Problem,
    keep: int | None = None,
    *,
    branches: int | str | Sequence[int] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Reduction:
    """The problem on at most `keep` scenarios, chosen by forward selection.

    With three stages or more they form a tree, even if the problem's own are a fan of separate paths.
    In place of `keep`, `branches` gives the most children of a node: for all stages, or for each in turn.
    """
    refuse_dependence(problem, "scenario reduction")
    shape = Shape.parse(keep, branches, problem.stages)
    if problem.stages > 2:
        reduced, distance, single = forward_construction(problem, shape, on_message, cancel)
    else:
        reduced, distances = forward_selection(problem, shape.keep or 0, on_message, cancel)
        distance, single = distances[-1], distances[0]
    notes = [note for note in reduced.warnings if FORESIGHT not in note]
    reduced = replace(reduced, warnings=(*notes, *[_SOFT_ROWS] * bool(len(problem.soft_rows))))
    nodes, scenarios = reduced.distribution.node_counts(reduced.stages), {}
    if nodes[-1] <= MOST_SCENARIOS:
        tree = reduced.distribution.listed(reduced.stages)
        scenarios = {tree.name(at): share for at, share in enumerate(tree.probabilities.tolist())}
    return Reduction(
        problem=reduced,
        scenarios=scenarios,
        nodes=nodes,
        distance=distance,
        relative_distance=distance / single if single else 0.0,
    )


def reduce_with(
    problem: Problem,
    keep: int | None,
    options: dict[str, Any],
    on_message: Callable[[str], None] | None,
    cancel: threading.Event | None,
    branches: str | Sequence[int] | None = None,
) -> Reduction:
    """Of the sample that the options of `evaluate` ask for, if they do."""
    settings = split_options(EvaluationOptions, options)[1]
    if settings.sample:
        problem = sample(problem, settings.sample, settings.sampling, settings.seed)
    return reduce_scenarios(problem, keep, branches=branches, on_message=on_message, cancel=cancel)


def evaluate_reduced(
    problem: Problem,
    reduced: Problem,
    *,
    result: Result | None = None,
    start: Mapping[str, float] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> tuple[Result, Evaluation]:
    """The solve of the reduced problem, and its plan on the full one. `result` is the full one's."""
    settings, limit = split_options(EvaluationOptions, options)[1], TimeLimit.of(options, result)
    settings = replace(settings, sample=None, risk_weight=0.0, time_limit=limit.seconds)
    known, step = known_plan(problem, start, result), "Solving the reduced problem."
    if on_message:
        on_message(step)
    small = solve(
        reduced, start=known, on_message=once_slow(on_message, step), cancel=cancel, **asdict(settings)
    )
    if cancel and cancel.is_set():
        raise Cancelled
    if not has_plan(small):
        raise NotApplicableError(f"the reduced problem has no plan to price: its status is {small.status}")
    # That sample was the one to reduce. As it may be huge, the optimum is found on one of the usual size.
    options.pop("sample", None)
    found = evaluate(
        problem,
        small.first_stage,
        result=result,
        start=start,
        on_message=on_message,
        cancel=cancel,
        **options,
    )
    notes = [limit.note("The solve of the reduced problem")] if small.status is Status.TIME_LIMIT else []
    if small.plan_by == "start":
        notes.append(_START_KEPT)
    return small, replace(found, warnings=(*notes, *found.warnings))


def reduced_facts(small: Result) -> dict[str, Any]:
    """What the reduced problem promised, for JSON."""
    return {"status": small.status.value, "objective": small.objective, "bound": small.bound}
