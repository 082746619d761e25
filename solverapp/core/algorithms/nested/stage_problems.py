"""A level's members under many cuts: as LPs, as MIPs, or as MIPs that choose their own state at a price.

The stage kernel takes a level of one stage and moderate size. What it leaves open goes to the general path of
`Subproblems` if it is an LP, and to HiGHS if it is a MIP.

The kernel holds only the cuts that bind, in a few slots of its dense simplex, and swaps in the most violated
one at the cost of one row of the inverse. The incoming state is a set of columns: fixed, their reduced costs
are a cut's slopes; free and priced, they give the Lagrangian. A depth-first search takes the integers. A
stage of over `KERNEL_ROWS` rows, counting one for each state column, has all its cuts as rows, and is slower.
"""

from dataclasses import fields, replace

import numpy as np

from solverapp.core.algorithms.nested import tuning
from solverapp.core.algorithms.nested.cuts import SelectedCuts
from solverapp.core.algorithms.nested.layout import Limits
from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.algorithms.nested.stage_form import stage_form, stage_program
from solverapp.core.algorithms.nested.subproblems import Solved, Subproblems
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.kernels.layout import NODES, PIVOTS, Lp
from solverapp.core.engines.kernels.stage_layout import (
    PRICED,
    RELAXED,
    WHOLE,
    StageBatch,
    StageWork,
    workspace,
)
from solverapp.core.engines.kernels.stages import solve_stage
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.program import Outcome, Program, Solution
from solverapp.core.model.structure import KERNEL_ROWS
from solverapp.core.recourse.task import part_size
from solverapp.core.search.monitor import Monitor

_MIP_GAP = 1e-9


