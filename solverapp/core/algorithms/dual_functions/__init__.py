"""The L-shaped method of Carøe and Tind (1998), with the dual functions of branch-and-bound trees.

It solves `min c x + Σ_s p_s Q_s(x)`, where Q_s is a MIP. The leaves t of any tree for scenario s cover its
integer points, and each leaf's LP duals give an affine bound f_t, and if it is infeasible a ray r_t. So

    Q_s(x) >= F(x) = min { f_t(x) : r_t(x) <= 0 }

for every x, with equality at the plan for which the tree was finished. Where no leaf is left, F is infinite:
that is the feasibility cut. Valid for bounded linking columns of any kind and a fixed recourse matrix.
The outline is that of Klein Haneveld and van der Vlerk (1999), who leave open how to solve the master.

functions.py   the dual functions found so far, and affine bounds on them over a box
trees.py       the scenarios' trees at one plan
search.py      the master, by a search over the functions' disjunctions
tuning.py      its constants
"""

from solverapp.core.algorithms.disjunctive.options import why_no_common_cuts
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of, why_not_bounded
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    if reason := why_no_common_cuts(problem):
        return reason
    if not (structure := structure_of(problem)).integer_recourse:
        return f"its trees branch on integer recourse columns, and this recourse is {structure.recourse}"
    return why_not_bounded(problem)


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    from solverapp.core.algorithms.dual_functions.search import search  # loads the kernels

    settling_unboundedness(search, problem, monitor)


ALGORITHM = Algorithm(
    name="dual-functions",
    summary="L-shaped cuts from the leaves of each scenario's search tree, for any bounded first stage.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
)
