"""Stochastic dual dynamic integer programming (Zou, Ahmed and Sun, 2019).

The passes of `sddp.py`, with MIPs on the way down and the cuts of `lagrangian.py` on the way back. The bound
is proved for any state. It can reach the optimum if the state is binary; otherwise a gap may stay.

Cuts see only the convex envelope of the cost to go, and the interval includes what that leaves. If a stage
has no integer point at a state that its LP allows, a binary state is cut off; with any other, it refuses.
"""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.nested.lattice import why_no_lattice
from solverapp.core.algorithms.nested.options import IntegerOptions, Options
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import settling_unboundedness


def why_not(problem: Problem, _options: IntegerOptions) -> str | None:
    if problem.stages < 3:
        return "it takes three stages or more"
    if not problem.core.integer.any():
        return "it is for integer problems"
    return why_no_lattice(problem)


def solve(problem: Problem, options: IntegerOptions, monitor: Monitor) -> None:
    from solverapp.core.algorithms.nested.sddp import SampledSearch  # loads the kernels

    passes = Options(options.paths, options.precision, options.validation_size)

    def search(inner: Problem, listener: Monitor) -> None:
        SampledSearch(inner, passes, listener, strongest_cuts=options.strongest_cuts).solve()

    settling_unboundedness(search, problem, monitor)


ALGORITHM = Algorithm(
    name="sddip",
    summary="Sampled passes with integers; Benders, strengthened and Lagrangian cuts on the state.",
    options=IntegerOptions,
    why_not=why_not,
    solve=solve,
    may_give_up=True,
    samples=True,
    nests_risk=True,
)
