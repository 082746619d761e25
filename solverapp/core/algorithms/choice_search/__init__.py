"""Branch and bound over the binaries that choose the distribution (Jonsbråten, Wets and Woodruff, 1998).

A whole choice k is an ordinary problem. A partial one is bounded as in the paper, by letting information come
early. Let g_s(x) be scenario s's cost less that of the binaries, L_s its least value with foresight, and
m_s the least probability of s among the choices that are left. Then for each of them

    value_k ≥ c d_k + min_x Σ m_s g_s(x) + Σ (p_ks − m_s) L_s,

where the minimum is an ordinary problem again. With m = 0 that is the wait-and-see bound, which needs no
further solve. It is valid for any two-stage problem.

`bounds.py` holds the bound of each choice; `search.py` branches and solves.
"""

from solverapp.core.algorithms.choice_search.search import Search
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    return None if problem.dependence else "it is for distributions that depend on decisions"


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    monitor.stop.check()
    Search(problem, monitor).run()


ALGORITHM = Algorithm(
    name="choice-search",
    summary="For distributions that depend on first-stage binaries: branch and bound over their choices.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
    takes_dependence=True,
)
