"""Bounds that come from the tree's own subproblems."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.nested.options import Options as NestedOptions
from solverapp.core.algorithms.nested.search import Nested
from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.structure import KERNEL_ROWS
from solverapp.core.recourse.evaluation import expectation
from solverapp.core.recourse.parametric import ProgramBatch
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.extensive import ExtensiveForm, expected_constant
from solverapp.core.transforms.reshaping import column_places, exposed
from solverapp.core.transforms.variants import relaxed


def wait_and_see(problem: Problem, monitor: Monitor) -> float:
    """With foresight, from short searches in the kernels; -inf for scenarios beyond their reach."""
    if problem.core.row_count > KERNEL_ROWS or problem.stages < 2:
        return -np.inf
    probabilities = problem.distribution.listed(problem.stages).probabilities
    programs = ProgramBatch(problem, [], monitor.executor(), monitor.stop, monitor.counters)
    nodes = int(np.clip(tuning.NODES_IN_ALL // len(probabilities), 1, tuning.MOST_NODES_EACH))
    return expectation(probabilities, programs.bounds(nodes)) + expected_constant(problem)


def nested_relaxation(
    form: ExtensiveForm, tightened: Program, links: BigMLinks, monitor: Monitor
) -> tuple[float, Floats | None]:
    """A bound on the relaxation with its tighter big Ms, and a point of it."""
    problem = form.problem
    rows, columns = form.originals(links.row, links.setup)
    cells = np.unique(np.column_stack([rows, columns]), axis=0)
    quantities = np.unique(form.originals(links.row, links.quantity)[1])
    places = [(int(EntryKind.COEFFICIENT), row, column) for row, column in cells.tolist()]
    problem, entries = exposed(relaxed(problem), places + column_places(EntryKind.UPPER, quantities))
    tree = problem.distribution.listed(problem.stages)
    if len(cells):
        at = form.rows_by_scenario(cells[:, 0]).ravel(), form.places_by_scenario(cells[:, 1]).ravel()
        big_ms = tightened.matrix[at].reshape(tree.count, -1)
        tree.values[:, entries] = np.hstack([big_ms, tightened.upper[form.places_by_scenario(quantities)]])
    aside = Monitor(replace(monitor.settings, iteration_limit=tuning.MOST_NESTED_PASSES), monitor.stop)
    with suppress(IterationLimit, NumericalError, UnboundedRelaxation):
        Nested(problem, NestedOptions(), aside).run()
    monitor.counters["nested_passes"] += aside.iteration
    return aside.bound, aside.decisions
