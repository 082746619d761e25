"""The first-stage LP, with one column for the expected recourse of each group of scenarios."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.scaling import cost_scale, power_of_two, row_scales, scaled
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Program, recession_limits, whole_bounds
from solverapp.core.search.monitor import Monitor

# Tighter than the recourse's tolerance, or a feasibility cut might not move the point.
_OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-8}
_SOLVES_BETWEEN_PURGES = 10
_IDLE_SOLVES_BEFORE_PURGE = 15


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
        self, first: Program, linking: Ints, groups: int, recourse_scale: float, stop: StopSignal
    ) -> None:
        self.groups, self.priced = groups, False
        self._first, self._linking, self._stop = first, linking, stop
        self._width = len(first.cost)
        self._scale = max(cost_scale(first.cost), recourse_scale) if first.cost.any() else recourse_scale
        rows = row_scales(first.matrix)
        lower, upper = whole_bounds(first.lower, first.upper, first.integer)
        matrix = scaled(first.matrix, rows, np.ones(self._width))
        self._base = Program(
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
        self._model = HighsModel(self._base, stop, **_OPTIONS)
        self._cuts, self._sides = np.zeros((0, self._width + groups)), np.zeros(0)
        self._last_binding = np.zeros(0, dtype=np.int64)
        self._purges_allowed_from = -np.inf
        self.solves = 0

    def start_pricing(self) -> None:
        self.priced = True
        self._base.cost[:] = np.concatenate([self._first.cost * self._scale, np.ones(self.groups)])
        self._model.set_costs(np.arange(len(self._base.cost)), self._base.cost)

    def restrict(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._base.lower[columns], self._base.upper[columns] = lower, upper
        self._model.set_bounds(columns, lower, upper)

    def add_group_cuts(self, groups: Ints, cuts: Floats) -> None:
        """Each group's estimate is at least its cut."""
        estimates = np.zeros((len(groups), self.groups))
        estimates[np.arange(len(groups)), groups] = 1.0
        self._add(cuts * self._scale, estimates)

    def add_total_cut(self, cut: Floats) -> None:
        """The sum of the estimates is at least the cut."""
        self._add(cut[None] * self._scale, np.ones((1, self.groups)))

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
        # An absolute tolerance cannot be met by a row of huge numbers.
        shrink = power_of_two(1 / np.maximum(np.abs(cuts).max(axis=1) / 1e3, 1.0).clip(max=1e6))
        self._add_rows(rows * shrink[:, None], cuts[:, -1] * shrink)

    def cuts(self) -> MasterCuts:
        return MasterCuts(self._cuts, self._sides, self.priced)

    def inherit(self, cuts: MasterCuts) -> None:
        """Take the cuts of another master of the same problem."""
        self._add_rows(cuts.rows, cuts.sides)
        if cuts.priced:
            self.start_pricing()

    def _add_rows(self, rows: Floats, sides: Floats) -> None:
        self._model.add_rows(rows, sides, np.full(len(rows), np.inf))
        self._cuts, self._sides = np.vstack([self._cuts, rows]), np.concatenate([self._sides, sides])
        self._last_binding = np.concatenate([self._last_binding, np.full(len(rows), self.solves)])

    def solve(self) -> MasterPoint | Outcome:
        """The optimum, or else INFEASIBLE or UNBOUNDED."""
        self.solves += 1
        try:
            outcome = self._model.solve()
        except NumericalError:
            outcome = self._solve_afresh()
        if outcome is not Outcome.OPTIMAL:
            self._stop.check()
            return outcome
        x, reduced = self._model.point_and_reduced_costs()
        objective = self._model.objective() / self._scale + self._first.constant if self.priced else -np.inf
        self._last_binding[self._cuts @ x - self._sides <= 1e-7] = self.solves
        # Dropping cuts while the bound stands still could go round in circles.
        if (
            self.solves % _SOLVES_BETWEEN_PURGES == 0
            and self.priced
            and objective != self._purges_allowed_from
        ):
            self._purges_allowed_from = objective
            self._purge()
        width = self._width
        return MasterPoint(x[:width], x[width:] / self._scale, objective, reduced[:width] / self._scale)

    def _solve_afresh(self) -> Outcome:
        """With HiGHS's usual tolerances, which badly scaled cuts may need."""
        self._model = HighsModel(self._program(), self._stop, presolve="off")
        return self._model.solve()

    def _purge(self) -> None:
        idle = self._last_binding < self.solves - _IDLE_SOLVES_BEFORE_PURGE
        if idle.any() and len(idle) > 2 * (len(self._linking) + self.groups):
            self._model.delete_rows(len(self._base.row_lower) + np.flatnonzero(idle))
            self._cuts, self._sides = self._cuts[~idle], self._sides[~idle]
            self._last_binding = self._last_binding[~idle]

    def _program(self) -> Program:
        base = self._base
        return replace(
            base,
            matrix=sparse.vstack([base.matrix, sparse.csr_array(self._cuts)], format="csr"),
            row_lower=np.concatenate([base.row_lower, self._sides]),
            row_upper=np.concatenate([base.row_upper, np.full(len(self._sides), np.inf)]),
        )

    def keep_in_checkpoints(self, monitor: Monitor) -> None:
        """For a search whose master holds all its cuts: take back the last one's, and save its own."""
        state = monitor.resumed_state
        # The rows are in units of the scale, and have a column for each group.
        if "master_rows" in state and (state["master_rows"].shape[1], state["scale"]) == (
            self._cuts.shape[1],
            self._scale,
        ):
            self._add_rows(state["master_rows"], state["master_sides"])
            monitor.counters["resumed_cuts"] = len(self._sides)
        monitor.save_state = lambda: {
            "master_rows": self._cuts,
            "master_sides": self._sides,
            "scale": np.array(self._scale),
        }

    def feasible_plans(self) -> Program:
        """The first stage's rows and the feasibility cuts, over the plan and then the estimates."""
        program, own = self._program(), len(self._base.row_lower)
        rows = np.append(np.arange(own), own + np.flatnonzero(~self._cuts[:, self._width :].any(axis=1)))
        return program.part(rows, np.arange(len(program.cost)))

    def as_mip(self) -> Program:
        """With its integrality, the first stage's own bounds and the true costs. The estimates come last."""
        program, first, free = self._program(), self._first, np.full(self.groups, np.inf)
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
        program = self._program()
        return replace(
            program,
            matrix=sparse.vstack([program.matrix, sparse.csr_array(program.cost[None])], format="csr"),
            row_lower=np.append(program.row_lower, -np.inf),
            row_upper=np.append(program.row_upper, (level - self._first.constant) * self._scale),
            integer=np.append(self._first.integer, np.zeros(self.groups, dtype=bool)),
        )

    def descent_ray(self) -> Floats:
        """The first-stage direction, within the unit box, in which the unbounded master falls fastest."""
        program = self._program()
        box = np.concatenate([np.ones(self._width), np.full(self.groups, np.inf)])
        cone = replace(
            program,
            row_lower=recession_limits(program.row_lower),
            row_upper=recession_limits(program.row_upper),
            lower=np.maximum(recession_limits(program.lower), -box),
            upper=np.minimum(recession_limits(program.upper), box),
        )
        model = HighsModel(cone, self._stop, **_OPTIONS)
        outcome = model.solve()
        self._stop.check()
        if outcome is not Outcome.OPTIMAL or model.objective() >= 0:
            raise NumericalError("the master problem is unbounded, but no direction shows it")
        return model.point()[: self._width]
