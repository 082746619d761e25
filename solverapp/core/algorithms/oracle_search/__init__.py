"""Joint chance constraints on integer decisions, by a search that asks an oracle.

    minimise c x   over the integer points of the other rows,   with  P(A(ξ) x ≥ b(ξ)) ≥ level

As in Tayur, Thomas and Natraj (1995), the points of the problem without its chance rows are searched in order
of cost, an oracle says whether one meets the constraint, and no scenario gets a binary. They walk along a
test set from a Gröbner basis. This is a branch and bound on LPs instead, in which the oracle also answers for
whole boxes, and gives valid rows. It is exact for a discrete distribution, if the columns of the chance rows
are bounded integers of the first stage.

`oracle.py` answers for points and boxes; `quantile_rows.py` makes valid rows; `search.py` branches;
`guessing.py` looks for an early plan.
"""

import numpy as np

from solverapp.core.algorithms.chance.form import NO_PLAN
from solverapp.core.algorithms.chance.rows import soft_rows_of, without_soft_rows
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.oracle_search.oracle import Oracle
from solverapp.core.algorithms.oracle_search.search import Search
from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.marginals import restricted
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import first_stage_program
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form

_BYTES_PER_NUMBER = 120


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    if not (groups := soft_rows_of(problem)):
        return "it is for chance constraints, and the problem has none"
    # With two stages the only node to condition on is the root, so a conditional constraint is a plain one.
    if problem.stages > 2:
        return f"it takes one stage or two, and the problem has {problem.stages}"
    core = problem.core
    for group in groups:
        name = group.constraint.name
        if not isinstance(group.constraint, ChanceConstraint):
            return f"its oracle answers for chance constraints only, and {name} is not one"
        if (other := (problem.column_stage > 0) | ~core.integer)[group.columns].any():
            column = core.column_names[group.columns[np.argmax(other[group.columns])]]
            return f"it needs the columns of {name} to be first-stage integers, and {column} is not"
        if (count := restricted(problem.distribution, group.entries).count) is None:
            return f"{name} has a continuous distribution; solve a sample of it (the option `sample`)"
        numbers = core.matrix[list(group.rows)].nnz + len(group.entries) + 2
        what = f"the list of the {count_text(count)} outcomes of {name}"
        if reason := memory_shortfall(what, _BYTES_PER_NUMBER * count * numbers):
            return reason
    hard, first = without_soft_rows(problem), problem.columns_of(0)
    asked = np.isin(first, np.concatenate([group.columns for group in groups]))
    if (endless := asked & np.isinf(first_stage_program(hard).implied_bounds()).any(axis=0)).any():
        column = core.column_names[first[np.argmax(endless)]]
        return f"it needs finite bounds on the columns of the chance rows, and {column} has none"
    return why_no_extensive_form(hard)


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    monitor.stop.check()
    oracles = [Oracle(group) for group in soft_rows_of(problem)]
    hard = without_soft_rows(problem)
    Search(ExtensiveForm(hard).program(), first_stage_program(hard), oracles, monitor).run()
    if monitor.bound == np.inf:
        monitor.explanation = NO_PLAN


ALGORITHM = Algorithm(
    name="oracle-search",
    summary="For chance constraints on integers: branch and bound that asks an oracle, with no big-M.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
    uses_kernels=False,
)
