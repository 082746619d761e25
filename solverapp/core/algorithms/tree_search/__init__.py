"""Branch and bound that keeps the scenario tree in view (Parija, Ahmed and King, 2002).

It tightens, bounds and searches the extensive form of an integer problem. Most steps need *big-M links*

    quantity <= M × set-up

between a continuous quantity from 0 and a binary. Each acts only where its conditions hold in the matrices.
The tightenings keep some optimum, not every one, and plans are checked against the rows as written.

Tightening does nearly all the work, and on capacity expansion `demand_levels` most of that. Once it is on,
the branching rules help on some instances and harm on others, and HiGHS ends the harder searches sooner. So
by default our own tree runs briefly and HiGHS follows. `benchmarks/trees.py` switches each step off in turn.

    strategy.py          the order of work
    form.py              the form's nodes and its big-M links
    demands.py           rows as needs beyond an ancestor's stock
    tightening.py        smaller bounds, and so smaller Ms
    facilities.py        dominated and exclusive facilities
    demand_levels.py     an extended form for growing capacity
    cuts.py              set-up inequalities
    projection.py        routing blocks as cuts; `projected_search.py` searches what is left
    bounds.py            the wait-and-see and the nested bound
    own_tree.py          our own tree; `branching.py` has its rules
    plans.py             checked points, and neighbourhood searches
    options.py           a switch for each step
    tuning.py            the constants
"""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.tree_search.options import Options
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import why_no_extensive_form


def why_not(problem: Problem, _options: Options) -> str | None:
    return why_no_extensive_form(problem) if problem.core.integer.any() else "it needs integer columns"


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    from solverapp.core.algorithms.tree_search.strategy import search  # loads the kernels

    search(problem, options, monitor)


ALGORITHM = Algorithm(
    name="tree-branch-and-bound",
    summary="Tightens and searches an integer problem on any tree, using what the tree says of it.",
    options=Options,
    why_not=why_not,
    solve=solve,
)
