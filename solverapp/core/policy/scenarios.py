"""Which scenarios a result's policy lists, and what the result has decided in them."""

from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.model.structure import why_not_listable, why_not_plain_two_stage
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.histories import merged
from solverapp.core.transforms.extensive import why_no_extensive_form
from solverapp.core.transforms.sampling import sample

SAMPLE_SIZE = 1000
# Of a tree, or of a problem with soft rows: those are solved through extensive forms.
_MOST_JOINED_SCENARIOS = 100_000


def table_problem(problem: Problem, result: Result) -> tuple[Problem, bool]:
    """The problem with its scenarios listed, and whether its nodes are those that the run solved."""
    # A method that samples paths through the whole tree has solved no sample.
    size = (result.sample or {}).get("size")
    if result.sample and size:
        groups = soft_rows_of(problem)
        # Where chance rows are on the plan alone, an estimate's size counts points of integration.
        if groups and "bound" not in result.sample and not any(group.uses_recourse for group in groups):
            size = min(size, SAMPLE_SIZE)
        drawn = sample(problem, size, result.sample["method"], result.sample["seed"])
    elif isinstance(problem.distribution, ScenarioTree) or result.node_decisions or _is_listable(problem):
        return replace(problem, distribution=problem.distribution.listed(problem.stages)), True
    else:
        drawn = sample(problem, SAMPLE_SIZE, "latin-hypercube")
    distinct = merged(drawn) if problem.stages > 2 else drawn
    return distinct, distinct is drawn and bool(size)


def _is_listable(problem: Problem) -> bool:
    if not why_not_plain_two_stage(problem):
        return not why_not_listable(problem)
    if problem.scenarios is None or problem.scenarios > _MOST_JOINED_SCENARIOS:
        return False
    return bool(len(problem.soft_rows)) or not why_no_extensive_form(problem)


def known_decisions(problem: Problem, result: Result) -> list[Floats] | None:
    """For each stage, a row for each node; None unless the result has the whole tree."""
    counts = problem.distribution.node_counts(problem.stages)
    if problem.stages < 3 or len(result.node_decisions) != sum(counts):
        return None
    nodes, known = iter(result.node_decisions), []
    for stage, count in enumerate(counts):
        places = {problem.core.column_names[j]: place for place, j in enumerate(problem.columns_of(stage))}
        known.append(np.zeros((count, len(places))))
        for row, node in zip(known[-1], nodes, strict=False):
            if not node["decisions"].keys() <= places.keys():
                raise InputError("the result's decisions are not those of this problem's tree")
            row[[places[name] for name in node["decisions"]]] = list(node["decisions"].values())
    return known
