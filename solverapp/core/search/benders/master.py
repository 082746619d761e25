"""The first-stage LP, with one column for the expected recourse of each group of scenarios."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.checked_lp import solve_checked
from solverapp.core.engines.scaling import cost_scale, power_of_two, row_scales, scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.certificates import is_descent_ray
from solverapp.core.model.program import Outcome, Program, whole_bounds
from solverapp.core.search.benders.master_lp import MasterLp
from solverapp.core.search.monitor import Monitor

# Idle rows slow each solve, and a pool can give them back; but deleting rows has a cost too.
_SOLVES_BETWEEN_PURGES, _IDLE_SOLVES_BEFORE_PURGE = 10, 15
# Microseconds for a solve, beside its pivots.
_SOLVE_WORK = 250.0


@dataclass(frozen=True)
class MasterPoint:
    plan: Floats
    # What the cuts say of each group's share of the expected recourse.
    estimates: Floats
    objective: float
    reduced_costs: Floats


@dataclass(frozen=True)
class MasterCuts:
    rows: Floats
    sides: Floats
    priced: bool


class Master:
    """Until `start_pricing` it seeks only a feasible plan, as the estimates have no cuts to bound them."""

    def __init__(
        self,
        first: Program,
        linking: Ints,
        groups: int,
        recourse_scale: float,
        stop: StopSignal,
        *,
        dense: bool = False,
    ) -> None:
        """`dense` lets the kernels solve it, if it is small."""
        self.groups, self.priced = groups, False
        # Whether any feasibility cut may come from a mean of scenarios.
        self.has_doubtful_cuts = False
        self._first, self._linking, self._stop = first, linking, stop
        self._width = len(first.cost)
        self._scale = max(cost_scale(first.cost), recourse_scale) if first.cost.any() else recourse_scale
        rows = row_scales(first.matrix)
        lower, upper = whole_bounds(first.lower, first.upper, first.integer)
        matrix = scaled(first.matrix, rows, np.ones(self._width))
        base = Program(
            cost=np.zeros(self._width + groups),
            matrix=sparse.csr_array(
                (matrix.data, matrix.indices, matrix.indptr), (len(rows), self._width + groups)
            ),
            row_lower=first.row_lower * rows,
            row_upper=first.row_upper * rows,
            lower=np.concatenate([lower, np.full(groups, -np.inf)]),
            upper=np.concatenate([upper, np.full(groups, np.inf)]),
            integer=np.zeros(self._width + groups, dtype=bool),
        )
        self._lp, self._own_rows, self._ray = (
            MasterLp(base, groups, stop, dense=dense),
            len(rows),
            np.zeros(0),
        )
        self._last_binding = np.zeros(0, dtype=np.int64)
        # Of the cuts, in their order and as a set.
        self._row_hashes = np.zeros(0, dtype=np.int64)
        self._held: set[int] = set()
        self._purges_allowed_from = -np.inf
        self.solves = 0
        # Leaves out those that it held already, which cannot move its plan.
        self.rows_added = 0

    def start_pricing(self) -> None:
        self.priced = True
        self._lp.set_costs(np.concatenate([self._first.cost * self._scale, np.ones(self.groups)]))

    def restrict(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lp.restrict(columns, lower, upper)

    def add_group_cuts(self, groups: Ints, cuts: Floats) -> None:
        """Each group's estimate is at least its cut."""
        estimates = np.zeros((len(groups), self.groups))
        estimates[np.arange(len(groups)), groups] = 1.0
        self._add(cuts * self._scale, estimates)

    def add_total_cut(self, cut: Floats, groups: slice = slice(None)) -> None:
        """The sum of these groups' estimates is at least the cut."""
        estimates = np.zeros((1, self.groups))
        estimates[0, groups] = 1.0
        self._add(cut[None] * self._scale, estimates)

    def add_pass(self, cuts: Floats, *, spans: bool) -> None:
        """A cut for every group; or if the pass `spans` the groups, their sum."""
        if spans:
            self.add_total_cut(cuts.sum(axis=0))
        else:
            self.add_group_cuts(np.arange(len(cuts)), cuts)

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        """Each cut is at most 0."""
        largest = np.abs(cuts[:, :-1]).max(axis=1, initial=0.0)
        lift = power_of_two(1 / np.where((largest > 1e-12) & (largest < 1), largest, 1.0))
        self._add(cuts * lift[:, None], np.zeros((len(cuts), self.groups)))

    def _add(self, cuts: Floats, estimates: Floats) -> None:
        rows = np.zeros((len(cuts), self._width + self.groups))
        rows[:, self._linking], rows[:, self._width :] = -cuts[:, :-1], estimates
        self._add_rows(rows, cuts[:, -1])

    def cuts(self) -> MasterCuts:
        return MasterCuts(*self._lp.cuts, self.priced)

    def inherit(self, cuts: MasterCuts) -> None:
        """Take the cuts of another master of the same problem."""
        self._add_rows(cuts.rows, cuts.sides)
        if cuts.priced:
            self.start_pricing()

    def _add_rows(self, rows: Floats, sides: Floats) -> None:
        hashes = [hash((row.tobytes(), side)) for row, side in zip(rows, sides.tolist(), strict=True)]
        self.rows_added += len(set(hashes) - self._held)
        self._held.update(hashes)
        self._row_hashes = np.append(self._row_hashes, np.array(hashes, dtype=np.int64))
        self._lp.add(rows, sides)
        self._last_binding = np.concatenate([self._last_binding, np.full(len(rows), self.solves)])

    def _add_lasting_row(self, row: Floats) -> None:
        """`row @ x >= 0`, never purged."""
        self._add_rows(row[None], np.zeros(1))
        self._last_binding[-1] = np.iinfo(np.int64).max

    def solve(self) -> MasterPoint | Outcome:
        """The optimum, with a proved objective; or else INFEASIBLE or UNBOUNDED, each by a checked ray."""
        self.solves += 1
        answer, reduced = self._lp.solve()
        if answer.outcome is not Outcome.OPTIMAL:
            self._stop.check()
            self._ray = answer.x[: self._width]
            return answer.outcome
        objective = answer.bound / self._scale + self._first.constant if self.priced else -np.inf
        np.maximum(self._last_binding, self.solves, out=self._last_binding, where=self._lp.slacks <= 1e-7)
        # Dropping cuts while the bound stands still could go round in circles.
        if (
            self.solves % _SOLVES_BETWEEN_PURGES == 0
            and self.priced
            and not math.isclose(objective, self._purges_allowed_from, rel_tol=1e-13)
        ):
            self._purges_allowed_from = objective
            self._purge()
        x, width = answer.x, self._width
        return MasterPoint(x[:width], x[width:] / self._scale, objective, reduced / self._scale)

    @property
    def work(self) -> float:
        """An estimate in microseconds, from counts alone."""
        return _SOLVE_WORK * self.solves + self._lp.pivot_work

    def add_gomory_cuts(self, most: int) -> int:
        """After `solve`, with the root's bounds in force. Returns how many there were."""
        rows, sides = self._lp.gomory_cuts(
            np.append(self._first.integer, np.zeros(self.groups, dtype=bool)), most
        )
        self._add_rows(rows, sides)
        return len(sides)

    def ties_unlinked_columns_to_recourse(self, plan_width: int) -> bool:
        """As a Gomory cut may. The optimum then need not take the cheapest values for those columns."""
        rows, unlinked = self._lp.cuts[0], np.setdiff1d(np.arange(plan_width), self._linking)
        return bool((rows[:, unlinked].any(axis=1) & rows[:, plan_width:].any(axis=1)).any())

    def branching_gains(self, columns: Ints, pivots: int) -> Floats | None:
        """After `solve`: the likely rise with each column rounded down, and up. None if that is dear."""
        gains = self._lp.branching_gains(columns, pivots)
        return None if gains is None else gains / self._scale

    def _purge(self) -> None:
        idle = self._last_binding < self.solves - _IDLE_SOLVES_BEFORE_PURGE
        if idle.any() and len(idle) > 2 * (len(self._linking) + self.groups):
            self._lp.drop(idle)
            self._last_binding, self._row_hashes = self._last_binding[~idle], self._row_hashes[~idle]
            self._held = set(self._row_hashes.tolist())

    def keep_in_checkpoints(self, monitor: Monitor) -> None:
        """For a search whose master holds all its cuts: take back the last one's, and save its own."""
        state = monitor.resumed_state
        # The rows are in units of the scale, and have a column for each group.
        if "master_rows" in state and (state["master_rows"].shape[1], state["scale"]) == (
            self._width + self.groups,
            self._scale,
        ):
            self._add_rows(state["master_rows"], state["master_sides"])
            self.has_doubtful_cuts = True
            monitor.counters["resumed_cuts"] = len(state["master_sides"])

        def save() -> dict[str, Floats]:
            rows, sides = self._lp.cuts
            return {"master_rows": rows, "master_sides": sides, "scale": np.array(self._scale)}

        monitor.save_state = save

    def feasible_plans(self) -> Program:
        """The first stage's rows and the feasibility cuts, over the plan and then the estimates."""
        program, own = self._lp.program(), self._own_rows
        rows = np.append(
            np.arange(own), own + np.flatnonzero(~self._lp.cuts[0][:, self._width :].any(axis=1))
        )
        return program.part(rows, np.arange(len(program.cost)))

    def as_mip(self) -> Program:
        """With its integrality, the first stage's own bounds and the true costs. The estimates come last."""
        program, first, free = self._lp.program(), self._first, np.full(self.groups, np.inf)
        return replace(
            program,
            cost=program.cost / self._scale,
            constant=first.constant,
            lower=np.append(first.lower, -free),
            upper=np.append(first.upper, free),
            integer=np.append(first.integer, np.zeros(self.groups, dtype=bool)),
        )

    def level_set(self, level: float) -> Program:
        """The plans, with their integrality, that the cuts leave at this value. The estimates come last."""
        program = self._lp.program()
        return replace(
            program,
            matrix=sparse.vstack([program.matrix, sparse.csr_array(program.cost[None])], format="csr"),
            row_lower=np.append(program.row_lower, -np.inf),
            row_upper=np.append(program.row_upper, (level - self._first.constant) * self._scale),
            integer=np.append(self._first.integer, np.zeros(self.groups, dtype=bool)),
        )

    def descent_ray(self) -> Floats:
        """After UNBOUNDED: a first-stage direction in which the master falls, with a largest step of 1."""
        cone, width = self._lp.program().cone(), self._width
        # The steepest one, where it can be found, takes fewer cuts to settle.
        cone.lower[width:], cone.upper[width:] = -np.inf, np.inf
        with suppress(NumericalError):
            steepest = solve_checked(cone, self._stop)
            if steepest.outcome is Outcome.OPTIMAL and is_descent_ray(cone, steepest.x):
                self._ray = steepest.x[:width]
        self._stop.check()
        if not self._ray.any():
            raise NumericalError("the master problem is unbounded, but no direction shows it")
        return self._ray / np.abs(self._ray).max()
