"""Say in the model's own names why there is no solution."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program, empty_ranges
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size

# The verdict stands without an explanation, so that may take little time, and a form of these nonzeros.
_SECONDS, _LARGEST_FORM = 5.0, 1_000_000
_MOST_NAMES = 5


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def failing_rows(program: Program, stop: StopSignal, weights: Floats | None = None) -> Ints:
    """The rows that still fail at the point that comes nearest to meeting all; none if that takes long."""
    elastic = program.elastic()
    if weights is not None:
        elastic = replace(elastic, cost=np.concatenate([np.zeros_like(program.cost), weights, weights]))
    try:
        nearest = solve_program(elastic, stop, gap=0.01, time_limit=_SECONDS).x
    except NumericalError:
        nearest = None
    if nearest is None:
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(program.violated_rows(nearest[: len(program.cost)]))


def empty_columns(program: Program) -> Ints:
    return empty_ranges(program.lower, program.upper, program.integer)


def no_value_within(columns: Sequence[str]) -> str:
    return f"No value lies within the bounds of {listing(columns)}."


def explain_infeasibility(problem: Problem, blocking: Collection[int], stop: StopSignal) -> str:
    """`blocking` may name scenarios that suffice to make a two-stage problem infeasible."""
    general = "No plan meets the rows of every scenario."
    if blocking:
        tree, chosen = problem.distribution.listed(2), sorted(blocking)
        names = tuple(map(tree.name, chosen))
        few = ScenarioTree.fan(tree.values[chosen], np.full(len(chosen), 1 / len(chosen)), names)
        problem = replace(problem, distribution=few)
        general = f"No plan meets the rows of all of the scenarios {listing(names)}."
    if problem.scenarios is None or extensive_size(problem).nonzeros > _LARGEST_FORM:
        return general
    form = ExtensiveForm(problem)
    program = form.program()
    if len(columns := empty_columns(program)):
        return no_value_within(form.column_labels(columns))
    # Blame the first stage only where it cannot hold by itself.
    weights = np.ones(len(program.row_lower))
    weights[: len(problem.rows_of(0))] = 1e4
    if len(rows := failing_rows(program, stop, weights)):
        return f"{general} The plan that comes nearest still breaks {listing(form.row_labels(rows))}."
    return general
