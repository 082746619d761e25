"""A heuristic for chance constraints at each node of a tree, which settles one stage at a time.

At each node, a binary d_c for each child c lets that child's rows fail, and Σ p_c d_c ≤ 1 − level. The hard
part is which children these are. The relaxation of the whole tree gives a bound, and a first state at each
node.

Backward, from the last stage to the first: each node solves a two-stage MIP from its state. Its decisions and
its binaries are the first stage, and its subtree is the second, with the binaries that are chosen by then.
That ends in a plan. Forward: each node chooses again from the state that it now truly has, and an LP moves
all continuous decisions. That repeats while it gains. The model's own integer columns are chosen with their
node.

It applies wherever the extensive form does. The only bound is the relaxation's.

Source: Dert (1995), Asset liability management for pension funds, as Klein Haneveld and van der Vlerk (1999)
outline it. That thesis also thins the tree first; here `reduce` or `sample` does that.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solverapp.core.algorithms.chance.form import NO_PLAN, ChanceForm, why_no_chance_form
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.monitor import Monitor

# A node's MIP needs a good point, not a proof.
_NODE_GAP, _NODE_NODES = 1e-4, 500
# The MIP of the whole tree is a last resort, from which the forward passes go on.
_FALLBACK_GAP = 0.1
# Small MIPs are solved together up to this many integer columns, as a call of HiGHS costs more than one does.
_JOINED_INTEGERS = 12


def why_not(problem: Problem, _options: NoOptions) -> str | None:
    if not any(each.conditional for each in problem.chance_constraints):
        return "the problem has no chance constraint at each node"
    return why_no_chance_form(problem, soft_rows_of(problem))


class _Passes:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self._monitor, self._form = monitor, ChanceForm(problem, soft_rows_of(problem), monitor.stop)
        self._program, self._stage = self._form.program, self._form.column_stages
        self._stages: list[int] = np.unique(self._stage[self._program.integer]).tolist()

    def run(self) -> None:
        monitor, program = self._monitor, self._program
        relaxed = solve_program(program.relaxed(), monitor.stop)
        monitor.stop.check()
        if relaxed.outcome is Outcome.UNBOUNDED:
            if self._any_point(program.costless()) is not None:
                monitor.declare_unbounded()
            return
        if (x := relaxed.x) is None:
            self._any_point(program)
            return
        monitor.raise_bound(relaxed.bound)
        for stage in reversed(self._stages):
            if (x := self._backward(x, stage)) is None:
                return
        value = np.inf
        while (
            value - program.value(x := self._offered(x)) > monitor.tolerance(program.value(x))
            and not monitor.gap_closed
        ):
            value = program.value(x)
            for stage in self._stages:
                x = self._offered(self._chosen(x, stage, is_feasible=True)[0])
        if not monitor.gap_closed:
            monitor.explain_gap("This is a heuristic, whose bound is only the relaxation's.")

    def _backward(self, x: Floats, stage: int) -> Floats | None:
        x, stuck = self._chosen(x, stage, is_feasible=False)
        if not stuck.any():
            return x
        # From their states some nodes have no choice, so the states may move too; failing that, everything.
        rest = replace(self._program, integer=self._program.integer & (self._stage >= stage))
        settled = rest.integer & ~stuck
        point = self._search(rest.with_fixed(settled, x[settled]))
        return self._any_point(rest) if point is None else point

    def _any_point(self, relaxation: Program) -> Floats | None:
        """None once the problem is declared infeasible."""
        monitor = self._monitor
        found = solve_program(relaxation, monitor.stop, gap=_FALLBACK_GAP)
        monitor.stop.check()
        if found.outcome is Outcome.INFEASIBLE:
            monitor.explanation = NO_PLAN
            monitor.declare_infeasible()
        return found.x

    def _chosen(self, x: Floats, stage: int, *, is_feasible: bool) -> tuple[Floats, Flags]:
        """Each node of the stage chooses from its state. Also the columns of the nodes that cannot."""
        self._monitor.next_iteration()
        program, x, stuck = self._program, x.copy(), np.zeros(len(x), dtype=bool)
        free = np.flatnonzero((self._stage == stage) | ((self._stage > stage) & ~program.integer))
        held = program.matrix @ np.where(np.isin(np.arange(len(x)), free), 0.0, x)
        rest = replace(
            program, row_lower=program.row_lower - held, row_upper=program.row_upper - held, constant=0.0
        )
        for rows, columns in _subtrees(rest.matrix[:, free], program.integer[free]):
            part, own = rest.part(rows, free[columns]), x[free[columns]]
            point = self._search(part, own if is_feasible else None)
            if point is not None and not (is_feasible and part.value(point) >= part.value(own)):
                x[free[columns]] = point
            stuck[free[columns]] = point is None
        return x, stuck

    def _search(self, program: Program, start: Floats | None = None) -> Floats | None:
        stop = self._monitor.stop
        found = solve_program(program, stop, gap=_NODE_GAP, start=start, mip_max_nodes=_NODE_NODES)
        stop.check()
        self._monitor.counters["mips"] += 1
        return found.x

    def _offered(self, x: Floats) -> Floats:
        """With the best continuous decisions for its integers."""
        program, monitor, form = self._program, self._monitor, self._form
        fixed = program.with_fixed(program.integer, np.round(x[program.integer])).relaxed()
        found = solve_program(fixed, monitor.stop).x
        x = x if found is None else found
        if program.accepts(x) and (program.value(x) < monitor.objective or not monitor.achieved):
            if program.value(x) <= monitor.objective:
                monitor.achieved = form.achieved(x)
            monitor.offer_plan(form.first_stage(x), program.value(x), form.node_decisions(x))
            monitor.best_point.offer(x, program.value(x))
        monitor.stop.check()
        return x


def _subtrees(matrix: sparse.csr_array, integer: Flags) -> list[tuple[Ints, Ints]]:
    """The rows and columns of the independent parts that have a choice to make."""
    height = matrix.shape[0]
    count, labels = connected_components(
        sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False
    )
    choices = np.bincount(labels[height:], integer, count)
    parts = np.where(choices > 0, (np.cumsum(choices) - choices) // _JOINED_INTEGERS, -1)[labels]
    order = np.argsort(parts, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(parts[order])) + 1)
    return [(own[own < height], own[own >= height] - height) for own in members if parts[own[0]] >= 0]


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    _Passes(problem, monitor).run()


ALGORITHM = Algorithm(
    name="stage-by-stage",
    summary="Dert's heuristic for chance constraints at each node of a tree: a small MIP for each node.",
    options=NoOptions,
    why_not=why_not,
    solve=solve,
    uses_kernels=False,
    may_give_up=True,
)