class StageProblems(Subproblems):
    cuts: SelectedCuts
    _cuts_class = SelectedCuts

    def __init__(
        self,
        level: Level,
        monitor: Monitor,
        limits: Limits | None,
        bounds: tuple[Floats, Floats],
        integer: Flags,
    ) -> None:
        """`bounds` and `integer` are of all the problem's columns."""
        super().__init__(level, monitor, limits)
        self.has_integers = bool(self._layout.split.integer.any())
        lower, upper = bounds[0][level.state], bounds[1][level.state]
        self.state_widths = upper - lower
        self._has_binary_state = bool((integer[level.state] & (lower >= 0) & (upper <= 1)).all())
        self._uses_kernel = False
        self._workspaces: list[tuple[Lp, StageWork]] = []
        if limits is None and len(level.stages) == 1:
            self._form, self._cells = stage_form(level, self._layout, bounds, integer)
            self._uses_kernel = self._cells.shape[0] <= KERNEL_ROWS

    def solve(self, members: Ints, states: Floats, *, points: bool = False) -> Solved:
        """The policy's decisions. A MIP gives only a feasibility cut, or a bound where it has no state."""
        if not self.has_integers:
            return self.relax(members, states, points=points)
        batch, boxed = self._run_kernel(members, states, WHOLE, points), np.zeros(len(members), dtype=bool)
        for k in np.flatnonzero(batch.outcome == Outcome.OPEN).tolist():
            boxed[k] = self._solve_by_highs(batch, k)
        batch.cuts[:, :-1], batch.cuts[:, -1] = 0.0, batch.bound
        solved = self._solved(batch, boxed)
        solved.bounding[:] &= not states.shape[1]
        if len(failed := np.flatnonzero(~solved.feasible)):
            solved.cuts[failed] = self._feasibility_cuts(members[failed], states[failed])
        return solved

    def relax(self, members: Ints, states: Floats, *, points: bool = False) -> Solved:
        if not self._uses_kernel:
            return super().solve(members, states, points=points)
        batch = self._run_kernel(members, states, RELAXED, points)
        solved = self._solved(batch, np.zeros(len(members), dtype=bool))
        if not batch.outcome.all():
            left = np.flatnonzero(batch.outcome == Outcome.OPEN)
            again = super().solve(members[left], states[left], points=points)
            for field in fields(Solved):
                getattr(solved, field.name)[left] = getattr(again, field.name)
        return solved

    def priced(self, members: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """A proved bound on the least of `cost(z) − prices · z` over all states z; and a good z, or NaN."""
        batch = self._run_kernel(members, prices, PRICED, False)
        own = slice(self._layout.own_columns, -1)
        for k in range(0 if self._uses_kernel else len(members)):
            program = stage_program(self._form, self._cells, self.cuts, int(members[k]))
            program.cost[own] = -self.cost_scale * prices[k]
            solution = self._by_highs(program)
            if solution.x is not None and solution.outcome is Outcome.OPTIMAL:
                batch.bound[k], batch.cost[k] = solution.bound / self.cost_scale, 0.0
                batch.cuts[k, :-1] = solution.x[own]
        return batch.bound, np.where(batch.cost[:, None] < np.inf, batch.cuts[:, :-1], np.nan)

    def _solved(self, batch: StageBatch, boxed: Flags) -> Solved:
        feasible, exits = batch.outcome != Outcome.INFEASIBLE, self._layout.exits
        bounding = feasible & ~boxed
        if exits:
            bounding &= self.cuts.priced[self._form.future[batch.members]]
        return Solved(
            *(feasible, batch.cuts, bounding, boxed, np.where(feasible, batch.cost, 0.0), batch.points),
            *(batch.next_states[:, None][:, :exits], batch.cost_to_go[:, None][:, :exits]),
        )

    def _run_kernel(self, members: Ints, states: Floats, mode: int, points: bool) -> StageBatch:
        monitor, form, count = self._monitor, self._form, len(members)
        batch = StageBatch(
            *(np.ascontiguousarray(members), np.ascontiguousarray(states), monitor.stop.flag),
            outcome=np.zeros(count, dtype=np.int64),
            bound=np.full(count, -np.inf),
            cost=np.full(count, np.inf),
            cost_to_go=np.zeros(count),
            cuts=np.zeros((count, states.shape[1] + 1)),
            next_states=np.zeros((count, len(form.outgoing))),
            points=np.zeros((count, self._layout.own_columns * points)),
        )
        monitor.counters["lps" if mode == RELAXED else "mips"] += count
        if not self._uses_kernel:
            return batch
        size = part_size(count, *(tuning.LP_PARTS if mode == RELAXED else tuning.MIP_PARTS))
        threads = min(monitor.threads, -(-count // size))
        if mode == RELAXED:
            threads = max(min(threads, count * len(form.transposed) // tuning.CELLS_PER_THREAD), 1)
        spaces, pool = self._spaces(threads), self.cuts.pool

        def work(thread: int) -> None:
            solve_stage(form, pool, *spaces[thread], batch, mode, size, thread, threads)

        if threads == 1:
            work(0)
        else:
            monitor.executor().run(work, range(threads))
        for lp, _ in spaces:
            monitor.counters["kernel_pivots"] += int(lp.sizes[PIVOTS])
            monitor.counters["kernel_nodes"] += int(lp.sizes[NODES])
            lp.sizes[PIVOTS] = lp.sizes[NODES] = 0
        monitor.stop.check()
        return batch

    def _spaces(self, count: int) -> list[tuple[Lp, StageWork]]:
        spaces, room = self._workspaces, self.cuts.room
        while len(spaces) < count:
            spaces.append(workspace(self._cells, self._form, self._layout.split.pattern.noise_share))
        for number, (lp, work) in enumerate(spaces[:count]):
            if len(work.heights) < room:
                spaces[number] = lp, work._replace(heights=np.zeros(room))
        return spaces[:count]

    def _by_highs(self, program: Program) -> Solution:
        self._monitor.counters["mips_by_highs"] += 1
        solution = solve_program(program, self._monitor.stop, gap=_MIP_GAP)
        self._monitor.stop.check()
        return solution

    def _solve_by_highs(self, batch: StageBatch, k: int) -> bool:
        """Fill in member k. True if it is unbounded, so that its point is the best within a box."""
        form, own = self._form, self._layout.own_columns
        program = stage_program(form, self._cells, self.cuts, int(batch.members[k]))
        program = program.with_fixed(own + np.arange(batch.states.shape[1]), batch.states[k])
        solution, box = self._by_highs(program), self.box
        if solution.outcome is Outcome.INFEASIBLE:
            if batch.cost[k] < np.inf:
                raise NumericalError("HiGHS calls a stage infeasible that has a checked point")
            batch.outcome[k] = Outcome.INFEASIBLE
            return False
        if boxed := solution.outcome is Outcome.UNBOUNDED:
            while solution.outcome is not Outcome.OPTIMAL and box <= tuning.WIDEST_BOX:
                solution, box = self._by_highs(_within(program, box / form.column_scale)), 100 * box
        if (x := solution.x) is None:
            raise NumericalError("a stage's MIP has no point of a usable size")
        batch.outcome[k], batch.bound[k] = Outcome.OPTIMAL, 0.0 if boxed else solution.bound / self.cost_scale
        batch.cost[k], batch.cost_to_go[k] = np.array([program.cost[:own] @ x[:own], x[-1]]) / self.cost_scale
        batch.next_states[k] = x[form.outgoing] * form.outgoing_scale
        batch.points[k] = (x[:own] * form.column_scale)[: batch.points.shape[1]]
        return boxed

    def _feasibility_cuts(self, members: Ints, states: Floats) -> Floats:
        """The LP's, if it has no point either; else one that forbids just this binary state; else zeros."""
        relaxed = self.relax(members, states)
        alone = np.column_stack([2 * states - 1, 1 - states.sum(axis=1)]) * self._has_binary_state
        return np.where(relaxed.feasible[:, None], alone, relaxed.cuts)


def _within(program: Program, reach: Floats) -> Program:
    """With bounds, where they lack one, on the first columns."""
    reach = np.append(np.ceil(reach), np.full(len(program.cost) - len(reach), np.inf))
    centre = np.clip(0.0, program.lower, program.upper)
    return replace(
        program,
        lower=np.where(np.isinf(program.lower), centre - reach, program.lower),
        upper=np.where(np.isinf(program.upper), centre + reach, program.upper),
    )
